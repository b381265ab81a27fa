/* One Newton step on the problem itself: its direction, and the search along it. */
#include "step.h"

IC_LINKAGE ic_course ic_new_course(const ic_model *model, ic_phase phase, int is_gauss_newton) {
    const double size = ic_max(fabs(model->at_current.cost), ic_cost_size(model->scaling));
    return (ic_course){.phase = phase,
                       .barrier.widest_gap = IC_WIDEST_GAP * size,
                       .hessian = ic_new_hessian(is_gauss_newton),
                       .decrement = INFINITY};
}

/* The monotone rule. A new barrier problem gets a new filter. */
IC_LINKAGE void ic_update_barrier(ic_course *c, ic_duals *duals, ic_kkt kkt, int may_wait) {
    const int is_settled = c->regularisation == 0 && c->decrement <= duals->barrier;
    const double least = ic_least_penalised_gap(&c->penalty);
    /* A correction that keeps falling shows a flat direction, and no saddle. */
    const int is_at_saddle = may_wait && c->hessian.run && c->hessian.falls < IC_STREAK;
    if (ic_lower_barrier(&c->barrier, duals, kkt, least, is_settled, is_at_saddle)) c->filter.entries = 0;
}

#define IC_BLACK_BOX_NOISE 0.1 /* accuracies; differences and integrators leave the last steps that unsure */

/* Sets the barrier, factorises and aims. Returns 0 if no correction gave the matrix the right inertia. */
IC_LINKAGE int ic_find_newton_direction(ic_course *c, ic_state *s, ic_kkt kkt) {
    const int moves_barrier = c->phase == IC_NEWTON_PHASE, has_black_box = ic_has_black_box(s->cx.plan);
    const int is_gauss_newton = ic_is_gauss_newton(&c->hessian) && ic_fires(&s->cx, IC_GAUSS_NEWTON);
    const int predicts = is_gauss_newton || (has_black_box && !c->penalty.is_on && c->regularisation == 0);
    s->budget.newton_steps++;
    if (moves_barrier && !predicts) ic_update_barrier(c, &s->duals, kkt, ic_has_nonlinear_equalities(s->cx.plan));
    ic_apply_penalty(&c->penalty, &s->duals, &s->newton, &s->model);
    if (!c->penalty.is_on) ic_drop_curvature(&c->hessian, 0);
    ic_apply_damping(&s->newton, c->penalty.is_on ? c->damping.weight : 0);
    c->length = 0;
    int tries = 0;
    do {
        c->regularisation = ic_factorise_hessian(&c->hessian, &s->newton, &s->duals, &s->model, kkt.curvature);
        if (c->regularisation < 0) return 0;
        const double least = ic_least_penalised_gap(&c->penalty);
        c->filter.correction =
            predicts ? ic_predict_barrier(&c->barrier, &s->duals, &s->newton, &s->model, kkt, least, moves_barrier) : 0;
        if (predicts && moves_barrier && ic_pairs(&s->duals)) c->filter.entries = 0;
        ic_aim(&c->filter, &s->newton, &s->duals, &s->model, &s->trial);
    } while (has_black_box && ic_exceeds_radius(&c->damping, &s->newton, kkt.dual, tries++));
    c->filter.noise = has_black_box ? IC_BLACK_BOX_NOISE * kkt.accuracy : 0;
    return 1;
}

/* Returns 0 once the weight may rise no further. */
static int adapt_penalty(ic_course *c, ic_state *s) {
    if (!c->penalty.is_on) {
        if (ic_distrusts_length(&c->penalty, &s->duals, &s->newton, c->length))
            ic_start_damping(&c->damping, &s->scaling);
        return 1;
    }
    c->filter.entries = 0;
    if (c->length == 0) return 1;
    const int is_indefinite = !c->hessian.is_dropped && c->regularisation > IC_DOMINANT * s->newton.damping;
    const ic_penalty_change change =
        ic_adapt_penalty(&c->penalty, &s->duals, &s->newton, &s->trial, c->length, is_indefinite);
    if (change == IC_PENALTY_DOMINATED) ic_drop_curvature(&c->hessian, 1);
    return change != IC_PENALTY_SPENT;
}

/* Leaves the new point as the trial point, and learns from the step's length. A length of zero is a failure, unless the
 * true Hessian is still to be tried. */
IC_LINKAGE ic_outcome ic_search_line(ic_course *c, ic_state *s) {
    const int has_fallback = ic_has_nonlinear_equalities(s->cx.plan) && s->incumbent.at_best.admissible;
    c->filter.price = c->penalty.is_on ? c->penalty.weight : 0;
    c->filter.infeasibility_cap = has_fallback && ic_is_on(&s->cx, IC_CAP_ON_INFEASIBILITY) ? IC_INFEASIBILITY_CAP : 0;
    c->length = ic_line_search(&c->filter, &s->duals, &s->newton, &s->model, &s->trial);
    const int is_corrected = c->regularisation > 0;
    c->regularisation += s->newton.damping;
    ic_adapt_damping(&c->damping, &s->newton, c->length, c->regularisation);
    if (s->budget.stopped) return IC_STOPPED;
    if (ic_has_nonlinear_equalities(s->cx.plan) && !adapt_penalty(c, s)) return IC_FAILED;
    c->decrement = s->newton.decrement;
    const int is_indefinite = is_corrected && !c->penalty.is_on; /* the cost itself bends downwards */
    if (ic_is_gauss_newton(&c->hessian) && c->phase != IC_WARM_UP_PHASE &&
        ic_needs_true_hessian(&c->hessian, &s->newton, c->length, is_indefinite, ic_current_size(s))) {
        c->decrement = INFINITY; /* it proves nothing of the true curvature */
        return IC_GOING;
    }
    return c->length == 0 ? IC_FAILED : IC_GOING;
}
