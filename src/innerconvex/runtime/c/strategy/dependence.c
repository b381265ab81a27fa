/* Nonlinear equalities that others nearly imply, as when dynamics keep a norm that is fixed at both ends.
 *
 * The integrator's error makes them disagree a little. Steps that insist on them bend the whole answer to cancel
 * that error, and the multipliers swell until their curvature blocks every step. Softer rows in the matrix
 * spread the disagreement instead. Independent rows still converge, as in the method of multipliers.
 */
#include "strategy.h"

#define IC_STANDSTILL 0.01 /* of the residual; a step that changes it less cannot lower it */

static int stands_still(const ic_solver *s, double residual) {
    return fabs(ic_residual_norm(s, 0) - residual) < IC_STANDSTILL * residual;
}

#define IC_SWOLLEN 100           /* times the multipliers of a cost that each row moves by its size */
#define IC_MET_ROUGHLY 1e-2      /* a larger residual is reason enough for large multipliers */
#define IC_MOST_SWELLINGS 4      /* since unstable dynamics have large multipliers too, but steady ones */
#define IC_FIRST_DEPENDENCE 1e-6 /* a row then yields by this share of its size to a change of a typical multiplier */

/* Looks at a step from a centre with this residual. If it finds dependence, the multipliers must start afresh. */
IC_LINKAGE int ic_finds_dependence(ic_solver *s, ic_dependence *d, double residual, int is_hindered) {
    const ic_plan *p = s->cx.plan;
    if (!ic_has_nonlinear_equalities(p) || s->duals.give > 0 || s->newton.dependence > 0) return 0;
    const double before = d->multipliers,
                 typical = ic_cost_size(&s->sizes) * sqrt(p->nonlinear_end - p->definition_end);
    d->multipliers = ic_multiplier_norm(s, 1, 0);
    is_hindered |= s->newton.unblocked.primal == 1 && stands_still(s, residual);
    d->swellings += is_hindered && residual < IC_MET_ROUGHLY && d->multipliers > ic_max(before, IC_SWOLLEN * typical);
    if (d->swellings < IC_MOST_SWELLINGS) return 0;
    s->newton.dependence = IC_FIRST_DEPENDENCE;
    return 1;
}

#define IC_RESTING_MOVE 1e-3 /* typical sizes; the curvature that such a step meets leaves next to no residual */
#define IC_MOST_STANDSTILLS 5
#define IC_DEPENDENCE_FALL 0.1 /* when rows converge slowly, which shows them to be independent but ill-conditioned */

/* Learns from a step that left a centre with this residual. Returns 0 once the rows are found to disagree by more
 * than they may. */
IC_LINKAGE int ic_adapt_dependence(ic_solver *s, ic_dependence *d, double residual) {
    if (!ic_has_nonlinear_equalities(s->cx.plan) || s->newton.dependence == 0) return 1;
    const double after = ic_residual_norm(s, 0);
    const int is_resting = ic_scaled_length(&s->sizes, s->newton.form_direction) < IC_RESTING_MOVE;
    d->standstills = is_resting && stands_still(s, residual) ? d->standstills + 1 : 0;
    if (s->model.at_centre.admissible) return 1;
    if (is_resting && after > 0.5 * residual && !d->standstills) s->newton.dependence *= IC_DEPENDENCE_FALL;
    return d->standstills < IC_MOST_STANDSTILLS;
}
