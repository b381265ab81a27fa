/* Kinks that could not be lifted, and jumps. No smooth model fits an optimum that lies on one, so a descent
 * that breaks down is repeated with each kink held on one side, and then on the other. */
#include "strategy.h"

IC_LINKAGE void ic_release_kinks(ic_solver *s) {
    if (!ic_kink_count(s->cx.plan) || !s->kinks.is_any_held) return;
    IC_EACH_KINK(k, s->cx.plan) s->trial.values[s->cx.plan->branch_side[k]] = 0;
    s->kinks.are_held = s->kinks.is_any_held = s->kinks.have_crossed = 0;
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
    s->kinks.are_held = s->kinks.is_any_held = s->had_second_descent = 1;
    s->kinks.have_crossed = 0;
    s->kinks.cost = INFINITY;
    ic_apply_parameters(&s->trial);
    if (!ic_set_out_from(s, s->bookmark, 0)) return 0;
    if (s->model.at_centre.admissible) s->duals.barrier *= IC_HELD_BARRIER;
    return 1;
}

/* Whether a crossing would leave a cell on the side opposite to its entry. */
static int is_passing(const ic_plan *p, int k, double side) {
    return (side - floor(side) - 0.5) * p->branch_step[k] < 0;
}

/* Whether the model jumps for the worse across this border. If an earlier hold has come to nothing, any jump counts. */
static int is_wall(ic_solver *s, int k) {
    const ic_jump jump = ic_jump_across(&s->trial, &s->model, &s->duals, k);
    return jump == IC_JUMP_FOR_WORSE || (jump != IC_NO_JUMP && s->kinks.holds > 1);
}

/* Marks the borders that the centre presses against and may cross, and notes a wall. Returns their number. */
static int mark_pressed(ic_solver *s, double *is_pressed) {
    const ic_plan *p = s->cx.plan;
    int count = 0;
    s->record.jump = -1;
    IC_EACH_KINK(k, p) {
        const int i = p->trust_end + k;
        is_pressed[k] = ic_presses_border(&s->duals, &s->model, k);
        if (is_pressed[k] && p->branch_may_jump[k] && is_wall(s, k)) {
            is_pressed[k] = 0;
            s->record.jump = p->row_source[i] < 0 ? p->variables + p->constraints : p->row_source[i];
        }
        count += is_pressed[k] != 0;
    }
    return count;
}

/* Crosses the marked borders. A point that passes right through a table's cell has further to go than one cell for each
 * descent, so the tables are then let go, but for the borders that it has just met or turns back at. */
static void cross(ic_solver *s, const double *is_pressed) {
    const ic_plan *p = s->cx.plan;
    double *values = s->trial.values;
    int is_travelling = 0;
    IC_EACH_KINK(k, p) is_travelling |= is_pressed[k] && is_passing(p, k, values[p->branch_side[k]]);
    IC_EACH_KINK(k, p) {
        double *side = values + p->branch_side[k];
        const int other_end = k - p->branch_step[k],
                  may_go = is_travelling && p->branch_step[k] && !p->branch_may_jump[k];
        if (*side == 0 || (!is_pressed[k] && (!may_go || is_pressed[other_end]))) continue;
        const int is_let_go = may_go && (!is_pressed[k] || is_passing(p, k, *side));
        *side = is_let_go ? 0 : ic_crossed_side(p, k, *side);
        s->kinks.are_held &= !is_let_go;
        s->duals.multiplier[p->trust_end + k] = 0;
    }
}

/* So that the point can leave the kinks, the gap is at least this share of the cost's size, and follows the gains. */
#define IC_CROSSED_GAP 1e-6
#define IC_WIDEST_CROSSED_GAP 1e-3

/* Crosses the kinks that a converged descent rests against, and keeps its multipliers. Returns 0 if
 * there are none, or if the last crossing gained nothing: the point is then optimal on both sides. */
IC_LINKAGE int ic_cross_kinks(ic_solver *s) {
    const double cost = s->record.at_best.cost, size = ic_cost_size(&s->sizes), gain = s->kinks.cost - cost;
    double *is_pressed = s->newton.row_direction;
    if (!ic_kink_count(s->cx.plan) || !s->kinks.is_any_held || !(gain > ic_accuracy(&s->record, cost))) return 0;
    const int count = mark_pressed(s, is_pressed);
    cross(s, is_pressed);
    ic_apply_parameters(&s->trial);
    if (!count) {
        ic_evaluate_unknowns(&s->trial, s->model.centre);
        return 0;
    }
    s->kinks.cost = cost;
    s->kinks.have_crossed = 1;
    ic_evaluate_at(&s->trial, s->model.centre);
    if (!ic_move_centre(s, IC_BOUNDS)) ic_set_out(s, NULL);
    const double gap = ic_max(IC_CROSSED_GAP * size, ic_min(gain, IC_WIDEST_CROSSED_GAP * size));
    s->duals.barrier = ic_max(s->duals.barrier, gap / ic_pairs(&s->duals));
    return 1;
}
