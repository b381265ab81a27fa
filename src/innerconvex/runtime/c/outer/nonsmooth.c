/* Kinks that could not be lifted, and jumps. No smooth model fits an optimum that lies on one, so a local solve that
 * breaks down is repeated with each kink held on one side, and then on the other. That is an active-set method. */
#include "outer.h"

IC_LINKAGE void ic_release_kinks(ic_kinks *kinks, ic_point *trial) {
    const ic_plan *p = trial->cx->plan;
    if (!ic_kink_count(p) || !kinks->is_any_held) return;
    IC_EACH_KINK(k, p) trial->values[p->branch_side[k]] = 0;
    kinks->are_held = kinks->is_any_held = 0;
    ic_apply_parameters(trial);
}

/* Holds each kink on the side that the best point is on, or else the current iterate, and returns a start there. */
IC_LINKAGE ic_start ic_hold_kinks(ic_kinks *kinks, ic_state *s) {
    const ic_plan *p = s->cx.plan;
    const int is_feasible = s->incumbent.at_best.admissible;
    double *values = s->trial.values;
    ic_copy(s->bookmark, is_feasible ? s->incumbent.best : s->model.current, p->variables);
    ic_evaluate_at(&s->trial, s->bookmark);
    IC_EACH_KINK(k, p) {
        const double margin = values[p->branch_margin[k]];
        values[p->branch_side[k]] = p->branch_step[k] ? (fabs(margin) < IC_HUGE ? margin : 0.5) : margin < 0 ? -1 : 1;
    }
    *kinks = (ic_kinks){.are_held = 1, .is_any_held = 1, .holds = kinks->holds + 1, .cost = INFINITY};
    ic_apply_parameters(&s->trial);
    return (ic_start){.point = s->bookmark, .barrier_scale = is_feasible ? IC_NEAR_BARRIER : 1};
}

/* Whether a crossing would leave a cell on the side opposite to its entry. */
static int is_passing(const ic_plan *p, int k, double side) {
    return (side - floor(side) - 0.5) * p->branch_step[k] < 0;
}

/* Whether the model jumps for the worse across this border. If an earlier hold has come to nothing, any jump counts. */
static int is_wall(const ic_kinks *kinks, ic_state *s, int k) {
    const ic_jump jump = ic_jump_across(&s->trial, &s->model, &s->duals, k);
    return jump == IC_JUMP_FOR_WORSE || (jump != IC_NO_JUMP && kinks->holds > 1);
}

/* Marks the borders that the current iterate presses against and may cross, and notes a wall. Returns their number. */
static int mark_pressed(const ic_kinks *kinks, ic_state *s, double *is_pressed) {
    const ic_plan *p = s->cx.plan;
    int count = 0;
    s->incumbent.jump = -1;
    IC_EACH_KINK(k, p) {
        const int i = p->trust_end + k;
        is_pressed[k] = ic_presses_border(&s->duals, &s->model, k);
        if (is_pressed[k] && p->branch_may_jump[k] && is_wall(kinks, s, k)) {
            is_pressed[k] = 0;
            s->incumbent.jump = p->row_source[i] < 0 ? p->variables + p->constraints : p->row_source[i];
        }
        count += is_pressed[k] != 0;
    }
    return count;
}

/* Crosses the marked borders. A point that passes right through a table's cell has further to go than one cell for each
 * local solve, so the tables are then let go, but for the borders that it has just met or turns back at. */
static void cross(ic_kinks *kinks, ic_state *s, const double *is_pressed) {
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
        kinks->are_held &= !is_let_go;
        s->duals.multiplier[p->trust_end + k] = 0;
    }
}

/* So that the point can leave the kinks, the gap is at least this share of the cost's size, and follows the gains. */
#define IC_CROSSED_GAP 1e-6

/* Crosses the kinks that an optimum rests against, and keeps its multipliers. Returns 0 if there are none, or if the
 * last crossing gained nothing. Otherwise Newton steps are ready to resume. */
IC_LINKAGE int ic_cross_kinks(ic_kinks *kinks, ic_state *s, ic_start *start) {
    const double cost = s->incumbent.at_best.cost, size = ic_cost_size(&s->scaling), gain = kinks->cost - cost;
    double *is_pressed = s->newton.row_direction;
    if (!ic_kink_count(s->cx.plan) || !kinks->is_any_held || !(gain > ic_accuracy(&s->incumbent, cost))) return 0;
    const int count = mark_pressed(kinks, s, is_pressed);
    cross(kinks, s, is_pressed);
    ic_apply_parameters(&s->trial);
    if (!count) {
        ic_evaluate_unknowns(&s->trial, s->model.current);
        return 0;
    }
    kinks->cost = cost;
    ic_evaluate_at(&s->trial, s->model.current);
    *start = (ic_start){.is_resumed = ic_accept_trial(s, IC_BOUNDS), .phase = IC_NEWTON_PHASE};
    ic_widen_gap(&s->duals, ic_max(IC_CROSSED_GAP * size, ic_min(gain, IC_NOTICEABLE * size)));
    return 1;
}
