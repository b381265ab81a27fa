/* Dependent equalities that disagree by more than even shares of their tolerances can hide.
 *
 * Some combination of the rows is constant but for the integrator's error, the drift. Each row is shifted by nearly
 * its whole tolerance, on the side that absorbs drift. One is spare, and what is left of the drift shows there. Newton
 * steps along the others, with a price on the drift, then find the cheapest answer that drifts little enough.
 */
#include "strategy.h"

#define IC_USED_TOLERANCE 0.999
#define IC_FAINT_WEIGHT 1e-3 /* of the spare row's; a fainter row is shifted in proportion, so that none flips */

/* The last of the rows that carry most of the residual, since a last row seldom defines a state. */
static int row_to_spare(const ic_solver *s) {
    const ic_plan *p = s->cx.plan;
    double most = 0;
    int spare = p->inequality_end;
    for (int i = p->inequality_end; i < p->nonlinear_end; i++) {
        const double share = fabs(s->model.row_base[i]) / s->sizes.row[i];
        if (share >= 0.5 * most) spare = i;
        most = ic_max(most, share);
    }
    return spare;
}

static double combined(const ic_plan *p, const double *weights, const double *rows) {
    return ic_dot(weights + p->inequality_end, rows + p->inequality_end, p->rows - p->inequality_end);
}

/* Finds the combination at the centre, and the multipliers that go with the spare row's. */
static void align(ic_solver *s, double *weights) {
    ic_factorise_flat(&s->newton, &s->duals, &s->model);
    for (int pass = 0; pass < 2; pass++) {
        ic_from_rows(s->cx.plan, s->model.jacobian, weights, s->cx.scratch.form);
        ic_balance_weights(&s->newton, weights);
        ic_gradient_in_forms(&s->duals, &s->model, s->cx.scratch.form);
        ic_balance_weights(&s->newton, s->duals.multiplier);
    }
}

static double side_of(double weight) { return weight / ic_max(fabs(weight), IC_FAINT_WEIGHT); }

/* How much drift the tolerances can absorb. */
static double capacity_of(const ic_solver *s, const double *weights) {
    double sum = 0;
    for (int i = s->cx.plan->inequality_end; i < s->cx.plan->nonlinear_end; i++)
        sum += weights[i] * side_of(weights[i]);
    return IC_USED_TOLERANCE * s->sizes.sure_violation * sum;
}

static void shift_rows(ic_solver *s, const double *weights, double share) {
    const double shift = ic_max(-1, ic_min(share, 1)) * IC_USED_TOLERANCE * s->sizes.sure_violation;
    IC_EACH(i, s->cx.plan->inequality_end, s->cx.plan->nonlinear_end)
        s->duals.allowance[i] = shift * side_of(weights[i]);
}

static double drift_of_step(ic_solver *s, const double *weights) {
    ic_find_direction(&s->newton, &s->duals, &s->model, s->duals.barrier, 0);
    return combined(s->cx.plan, weights, s->newton.row_direction);
}

#define IC_LEAST_PRICE_MOVE 1e-3 /* of the cost, for the whole capacity; or else half of the price */

/* Moves the price to where the next step removes the excess. That step is linear in the price. */
static void adapt_price(ic_solver *s, const double *weights, double price, double excess, double capacity) {
    const int rows = s->cx.plan->rows;
    const double reach = ic_max(0.5 * price, IC_LEAST_PRICE_MOVE * ic_centre_size(s) / capacity);
    const double before = drift_of_step(s, weights);
    ic_add_scaled(s->duals.multiplier, reach, weights, rows);
    const double wanted = reach * (excess + before) / ic_max(before - drift_of_step(s, weights), IC_SMALLEST);
    ic_add_scaled(s->duals.multiplier, ic_max(ic_min(wanted, reach), -ic_min(reach, price)) - reach, weights, rows);
}

static int moves_on(ic_solver *s) {
    if (s->trial.verdict.admissible) ic_offer(&s->record, &s->trial, NAN, IC_OFFER);
    return ic_move_centre(s, IC_TANGENTS);
}

#define IC_DEAREST_DRIFT 0.3 /* of the cost, for the whole capacity; a finer integrator is then the better cure */
#define IC_KEPT_UP 0.5       /* of a step; after a shorter one the price waits, or steps would jam on the limits */

static ic_outcome step_along_rows(ic_solver *s, ic_course *c, double *weights) {
    const ic_plan *p = s->cx.plan;
    const int spare = s->newton.spare_row;
    align(s, weights);
    const double price = s->duals.multiplier[spare] / weights[spare], capacity = capacity_of(s, weights);
    const double drift = combined(p, weights, s->model.row_base);
    const ic_survey v = ic_survey_centre(s, c);
    if (price * (capacity - drift) <= v.accuracy && ic_is_optimal(s, c, v)) return ic_classify(s, c, v);
    if (ic_must_stop(&s->watch)) return IC_STOPPED;
    if (!(price * capacity < IC_DEAREST_DRIFT * v.size)) return IC_FAILED;

    s->watch.newton_steps++;
    ic_lower_barrier(s, c, v);
    c->shift = ic_factorise_shifted(s, &c->shifts, v.curvature, IC_TRUE_CURVATURE);
    if (c->shift < 0) return IC_FAILED;
    if (c->length > IC_KEPT_UP) adapt_price(s, weights, price, drift - capacity, capacity);
    ic_aim(&c->filter, &s->newton, &s->duals, &s->model, &s->trial);

    shift_rows(s, weights, drift / capacity);
    ic_factorise_flat(&s->newton, &s->duals, &s->model);
    c->filter.entries = 0;
    c->length = ic_line_search(&c->filter, &s->duals, &s->newton, &s->model, &s->trial);
    c->decrement = s->newton.decrement;
    if (c->length == 0) return IC_FAILED;
    return moves_on(s) ? IC_GOING : IC_FAILED;
}

#define IC_DRIFT_GAP 1e-2 /* of the cost's size, since the limits in force may change */

/* The residual of softened rows at rest is the drift alone. */
static int spare_a_row(ic_solver *s, double *weights) {
    const ic_plan *p = s->cx.plan;
    s->duals.barrier = IC_DRIFT_GAP * ic_centre_size(s) / (ic_pairs(&s->duals) + 1);
    if (!ic_begin_steps(s)) return 0;
    const int spare = s->newton.spare_row = row_to_spare(s);
    ic_clear(weights, p->rows + 1);
    weights[spare] = s->model.row_base[spare] > 0 ? 1 : -1;
    s->duals.multiplier[spare] = 0;
    align(s, weights);
    shift_rows(s, weights, combined(p, weights, s->model.row_base) / capacity_of(s, weights));
    return ic_return_to_rows(&s->newton, &s->duals, &s->trial) && moves_on(s);
}

#define IC_DRIFT_STEPS 300

/* Sets out from the centre at which softened rows came to rest. Returns whether it reached an optimum. */
IC_LINKAGE int ic_absorbs_drift(ic_solver *s) {
    const ic_plan *p = s->cx.plan;
    ic_course c = {.leg = IC_PLAIN, .decrement = INFINITY};
    double *weights = s->duals.saved;
    ic_outcome outcome = spare_a_row(s, weights) ? IC_GOING : IC_FAILED;
    for (int steps = 0; outcome == IC_GOING && steps < IC_DRIFT_STEPS; steps++)
        outcome = step_along_rows(s, &c, weights);
    s->newton.spare_row = -1;
    ic_clear(s->duals.allowance + p->inequality_end, p->rows - p->inequality_end);
    return outcome == IC_SOLVED && s->record.at_best.admissible && ic_centre_is_best(s);
}
