/* Runs a group's tapes across its lanes. */
#include "model.h"
#include "operations.h"

enum { IC_PRODUCT_FIELDS = 5 };

/* Most of a derivative is sums of products, so they are one instruction: a b + c d, or a b - c d. A run of them has
 * no branch for the processor to mispredict. Each has twice its target, plus one to subtract, and four registers. */
static void run_products(const ic_index *code, int count, double *registers, int lanes) {
    static const double signs[] = {1, -1};
    for (const ic_index *end = code + IC_PRODUCT_FIELDS * count; code < end; code += IC_PRODUCT_FIELDS) {
        double *result = registers + (code[0] >> 1) * lanes;
        const double *a = registers + code[1] * lanes, *b = registers + code[2] * lanes;
        const double *c = registers + code[3] * lanes, *d = registers + code[4] * lanes, sign = signs[code[0] & 1];
        int l = 0;
        do {
            for (int k = 0; k < IC_LANE_BLOCK; k += IC_VECTOR, l += IC_VECTOR)
                ic_store(result + l, ic_load(a + l) * ic_load(b + l) + sign * ic_load(c + l) * ic_load(d + l));
        } while (l < lanes);
    }
}

/* Runs instructions [begin, end) on `lanes` lanes, of which `used` belong to instances. */
static void run_lanes(const ic_context *cx, int begin, int end, const double *input, double *output, int stride,
                      int lanes, int used) {
    double *registers = cx->scratch.registers;
    for (const ic_index *code = cx->plan->tape_code + 4 * begin; begin < end; begin++, code += 4) {
        if (code[0] == IC_OP_PRODUCTS) {
            run_products(cx->plan->tape_products + IC_PRODUCT_FIELDS * code[2], code[1], registers, lanes);
            continue;
        }
        if (code[0] >= IC_OP_LOAD) {
            double *to = code[0] == IC_OP_STORE ? output + code[1] * stride : registers + code[1] * lanes;
            if (code[0] == IC_OP_LITERAL) {
                const double literal = cx->plan->tape_literal[code[2]];
                IC_EACH_LANE(l, lanes) to[l] = literal;
            } else {
                const double *from = code[0] == IC_OP_LOAD ? input + code[2] * stride : registers + code[2] * lanes;
                IC_EACH_LANE(l, lanes) to[l] = from[l];
            }
            continue;
        }
        double *result = registers + code[1] * lanes;
        const double *left = registers + code[2] * lanes, *right = registers + code[3] * lanes;
        const int is_sine = IC_USES(SIN) && code[0] == IC_OP_SIN, is_cosine = IC_USES(COS) && code[0] == IC_OP_COS;
        if ((is_sine || is_cosine) && ic_sines(result, left, lanes, is_cosine)) continue;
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

static void run_tape(const ic_context *cx, const ic_group *g, int begin, int end, const double *input, double *output,
                     int lines) {
    ic_clear(output, lines * g->lanes); /* a tape skips its structural zeros */
    for (int first = 0; first < g->lanes; first += IC_TAPE_LANES) {
        const int lanes = g->lanes - first < IC_TAPE_LANES ? g->lanes - first : IC_TAPE_LANES;
        const int used = g->count - first < lanes ? g->count - first : lanes;
        run_lanes(cx, begin, end, input + first, output + first, g->lanes, lanes, used);
    }
}

/* An infinite higher derivative, as at the edge of a domain, counts as none: the check at the next
 * point then supplies a regularisation. */
static void drop_infinite(double *lines, int size) {
    IC_EACH_LANE(l, size) lines[l] = fabs(lines[l]) < IC_OVERFLOW ? lines[l] : 0;
}

/* Writes the values and gradients, given the lines of the inputs and then the constants. */
IC_LINKAGE void ic_run_tangent(const ic_context *cx, const ic_group *g, const double *input, double *output) {
    run_tape(cx, g, g->tangent_tape, g->series_tape, input, output, g->outputs * (1 + g->inputs));
}

IC_LINKAGE void ic_run_series(const ic_context *cx, const ic_group *g) {
    run_tape(cx, g, g->series_tape, g->hessian_tape, g->point, g->extra, g->extras);
    drop_infinite(g->extra, g->extras * g->lanes);
}

/* Writes the Hessian of the outputs weighted by `dual`. */
IC_LINKAGE void ic_run_hessian(const ic_context *cx, const ic_group *g) {
    run_tape(cx, g, g->hessian_tape, g->tape_end, g->point, g->hessian, ic_triangle(g->inputs));
    drop_infinite(g->hessian, ic_triangle(g->inputs) * g->lanes);
}
