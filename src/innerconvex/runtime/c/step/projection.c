/* When to project a Newton iterate onto the constraints, and offer the result.
 *
 * Newton steps meet nonlinear equalities only at their end. A feasibility projection yields an admissible point at
 * once, and leaves their course alone. Each of its corrections costs a fraction of a step, so it is tried only where it
 * is likely to pay.
 */
#include "step.h"

/* The first matrix of a warm solve may hold on to a limit that one step would leave. The projection's active set then
 * takes the long way round it, to a plan far worse than the one that is a step away. */
#define IC_DEAREST_PROJECTION 0.2 /* of the cost's size */

/* Projects the trial point with the present factorisation, and offers it. Returns whether that was progress. */
static int project_and_offer(ic_schedule *schedule, ic_state *s) {
    if (!ic_fires(&s->cx, IC_FEASIBILITY_PROJECTION)) return 0;
    const int is_first_warm = schedule->is_warm && !schedule->corrections;
    const double dearest = s->model.at_current.cost + IC_DEAREST_PROJECTION * ic_current_size(s);
    schedule->step = s->budget.newton_steps;
    schedule->residual = ic_residual_norm(&s->duals, NULL, &s->trial);
    schedule->corrections =
        ic_project(&s->projection, &s->newton, &s->duals, &s->model, &s->trial, is_first_warm ? dearest : INFINITY);
    const int has_none = !s->trial.verdict.admissible && !s->incumbent.at_best.admissible;
    if (has_none && !schedule->has_rolled_out && s->cx.plan->simulated && ic_fires(&s->cx, IC_ROLLOUT)) {
        schedule->has_rolled_out = 1;
        ic_evaluate_unknowns(&s->trial, s->model.current);
        ic_simulate(&s->trial);
    }
    return s->trial.verdict.admissible && ic_offer(&s->incumbent, &s->trial, NAN, IC_OFFER);
}

/* The factorisation for the first multipliers may already yield an admissible point. */
IC_LINKAGE void ic_project_start(ic_schedule *schedule, ic_state *s) {
    if (s->incumbent.at_best.admissible || s->budget.stopped) return;
    project_and_offer(schedule, s);
    ic_evaluate_unknowns(&s->trial, s->model.current);
}

/* How many more Newton steps the limits leave room for. */
static double steps_left(const ic_schedule *schedule, ic_budget *budget) {
    const double time_left = budget->time_limit - ic_tick(budget, IC_UNBOOKED);
    const double by_count = budget->options->max_newton_steps - budget->newton_steps;
    return schedule->step_time > 0 ? ic_min(by_count, time_left / schedule->step_time) : by_count;
}

/* The cost that the current iterate will have once projected, to first order. */
static double foreseen_cost(const ic_duals *duals, const ic_model *model) {
    const int first = duals->cx->plan->inequality_end, count = duals->cx->plan->rows - first;
    return model->at_current.cost + ic_dot(duals->multiplier + first, model->row_base + first, count);
}

#define IC_PROJECTION_PERIOD 3 /* steps between failed projections, and before a limit */
#define IC_RETRY_RESIDUAL 0.6  /* or a failed one is tried again from this share of its residual */
#define IC_WORTHY_GAIN 3e-3    /* of the cost; smaller gains come with the last steps, which need no projection */

/* Projections get one correction for each step, or a period's worth for a gain beyond what the next step promises. */
static int is_likely_to_pay(const ic_schedule *schedule, ic_state *s, double residual) {
    const ic_verdict best = s->incumbent.at_best;
    const int is_urgent = steps_left(schedule, &s->budget) < IC_PROJECTION_PERIOD;
    const int steps = s->budget.newton_steps - schedule->step;
    if (!best.admissible)
        return is_urgent || !schedule->corrections || residual < IC_RETRY_RESIDUAL * schedule->residual ||
               steps >= IC_PROJECTION_PERIOD;
    const double gain = best.cost - foreseen_cost(&s->duals, &s->model);
    const int is_worthy = gain > IC_WORTHY_GAIN * ic_size_of_cost(&s->incumbent, best.cost);
    const int is_affordable = schedule->corrections <= (gain > s->newton.decrement ? IC_PROJECTION_PERIOD : 1) * steps;
    return gain > ic_accuracy(&s->incumbent, best.cost) && (is_urgent || (is_worthy && is_affordable));
}

/* Penalised rows yield in the matrix too, so a correction would not meet them. */
static int can_project(const ic_duals *duals, const ic_point *trial) {
    return ic_has_nonlinear_equalities(duals->cx->plan) && duals->dual_regularisation == 0 &&
           !trial->verdict.admissible;
}

/* Comes once in each step, after the factorisation, while the trial point is the current iterate. The corrections
 * converge fastest then, as the tangents are the point's own. Returns whether there was progress. */
IC_LINKAGE int ic_project_if_due(ic_schedule *schedule, ic_state *s, double residual) {
    schedule->step_time = ic_tick(&s->budget, IC_UNBOOKED) - schedule->time;
    const int is_due = can_project(&s->duals, &s->trial) && is_likely_to_pay(schedule, s, residual);
    const int is_progress = is_due && project_and_offer(schedule, s);
    schedule->time = ic_tick(&s->budget, IC_UNBOOKED);
    return is_progress;
}

/* If a limit leaves no room for the next factorisation, the old one projects the new point. */
IC_LINKAGE void ic_project_before_limit(ic_schedule *schedule, ic_state *s) {
    if (!can_project(&s->duals, &s->trial) || steps_left(schedule, &s->budget) >= 1) return;
    ic_copy(s->bookmark, s->trial.values, s->cx.plan->unknowns);
    project_and_offer(schedule, s);
    if (!ic_must_stop(&s->budget)) ic_evaluate_unknowns(&s->trial, s->bookmark);
}

/* Replaces the point that a last step has reached by its projection, which spares the steps that would only meet the
 * equalities. */
IC_LINKAGE void ic_project_last_step(ic_state *s) {
    if (!can_project(&s->duals, &s->trial) || !ic_fires(&s->cx, IC_FINAL_PROJECTION)) return;
    ic_copy(s->bookmark, s->trial.values, s->cx.plan->unknowns);
    ic_project(&s->projection, &s->newton, &s->duals, &s->model, &s->trial, INFINITY);
    if (s->trial.verdict.admissible) ic_follow_slacks(&s->duals, &s->trial);
    else ic_evaluate_unknowns(&s->trial, s->bookmark);
}
