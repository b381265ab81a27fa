/* Kinks that could not be lifted. No smooth model fits an optimum that lies on one, so a descent
 * that breaks down is repeated with each kink held on one side, and then on the other. */
#include "strategy.h"

#define IC_EACH_KINK(k, p) for (int k = 0; k < (p)->branch_end - (p)->trust_end; k++)

IC_LINKAGE void ic_release_kinks(ic_solver *s) {
    if (!s->kinks.are_held) return;
    IC_EACH_KINK(k, s->cx.plan) s->trial.values[s->cx.plan->branch_side[k]] = 0;
    s->kinks.are_held = 0;
    ic_apply_parameters(&s->trial);
}

#define IC_HELD_BARRIER 1e-3 /* of a cold one, since an admissible point is near its optimum by now */

/* Holds each kink on the side that the best point is on, or else the centre, and sets out from there. */
IC_LINKAGE int ic_hold_kinks(ic_solver *s) {
    const ic_plan *p = s->cx.plan;
    double *values = s->trial.values;
    ic_copy(s->bookmark, s->record.at_best.admissible ? s->record.best : s->model.centre, p->variables);
    ic_evaluate_at(&s->trial, s->bookmark);
    IC_EACH_KINK(k, p) values[p->branch_side[k]] = values[p->branch_margin[k]] < 0 ? -1 : 1;
    s->kinks.are_held = s->had_second_descent = 1;
    s->kinks.cost = INFINITY;
    ic_apply_parameters(&s->trial);
    if (!ic_set_out_from(s, s->bookmark, 0)) return 0;
    if (s->model.at_centre.admissible) s->duals.barrier *= IC_HELD_BARRIER;
    return 1;
}

#define IC_CROSSED_GAP 1e-6 /* of the cost's size, so that the point can leave the kinks */

/* Crosses the kinks that a converged descent rests against, and keeps its multipliers. Returns 0 if
 * there are none, or if the last crossing gained nothing: the point is then optimal on both sides. */
IC_LINKAGE int ic_cross_kinks(ic_solver *s) {
    const ic_plan *p = s->cx.plan;
    const double cost = s->record.at_best.cost, *size = s->sizes.row;
    int has_crossed = 0;
    if (!s->kinks.are_held || !(cost < s->kinks.cost - ic_accuracy(&s->record, cost))) return 0;
    IC_EACH_KINK(k, p) {
        const int i = p->trust_end + k;
        const double distance = -s->model.row_base[i] / size[i];
        const double pressure = s->duals.multiplier[i] * size[i] / size[p->rows];
        if (distance > pressure) continue;
        s->trial.values[p->branch_side[k]] *= -1;
        has_crossed = 1;
    }
    if (!has_crossed) return 0;
    s->kinks.cost = cost;
    ic_apply_parameters(&s->trial);
    ic_evaluate_at(&s->trial, s->model.centre);
    if (!ic_move_centre(s, IC_BOUNDS)) ic_set_out(s, NULL);
    s->duals.barrier = ic_max(s->duals.barrier, IC_CROSSED_GAP * size[p->rows] / ic_pairs(&s->duals));
    return 1;
}
