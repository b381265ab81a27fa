/* Differentiates the program itself, forwards and backwards. Its slots hold the values at the point.
 *
 * A slot whose adjoint is zero passes nothing on, as a branch that is not taken may hold NaN.
 */
#include "../model/operations.h"
#include "sensitivity.h"

/* Runs the statements for each instruction of a run, with its slot r and those of its operands, a and b. */
#define IC_EACH_INSTRUCTION(p, run, ...)                                                        \
    do {                                                                                        \
        const int first = run[IC_RUN_RESULT], count = run[IC_RUN_COUNT];                        \
        const int left_step = run[IC_RUN_LAYOUT] & 1, right_step = run[IC_RUN_LAYOUT] >> 1;     \
        if (run[IC_RUN_LAYOUT]) {                                                               \
            for (int r = first, a = run[IC_RUN_LEFT], b = run[IC_RUN_RIGHT]; r < first + count; \
                 r++, a += left_step, b += right_step) {                                        \
                __VA_ARGS__;                                                                    \
            }                                                                                   \
            break;                                                                              \
        }                                                                                       \
        for (int k = 0; k < count; k++) {                                                       \
            const int place = is_reversed ? count - 1 - k : k, r = first + place;               \
            const int a = p->run_operand[run[IC_RUN_LEFT] + 2 * place];                         \
            const int b = p->run_operand[run[IC_RUN_LEFT] + 2 * place + 1];                     \
            __VA_ARGS__;                                                                        \
        }                                                                                       \
    } while (0)

/* An infinite slope, as of a norm at zero, belongs to the user's form of something that the rows have lifted. */
static ic_slopes finite_slopes(int operation, const double *values, int a, int b, int r) {
    const ic_slopes d = ic_slopes_of(operation, values[a], values[b], values[r]);
    return isfinite(d.a + d.b) ? d : (ic_slopes){0, 0, 0, 0, 0};
}

static inline double times(double slope, double change) { return slope == 0 || change == 0 ? 0 : slope * change; }

/* The slot that a look-up reads, or -1 for one of the plan's own numbers. */
static int fetched_slot(const double *values, int index, int list) {
    return values[list] < 0 ? (int)(values[index] - values[list]) : -1;
}

/* Fills the tangents of a stage from those before it. */
IC_LINKAGE void ic_sweep_forwards(const ic_linearisation *lin, int stage) {
    const ic_plan *p = lin->s->cx.plan;
    const double *v = lin->s->trial.values;
    const int is_reversed = 0;
    double *t = lin->tangent;
    for (int number = p->stage_start[stage]; number < p->stage_start[stage + 1]; number++) {
        const ic_index *run = p->run_field + IC_RUN_FIELDS * number;
        const int operation = run[IC_RUN_OPERATION];
        const double sign = operation == IC_OP_ADD ? 1 : -1;
        if (operation == IC_OP_ADD || operation == IC_OP_SUB) IC_EACH_INSTRUCTION(p, run, t[r] = t[a] + sign * t[b]);
        else if (operation == IC_OP_MUL) IC_EACH_INSTRUCTION(p, run, t[r] = t[a] * v[b] + v[a] * t[b]);
        else if (IC_USES(FIT) && operation == IC_OP_FIT)
            ic_fit(p->list_number + run[IC_RUN_RIGHT], t + run[IC_RUN_RESULT], run[IC_RUN_COUNT], run[IC_RUN_LEFT]);
        else if (IC_USES(FETCH) && operation == IC_OP_FETCH)
            IC_EACH_INSTRUCTION(p, run, const int slot = fetched_slot(v, a, b); t[r] = slot < 0 ? 0 : t[slot]);
        else
            IC_EACH_INSTRUCTION(p, run, t[r] = 0; if (t[a] == 0 && t[b] == 0) continue;
                                const ic_slopes d = finite_slopes(operation, v, a, b, r);
                                t[r] = times(d.a, t[a]) + times(d.b, t[b]));
    }
}

/* With `first_order` given, `adjoint` is its change along the tangents. */
static void sweep_back(const ic_linearisation *lin, int stage, double *adjoint, const double *first_order) {
    const ic_plan *p = lin->s->cx.plan;
    const double *v = lin->s->trial.values, *t = lin->tangent;
    const int is_reversed = 1;
    for (int number = p->stage_start[stage + 1] - 1; number >= p->stage_start[stage]; number--) {
        const ic_index *run = p->run_field + IC_RUN_FIELDS * number;
        const int operation = run[IC_RUN_OPERATION];
        const double sign = operation == IC_OP_ADD ? 1 : -1;
        if (operation == IC_OP_ADD || operation == IC_OP_SUB)
            IC_EACH_INSTRUCTION(p, run, const double own = adjoint[r]; adjoint[a] += own; adjoint[b] += sign * own);
        else if (operation == IC_OP_MUL)
            IC_EACH_INSTRUCTION(p, run, const double own = adjoint[r], base = first_order ? first_order[r] : 0;
                                if (own == 0 && base == 0) continue;
                                adjoint[a] += base == 0 ? own * v[b] : own * v[b] + base * t[b];
                                adjoint[b] += base == 0 ? own * v[a] : own * v[a] + base * t[a]);
        else if (IC_USES(FIT) && operation == IC_OP_FIT)
            ic_fit_back(p->list_number + run[IC_RUN_RIGHT], adjoint + run[IC_RUN_RESULT], run[IC_RUN_COUNT],
                        run[IC_RUN_LEFT]);
        else if (IC_USES(FETCH) && operation == IC_OP_FETCH)
            IC_EACH_INSTRUCTION(p, run, const int slot = fetched_slot(v, a, b);
                                if (slot >= 0) adjoint[slot] += adjoint[r]);
        else
            IC_EACH_INSTRUCTION(p, run, const double own = adjoint[r], base = first_order ? first_order[r] : 0;
                                if (own == 0 && base == 0) continue;
                                const ic_slopes d = finite_slopes(operation, v, a, b, r);
                                adjoint[a] += times(d.a, own) + times(base, times(d.aa, t[a]) + times(d.ab, t[b]));
                                adjoint[b] += times(d.b, own) + times(base, times(d.ab, t[a]) + times(d.bb, t[b])));
    }
}

IC_LINKAGE void ic_sweep_back(const ic_linearisation *lin, int stage, double *adjoint) {
    sweep_back(lin, stage, adjoint, NULL);
}

/* Carries the change of the Lagrangian's gradient back through a stage. */
IC_LINKAGE void ic_sweep_change_back(const ic_linearisation *lin, int stage) {
    sweep_back(lin, stage, lin->change, lin->adjoint);
}
