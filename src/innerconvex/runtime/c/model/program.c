/* Runs the program of the whole model, which rounds as CasADi's evaluation does. */
#include "model.h"
#include "operations.h"

#define IC_ERFINV_STEPS 8 /* of Newton's method, which reach the last bit from that start */

IC_LINKAGE double ic_inverse_erf(double y) {
    if (!(fabs(y) < 1)) return fabs(y) == 1 ? y * INFINITY : NAN;
    /* Newton's method on the concave log erfc converges from any start, and holds in the tails. */
    const double tail = log1p(-fabs(y));
    double x = sqrt(-log1p(-y * y));
    for (int k = 0; k < IC_ERFINV_STEPS; k++) {
        const double logarithm = x < 0.5 ? log1p(-erf(x)) : log(erfc(x));
        x += (logarithm - tail) * erfc(x) * exp(x * x) * IC_ROOT_PI / 2;
    }
    return copysign(x, y);
}

/* No result is an operand, so the last vector may overlap the one before it. */
static inline void run_line(const ic_index *run, double *values) {
    const int left_step = run[IC_RUN_LAYOUT] & 1, right_step = run[IC_RUN_LAYOUT] >> 1;
    const int last = run[IC_RUN_COUNT] - IC_VECTOR;
    double *result = values + run[IC_RUN_RESULT], staying[IC_VECTOR];
    for (int l = 0; l < IC_VECTOR; l++) staying[l] = values[run[left_step ? IC_RUN_RIGHT : IC_RUN_LEFT]];
    const double *left = left_step ? values + run[IC_RUN_LEFT] : staying;
    const double *right = right_step ? values + run[IC_RUN_RIGHT] : staying;
#define IC_LINE(operator)                                                                             \
    for (int k = 0; k < last; k += IC_VECTOR)                                                         \
        ic_store(result + k, ic_load(left + k * left_step) operator ic_load(right + k * right_step)); \
    ic_store(result + last, ic_load(left + last * left_step) operator ic_load(right + last * right_step));
    switch (run[IC_RUN_OPERATION]) {
    case IC_OP_ADD: IC_LINE(+) break;
    case IC_OP_SUB: IC_LINE(-) break;
    case IC_OP_MUL: IC_LINE(*) break;
    default: IC_LINE(/) break;
    }
#undef IC_LINE
}

static void call_host(const ic_context *cx, const ic_index *run, double *values, int request) {
    const ic_hooks *hooks = cx->budget->hooks;
    if (hooks->call(hooks->context, run[IC_RUN_LEFT], values + run[IC_RUN_RESULT], run[IC_RUN_COUNT], request))
        ic_stop(cx->budget, IC_CALLED_OFF);
}

/* Has the host add slopes and curvature to the values of the opaque calls. */
IC_LINKAGE void ic_model_calls(const ic_context *cx, double *values, int doubts) {
    const ic_plan *p = cx->plan;
    for (int k = p->stage_start[IC_USER_STAGE]; IC_USES(CALL) && p->calls && k < p->stage_start[IC_LIFTED_STAGE]; k++)
        if (p->run_field[IC_RUN_FIELDS * k] == IC_OP_CALL)
            call_host(cx, p->run_field + IC_RUN_FIELDS * k, values, 1 + doubts);
}

IC_LINKAGE void ic_run_stage(const ic_context *cx, int stage, double *values) {
    const ic_plan *plan = cx->plan;
    const ic_index *end = plan->run_field + IC_RUN_FIELDS * plan->stage_start[stage + 1];
    for (const ic_index *run = plan->run_field + IC_RUN_FIELDS * plan->stage_start[stage]; run < end;
         run += IC_RUN_FIELDS) {
        if (run[IC_RUN_LAYOUT]) {
            run_line(run, values);
            continue;
        }
        const ic_index *operand = plan->run_operand + (run[IC_RUN_OPERATION] < IC_OP_FIT ? run[IC_RUN_LEFT] : 0);
        double *result = values + run[IC_RUN_RESULT];
        const int count = run[IC_RUN_COUNT];
        switch (run[IC_RUN_OPERATION]) {
#define IC_CASE(name, formula)                                           \
    case IC_OP_##name:                                                   \
        if (!IC_USES(name)) break;                                       \
        for (int k = 0; k < count; k++, operand += 2) {                  \
            const double a = values[operand[0]], b = values[operand[1]]; \
            (void)b;                                                     \
            result[k] = formula;                                         \
        }                                                                \
        break;
            IC_ARITHMETIC(IC_CASE)
            IC_FUNCTIONS(IC_CASE)
            IC_CASE(LOCATE, ic_locate(a, ic_list_at(plan, values, b)))
            IC_CASE(FETCH, ic_list_at(plan, values, b)[(ptrdiff_t)a])
#undef IC_CASE
        case IC_OP_FIT:
            if (IC_USES(FIT)) ic_fit(plan->list_number + run[IC_RUN_RIGHT], result, count, run[IC_RUN_LEFT]);
            break;
        case IC_OP_CALL:
            if (IC_USES(CALL)) call_host(cx, run, values, 0);
            break;
        default: break;
        }
    }
}
