/* Keeps the promise between the nodes: the best point that is safe, and the iterates that the caller hears of. */
#include "between.h"

#define IC_WORTH_A_PROOF 0.01 /* of the cost; smaller gains wait for the end of their round */

IC_LINKAGE void ic_lay_out_safe_point(ic_safe_point *safe, const ic_plan *p, ic_cursor *cursor) {
    *safe = (ic_safe_point){.iterations = -1};
    ic_lay_out_findings(&safe->findings, p, cursor);
    safe->x = ic_take(cursor, p->variables);
    safe->verdicts = ic_take(cursor, p->guards);
}

static void pass_to_caller(ic_safe_point *safe, ic_budget *budget, const ic_iterate *iterate) {
    safe->iterations++;
    if (budget->hooks->iterate && budget->hooks->iterate(budget->hooks->context, iterate))
        ic_stop(budget, IC_CALLED_OFF);
    if (safe->iterations >= budget->options->max_iterations) ic_stop(budget, IC_OUT_OF_STEPS);
}

static int has_room(const ic_safe_point *safe, const ic_point *point) {
    return safe->iterations < point->cx->budget->options->max_iterations;
}

/* A proof is of the plan's formula for the path. Where that is an integrator's, it only counts as a check. */
static void give_verdicts(const ic_findings *findings, const ic_plan *p, double *verdicts) {
    for (int k = 0; k < p->guards; k++)
        verdicts[k] = p->guard_field[IC_GUARD_FIELDS * k + IC_GUARD_IS_EXACT] ? IC_PROVEN : IC_OPEN;
    IC_EACH_SPAN(span, p) {
        double *verdict = verdicts + (span.guard - p->guard_field) / IC_GUARD_FIELDS;
        *verdict = ic_min(*verdict, findings->finding[span.number]);
    }
}

/* The findings are the point's, and refute no span. */
static void keep_safe_point(ic_safe_point *safe, const ic_point *point, const ic_iterate *iterate) {
    const ic_plan *p = point->cx->plan;
    safe->verdict = point->verdict;
    ic_copy(safe->x, point->values, p->variables);
    give_verdicts(&safe->findings, p, safe->verdicts);
    pass_to_caller(safe, point->cx->budget, iterate);
}

/* Hears of each iterate of a round, which is admissible only at the nodes and the samples. */
IC_LINKAGE void ic_see_iterate(void *context, const ic_point *point, const ic_iterate *iterate) {
    ic_safe_point *safe = context;
    const double bar = safe->verdict.cost - IC_WORTH_A_PROOF * fabs(safe->verdict.cost);
    ic_iterate told = *iterate;
    if (!has_room(safe, point) || (safe->verdict.admissible && !(iterate->admissible && iterate->cost < bar))) return;
    if (iterate->admissible) {
        if (ic_prove(&safe->findings, point, 0) == IC_PROVEN) {
            keep_safe_point(safe, point, iterate);
            return;
        }
        told.admissible = 0;
        told.violation = ic_max(told.violation, safe->findings.violation);
    }
    const int is_later_start = safe->iterations >= 0 && point->cx->budget->iterations == 0;
    if (!safe->verdict.admissible && !is_later_start) pass_to_caller(safe, point->cx->budget, &told);
}

/* Judges the admissible end of a round thoroughly, and keeps it if it is the best. Returns whether it is safe.
 * The point's slots may be spoilt, but for its variables. */
IC_LINKAGE int ic_see_answer(ic_safe_point *safe, ic_point *point) {
    ic_budget *budget = point->cx->budget;
    const ic_verdict verdict = point->verdict;
    if (safe->verdict.admissible &&
        !memcmp(safe->x, point->values, (size_t)point->cx->plan->variables * sizeof(double)))
        return 1;
    ic_finding finding = ic_prove(&safe->findings, point, 1);
    int is_open = 0;
    for (int k = 0; k < point->cx->plan->spans; k++) is_open |= safe->findings.finding[k] == IC_OPEN;
    if (is_open) finding = ic_sample_open_spans(&safe->findings, point);
    if (finding != IC_REFUTED && has_room(safe, point) &&
        (!safe->verdict.admissible || verdict.cost < safe->verdict.cost)) {
        const ic_iterate iterate = {.cost = verdict.cost,
                                    .violation = verdict.violation,
                                    .predicted_cost = NAN,
                                    .merit = verdict.cost,
                                    .time = ic_tick(budget, IC_UNBOOKED),
                                    .admissible = 1,
                                    .newton_steps = budget->newton_steps,
                                    .x = point->values};
        keep_safe_point(safe, point, &iterate);
    }
    return finding != IC_REFUTED;
}
