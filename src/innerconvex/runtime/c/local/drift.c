/* Dependent equalities that disagree by more than even shares of their tolerances can hide.
 *
 * Some combination of the rows is constant but for the integrator's error, the drift. Each row is shifted by nearly
 * its whole tolerance, on the side that absorbs drift. One is spare, and what is left of the drift shows there. Newton
 * steps along the others, with a price on the drift, then find the cheapest answer that drifts little enough.
 */
#include "local.h"

#define IC_USED_TOLERANCE 0.999

/* The last of the rows that carry most of the residual, since a last row seldom defines a state. */
static int row_to_spare(const ic_state *s) {
    const ic_plan *p = s->cx.plan;
    double most = 0;
    int spare = p->inequality_end;
    for (int i = p->inequality_end; i < p->nonlinear_end; i++) {
        const double share = fabs(s->model.row_base[i]) / s->scaling.row[i];
        if (share >= 0.5 * most) spare = i;
        most = ic_max(most, share);
    }
    return spare;
}

static double combined(const ic_plan *p, const double *weights, const double *rows) {
    return ic_dot(weights + p->inequality_end, rows + p->inequality_end, p->rows - p->inequality_end);
}

/* Finds the combination at the current iterate, and the multipliers that go with the spare row's. */
static void align(ic_state *s, double *weights) {
    ic_factorise_flat(&s->newton, &s->duals, &s->model);
    for (int pass = 0; pass < 2; pass++) {
        ic_from_rows(s->cx.plan, s->model.jacobian, weights, s->cx.scratch.form);
        ic_balance_weights(&s->newton, weights);
        ic_gradient_in_forms(&s->duals, &s->model, s->cx.scratch.form);
        ic_balance_weights(&s->newton, s->duals.multiplier);
    }
}

/* A row with a negligible weight beside the spare row's is shifted in proportion, so that none flips. */
static double side_of(double weight) { return weight / ic_max(fabs(weight), IC_NEGLIGIBLE); }

/* How much drift the tolerances can absorb. */
static double capacity_of(const ic_state *s, const double *weights) {
    double sum = 0;
    for (int i = s->cx.plan->inequality_end; i < s->cx.plan->nonlinear_end; i++)
        sum += weights[i] * side_of(weights[i]);
    return IC_USED_TOLERANCE * s->scaling.sure_violation * sum;
}

static void shift_rows(ic_state *s, const double *weights, double share) {
    const double shift = ic_max(-1, ic_min(share, 1)) * IC_USED_TOLERANCE * s->scaling.sure_violation;
    IC_EACH(i, s->cx.plan->inequality_end, s->cx.plan->nonlinear_end)
        s->duals.relaxation[i] = shift * side_of(weights[i]);
}

static double drift_of_step(ic_state *s, const double *weights) {
    ic_find_direction(&s->newton, &s->duals, &s->model, s->duals.barrier, 0);
    return combined(s->cx.plan, weights, s->newton.row_direction);
}

/* Moves the price to where the next step removes the excess. That step is linear in the price, which moves by at
 * most half, or by a noticeable share of the cost for the whole capacity. */
static void adapt_price(ic_state *s, const double *weights, double price, double excess, double capacity) {
    const int rows = s->cx.plan->rows;
    const double span = ic_max(0.5 * price, IC_NOTICEABLE * ic_current_size(s) / capacity);
    const double before = drift_of_step(s, weights);
    ic_add_scaled(s->duals.multiplier, span, weights, rows);
    const double wanted = span * (excess + before) / ic_max(before - drift_of_step(s, weights), IC_SMALLEST);
    ic_add_scaled(s->duals.multiplier, ic_max(ic_min(wanted, span), -ic_min(span, price)) - span, weights, rows);
}

static int moves_on(ic_state *s) {
    if (s->trial.verdict.admissible) ic_offer(&s->incumbent, &s->trial, NAN, IC_OFFER);
    return ic_accept_trial(s, IC_TANGENTS);
}

#define IC_DEAREST_DRIFT 0.3 /* of the cost, for the whole capacity; a finer integrator is then the better cure */

static ic_outcome step_along_rows(ic_state *s, ic_course *c, double *weights) {
    const ic_plan *p = s->cx.plan;
    const int spare = s->newton.spare_row;
    align(s, weights);
    const double price = s->duals.multiplier[spare] / weights[spare], capacity = capacity_of(s, weights);
    const double drift = combined(p, weights, s->model.row_base);
    const ic_kkt kkt = ic_kkt_residuals(&s->duals, &s->model, &s->incumbent);
    if (price * (capacity - drift) <= kkt.accuracy && ic_is_optimal(c, &s->duals, &s->model, kkt))
        return ic_classify(c, s, kkt);
    if (ic_must_stop(&s->budget)) return IC_STOPPED;
    if (!(price * capacity < IC_DEAREST_DRIFT * kkt.size)) return IC_FAILED;

    s->budget.newton_steps++;
    ic_update_barrier(c, &s->duals, kkt, 0);
    c->regularisation = ic_factorise_hessian(&c->hessian, &s->newton, &s->duals, &s->model, kkt.curvature);
    if (c->regularisation < 0) return IC_FAILED;
    /* After a cut step the price waits, or steps would jam on the limits. */
    if (c->length > 0.5) adapt_price(s, weights, price, drift - capacity, capacity);
    ic_aim(&c->filter, &s->newton, &s->duals, &s->model, &s->trial);

    shift_rows(s, weights, drift / capacity);
    ic_factorise_flat(&s->newton, &s->duals, &s->model);
    c->filter.entries = 0;
    c->length = ic_line_search(&c->filter, &s->duals, &s->newton, &s->model, &s->trial);
    c->decrement = s->newton.decrement;
    ic_report_step(&s->duals, &s->model, IC_DRIFT_PHASE, c->length, c->regularisation);
    if (c->length == 0) return IC_FAILED;
    return moves_on(s) ? IC_GOING : IC_FAILED;
}

/* The residual of regularised rows at rest is the drift alone. */
static int spare_a_row(ic_state *s, ic_schedule *schedule, double *weights) {
    const ic_plan *p = s->cx.plan;
    ic_set_gap(&s->duals, IC_SMALL_MOVE * ic_current_size(s)); /* the limits in force may change */
    if (!ic_begin_newton_steps(s, schedule, 0)) return 0;
    const int spare = s->newton.spare_row = row_to_spare(s);
    ic_clear(weights, p->rows + 1);
    weights[spare] = s->model.row_base[spare] > 0 ? 1 : -1;
    s->duals.multiplier[spare] = 0;
    align(s, weights);
    shift_rows(s, weights, combined(p, weights, s->model.row_base) / capacity_of(s, weights));
    return ic_return_to_rows(&s->newton, &s->duals, &s->trial) && moves_on(s);
}

/* Begins at the iterate at which the regularised rows came to rest. */
IC_LINKAGE ic_outcome ic_drift_phase(ic_state *s, ic_schedule *schedule) {
    const ic_plan *p = s->cx.plan;
    ic_course c = ic_new_course(&s->model, IC_DRIFT_PHASE, 0);
    double *weights = s->duals.saved;
    ic_outcome outcome = spare_a_row(s, schedule, weights) ? IC_GOING : IC_FAILED;
    for (int steps = 0; outcome == IC_GOING && steps < IC_LONG_PHASE; steps++)
        outcome = step_along_rows(s, &c, weights);
    s->newton.spare_row = -1;
    ic_clear(s->duals.relaxation + p->inequality_end, p->rows - p->inequality_end);
    return outcome == IC_GOING ? IC_FAILED : outcome;
}
