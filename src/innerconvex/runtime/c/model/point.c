/* Moves the trial point, and judges it by the user's own functions. */
#include "model.h"

#define IC_MET 1e-3            /* of its leeway; an eliminated equality this close leaves the rest to later steps */
#define IC_MOST_REFINEMENTS 20 /* of the projection onto them, each of which must halve the residual */

enum { IC_PARAMETRIC_STAGE, IC_USER_STAGE, IC_LIFTED_STAGE };

IC_LINKAGE void ic_lay_out_point(ic_point *point, const ic_sizes *sizes, ic_cursor *cursor) {
    const ic_plan *p = sizes->cx->plan;
    point->cx = sizes->cx;
    point->sizes = sizes;
    point->values = ic_take(cursor, p->values);
    point->reduced = ic_take(cursor, p->reduced_start[p->forms]);
    point->term_size = ic_take(cursor, p->constraints + 2);
}

/* Computes everything that depends on the parameters and switches alone. */
IC_LINKAGE void ic_apply_parameters(ic_point *point) {
    const ic_plan *p = point->cx->plan;
    ic_run_stage(p, IC_PARAMETRIC_STAGE, point->values);
    for (int k = 0; k < p->reduced_start[p->forms]; k++) point->reduced[k] = point->values[p->reduced_coefficient[k]];
}

IC_LINKAGE double ic_source_violation(const ic_point *point, int source) {
    const ic_plan *p = point->cx->plan;
    const double *values = point->values, value = values[p->source_value[source]];
    if (!(fabs(value) < INFINITY)) return INFINITY;
    return ic_max(values[p->lower[source]] - value, value - values[p->upper[source]]);
}

IC_LINKAGE void ic_judge(ic_point *point) {
    const ic_plan *p = point->cx->plan;
    const int sources = p->variables + p->constraints;
    const ic_index *slot = p->source_value, *lower = p->lower, *upper = p->upper;
    const double *values = point->values;
    ic_verdict verdict = {values[slot[sources]], 0, 0, -1};
    int within_bounds = 1;
    for (int source = 0; source < sources; source++) {
        const double value = values[slot[source]];
        if (value - values[upper[source]] <= verdict.violation && values[lower[source]] - value <= verdict.violation)
            continue;
        const double violation = ic_source_violation(point, source);
        if (violation > verdict.violation) {
            verdict.violation = violation;
            verdict.worst = source;
            within_bounds &= source >= p->variables;
        }
    }
    if (!isfinite(verdict.cost) && isfinite(verdict.violation)) {
        verdict.violation = INFINITY;
        verdict.worst = sources;
    }
    verdict.admissible = within_bounds && verdict.violation <= point->sizes->most_violation;
    if (verdict.admissible && verdict.violation > point->sizes->sure_violation) {
        const int offender = ic_worst_offender(point);
        verdict.admissible = offender < 0;
        if (offender >= 0) verdict.worst = offender;
    }
    point->verdict = verdict;
}

/* Evaluates everything at the unknowns in `values`. */
IC_LINKAGE void ic_evaluate(ic_point *point, int tighten) {
    const ic_plan *p = point->cx->plan;
    ic_tick(point->cx->watch, IC_UNBOOKED);
    point->evaluations++;
    ic_run_stage(p, IC_USER_STAGE, point->values);
    for (int k = 0; tighten && k < p->unknowns - p->variables; k++)
        point->values[p->variables + k] = point->values[p->definition[k]];
    ic_run_stage(p, IC_LIFTED_STAGE, point->values);
    ic_judge(point);
    ic_tick(point->cx->watch, IC_EVALUATING);
}

static void evaluate_within_bounds(ic_point *point, int tighten) {
    const ic_plan *p = point->cx->plan;
    double *values = point->values;
    for (int j = 0; j < p->variables; j++)
        values[j] = ic_min(values[p->upper[j]], ic_max(values[p->lower[j]], values[j]));
    ic_evaluate(point, tighten);
}

IC_LINKAGE void ic_evaluate_at(ic_point *point, const double *variables) {
    ic_copy(point->values, variables, point->cx->plan->variables);
    evaluate_within_bounds(point, 1);
}

/* Moves an evaluated point the shortest way onto the eliminated equalities, ignoring the bounds.
 * Returns whether it had to move. */
IC_LINKAGE int ic_meet_eliminated(ic_point *point, int tighten) {
    const ic_plan *p = point->cx->plan;
    double *residual = point->cx->scratch.row, previous = INFINITY;
    for (int round = 0;; round++) {
        double largest = 0;
        for (int i = 0; i < p->eliminated; i++) {
            residual[i] = point->values[p->equality_value[i]];
            largest = ic_max(largest, fabs(residual[i]) / ic_leeway(point->sizes, p->equality_source[i]));
        }
        if (largest <= IC_MET || !(largest < 0.5 * previous) || round == IC_MOST_REFINEMENTS) return round > 0;
        previous = largest;
        ic_solve_gram(p, residual);
        for (int i = 0; i < p->eliminated; i++)
            for (int k = p->equality_start[i]; k < p->equality_start[i + 1]; k++)
                point->values[p->equality_unknown[k]] -= p->equality_coefficient[k] * residual[i];
        ic_evaluate(point, tighten);
    }
}

/* Evaluates a point that is near the linear constraints, after removing its rounding errors. */
IC_LINKAGE void ic_settle(ic_point *point, int tighten) {
    evaluate_within_bounds(point, tighten);
    if (ic_meet_eliminated(point, tighten)) evaluate_within_bounds(point, tighten);
}

/* Evaluates centre + length * Z step. */
IC_LINKAGE void ic_try_step(ic_point *point, const ic_model *model, const double *step, double length, int tighten) {
    double *values = point->values;
    ic_to_unknowns(point->cx, step, values);
    IC_EACH(j, 0, point->cx->plan->unknowns) values[j] = model->centre[j] + length * values[j];
    ic_settle(point, tighten);
}
