/* Moves the trial point, and judges it by the user's own functions. */
#include "model.h"

#define IC_MET 1e-3            /* of its leeway; an eliminated equality this close leaves the rest to later steps */
#define IC_MOST_REFINEMENTS 20 /* of the projection onto them, each of which must halve the residual */

IC_LINKAGE void ic_lay_out_point(ic_point *point, const ic_scaling *scaling, ic_cursor *cursor) {
    const ic_plan *p = scaling->cx->plan;
    point->cx = scaling->cx;
    point->scaling = scaling;
    point->values = ic_take(cursor, p->values);
    point->reduced = ic_take(cursor, p->reduced_start[p->forms]);
    point->bounds = ic_take_unset(cursor, 2 * (p->variables + p->constraints));
    point->term_size = ic_take(cursor, p->constraints + 2);
}

/* Computes everything that depends on the parameters and switches alone. */
IC_LINKAGE void ic_apply_parameters(ic_point *point) {
    const ic_plan *p = point->cx->plan;
    ic_run_stage(point->cx, IC_PARAMETRIC_STAGE, point->values);
    for (int source = 0, sources = p->variables + p->constraints; source < sources; source++) {
        point->bounds[source] = point->values[p->lower[source]];
        point->bounds[sources + source] = point->values[p->upper[source]];
    }
    for (int k = 0; k < p->reduced_start[p->forms]; k++) point->reduced[k] = point->values[p->reduced_coefficient[k]];
}

IC_LINKAGE void ic_judge(ic_point *point) {
    const ic_plan *p = point->cx->plan;
    const int sources = p->variables + p->constraints;
    const ic_index *slot = p->source_value;
    const double *values = point->values, *lower = point->bounds, *upper = lower + sources;
    ic_verdict verdict = {values[slot[sources]], 0, 0, -1};
    int within_bounds = 1;
    for (int source = 0; source < sources; source++) {
        const double value = values[slot[source]];
        if (value - upper[source] <= verdict.violation && lower[source] - value <= verdict.violation) continue;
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
    verdict.admissible = within_bounds && verdict.violation <= point->scaling->most_violation;
    if (verdict.admissible && verdict.violation > point->scaling->sure_violation) {
        const int offender = ic_worst_offender(point);
        verdict.admissible = offender < 0;
        if (offender >= 0) verdict.worst = offender;
    }
    point->verdict = verdict;
}

/* Evaluates everything at the unknowns in `values`. */
IC_LINKAGE void ic_evaluate(ic_point *point, int tighten) {
    const ic_plan *p = point->cx->plan;
    ic_tick(point->cx->budget, IC_UNBOOKED);
    point->evaluations++;
    ic_run_stage(point->cx, IC_USER_STAGE, point->values);
    for (int k = 0; tighten && k < p->unknowns - p->variables; k++)
        point->values[p->variables + k] = point->values[p->definition[k]];
    ic_run_stage(point->cx, IC_LIFTED_STAGE, point->values);
    ic_judge(point);
    ic_tick(point->cx->budget, IC_EVALUATING);
}

/* Returns whether a variable had to move. */
IC_LINKAGE int ic_clip_to_bounds(ic_point *point) {
    const ic_plan *p = point->cx->plan;
    double *values = point->values;
    const double *lower = point->bounds, *upper = lower + p->variables + p->constraints;
    int has_moved = 0;
    IC_EACH(j, 0, p->variables) {
        const double clipped = ic_min(upper[j], ic_max(lower[j], values[j]));
        has_moved |= clipped != values[j];
        values[j] = clipped;
    }
    return has_moved;
}

IC_LINKAGE void ic_evaluate_at(ic_point *point, const double *variables) {
    ic_copy(point->values, variables, point->cx->plan->variables);
    ic_clip_to_bounds(point);
    ic_evaluate(point, 1);
}

/* Returns to a point with its auxiliaries as they were. */
IC_LINKAGE void ic_evaluate_unknowns(ic_point *point, const double *unknowns) {
    ic_copy(point->values, unknowns, point->cx->plan->unknowns);
    ic_evaluate(point, 0);
}

/* Sets each state of an evaluated point from the one before it, all at once. Each sweep settles one more stage. */
IC_LINKAGE void ic_simulate(ic_point *point) {
    const ic_plan *p = point->cx->plan;
    double *values = point->values;
    for (int sweep = 0; sweep < p->sweeps && !ic_is_called_off(point->cx->budget, IC_EVALUATING); sweep++) {
        if (sweep > 0) ic_run_stage(point->cx, IC_USER_STAGE, values), ic_run_stage(point->cx, IC_LIFTED_STAGE, values);
        for (int k = 0; k < p->simulated; k++)
            values[p->simulated_unknown[k]] -= values[p->simulated_value[k]] / values[p->simulated_slope[k]];
    }
    ic_evaluate(point, 1);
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
            if (!(fabs(residual[i]) <= IC_MET * point->scaling->sure_violation))
                largest = ic_max(largest, fabs(residual[i]) / ic_leeway(point->scaling, p->equality_source[i]));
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
    ic_clip_to_bounds(point);
    ic_evaluate(point, tighten);
    if (ic_meet_eliminated(point, tighten) && ic_clip_to_bounds(point)) ic_evaluate(point, tighten);
}

/* Evaluates centre + length * Z step. */
IC_LINKAGE void ic_try_step(ic_point *point, const ic_model *model, const double *step, double length, int tighten) {
    double *values = point->values;
    ic_to_unknowns(point->cx, step, values);
    IC_EACH(j, 0, point->cx->plan->unknowns) values[j] = model->current[j] + length * values[j];
    ic_settle(point, tighten);
}
