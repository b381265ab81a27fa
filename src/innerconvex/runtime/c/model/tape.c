/* Runs a group's tapes across its lanes. */
#include "model.h"
#include "operations.h"

/* Most of a derivative is sums of three kinds, which come in runs. Each sum has its target, its literal k and its
 * operands. Registers are given by their offsets. */
#define IC_EACH_SUM(operands, formula)                                                            \
    for (const ic_index *end = sum + count * (2 + operands); sum < end; sum += 2 + operands) {    \
        const ptrdiff_t to = sum[0], a = sum[2], b = sum[3], c = sum[operands], d = sum[1 + operands]; \
        const double k = cx->plan->tape_literal[sum[1]];                                          \
        double *at = registers;                                                                   \
        (void)c, (void)d;                                                                         \
        do ic_store(at + to, formula);                                                            \
        while ((at += IC_VECTOR) < registers + lanes);                                            \
    }

static void run_sums(const ic_context *cx, const ic_index *code, int lanes) {
    const ic_index *sum = cx->plan->tape_sums + code[2];
    const int count = code[1];
    double *registers = cx->scratch.registers;
    if (code[0] == IC_OP_LINEAR_SUMS) IC_EACH_SUM(2, ic_load(at + a) + k * ic_load(at + b))
    else if (code[0] == IC_OP_MIXED_SUMS) IC_EACH_SUM(3, ic_load(at + a) + k * ic_load(at + b) * ic_load(at + d))
    else IC_EACH_SUM(4, ic_load(at + a) * ic_load(at + b) + k * ic_load(at + c) * ic_load(at + d))
}

/* A swept tape is one directional derivative. It runs across directions, or once for each of them. */
enum { IC_WRITTEN_OUT, IC_ACROSS_LANES, IC_IN_PASSES };

/* One pass of a tape. */
typedef struct {
    const double *input;
    double *output;
    int stride;    /* of the lines in both */
    int lanes;
    int used;      /* lanes that differ in the argument of a function */
    int direction; /* of a sweep's first lane */
    int is_across; /* the lanes are directions, and not instances */
} pass;

enum { IC_SWEEP_LANES = 16 };

/* A row of results is collected up to the direction in the last field. */
static void run_sweep_instruction(const ic_index *code, double *registers, const pass *p) {
    for (int l = 0; l < p->lanes; l++) {
        const int direction = p->direction + (p->is_across ? l : 0), instance = p->is_across ? 0 : l;
        if (code[0] == IC_OP_SPREAD) registers[code[1] + l] = p->input[code[2] * p->stride + instance];
        else if (code[0] == IC_OP_SEED) registers[code[1] + l] = direction == code[2];
        else if (direction < code[3]) p->output[(code[1] + direction) * p->stride + instance] = registers[code[2] + l];
    }
}

/* An instruction has its operation, its target and two operands. A store's second is a factor, and a run of sums has
 * its length and its start. */
static void run_lanes(const ic_context *cx, int begin, int end, const pass *p) {
    const int lanes = p->lanes, used = p->used, stride = p->stride;
    double *registers = cx->scratch.registers;
    for (const ic_index *code = cx->plan->tape_code + 4 * begin; begin < end; begin++, code += 4) {
        if (code[0] >= IC_OP_LINEAR_SUMS) {
            run_sums(cx, code, lanes);
            continue;
        }
        if (IC_USES(SEED) && code[0] >= IC_OP_SPREAD) {
            run_sweep_instruction(code, registers, p);
            continue;
        }
        if (code[0] == IC_OP_LITERAL) {
            const double literal = cx->plan->tape_literal[code[2]];
            IC_EACH_LANE(l, lanes) registers[code[1] + l] = literal;
            continue;
        }
        if (code[0] >= IC_OP_LOAD) {
            const int is_store = code[0] == IC_OP_STORE;
            const double factor = is_store ? cx->plan->tape_literal[code[3]] : 1;
            const double *from = is_store ? registers + code[2] : p->input + code[2] * stride;
            double *to = is_store ? p->output + code[1] * stride : registers + code[1];
            IC_EACH_LANE(l, lanes) to[l] = factor * from[l];
            continue;
        }
        double *result = registers + code[1];
        const double *left = registers + code[2], *right = registers + code[3];
        const int is_sine = IC_USES(SIN) && code[0] == IC_OP_SIN, is_cosine = IC_USES(COS) && code[0] == IC_OP_COS;
        if ((is_sine || is_cosine) && used > 1 && ic_sines(result, left, lanes, is_cosine)) continue;
        switch (code[0]) {
#define IC_LANE(formula)                        \
    {                                           \
        const double a = left[l], b = right[l]; \
        (void)b;                                \
        result[l] = formula;                    \
    }
#define IC_CASE(name, formula)                   \
    case IC_OP_##name:                           \
        if (!IC_USES(name)) break;               \
        IC_EACH_LANE(l, lanes) IC_LANE(formula)  \
        break;
            IC_ARITHMETIC(IC_CASE)
#undef IC_CASE
#define IC_CASE(name, formula)                                           \
    case IC_OP_##name:                                                   \
        if (!IC_USES(name)) break;                                       \
        for (int l = 0; l < used; l++) IC_LANE(formula)                  \
        for (int l = used; l < lanes; l++) result[l] = result[used - 1]; \
        break;
            IC_FUNCTIONS(IC_CASE)
#undef IC_CASE
#undef IC_LANE
        default: break;
        }
    }
}

/* The rows that keep a point on one side of a kink are constant until the kinks are held. */
static int is_idle(const ic_context *cx, const ic_group *g) {
    const ic_plan *p = cx->plan;
    const int is_of_kinks = g->kind != IC_CONE && g->row[0] >= p->trust_end && g->row[0] < p->branch_end;
    for (int k = 0; is_of_kinks && k < p->branch_end - p->trust_end; k++)
        if (cx->given[p->branch_side[k]] != 0) return 0;
    return is_of_kinks;
}

static void run_tape(const ic_context *cx, const ic_group *g, int begin, int end, const double *input, double *output,
                     int lines, int sweep) {
    if (is_idle(cx, g)) {
        ic_clear(output, lines * g->lanes);
        return;
    }
    if (IC_USES(SEED) && sweep == IC_ACROSS_LANES) {
        for (int l = 0; l < g->count; l++)
            for (int first = 0; first < g->inputs; first += IC_SWEEP_LANES)
                run_lanes(cx, begin, end, &(pass){input + l, output + l, g->lanes, IC_SWEEP_LANES, 1, first, 1});
        for (double *line = output; line < output + lines * g->lanes; line += g->lanes)
            for (int l = g->count; l < g->lanes; l++) line[l] = line[l - 1];
        return;
    }
    ic_clear(output, lines * g->lanes); /* a tape skips its structural zeros */
    for (int first = 0; first < g->lanes; first += g->pass_lanes) {
        const int lanes = g->lanes - first < g->pass_lanes ? g->lanes - first : g->pass_lanes;
        const int used = g->count - first < lanes ? g->count - first : lanes;
        for (int direction = 0; direction < (sweep ? g->inputs : 1); direction++)
            run_lanes(cx, begin, end, &(pass){input + first, output + first, g->lanes, lanes, used, direction, 0});
    }
}

/* An infinite higher derivative, as at the edge of a domain, counts as none: the check at the next
 * point then supplies a regularisation. */
static void drop_infinite(double *lines, int size) {
    IC_EACH_LANE(l, size) lines[l] = fabs(lines[l]) < IC_OVERFLOW ? lines[l] : 0;
}

/* Writes the values and gradients, given the lines of the inputs and then the constants. */
IC_LINKAGE void ic_run_tangent(const ic_context *cx, const ic_group *g, const double *input, double *output) {
    run_tape(cx, g, g->tangent_tape, g->series_tape, input, output, g->outputs * (1 + g->inputs), g->sweeps_tangent);
}

IC_LINKAGE void ic_run_series(const ic_context *cx, const ic_group *g) {
    run_tape(cx, g, g->series_tape, g->hessian_tape, g->point, g->extra, g->extras, 0);
    drop_infinite(g->extra, g->extras * g->lanes);
}

/* Writes the Hessian of the outputs weighted by `dual`. */
IC_LINKAGE void ic_run_hessian(const ic_context *cx, const ic_group *g) {
    run_tape(cx, g, g->hessian_tape, g->tape_end, g->point, g->hessian, ic_triangle(g->inputs), g->sweeps_hessian);
    drop_infinite(g->hessian, ic_triangle(g->inputs) * g->lanes);
}
