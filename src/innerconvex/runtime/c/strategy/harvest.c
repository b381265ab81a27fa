/* When to project a Newton iterate onto the constraints, and offer the result.
 *
 * Newton steps meet nonlinear equalities only at their end. A projection yields an admissible point at once,
 * and leaves their course alone. Each of its corrections costs a fraction of a step, so it is tried only
 * where it is likely to pay.
 */
#include "strategy.h"

/* The first matrix of a warm solve may hold on to a limit that one step would leave. Pins then take the long way
 * round it, to a plan far worse than the one that is a step away. */
#define IC_DEAR_DETOUR 0.2 /* of the cost's size */

/* Projects the trial point with the present factorisation, and offers it. Returns whether that was progress. */
IC_LINKAGE int ic_harvest(ic_solver *s) {
    const int is_opening = s->given_multipliers && !s->harvest.corrections;
    const double dearest = is_opening ? s->model.at_centre.cost + IC_DEAR_DETOUR * ic_centre_size(s) : INFINITY;
    s->harvest.step = s->watch.newton_steps;
    s->harvest.residual = ic_residual_norm(s, 1);
    s->harvest.corrections = ic_project(&s->projection, &s->newton, &s->duals, &s->model, &s->trial, dearest);
    const int is_first_failure =
        !s->trial.verdict.admissible && !s->record.at_best.admissible && !s->harvest.has_simulated;
    if (is_first_failure && s->cx.plan->simulated) {
        s->harvest.has_simulated = 1;
        ic_evaluate_unknowns(&s->trial, s->model.centre);
        ic_simulate(&s->trial);
    }
    return s->trial.verdict.admissible && ic_offer(&s->record, &s->trial, NAN, IC_OFFER);
}

/* How many more Newton steps the limits leave room for. */
static double steps_left(ic_solver *s) {
    const double time_left = s->watch.time_limit - ic_tick(&s->watch, IC_UNBOOKED);
    const double by_count = s->cx.options->max_newton_steps - s->watch.newton_steps;
    return s->harvest.step_time > 0 ? ic_min(by_count, time_left / s->harvest.step_time) : by_count;
}

/* The cost that the centre will have once projected, to first order. */
static double foreseen_cost(const ic_solver *s) {
    const ic_plan *p = s->cx.plan;
    const double *multiplier = s->duals.multiplier + p->inequality_end,
                 *residual = s->model.row_base + p->inequality_end;
    return s->model.at_centre.cost + ic_dot(multiplier, residual, p->rows - p->inequality_end);
}

#define IC_LAST_STEPS 3           /* before a limit, each of which may be the last to count */
#define IC_RETRY_RESIDUAL 0.6     /* a failed projection is tried again from this share of its residual, */
#define IC_RETRY_STEPS 3          /* or after this many steps */
#define IC_WORTHY_GAIN 3e-3       /* of the cost; smaller gains come with the last steps, which need no projection */
#define IC_CORRECTIONS_PER_STEP 1 /* which keeps projections to a small part of the time, */
#define IC_CLOSING_CORRECTIONS 3  /* or this many for a gain that exceeds what the next step promises */

static int is_likely_to_pay(ic_solver *s, double residual) {
    const ic_verdict best = s->record.at_best;
    const int is_urgent = steps_left(s) < IC_LAST_STEPS, steps = s->watch.newton_steps - s->harvest.step;
    if (!best.admissible)
        return is_urgent || !s->harvest.corrections || residual < IC_RETRY_RESIDUAL * s->harvest.residual ||
               steps >= IC_RETRY_STEPS;
    const double gain = best.cost - foreseen_cost(s);
    const int is_worthy = gain > IC_WORTHY_GAIN * ic_size_of_cost(&s->record, best.cost);
    const int allowed = gain > s->newton.decrement ? IC_CLOSING_CORRECTIONS : IC_CORRECTIONS_PER_STEP;
    const int is_affordable = s->harvest.corrections <= allowed * steps;
    return gain > ic_accuracy(&s->record, best.cost) && (is_urgent || (is_worthy && is_affordable));
}

/* Soft rows yield in the matrix too, so a correction would not meet them. */
static int can_project(const ic_solver *s) {
    return ic_has_nonlinear_equalities(s->cx.plan) && s->duals.give == 0 && !s->trial.verdict.admissible;
}

/* Comes once in each step, after the factorisation, while the trial point is the centre. The corrections converge
 * fastest then, as the tangents are the point's own. Returns whether there was progress. */
IC_LINKAGE int ic_harvest_centre(ic_solver *s, double residual) {
    s->harvest.step_time = ic_tick(&s->watch, IC_UNBOOKED) - s->harvest.time;
    const int is_progress = can_project(s) && is_likely_to_pay(s, residual) && ic_harvest(s);
    s->harvest.time = ic_tick(&s->watch, IC_UNBOOKED);
    return is_progress;
}

/* If a limit leaves no room for the next factorisation, the old one projects the new point. */
IC_LINKAGE void ic_harvest_last_step(ic_solver *s) {
    const int unknowns = s->cx.plan->unknowns;
    if (!can_project(s) || steps_left(s) >= 1) return;
    ic_copy(s->bookmark, s->trial.values, unknowns);
    ic_harvest(s);
    if (ic_must_stop(&s->watch)) return;
    ic_evaluate_unknowns(&s->trial, s->bookmark);
}

/* Replaces the point that a last step has reached by its projection, which spares the steps that would only meet
 * the equalities. */
IC_LINKAGE void ic_project_step(ic_solver *s) {
    const ic_plan *p = s->cx.plan;
    if (!can_project(s)) return;
    ic_copy(s->bookmark, s->trial.values, p->unknowns);
    ic_project(&s->projection, &s->newton, &s->duals, &s->model, &s->trial, INFINITY);
    if (s->trial.verdict.admissible) ic_follow_margins(&s->duals, &s->trial);
    else ic_evaluate_unknowns(&s->trial, s->bookmark);
}
