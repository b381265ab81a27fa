/* Nonlinear equalities that others nearly imply, as when dynamics keep a norm that is fixed at both ends.
 *
 * The integrator's error makes them disagree a little. Steps that insist on them bend the whole answer to cancel
 * that error, and the multipliers swell until their curvature blocks every step. A dual regularisation of the matrix
 * spreads the disagreement instead, as in stabilised SQP. Independent rows still converge.
 */
#include "step.h"

IC_LINKAGE void ic_forget_dependence(ic_newton *newton) { newton->dependence = 0; }

static int stands_still(const ic_duals *duals, const ic_model *model, double residual) {
    return fabs(ic_residual_norm(duals, model, NULL) - residual) < IC_SMALL_ERROR * residual;
}

#define IC_SWOLLEN 100           /* times the multipliers of a cost that each row moves by its size */
#define IC_FIRST_DEPENDENCE 1e-6 /* a row then yields by this share of its size to a change of a typical multiplier */

/* Looks at a step from an iterate with this residual. Unstable dynamics have large multipliers too, but steady ones,
 * and a large residual is reason enough for them. If it finds dependence, the multipliers must start afresh. */
IC_LINKAGE int ic_finds_dependence(ic_dependence *d, ic_newton *newton, const ic_duals *duals, const ic_model *model,
                                   double residual, int is_hindered) {
    const ic_plan *p = duals->cx->plan;
    if (!ic_has_nonlinear_equalities(p) || duals->dual_regularisation > 0 || newton->dependence > 0) return 0;
    const double size = ic_max(ic_cost_size(duals->scaling), ic_gap(duals)); /* a wide barrier acts as a cost */
    const double typical = size * sqrt(p->nonlinear_end - p->definition_end);
    const double before = d->multipliers;
    d->multipliers = ic_multiplier_norm(duals, newton, 1, 0);
    is_hindered |= newton->unblocked.primal == 1 && stands_still(duals, model, residual);
    d->swellings += is_hindered && residual < IC_SMALL_MOVE && d->multipliers > ic_max(before, IC_SWOLLEN * typical);
    if (d->swellings < IC_STREAK || !ic_fires(duals->cx, IC_DUAL_STABILISATION)) return 0;
    newton->dependence = IC_FIRST_DEPENDENCE;
    return 1;
}

/* Learns from a step that left an iterate with this residual. Rows that converge slowly are independent but
 * ill-conditioned, and get less regularisation. Returns 0 once the rows are found to disagree by more than they may. */
IC_LINKAGE int ic_adapt_dependence(ic_dependence *d, ic_newton *newton, const ic_duals *duals, const ic_model *model,
                                   double residual) {
    if (!ic_has_nonlinear_equalities(duals->cx->plan) || newton->dependence == 0) return 1;
    const int is_resting = ic_scaled_length(duals->scaling, newton->form_direction) < IC_NEGLIGIBLE;
    d->standstills = is_resting && stands_still(duals, model, residual) ? d->standstills + 1 : 0;
    if (model->at_current.admissible) return 1;
    if (is_resting && !d->standstills && ic_residual_norm(duals, model, NULL) > 0.5 * residual)
        newton->dependence /= IC_DOMINANT;
    return d->standstills <= IC_STREAK;
}
