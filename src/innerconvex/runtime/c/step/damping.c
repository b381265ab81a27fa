/* What keeps a step short where its model is not to be trusted.
 *
 * Newton steps have one rule, Levenberg and Marquardt's: the damping rises when a step has to be cut or is too long,
 * and falls after a whole one. The convex model has a trust region under linearisation, and a proximal term.
 */
#include "step.h"

#define IC_DAMPING_RISE 3
#define IC_DAMPING_FALL 0.3

/* The first damping outweighs a typical curvature, so that the cost alone cannot throw a variable onto its bound. */
IC_LINKAGE void ic_start_damping(ic_damping *damping, const ic_scaling *scaling) {
    damping->weight = IC_DOMINANT * ic_cost_size(scaling) / scaling->cx->plan->unknowns;
}

IC_LINKAGE void ic_apply_damping(ic_newton *newton, double weight) { newton->damping = weight; }

#define IC_RADIUS_GROWTH 6 /* times a step that the line search left whole */
#define IC_RADIUS_KEPT 0.8 /* of the radius, however short the step */

static double radius_of(const ic_damping *damping) { return damping->radius > 0 ? damping->radius : 1; }

/* Learns from a step of this length, which was found with this regularisation in all. */
IC_LINKAGE void ic_adapt_damping(ic_damping *damping, const ic_newton *newton, double length, double regularisation) {
    const double whole = newton->unblocked.primal;
    if (length == whole) damping->weight *= IC_DAMPING_FALL;
    else if (length > 0 && length < IC_CUT * whole) damping->weight = IC_DAMPING_RISE * regularisation;
    if (!ic_has_black_box(newton->cx->plan)) return;
    const double move = length * ic_scaled_length(newton->scaling, newton->form_direction);
    damping->radius = ic_max(IC_RADIUS_KEPT * radius_of(damping), length < whole ? move : IC_RADIUS_GROWTH * move);
}

#define IC_MOST_DAMPING_RISES 12 /* in one step */
#define IC_LEAST_SHORTENING 0.9  /* a step that damping shortens less is what the constraints demand */

/* A black box's model is flat where no step has been, and its step there has no end. If the direction leaves the trust
 * radius, this raises the damping and returns 1. */
IC_LINKAGE int ic_exceeds_radius(ic_damping *damping, ic_newton *newton, double dual_residual, int tries) {
    const double radius = radius_of(damping);
    const double move = newton->unblocked.primal * ic_scaled_length(newton->scaling, newton->form_direction);
    const int is_demanded = tries > 1 && move > IC_LEAST_SHORTENING * damping->too_long;
    if (move <= radius || is_demanded || tries == IC_MOST_DAMPING_RISES) return 0;
    if (!ic_fires(newton->cx, IC_TRUST_RADIUS)) return 0;
    damping->too_long = move;
    newton->damping = ic_max(IC_DAMPING_RISE * newton->damping, dual_residual / (IC_DAMPING_RISE * radius));
    return 1;
}

#define IC_OPEN_RADIUS 1e20 /* as good as none, and still finite */

IC_LINKAGE void ic_reset_trust_region(ic_model *model, int is_open) {
    const double given = model->cx->options->trust_radius;
    model->radius = is_open ? IC_OPEN_RADIUS : given > 0 ? given : 1;
}

/* It doubles after a good step, and shrinks to half of a disappointing one. */
IC_LINKAGE void ic_adapt_trust_region(ic_model *model, int is_accepted) {
    double used = IC_SMALL_MOVE; /* so that one short step does not collapse it */
    for (int i = model->cx->plan->linear_end; !is_accepted && i < model->cx->plan->trust_end; i++)
        used = ic_max(used, 1 - model->row[i] / model->row_base[i]);
    model->radius = ic_min(model->radius * (is_accepted ? 2 : 0.5 * used), IC_OPEN_RADIUS);
}

#define IC_PROXIMAL_EACH 0.03 /* of the penalised violation, for a move of one typical size in one unknown, */
#define IC_PROXIMAL_TOTAL 5.0 /* or at most this multiple of it for such a move in all */

/* Minimising the violation alone would jump to any far point that has none. A pull towards the current iterate, which
 * fades with the violation, keeps the route of the guess. The term keeps at least this share of its weight. */
IC_LINKAGE void ic_set_proximal_term(ic_model *model, double penalty, double kept_share) {
    const ic_plan *p = model->cx->plan;
    double within_reach = 0;
    model->proximal *= kept_share;
    if (!IC_MAY_CHOOSE_LOOP || penalty == 0 || !ic_fires(model->cx, IC_PROXIMAL_TERM)) return;
    for (int i = p->definition_end; i < p->nonlinear_end; i++) {
        const double violation = i < p->inequality_end ? ic_max(model->row_base[i], 0) : fabs(model->row_base[i]);
        within_reach += ic_min(violation, ic_slope(model, i)) / ic_row_unit(model->scaling, i);
    }
    const double share = ic_min(IC_PROXIMAL_EACH, IC_PROXIMAL_TOTAL / p->unknowns);
    model->proximal = ic_max(model->proximal, penalty * within_reach * share);
}
