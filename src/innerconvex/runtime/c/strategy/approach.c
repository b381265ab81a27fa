/* How Newton steps approach nonlinear equalities from afar.
 *
 * Far from them, their tangents may not meet within the bounds. A step that insists on the tangents
 * is then enormous, the boundary cuts it to nothing, and the multipliers explode. So the rows turn
 * soft: the steps minimise cost + price * |residual|, damped as in Levenberg and Marquardt's method.
 * The 2-norm makes that a softness of |residual| / price in each row, after Chen and Goldfarb.
 */
#include "strategy.h"

/* Of the trial point, or else of the centre. */
IC_LINKAGE double ic_residual_norm(const ic_solver *s, int of_trial) {
    double sum = 0;
    for (int i = s->cx.plan->definition_end; i < s->cx.plan->nonlinear_end; i++) {
        const double value = of_trial ? ic_row_value(&s->trial, i) : s->model.row_base[i];
        sum += ic_square((value + s->duals.slack[i] - s->duals.allowance[i]) / s->sizes.row[i]);
    }
    return sqrt(sum);
}

/* The norm of share * multipliers + length * their direction, in units of the price. */
IC_LINKAGE double ic_multiplier_norm(const ic_solver *s, double share, double length) {
    const double *size = s->sizes.row;
    double sum = 0;
    for (int i = s->cx.plan->definition_end; i < s->cx.plan->nonlinear_end; i++) {
        const double moved = length ? length * s->newton.multiplier_direction[i] : 0;
        const double multiplier = share * s->duals.multiplier[i] + moved;
        sum += multiplier * size[i] * multiplier * size[i];
    }
    return sqrt(sum);
}

/* The gap keeps in step with the priced residual, so that the boundary blocks few steps. It is this share of it: */
#define IC_FIRST_SOFT_GAP 0.1
#define IC_LEAST_SOFT_GAP 0.03  /* before it may fall */
#define IC_RAISED_SOFT_GAP 0.01 /* after a raise of the price */

IC_LINKAGE double ic_least_soft_gap(const ic_approach *a) {
    return a->is_soft ? IC_LEAST_SOFT_GAP * a->price * a->residual : 0;
}

static void widen_to(ic_duals *duals, double gap) {
    if (ic_pairs(duals)) duals->barrier = ic_max(duals->barrier, gap / ic_pairs(duals));
}

#define IC_SOFT_GOAL 0.1    /* the share of the residual at which the rows turn hard again */
#define IC_KEPT_PRICE 0.3   /* multipliers up to this share of the price make no row yield, which keeps a descent */

/* Sets the rows' softness and the damping for the next step. */
IC_LINKAGE void ic_price_residual(ic_solver *s, ic_approach *a) {
    s->duals.give = s->newton.damping = 0;
    if (!ic_has_nonlinear_equalities(s->cx.plan)) return;
    a->residual = ic_residual_norm(s, 0);
    if (!(a->residual > IC_SOFT_GOAL * a->first_residual)) a->is_soft = a->is_flat = 0;
    if (!a->is_soft) return;
    s->newton.damping = a->damping;
    s->duals.give = a->residual / a->price;
    s->duals.kept_share = ic_min(1, IC_KEPT_PRICE * a->price / (ic_multiplier_norm(s, 1, 0) + IC_SMALLEST));
}

#define IC_FIRST_PRICE 10   /* times the multipliers of a cost that each row moves by its size */
#define IC_PRICE_FACTOR 3   /* of a raise, and over the present multipliers */
#define IC_FIRST_DAMPING 10 /* typical curvatures, so that the cost alone cannot throw a variable onto its bound */

static double first_price(const ic_solver *s) {
    const int rows = s->cx.plan->nonlinear_end - s->cx.plan->definition_end;
    return ic_max(IC_FIRST_PRICE * ic_cost_size(&s->sizes) * sqrt(rows), IC_PRICE_FACTOR * ic_multiplier_norm(s, 1, 0));
}

static void soften(ic_solver *s, ic_approach *a) {
    a->is_soft = a->has_stepped = 1;
    a->raises = 0;
    a->price = first_price(s);
    a->first_residual = a->residual;
    a->damping = IC_FIRST_DAMPING * ic_cost_size(&s->sizes) / s->cx.plan->unknowns;
    widen_to(&s->duals, IC_FIRST_SOFT_GAP * a->price * a->residual);
}

#define IC_NEAR 1e-3   /* a residual below this never softens the rows */
#define IC_BLOCKED 0.2 /* a first step that the boundary cuts shorter than this is distrusted, */
#define IC_WILD 10     /* and so is one of this many typical sizes */
#define IC_JAMMED 0.01 /* later steps have earned more trust */

/* Judges the direction of hard rows. If it is not to be trusted, the rows turn soft. */
IC_LINKAGE int ic_must_soften(ic_solver *s, ic_approach *a) {
    if (!ic_has_nonlinear_equalities(s->cx.plan) || a->is_soft || !(a->residual > IC_NEAR)) return 0;
    const double move = ic_scaled_length(&s->sizes, s->newton.form_direction);
    const int is_trusted = s->newton.unblocked.primal >= (a->has_stepped ? IC_JAMMED : IC_BLOCKED) &&
                           move <= (a->has_stepped ? INFINITY : IC_WILD) &&
                           ic_multiplier_norm(s, 0, 1) <= first_price(s);
    if (!is_trusted) soften(s, a);
    return !is_trusted;
}

#define IC_HARD_CUT 0.1        /* a hard step that the line search cuts to this has met the rows' curvature */
#define IC_SOFT_CUT 0.6        /* a soft one, at its first halving */
#define IC_MOST_LEFT 0.3       /* a step that aims to leave more of the residual finds it too cheap, */
#define IC_TRUSTED_LENGTH 0.4  /* if this much of it was taken, */
#define IC_PROGRESS 0.9        /* and the residual did not fall to this share */
#define IC_SOFT_SOLVED 0.2     /* or if its decrement is below this share of the priced residual */
#define IC_FLATTENING_RAISES 2 /* without progress, after which the rows' own curvature is suspected, */
#define IC_DOMINANT_SHIFT 10   /* if it called for a shift of this many times the damping */
#define IC_MOST_PRICE_RAISES 7 /* without progress, after which the residual is at a local minimum */

/* Learns from a step of this length, which led to the trial point. Returns 0 if the residual is trapped. */
IC_LINKAGE int ic_adapt_approach(ic_solver *s, ic_approach *a, double length, double shift) {
    const double unblocked = s->newton.unblocked.primal;
    if (!ic_has_nonlinear_equalities(s->cx.plan)) return 1;
    if (!a->is_soft) {
        if (a->residual > IC_NEAR && length < IC_HARD_CUT * (a->has_stepped ? unblocked : 1)) soften(s, a);
        a->has_stepped = 1;
        return 1;
    }
    if (length == 0) return 1;

    /* The damping follows the line search. */
    if (length == unblocked) a->damping *= IC_DAMPING_FALL;
    else if (length < IC_SOFT_CUT * unblocked) a->damping = IC_DAMPING_RISE * shift;

    /* The price follows the residual. The multipliers have already moved by about `length` of their direction. */
    const double share = 1 - s->duals.kept_share, after = ic_residual_norm(s, 1);
    const double left = ic_multiplier_norm(s, share, 1 - share * length) / a->price;
    const int is_slow = length > IC_TRUSTED_LENGTH && after > IC_PROGRESS * a->residual;
    const int is_solved = s->newton.decrement < IC_SOFT_SOLVED * a->price * a->residual;
    if (!(left > IC_MOST_LEFT && (is_slow || is_solved))) return 1;
    /* A higher price only raises the shift that holds these steps back, so they go on as Levenberg and Marquardt's. */
    if (!a->is_flat && a->raises >= IC_FLATTENING_RAISES && shift > IC_DOMINANT_SHIFT * s->newton.damping)
        return a->is_flat = 1;
    a->price *= IC_PRICE_FACTOR;
    widen_to(&s->duals, IC_RAISED_SOFT_GAP * a->price * after);
    if (a->raises == 0 || after < IC_PROGRESS * a->stuck_residual) {
        a->raises = 0;
        a->stuck_residual = after;
    }
    return ++a->raises <= IC_MOST_PRICE_RAISES;
}
