/* How the barrier parameter moves between Newton steps. */
#include "strategy.h"

#define IC_FINAL_GAP 0.1     /* accuracies */
#define IC_ROUGHLY_SOLVED 10 /* times the barrier parameter; a closer solution would be wasted */
#define IC_SLOWEST_FALL 0.2  /* of the barrier parameter, which falls faster as it gets small */
#define IC_HOSTED_FALL 0.01  /* where a step costs far more than its factorisation */
#define IC_MOST_WAITS 20     /* steps in a descent, as a degenerate problem needs a shift to the end */

/* Lowers the barrier once its problem is roughly solved. */
IC_LINKAGE void ic_lower_barrier(ic_solver *s, ic_course *c, ic_survey v) {
    const int pairs = ic_pairs(&s->duals);
    const double least = ic_max(IC_FINAL_GAP * v.accuracy, ic_least_soft_gap(&c->approach)) / (pairs ? pairs : 1);
    const double size = ic_max(v.size, v.curvature);
    double barrier = s->duals.barrier;
    const int has_settled = c->shift == 0 && c->decrement <= barrier;
    const double error = ic_max(v.primal, has_settled ? 0 : v.dual);
    while (barrier > least && ic_max(error, v.centrality - barrier) <= IC_ROUGHLY_SOLVED * barrier) {
        /* A shift shows a saddle of the barrier's problem. What a bounded control multiplies, such as the direction
         * of an idle engine, can leave it only while the barrier keeps that control off its bound. */
        const int may_wait = ic_has_nonlinear_equalities(s->cx.plan) && !ic_has_spare_row(&s->newton);
        if (may_wait && c->shifts.run && c->waits++ < IC_MOST_WAITS) break;
        barrier = ic_max(least, barrier * ic_max(ic_is_hosted(s->cx.plan) ? IC_HOSTED_FALL : IC_FASTEST_FALL,
                                                 ic_min(IC_SLOWEST_FALL, sqrt(barrier * pairs / size))));
        c->filter.entries = 0;
    }
    s->duals.barrier = barrier;
}

/* A gap that fell faster, or below the priced residual and a share of the decrement, would outrun the tangents. */
#define IC_LEAST_PREDICTED 0.01 /* of the present gap */
#define IC_MOST_PREDICTED 3
#define IC_GAP_OF_DECREMENT 0.02

/* Mehrotra's rule, for a factorised matrix: the barrier falls as far as a step with none gets. It needs curvature that
 * holds over the whole step. Returns the weight of that step's second-order term in the next direction. */
IC_LINKAGE double ic_predict_barrier(ic_solver *s, ic_course *c, ic_survey v, int may_move) {
    ic_duals *duals = &s->duals;
    const int pairs = ic_pairs(duals);
    if (!pairs) return 0;
    const ic_lengths longest = ic_find_direction(&s->newton, duals, &s->model, 0, 0);
    const double length = ic_min(1, ic_min(longest.primal, longest.dual));
    if (!may_move) return length;
    const double gap = ic_gap(duals), left = 1 - length;
    const double centring = ic_max(left * left * left, IC_LEAST_PREDICTED);
    const double wanted =
        ic_min(IC_GAP_OF_DECREMENT * s->newton.decrement + v.priced_residual, IC_MOST_PREDICTED * gap);
    const double least = ic_max(IC_FINAL_GAP * v.accuracy, ic_least_soft_gap(&c->approach));
    duals->barrier = ic_max(ic_max(centring * gap, ic_min(wanted, c->widest_gap)), least) / pairs;
    c->filter.entries = 0;
    return length;
}

#define IC_FAR_WIDEST_GAP 100 /* times that, as the size at an inadmissible start can say little */
#define IC_MOST_JAMS 3        /* steps in a row that the boundary cuts short */

/* Steps that the boundary keeps cutting short mean that the barrier came
 * down too early. */
IC_LINKAGE int ic_needs_wider_barrier(const ic_solver *s, ic_course *c) {
    const ic_verdict centre = s->model.at_centre;
    const double gap = s->duals.barrier * ic_pairs(&s->duals), wider = IC_BARRIER_RISE * gap;
    c->jams = s->newton.unblocked.primal < IC_JAM ? c->jams + 1 : 0;
    const int is_jammed = c->jams >= IC_MOST_JAMS && gap < c->decrement;
    const int is_far = is_jammed && !centre.admissible && wider < c->decrement;
    return is_jammed && gap > 0 && wider <= (is_far ? IC_FAR_WIDEST_GAP : 1) * c->widest_gap;
}
