/* How Newton steps approach nonlinear equalities from afar.
 *
 * Far from them, their tangents may not meet within the bounds. A step that insists on the tangents
 * is then enormous, the boundary cuts it to nothing, and the multipliers explode. So the rows turn
 * soft: the steps minimise cost + price * |residual|, damped as in Levenberg and Marquardt's method.
 * The 2-norm makes that a softness of |residual| / price in each row, after Chen and Goldfarb.
 */
#include "work.h"

#define IC_NEAR 1e-3            /* a residual below this never softens the rows */
#define IC_BLOCKED 0.2          /* a first step that the boundary cuts shorter than this is distrusted */
#define IC_JAMMED 0.01         /* likewise, once the soft steps have had their turn */
#define IC_WILD 10             /* typical sizes; so is one as long as this */
#define IC_FIRST_PRICE 10        /* above the multipliers of a cost that each row moves by its size */
#define IC_KEPT_PRICE 0.3       /* multipliers up to this share of the price make no row yield */
#define IC_FIRST_DAMPING 10      /* so that the cost alone cannot throw a variable onto its bound */
#define IC_FIRST_GAP 0.1       /* of the priced residual, so that the boundary blocks few steps */
#define IC_LEAST_GAP 0.03
#define IC_SOFT_GOAL 0.1        /* the share of the residual at which the rows turn hard again */
#define IC_MOST_LEFT 0.3        /* a step that aims to leave more of the residual finds it too cheap */
#define IC_PRICE_FACTOR 3
#define IC_PROGRESS 0.9                     /* of the residual */
#define IC_MOST_RAISES 7      /* without progress, after which the residual is at a local minimum */

static double residual_norm(const ic_work *work, const double *rows) {
    const ic_plan *p = work->plan;
    double sum = 0;
    for (int i = p->definition_end; i < p->nonlinear_end; i++) {
        const double value = rows ? rows[i] : work->values[p->row_value[i]];
        const double residual = (value + work->slack[i] - work->allowance[i]) / work->row_scale[i];
        sum += residual * residual;
    }
    return sqrt(sum);
}

/* The norm of share * multipliers + length * their direction, in units of the price. */
static double multiplier_norm(const ic_work *work, double share, double length) {
    double sum = 0;
    for (int i = work->plan->definition_end; i < work->plan->nonlinear_end; i++) {
        const double multiplier = share * work->multiplier[i] + (length ? length * work->multiplier_direction[i] : 0);
        sum += multiplier * work->row_scale[i] * multiplier * work->row_scale[i];
    }
    return sqrt(sum);
}

IC_LINKAGE double ic_least_gap(const ic_approach *a) { return a->is_soft ? IC_LEAST_GAP * a->price * a->residual : 0; }

/* Sets the rows' softness and the damping for the next step. */
IC_LINKAGE void ic_price_residual(ic_work *work, ic_approach *a) {
    const ic_plan *p = work->plan;
    work->give = work->damping = 0;
    if (!ic_has_nonlinear_equalities(p)) return;
    a->residual = residual_norm(work, work->row_base);
    a->is_soft &= a->residual > IC_SOFT_GOAL * a->first_residual;
    if (!a->is_soft) return;
    work->give = a->residual / a->price, work->damping = a->damping;
    work->kept_share = ic_min(1, IC_KEPT_PRICE * a->price / (multiplier_norm(work, 1, 0) + 1e-300));
}

static void soften(ic_work *work, ic_approach *a, double price) {
    const int pairs = ic_pairs(work);
    a->is_soft = a->was_soft = 1, a->raises = 0;
    a->price = price, a->first_residual = a->residual;
    a->damping = IC_FIRST_DAMPING * work->row_scale[work->plan->rows] / work->plan->unknowns;
    if (pairs) work->barrier = ic_max(work->barrier, IC_FIRST_GAP * price * a->residual / pairs);
}

static double first_price(const ic_work *work) {
    const ic_plan *p = work->plan;
    const double by_cost = IC_FIRST_PRICE * work->row_scale[p->rows] * sqrt(p->nonlinear_end - p->definition_end);
    return ic_max(by_cost, IC_PRICE_FACTOR * multiplier_norm(work, 1, 0));
}

/* Judges the direction of hard rows. If it is not to be trusted, the rows turn soft. */
IC_LINKAGE int ic_must_soften(ic_work *work, ic_approach *a) {
    if (a->is_soft || !(a->residual > IC_NEAR)) return 0;
    const double price = first_price(work);
    const int is_trusted = work->unblocked >= (a->was_soft ? IC_JAMMED : IC_BLOCKED) &&
                           ic_scaled_length(work, work->form_direction) <= (a->was_soft ? INFINITY : IC_WILD) &&
                           multiplier_norm(work, 0, 1) <= price;
    if (!is_trusted) soften(work, a, price);
    return !is_trusted;
}

/* Learns from a step of this length, which led to the trial point. Returns 0 if the residual is trapped. */
IC_LINKAGE int ic_adapt_approach(ic_work *work, ic_approach *a, double length, double shift) {
    if (!a->is_soft) {
        if (a->residual > IC_NEAR && length < 0.1 * (a->was_soft ? work->unblocked : 1)) soften(work, a, first_price(work));
        a->was_soft = 1;
        return 1;
    }
    if (length == 0) return 1;
    if (length == work->unblocked) a->damping *= 0.3;
    else if (length < 0.6 * work->unblocked)
        a->damping = 3 * shift;

    /* The multipliers have already moved by about `length` of their direction. */
    const double share = 1 - work->kept_share;
    const double left = multiplier_norm(work, share, 1 - share * length) / a->price;
    const double after = residual_norm(work, NULL);
    if (!(left > IC_MOST_LEFT && length > 0.4 && after > 0.9 * a->residual)) return 1;
    a->price *= IC_PRICE_FACTOR;
    if (ic_pairs(work)) work->barrier = ic_max(work->barrier, 0.01 * a->price * after / ic_pairs(work));
    if (a->raises == 0 || after < IC_PROGRESS * a->stuck_residual) a->raises = 0, a->stuck_residual = after;
    return ++a->raises <= IC_MOST_RAISES;
}
