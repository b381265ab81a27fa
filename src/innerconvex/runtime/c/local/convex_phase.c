/* Sequential convex programming: convexify, improve, and repeat. */
#include "local.h"

/* What the phase remembers of its iterations. */
typedef struct {
    double decrease; /* of the previous one */
    int raises, stalls;
} convex_history;

#define IC_TAIL_SHARE 0.3 /* of the accuracy, since a geometric tail understates a slower one */

/* Whether the cost seems as accurate as asked. A small decrease alone may only mean a short step, so the decreases must
 * also be shrinking. */
static int has_converged(const ic_options *options, ic_progress made, double previous, double accuracy) {
    if (options->stop_on_decrease) return made.decrease <= accuracy && isfinite(made.error);
    if (!(made.decrease + made.error <= accuracy)) return 0;
    const double rate = ic_min(made.decrease / previous, 1 - IC_NOTICEABLE); /* so that their sum stays finite */
    return made.decrease * rate <= IC_TAIL_SHARE * (1 - rate) * accuracy;
}

#define IC_FAST_STALL 0.02  /* of what is at stake; a restart is cheaper than iterations that gain less */
#define IC_EXACT_STALL 5e-4 /* the paper's loop takes shorter steps */

/* Raises the penalty when the violation stops falling. Returns 0 once that no longer helps. */
static int can_lower_violation(convex_history *past, ic_duals *duals, const ic_model *model, ic_progress made,
                               double before) {
    const double after = ic_infeasibility(model->scaling, model->row_base), at_stake = duals->penalty * after;
    if (made.moved && (after < 0.5 * before || made.decrease > at_stake)) {
        past->stalls = 0;
        return 1;
    }
    const int is_held_by_cost =
        duals->multiplier[model->cx->plan->rows] == 1 && at_stake < IC_DOMINANT * ic_cost_size(model->scaling);
    if (is_held_by_cost && ic_may_raise_penalty(past->raises++)) {
        ic_raise_elastic_penalty(duals);
        ic_widen_gap(duals, IC_GAP_SHARE * at_stake);
        return 1;
    }
    const double least = (ic_loop_of(model->cx) == IC_LOOP_FAST ? IC_FAST_STALL : IC_EXACT_STALL) * at_stake;
    past->stalls = made.decrease < least ? past->stalls + 1 : 0;
    return made.moved && past->stalls < IC_NO_CHANCE;
}

static void choose_objective(ic_duals *duals, ic_model *model, const ic_incumbent *incumbent) {
    const ic_context *cx = model->cx;
    const int is_hard = model->at_current.admissible && ic_loop_of(cx) != IC_LOOP_TRUST;
    const int ignores_cost = IC_MAY_CHOOSE_LOOP && cx->options->slack_alone && !incumbent->at_best.admissible;
    const int changes = duals->multiplier[cx->plan->rows] != !ignores_cost;
    ic_set_mode(duals, is_hard ? IC_HARD_ROWS : IC_ELASTIC_ROWS);
    duals->multiplier[cx->plan->rows] = !ignores_cost;
    if (changes) ic_start_barrier(duals, model, NULL, 0);
    ic_set_proximal_term(model, ignores_cost ? duals->penalty : 0, !changes);
}

#define IC_CAUTION_DECAY 0.25 /* of the regularisation and the proximal term; it undoes two doublings */

/* Takes the tangents at the new iterate, and is less cautious than before. The last decrease foretells how far the next
 * optimum lies, and so sets the barrier. Returns whether the tangents are finite. */
static int move_on(ic_state *s, ic_progress made, double radius) {
    ic_model *model = &s->model;
    if (ic_loop_of(&s->cx) == IC_LOOP_TRUST && model->radius == radius) ic_adapt_trust_region(model, 1);
    if (made.moved && !ic_accept_trial(s, IC_TANGENTS)) return 0;
    if (!made.moved) ic_reset_step(model);
    ic_lower_weights(model, IC_CAUTION_DECAY);
    ic_set_proximal_term(model, 0, IC_CAUTION_DECAY);
    if (isfinite(made.error))
        ic_set_gap(&s->duals, ic_max(ic_max(ic_gap(&s->duals), made.least_gap), IC_GAP_SHARE * made.decrease));
    return 1;
}

#define IC_BLACK_BOX_DIGITS 1e-5 /* of the cost; convex steps take fewer slopes, so they go further */

/* Iterates from the current iterate, whose convex bounds and multipliers are in place. */
IC_OUT_OF_LINE ic_outcome ic_convex_phase(ic_state *s, int patience) {
    const ic_model *model = &s->model;
    const ic_loop loop = ic_loop_of(&s->cx);
    const double last_digits = ic_has_black_box(s->cx.plan) ? IC_BLACK_BOX_DIGITS : IC_NOTICEABLE;
    convex_history past = {INFINITY, 0, 0};
    ic_forget_model_damping(&s->newton);
    ic_set_proximal_term(&s->model, 0, 0);
    for (int count = 1;; count++) {
        choose_objective(&s->duals, &s->model, &s->incumbent);
        const int was_admissible = model->at_current.admissible;
        const double before = ic_infeasibility(&s->scaling, model->row_base), radius = model->radius;

        /* Improve on the current iterate. */
        const ic_progress made = ic_convex_step(s);
        if (made.moved)
            ic_offer(&s->incumbent, &s->trial, made.predicted_cost, s->incumbent.restarts ? IC_OFFER : IC_INSIST);
        if (s->budget.stopped) return IC_STOPPED;
        if (!move_on(s, made, radius)) return IC_FAILED;

        /* Decide whether to go on. Later iterations seldom gain more in all than the last one did. */
        const double merit = model->at_current.cost + s->duals.penalty * ic_infeasibility(&s->scaling, model->row_base);
        if (ic_is_cut_off(&s->cutoff, &s->incumbent, merit, made.decrease + made.error)) return IC_STOPPED;
        const int is_admissible = model->at_current.admissible;
        const int has_lowered_cost = s->duals.multiplier[s->cx.plan->rows] == 1 && made.decrease > 0;
        if (!is_admissible && !can_lower_violation(&past, &s->duals, model, made, before)) return IC_LOCALLY_INFEASIBLE;
        if (is_admissible && (was_admissible || has_lowered_cost || loop == IC_LOOP_TRUST)) {
            if (has_converged(s->cx.options, made, past.decrease, ic_current_accuracy(s))) return IC_OPTIMAL;
            if (!made.moved) return IC_FAILED;
            /* Clipped curvature converges only linearly from here. */
            if (loop == IC_LOOP_FAST && made.decrease + made.error < last_digits * ic_current_size(s))
                return IC_NEARLY_OPTIMAL;
        }
        past.decrease = was_admissible == is_admissible ? made.decrease : INFINITY;
        if (count >= patience) return IC_SLOW;

        /* Convexify there. */
        if (made.moved) ic_add_bounds(&s->model);
        ic_tick(&s->budget, IC_CONVEXIFYING);
    }
}
