/* The barrier parameter. A gap is that parameter times the number of complementary pairs. */
#include "step.h"

IC_LINKAGE void ic_set_barrier(ic_duals *duals, double barrier) { duals->barrier = barrier; }

IC_LINKAGE void ic_set_gap(ic_duals *duals, double gap) {
    if (ic_pairs(duals)) duals->barrier = gap / ic_pairs(duals);
}

IC_LINKAGE void ic_widen_gap(ic_duals *duals, double gap) {
    if (ic_pairs(duals)) duals->barrier = ic_max(duals->barrier, gap / ic_pairs(duals));
}

#define IC_WARM_GAP 0.6        /* of the accuracy, so that an answer can be confirmed at once */
#define IC_LEAST_WARM_GAP 1e-7 /* of the cost's size, so that an active set can still change */

/* Chooses the first barrier and multipliers, from the caller's or from none. A warm gap also covers the given
 * multipliers' mismatch with the slacks. */
IC_OUT_OF_LINE void ic_start_barrier(ic_duals *duals, const ic_model *model, const double *multipliers,
                                     double accuracy) {
    const ic_plan *p = duals->cx->plan;
    const int pairs = p->inequality_end + p->cones;
    const double size = ic_cost_size(duals->scaling);
    double gap = IC_WIDEST_GAP * (multipliers ? ic_warm_multipliers(duals, model, multipliers) : size);
    if (multipliers) gap = ic_max(ic_max(IC_WARM_GAP * accuracy, gap), IC_LEAST_WARM_GAP * size);
    duals->barrier = gap / (pairs ? pairs : 1);
    if (!multipliers) ic_cold_multipliers(duals, model);
    ic_balance_cones(duals, model, 0);
}

#define IC_SLOWEST_FALL 0.2   /* of the barrier parameter, which falls faster as it gets small, */
#define IC_FASTEST_FALL 0.1   /* but no faster than one step can follow */
#define IC_STEEPEST_FALL 0.01 /* unless a prediction allows it, or a step costs far more than its factorisation */
#define IC_MOST_WAITS 20      /* steps in a phase, as a degenerate problem needs an inertia correction to the end */

#define IC_ROUNDING_GAP 1e-12 /* of the cost; in the matrix of a smaller one, rounding can change the inertia */

static double final_gap(ic_kkt kkt) {
    return ic_max(IC_FINAL_GAP * kkt.accuracy, ic_min(0.5 * kkt.accuracy, IC_ROUNDING_GAP * kkt.size));
}

/* The monotone rule of Fiacco and McCormick, as in IPOPT: the barrier falls once its own problem is roughly solved.
 * Returns whether it fell.
 *
 * What a bounded control multiplies, such as the direction of an idle engine, can leave a saddle only while the barrier
 * keeps that control off its bound. So the barrier waits at a saddle. */
IC_LINKAGE int ic_lower_barrier(ic_barrier_rule *rule, ic_duals *duals, ic_kkt kkt, double least_gap, int is_settled,
                                int is_at_saddle) {
    const int pairs = ic_pairs(duals);
    const double least = ic_max(final_gap(kkt), least_gap) / (pairs ? pairs : 1), before = duals->barrier;
    const double size = ic_max(kkt.size, kkt.curvature), error = ic_max(kkt.primal, is_settled ? 0 : kkt.dual);
    const double fastest = ic_has_black_box(duals->cx->plan) ? IC_STEEPEST_FALL : IC_FASTEST_FALL;
    double barrier = before;
    while (barrier > least && ic_max(error, kkt.centrality - barrier) <= IC_DOMINANT * barrier) {
        if (is_at_saddle && rule->waits++ < IC_MOST_WAITS && ic_fires(duals->cx, IC_BARRIER_DELAY)) break;
        barrier = ic_max(least, barrier * ic_max(fastest, ic_min(IC_SLOWEST_FALL, sqrt(barrier * pairs / size))));
    }
    duals->barrier = barrier;
    return barrier != before;
}

/* A gap below the priced residual and a share of the decrement would outrun the tangents. */
#define IC_GAP_OF_DECREMENT 0.02
#define IC_MOST_PREDICTED 3 /* times the present gap */

/* Mehrotra's rule, for a factorised matrix. It needs curvature that holds over the whole step. Returns the weight of
 * the predictor's second-order term in the next direction. */
IC_LINKAGE double ic_predict_barrier(const ic_barrier_rule *rule, ic_duals *duals, ic_newton *newton,
                                     const ic_model *model, ic_kkt kkt, double least_gap, int may_move) {
    if (!ic_pairs(duals)) return 0;
    const ic_prediction predicted = ic_predict(newton, duals, model, IC_STEEPEST_FALL);
    if (!may_move) return predicted.length;
    const double gap = ic_gap(duals), least = ic_max(final_gap(kkt), least_gap);
    const double wanted = ic_min(IC_GAP_OF_DECREMENT * newton->decrement + kkt.priced, IC_MOST_PREDICTED * gap);
    ic_set_gap(duals, ic_max(ic_max(predicted.centring * gap, ic_min(wanted, rule->widest_gap)), least));
    return predicted.length;
}

#define IC_FAR_WIDEST_GAP 100 /* times the usual, as the size at an inadmissible start can say little */

/* Steps that the boundary keeps cutting short mean that the barrier came down too early. Returns whether it rose. */
IC_LINKAGE int ic_raises_barrier(ic_barrier_rule *rule, ic_duals *duals, const ic_newton *newton, int is_admissible,
                                 double decrement) {
    const double gap = duals->barrier * ic_pairs(duals), wider = gap / IC_FASTEST_FALL;
    rule->jams = newton->unblocked.primal < IC_JAM ? rule->jams + 1 : 0;
    const double widest = (!is_admissible && wider < decrement ? IC_FAR_WIDEST_GAP : 1) * rule->widest_gap;
    if (!(rule->jams >= IC_STREAK && gap > 0 && gap < decrement && wider <= widest)) return 0;
    if (!ic_fires(duals->cx, IC_BARRIER_INCREASE)) return 0;
    duals->barrier /= IC_FASTEST_FALL;
    rule->jams = 0;
    return 1;
}
