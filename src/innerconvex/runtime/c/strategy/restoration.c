/* The feasibility restoration phase: Newton steps on the violation alone, with its true curvature.
 *
 * They minimise the 2-norm of the nonlinear rows' violations over the linear constraints. That either finds an
 * admissible point, or the point that a certificate of infeasibility needs.
 */
#include "strategy.h"

#define IC_RESTORATION_NOISE 1e-2 /* typical sizes, so that the start is no saddle and lies on no plateau */

/* Centres the slacks near the least violating point, with no weight on the cost. */
static int begin_restoration(ic_solver *s) {
    ic_restore_sizes(&s->sizes);
    ic_perturb(s, s->record.best, IC_RESTORATION_NOISE);
    ic_enter(s, IC_SLIGHT_PUSH);
    if (ic_may_screen(s->whole) && s->screen.is_on) ic_wake_all(s);
    if (!ic_meets_linear_rows(&s->trial) || !ic_set_out(s, NULL)) return 0;
    s->duals.multiplier[s->cx.plan->rows] = 0;
    ic_cold_multipliers(&s->duals, &s->model);
    s->duals.kept_share = s->is_partial = 0;
    return ic_centre_slacks(s);
}

/* The residual of the rows that do not yield, at its price. The merit cannot see that a step pays for removing it. */
static double hard_residual(const ic_duals *duals, const ic_model *model) {
    const ic_plan *p = duals->cx->plan;
    double sum = 0;
    for (int i = 0; i < p->rows; i++)
        if (i < p->definition_end || i >= p->nonlinear_end)
            sum += fabs(duals->multiplier[i] * ic_residual(duals, model, i));
    return sum + ic_priced_cone_residual(duals);
}

#define IC_RESTORATION_DAMPING 1e-6 /* typical curvatures, after the first step that the line search cuts */

/* Takes one step of Levenberg and Marquardt's method, with the rows' curvature. Returns its length. */
static double lower_violation(ic_solver *s, ic_filter *filter, ic_shifts *shifts, double merit) {
    const ic_plan *p = s->cx.plan;
    ic_duals *duals = &s->duals;
    duals->give = merit / ic_square(filter->price);
    IC_EACH(i, p->inequality_end, p->nonlinear_end) duals->multiplier[i] = s->model.row_base[i] / ic_give(duals, i);
    s->watch.newton_steps++;
    const double shift = ic_factorise_shifted(s, shifts, merit / p->unknowns, IC_TRUE_CURVATURE);
    if (shift < 0) return 0;
    ic_aim(filter, &s->newton, duals, &s->model, &s->trial);
    filter->noise = 2 * hard_residual(duals, &s->model);
    const double length = ic_line_search(filter, duals, &s->newton, &s->model, &s->trial);
    if (length == 0) ic_evaluate_unknowns(&s->trial, s->model.centre);
    const double raised = ic_max(IC_DAMPING_RISE * (s->newton.damping + shift), IC_RESTORATION_DAMPING * merit);
    s->newton.damping = length < 0.5 * s->newton.unblocked.primal ? raised : IC_DAMPING_FALL * s->newton.damping;
    return length;
}

#define IC_RESTORATION_STEPS 300
#define IC_LAST_RESTORATION_GAP 1e-8 /* of the violation */
#define IC_MOST_REFUSALS 5

/* Returns whether it found an admissible point, from which a descent is then ready. */
IC_RARE int ic_minimise_violation(ic_solver *s) {
    ic_shifts shifts = {0, 0};
    if (!begin_restoration(s)) return 0;
    const int pairs = ic_pairs(&s->duals) + 1;
    ic_filter filter = {.price = ic_cost_size(&s->sizes) / ic_max(ic_residual_norm(s, 0), IC_TINY)};
    for (int steps = 0, refusals = 0; steps < IC_RESTORATION_STEPS && !ic_must_stop(&s->watch); steps++) {
        const double merit = filter.price * ic_residual_norm(s, 0), least = IC_LAST_RESTORATION_GAP * merit;
        const double gap = ic_min(s->duals.barrier * pairs, IC_WIDEST_GAP * merit);
        s->duals.barrier = gap / pairs;
        const double length = lower_violation(s, &filter, &shifts, merit), decrement = s->newton.decrement;
        ic_offer(&s->record, &s->trial, NAN, IC_OFFER);
        if (s->record.at_best.admissible) return ic_set_out_from(s, s->record.best, 0);
        if (s->watch.stopped || !ic_move_centre(s, IC_TANGENTS)) break;

        /* A cone whose slack has left its curved argument behind blocks every step. */
        if (s->cx.plan->cones && s->newton.unblocked.primal < IC_JAM && !ic_centre_slacks(s)) break;

        /* The barrier falls once its problem is solved, and the last one's solution is checked. */
        if (decrement > gap && length > 0) continue;
        s->duals.barrier = ic_max(least, IC_FASTEST_FALL * gap) / pairs;
        if (gap > 2 * least && length > 0) continue;
        const double give = ic_residual_norm(s, 0) / filter.price;
        if (ic_certify_least_violation(&s->certificate, &s->duals, give) || ++refusals == IC_MOST_REFUSALS) break;
    }
    return 0;
}
