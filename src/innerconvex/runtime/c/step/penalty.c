/* The weights of the penalties on the nonlinear rows.
 *
 * Convex steps relax those rows with elastic variables, under a penalty on their 1-norm.
 *
 * Newton steps need a penalty only far from nonlinear equalities, whose tangents may not meet within the bounds. A step
 * that insists on the tangents is then enormous, the boundary cuts it to nothing, and the multipliers explode. So the
 * steps minimise cost + weight * |residual| instead. The 2-norm makes that a dual regularisation of |residual| /
 * weight, after Chen and Goldfarb.
 */
#include "step.h"

#define IC_FIRST_ELASTIC_PENALTY 0.5 /* of the cost's size; a weak penalty lets the cost choose the route */

/* A penalty that outweighs the given multipliers is exact with room to spare. */
IC_LINKAGE void ic_start_elastic_penalty(ic_duals *duals, const double *multipliers, double factor, double least) {
    const ic_plan *p = duals->cx->plan;
    const double given = duals->cx->options->penalty;
    double weight = given > 0 ? given : IC_FIRST_ELASTIC_PENALTY * ic_cost_size(duals->scaling);
    for (int i = p->definition_end; multipliers && i < p->nonlinear_end; i++)
        if (p->row_side[i])
            weight = ic_max(weight, IC_DOMINANT * fabs(multipliers[p->row_source[i]]) * ic_row_unit(duals->scaling, i));
    duals->penalty = ic_max(factor * weight, least);
}

IC_LINKAGE void ic_raise_elastic_penalty(ic_duals *duals) { duals->penalty *= IC_DOMINANT; }

#define IC_MOST_PENALTY_RAISES 7 /* a higher weight only makes the steps crawl along curved rows */

IC_LINKAGE int ic_may_raise_penalty(int raises) { return raises <= IC_MOST_PENALTY_RAISES; }

/* Multipliers up to `kept_share` of their present values make no row yield. */
IC_LINKAGE void ic_penalise_rows(ic_duals *duals, double residual, double weight, double kept_share) {
    duals->dual_regularisation = residual / weight;
    duals->kept_share = kept_share;
}

#define IC_PENALTY_GOAL 0.1     /* the share of the residual at which the rows turn hard again */
#define IC_PENALTY_FACTOR 3     /* of a raise, and the least margin of the weight over the multipliers */
#define IC_LEAST_GAP_SHARE 0.03 /* of the penalty's value, so that the boundary blocks few steps */

IC_LINKAGE double ic_least_penalised_gap(const ic_penalty *penalty) {
    return penalty->is_on ? IC_LEAST_GAP_SHARE * penalty->weight * penalty->residual : 0;
}

/* Sets the dual regularisation for the next step. Keeping the multipliers well below the weight keeps it a descent. */
IC_LINKAGE void ic_apply_penalty(ic_penalty *penalty, ic_duals *duals, const ic_newton *newton, const ic_model *model) {
    duals->dual_regularisation = 0;
    if (!ic_has_nonlinear_equalities(duals->cx->plan)) return;
    penalty->residual = ic_residual_norm(duals, model, NULL);
    penalty->is_on &= penalty->residual > IC_PENALTY_GOAL * penalty->first_residual;
    if (!penalty->is_on) return;
    const double multipliers = IC_PENALTY_FACTOR * ic_multiplier_norm(duals, newton, 1, 0) + IC_SMALLEST;
    ic_penalise_rows(duals, penalty->residual, penalty->weight, ic_min(1, penalty->weight / multipliers));
}

/* It outweighs the multipliers of a cost that each row moves by its size. */
static double first_weight(const ic_duals *duals, const ic_newton *newton) {
    const int rows = duals->cx->plan->nonlinear_end - duals->cx->plan->definition_end;
    return ic_max(IC_DOMINANT * ic_cost_size(duals->scaling) * sqrt(rows),
                  IC_PENALTY_FACTOR * ic_multiplier_norm(duals, newton, 1, 0));
}

static int may_turn_on(const ic_penalty *penalty, const ic_duals *duals) {
    return ic_has_nonlinear_equalities(duals->cx->plan) && !penalty->is_on && penalty->residual > IC_NEGLIGIBLE;
}

static int turns_on(ic_penalty *penalty, ic_duals *duals, const ic_newton *newton) {
    if (!ic_fires(duals->cx, IC_EXACT_PENALTY)) return 0;
    penalty->is_on = penalty->has_stepped = 1;
    penalty->raises = penalty->idle_raises = 0;
    penalty->weight = first_weight(duals, newton);
    penalty->first_residual = penalty->residual;
    ic_widen_gap(duals, IC_GAP_SHARE * penalty->weight * penalty->residual);
    return 1;
}

#define IC_BLOCKED 0.2  /* a first step that the boundary cuts shorter than this is distrusted, */
#define IC_WILD_MOVE 10 /* and so is one of this many typical sizes. Later steps have earned more trust */

/* Judges the direction of hard rows. Returns whether the penalty came on. */
IC_LINKAGE int ic_distrusts_direction(ic_penalty *penalty, ic_duals *duals, const ic_newton *newton) {
    if (!may_turn_on(penalty, duals)) return 0;
    const double move = ic_scaled_length(duals->scaling, newton->form_direction), length = newton->unblocked.primal;
    const int is_sound =
        penalty->has_stepped ? length >= IC_JAM * IC_JAM : length >= IC_BLOCKED && move <= IC_WILD_MOVE;
    const int is_trusted = is_sound && ic_multiplier_norm(duals, newton, 0, 1) <= first_weight(duals, newton);
    return !is_trusted && turns_on(penalty, duals, newton);
}

/* Likewise for the length that the line search found. */
IC_LINKAGE int ic_distrusts_length(ic_penalty *penalty, ic_duals *duals, const ic_newton *newton, double length) {
    const int is_short = length < IC_JAM * (penalty->has_stepped ? newton->unblocked.primal : 1);
    penalty->has_stepped = 1;
    return may_turn_on(penalty, duals) && is_short && turns_on(penalty, duals, newton);
}

#define IC_MOST_LEFT 0.3      /* a step that aims to leave more of the residual finds it too cheap, */
#define IC_TRUSTED_LENGTH 0.4 /* if this much of it was taken, */
#define IC_PROGRESS 0.9       /* and the residual did not fall to this share, */
#define IC_PENALTY_SOLVED 0.2 /* or if its decrement is below this share of the penalty's value */

/* Learns from a penalised step of this length, which led to the trial point. If raising the weight would only increase
 * the inertia correction, the caller may drop the rows' curvature instead. */
IC_LINKAGE ic_penalty_change ic_adapt_penalty(ic_penalty *penalty, ic_duals *duals, const ic_newton *newton,
                                              const ic_point *trial, double length, int may_drop_curvature) {
    /* The multipliers have already moved by about `length` of their direction. */
    const double share = 1 - duals->kept_share, after = ic_residual_norm(duals, NULL, trial);
    const double left = ic_multiplier_norm(duals, newton, share, 1 - share * length) / penalty->weight;
    const int is_slow = length > IC_TRUSTED_LENGTH && after > IC_PROGRESS * penalty->residual;
    const int is_solved = newton->decrement < IC_PENALTY_SOLVED * penalty->weight * penalty->residual;
    if (!(left > IC_MOST_LEFT && (is_slow || is_solved))) return IC_PENALTY_KEPT;
    if (may_drop_curvature && penalty->idle_raises >= IC_NO_CHANCE && ic_fires(duals->cx, IC_PENALISED_GAUSS_NEWTON))
        return IC_PENALTY_DOMINATED;
    penalty->weight *= IC_PENALTY_FACTOR;
    ic_widen_gap(duals, IC_LEAST_GAP_SHARE / IC_PENALTY_FACTOR * penalty->weight * after);
    if (penalty->idle_raises == 0 || after < IC_PROGRESS * penalty->stuck_residual) {
        penalty->idle_raises = 0;
        penalty->stuck_residual = after;
    }
    penalty->idle_raises++;
    return ic_may_raise_penalty(penalty->raises++) ? IC_PENALTY_KEPT : IC_PENALTY_SPENT;
}
