/* The feasibility restoration phase: damped Newton steps on the violation alone, with its true curvature.
 *
 * They minimise the 2-norm of the nonlinear rows' violations over the linear constraints. That either leads back to
 * where Newton steps can go on, or to the point that a certificate of infeasibility needs.
 */
#include "local.h"

/* The residual of the rows that do not yield, at its price. The merit cannot see that a step pays for removing it. */
static double hard_residual(const ic_duals *duals, const ic_model *model) {
    const ic_plan *p = duals->cx->plan;
    double sum = 0, largest = 0;
    for (int i = 0; i < p->rows; i++)
        if (i < p->definition_end || i >= p->nonlinear_end)
            sum += fabs(duals->multiplier[i] * ic_residual(duals, model, i));
    return sum + ic_priced_cone_residual(duals, &largest);
}

/* Takes one step, and leaves the new point as the trial point. */
static void lower_violation(ic_course *c, ic_state *s, double residual) {
    const ic_plan *p = s->cx.plan;
    const double merit = c->filter.price * residual;
    ic_duals *duals = &s->duals;
    ic_penalise_rows(duals, residual, c->filter.price, 0);
    IC_EACH(i, p->inequality_end, p->nonlinear_end)
        duals->multiplier[i] = s->model.row_base[i] / ic_dual_regularisation(duals, i);
    s->budget.newton_steps++;
    ic_apply_damping(&s->newton, c->damping.weight);
    c->regularisation = ic_factorise_hessian(&c->hessian, &s->newton, duals, &s->model, merit / p->unknowns);
    c->length = 0;
    if (c->regularisation >= 0) {
        ic_aim(&c->filter, &s->newton, duals, &s->model, &s->trial);
        c->filter.noise = 2 * hard_residual(duals, &s->model);
        c->length = ic_line_search(&c->filter, duals, &s->newton, &s->model, &s->trial);
        c->regularisation += c->damping.weight;
        ic_adapt_damping(&c->damping, &s->newton, c->length,
                         ic_max(c->regularisation, IC_SLIGHT_MOVE * IC_SMALL_ERROR * merit));
    }
    if (c->length == 0) ic_evaluate_unknowns(&s->trial, s->model.current);
    ic_report_step(duals, &s->model, IC_RESTORATION_PHASE, c->length, c->regularisation);
}

#define IC_RESTORED 0.1              /* of the violation; from there Newton steps get another try */
#define IC_LAST_RESTORATION_GAP 1e-8 /* likewise */

/* Steps on the violation, at this price, from a residual of `first`. `steps` counts them over all calls. */
IC_RARE ic_outcome minimise_violation(ic_state *s, double price, double first, double most_violation, int *steps) {
    ic_duals *duals = &s->duals;
    ic_course c = ic_new_course(&s->model, IC_RESTORATION_PHASE, 0);
    c.filter.price = price;
    while ((*steps)++ < IC_LONG_PHASE) {
        const double residual = ic_residual_norm(duals, &s->model, NULL), merit = price * residual;
        if (residual < IC_RESTORED * first && s->model.at_current.violation < most_violation) return IC_OPTIMAL;
        if (ic_must_stop(&s->budget)) return IC_STOPPED;
        const double gap = ic_min(duals->barrier * ic_pairs(duals), IC_WIDEST_GAP * merit);
        ic_set_gap(duals, gap);
        lower_violation(&c, s, residual);
        const double decrement = s->newton.decrement, least = IC_LAST_RESTORATION_GAP * merit;
        ic_offer(&s->incumbent, &s->trial, NAN, IC_OFFER);
        if (!ic_accept_trial(s, IC_TANGENTS)) break;
        if (s->model.at_current.admissible) return IC_OPTIMAL;

        /* A cone whose slack has left its curved argument behind blocks every step. */
        if (s->cx.plan->cones && s->newton.unblocked.primal < IC_JAM && !ic_centre_slacks(s)) break;

        /* The barrier falls once its problem is solved. */
        if (decrement > ic_max(gap, least) && c.length > 0) continue;
        ic_set_gap(duals, ic_max(least, IC_GAP_SHARE * gap));
        const double last_gap = most_violation == 0 ? 2 * least : IC_NOTICEABLE * merit;
        if (!(gap > last_gap && c.length > 0)) return IC_LOCALLY_INFEASIBLE;
    }
    return s->budget.stopped ? IC_STOPPED : IC_FAILED;
}

/* Begins at the current iterate, and hands back no point above `most_violation`. With zero for that it is the last
 * resort, which goes on until a point is admissible and has its minimum checked. */
IC_RARE ic_outcome ic_restoration_phase(ic_state *s, ic_certificate *certificate, double most_violation) {
    ic_duals *duals = &s->duals;
    const int is_last_resort = most_violation == 0;
    duals->multiplier[s->cx.plan->rows] = 0;
    ic_start_barrier(duals, &s->model, NULL, 0);
    /* The slacks of a cold barrier would add more residual than there is to restore. */
    if (!is_last_resort) ic_set_barrier(duals, IC_NEAR_BARRIER * duals->barrier);
    if (!ic_meets_linear_rows(&s->trial) || !ic_centre_slacks(s)) return IC_FAILED;
    const double first = ic_max(ic_residual_norm(duals, &s->model, NULL), IC_TINY);
    const double price = ic_cost_size(&s->scaling) / first;
    for (int steps = 0, refusals = 0; refusals <= IC_MOST_RETRIES; refusals++) {
        const ic_outcome outcome = minimise_violation(s, price, first, most_violation, &steps);
        if (outcome != IC_LOCALLY_INFEASIBLE || !is_last_resort) return outcome;
        const double regularisation = ic_residual_norm(duals, &s->model, NULL) / price;
        if (ic_certify_least_violation(certificate, duals, regularisation)) return outcome;
    }
    return s->budget.stopped ? IC_STOPPED : IC_FAILED;
}
