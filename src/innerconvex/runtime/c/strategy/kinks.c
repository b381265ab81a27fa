/* Kinks that could not be lifted, and jumps. No smooth model fits an optimum that lies on one, so a descent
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
    IC_EACH_KINK(k, p) {
        const double margin = values[p->branch_margin[k]];
        values[p->branch_side[k]] = p->branch_step[k] ? (fabs(margin) < IC_HUGE ? margin : 0.5) : margin < 0 ? -1 : 1;
    }
    s->kinks.holds++;
    s->kinks.are_held = s->had_second_descent = 1;
    s->kinks.cost = INFINITY;
    ic_apply_parameters(&s->trial);
    if (!ic_set_out_from(s, s->bookmark, 0)) return 0;
    if (s->model.at_centre.admissible) s->duals.barrier *= IC_HELD_BARRIER;
    return 1;
}

static void cross(ic_solver *s, int k, int direction) {
    const ic_plan *p = s->cx.plan;
    double *side = s->trial.values + p->branch_side[k];
    *side = p->branch_step[k] ? *side + direction * p->branch_step[k] : -*side;
}

#define IC_LEAST_JUMP 1e-6   /* of a row's size, and */
#define IC_STEEPEST_KINK 100 /* times the distance to the border: a smaller change across it is no jump */

/* Whether the model jumps for the worse across this border. If an earlier hold has come to nothing, any jump counts. */
static int is_wall(ic_solver *s, int k, double distance) {
    const ic_plan *p = s->cx.plan;
    const double *size = s->sizes.row;
    double jump = 0, price = 0;
    cross(s, k, 1);
    ic_apply_parameters(&s->trial);
    ic_evaluate_unknowns(&s->trial, s->model.centre);
    cross(s, k, -1);
    for (int i = p->branch_end; i <= p->rows; i++) {
        const double value = ic_row_value(&s->trial, i), change = value - s->model.row_base[i];
        if (!isfinite(value)) return 1;
        const int is_newly_broken = i < p->inequality_end && value > IC_LEAST_JUMP * size[i];
        if (i < p->inequality_end && !is_newly_broken && change > 0) continue;
        jump = ic_max(jump, fabs(change) / size[i]);
        price += is_newly_broken ? size[p->rows] * value / size[i] : s->duals.multiplier[i] * change;
    }
    return jump > IC_LEAST_JUMP + IC_STEEPEST_KINK * distance && (price > 0 || s->kinks.holds > 1);
}

#define IC_CROSSED_GAP 1e-6 /* of the cost's size, so that the point can leave the kinks */

/* Crosses the kinks that a converged descent rests against, and keeps its multipliers. Returns 0 if
 * there are none, or if the last crossing gained nothing: the point is then optimal on both sides. */
IC_LINKAGE int ic_cross_kinks(ic_solver *s) {
    const ic_plan *p = s->cx.plan;
    const double cost = s->record.at_best.cost, *size = s->sizes.row;
    double *is_crossed = s->newton.row_direction;
    int has_crossed = 0;
    if (!s->kinks.are_held || !(cost < s->kinks.cost - ic_accuracy(&s->record, cost))) return 0;
    s->record.jump = -1;
    IC_EACH_KINK(k, p) {
        const int i = p->trust_end + k;
        const double distance = -s->model.row_base[i] / size[i];
        const double pressure = s->duals.multiplier[i] * size[i] / size[p->rows];
        is_crossed[k] = distance <= pressure;
        if (!is_crossed[k] || !p->branch_may_jump[k] || !is_wall(s, k, fabs(distance))) continue;
        is_crossed[k] = 0;
        s->record.jump = p->row_source[i] < 0 ? p->variables + p->constraints : p->row_source[i];
    }
    IC_EACH_KINK(k, p)
        if (is_crossed[k]) cross(s, k, 1), has_crossed = 1;
    ic_apply_parameters(&s->trial);
    if (!has_crossed) {
        ic_evaluate_unknowns(&s->trial, s->model.centre);
        return 0;
    }
    s->kinks.cost = cost;
    ic_evaluate_at(&s->trial, s->model.centre);
    if (!ic_move_centre(s, IC_BOUNDS)) ic_set_out(s, NULL);
    s->duals.barrier = ic_max(s->duals.barrier, IC_CROSSED_GAP * size[p->rows] / ic_pairs(&s->duals));
    return 1;
}
