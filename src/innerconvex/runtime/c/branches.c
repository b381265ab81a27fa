/* Kinks that could not be lifted. No smooth model fits an optimum that lies on one, so a descent
 * that breaks down is repeated with each kink held on one side, and then on the other. */
#include "work.h"

#define IC_EACH_KINK(k) for (int k = 0; k < work->plan->branch_end - work->plan->trust_end; k++)

/* Computes everything that depends on the parameters and switches alone. */
IC_LINKAGE void ic_apply_parameters(ic_work *work) {
    const ic_plan *p = work->plan;
    ic_run_stage(p, 0, work->values);
    for (int k = 0; k < p->reduced_start[p->forms]; k++) work->reduced[k] = work->values[p->reduced_coefficient[k]];
}

IC_LINKAGE void ic_release_kinks(ic_work *work) {
    IC_EACH_KINK(k) work->values[work->plan->branch_side[k]] = 0;
    work->holds_kinks = 0;
    ic_apply_parameters(work);
}

/* Holds each kink on the side that the point is on, and sets out from there. */
IC_LINKAGE int ic_hold_kinks(ic_work *work, const double *point) {
    const ic_plan *p = work->plan;
    ic_evaluate_at(work, point);
    IC_EACH_KINK(k) work->values[p->branch_side[k]] = work->values[p->branch_margin[k]] < 0 ? -1 : 1;
    work->holds_kinks = work->had_second_descent = 1;
    work->cost_before_crossing = INFINITY;
    ic_apply_parameters(work);
    if (!ic_set_out_from(work, point, 0)) return 0;
    if (work->at_centre.admissible) work->barrier *= 1e-3;
    return 1;
}

/* Crosses the kinks that a converged descent rests against, and keeps its multipliers. Returns 0 if
 * there are none, or if the last crossing gained nothing: the point is then optimal on both sides. */
IC_LINKAGE int ic_cross_kinks(ic_work *work) {
    const ic_plan *p = work->plan;
    const double cost = work->at_best.cost;
    int has_crossed = 0;
    if (!work->holds_kinks || !(cost < work->cost_before_crossing - ic_accuracy(work, cost))) return 0;
    IC_EACH_KINK(k) {
        const int i = p->trust_end + k;
        const double distance = -work->row_base[i] / work->row_scale[i];
        if (distance > work->multiplier[i] * work->row_scale[i] / work->row_scale[p->rows]) continue;
        work->values[p->branch_side[k]] *= -1;
        has_crossed = 1;
    }
    if (!has_crossed) return 0;
    work->cost_before_crossing = cost;
    ic_apply_parameters(work);
    ic_evaluate_at(work, work->centre);
    if (!ic_expand(work, 1)) ic_set_out(work, 0);
    work->barrier = ic_max(work->barrier, 1e-6 * work->row_scale[p->rows] / ic_pairs(work));
    return 1;
}
