/* Sequential convex programming: convexify, improve, and repeat. */
#include "strategy.h"

/* What the loop remembers of its iterations. */
typedef struct {
    double decrease; /* of the previous one */
    int raises, stalls;
} memory;

#define IC_SLOWEST_RATE 0.999 /* of successive decreases, so that their sum stays finite */
#define IC_TAIL_SHARE 0.3     /* of the accuracy, since a geometric tail understates a slower one */

/* Whether the cost is as accurate as asked. A small decrease alone may only mean a short step, so
 * the decreases must also be shrinking. */
static int has_converged(const ic_solver *s, ic_advance_made made, double previous) {
    const double accuracy = ic_centre_accuracy(s);
    if (s->cx.options->stop_on_decrease) return made.decrease <= accuracy && isfinite(made.error);
    if (!(made.decrease + made.error <= accuracy)) return 0;
    const double rate = ic_min(made.decrease / previous, IC_SLOWEST_RATE);
    return made.decrease * rate <= IC_TAIL_SHARE * (1 - rate) * accuracy;
}

#define IC_PENALTY_RAISE 10
#define IC_MOST_PENALTY_RAISES 8
#define IC_DOMINANT_PENALTY 10 /* times the cost's size; beyond it the cost no longer holds the point back */
#define IC_RAISED_GAP 0.1      /* of what is at stake, so that the barrier keeps up with the penalty */
#define IC_FAST_STALL 0.02     /* of what is at stake; a restart is cheaper than iterations that gain less */
#define IC_EXACT_STALL 5e-4    /* the paper's loop takes shorter steps */
#define IC_MOST_STALLS 2

/* Raises the penalty when the violation stops falling. Returns 0 once that no longer helps. */
static int can_escape(ic_solver *s, memory *past, ic_advance_made made, double before) {
    ic_duals *duals = &s->duals;
    const double after = ic_infeasibility(&s->sizes, s->model.row_base), at_stake = duals->penalty * after;
    if (made.moved && (after < 0.5 * before || made.decrease > at_stake)) {
        past->stalls = 0;
        return 1;
    }
    const int is_held_by_cost =
        duals->multiplier[s->cx.plan->rows] == 1 && at_stake < IC_DOMINANT_PENALTY * ic_cost_size(&s->sizes);
    if (is_held_by_cost && past->raises < IC_MOST_PENALTY_RAISES) {
        past->raises++;
        duals->penalty *= IC_PENALTY_RAISE;
        duals->barrier = ic_max(duals->barrier, IC_RAISED_GAP * at_stake / ic_pairs(duals));
        return 1;
    }
    const int is_slow =
        made.decrease < (ic_loop_of(&s->cx) == IC_LOOP_FAST ? IC_FAST_STALL : IC_EXACT_STALL) * at_stake;
    past->stalls = is_slow ? past->stalls + 1 : 0;
    return made.moved && past->stalls < IC_MOST_STALLS;
}

#define IC_ANCHOR_SHARE 0.03 /* of the penalised violation, for a move of one typical size in one unknown, */
#define IC_ANCHOR_TOTAL 5.0  /* or at most this multiple of it for such a move in all */

/* Slack alone would leap to any far point that has none. A pull towards the centre, which fades
 * with the violation, keeps the route of the guess. */
static void anchor_slack_phase(ic_model *model, double penalty) {
    const ic_plan *p = model->cx->plan;
    double within_reach = 0;
    for (int i = p->definition_end; i < p->nonlinear_end; i++) {
        const double violation = i < p->inequality_end ? ic_max(model->row_base[i], 0) : fabs(model->row_base[i]);
        within_reach += ic_min(violation, ic_slope(model, i)) / ic_row_unit(model->sizes, i);
    }
    const double share = ic_min(IC_ANCHOR_SHARE, IC_ANCHOR_TOTAL / p->unknowns);
    model->anchor = ic_max(model->anchor, penalty * within_reach * share);
}

static void choose_objective(ic_solver *s, int restoring) {
    const ic_plan *p = s->cx.plan;
    const ic_options *options = s->cx.options;
    const int is_hard =
        s->model.at_centre.admissible && ic_loop_of(&s->cx) != IC_LOOP_TRUST && !ic_has_nonlinear_equalities(p);
    const int ignores_cost = restoring || (options->slack_alone && !s->record.at_best.admissible);
    const double weight = ignores_cost ? 0 : 1, before = s->duals.multiplier[p->rows];
    ic_set_mode(&s->duals, is_hard ? IC_HARD_ROWS : IC_ELASTIC_ROWS);
    s->duals.multiplier[p->rows] = weight;
    if (weight != before) {
        ic_cold_multipliers(&s->duals, &s->model);
        s->model.anchor = 0;
    }
    if (ignores_cost) anchor_slack_phase(&s->model, s->duals.penalty);
}

#define IC_CAUTION_DECAY 0.25 /* of the regularisation and the anchor; it undoes two doublings */
#define IC_WIDEST_RADIUS 1e30 /* as good as none, and still finite */
#define IC_NEXT_GAP 0.1       /* of the last decrease, which foretells how far the next optimum lies */

/* Takes the tangents at the new centre, and is less cautious than before. Returns whether they are finite. */
static int move_on(ic_solver *s, ic_advance_made made, double radius) {
    ic_model *model = &s->model;
    if (ic_loop_of(&s->cx) == IC_LOOP_TRUST && model->radius == radius)
        model->radius = ic_min(2 * radius, IC_WIDEST_RADIUS);
    if (made.moved && !ic_move_centre(s, IC_TANGENTS)) return 0;
    if (!made.moved) ic_reset_step(model);
    ic_lower_weights(model, IC_CAUTION_DECAY);
    model->anchor *= IC_CAUTION_DECAY;
    const int pairs = ic_pairs(&s->duals);
    if (pairs && isfinite(made.error))
        s->duals.barrier = ic_max(ic_max(ic_gap(&s->duals), s->duals.least_gap), IC_NEXT_GAP * made.decrease) / pairs;
    return 1;
}

/* Later iterations seldom gain more in all than the last one did. */
static int loses_rivalry(ic_solver *s, ic_advance_made made) {
    if (!ic_explores(s->whole)) return 0;
    const double cost = s->model.at_centre.cost;
    const double merit = cost + s->duals.penalty * ic_infeasibility(&s->sizes, s->model.row_base);
    return ic_gives_up(s, merit, made.decrease + made.error);
}

#define IC_RESTORED 0.1       /* of the infeasibility; from there Newton steps get another try */
#define IC_LAST_DIGITS 1e-3   /* of the cost; clipped curvature converges only linearly from here */
#define IC_HOSTED_DIGITS 1e-5 /* but it takes fewer slopes than Newton steps, each of which needs its own */

/* Iterates from the centre, whose bounds and multipliers are in place. Gives up after
 * `patience` iterations. If `restoring`, it only lowers the violation. */
IC_LINKAGE ic_outcome ic_convex_loop(ic_solver *s, int patience, int restoring) {
    const ic_model *model = &s->model;
    const ic_loop loop = ic_loop_of(&s->cx);
    const double restored = IC_RESTORED * ic_infeasibility(&s->sizes, model->row_base);
    memory past = {INFINITY, 0, 0};
    s->newton.damping = s->model.anchor = 0;
    for (int count = 1;; count++) {
        choose_objective(s, restoring);
        const int was_admissible = model->at_centre.admissible;
        const double before = ic_infeasibility(&s->sizes, model->row_base), radius = model->radius;

        /* Improve on the centre. */
        const ic_advance_made made = ic_solve_subproblem(s);
        if (made.moved) ic_offer(&s->record, &s->trial, made.predicted_cost, s->record.restarts ? IC_OFFER : IC_INSIST);
        if (s->watch.stopped) return IC_STOPPED;
        if (!move_on(s, made, radius)) return IC_FAILED;

        /* Decide whether to go on. */
        if (!restoring && loses_rivalry(s, made)) return IC_STOPPED;
        const int is_admissible = model->at_centre.admissible;
        const int has_lowered_cost = s->duals.multiplier[s->cx.plan->rows] == 1 && made.decrease > 0;
        if (restoring && (is_admissible || ic_infeasibility(&s->sizes, model->row_base) < restored)) return IC_SOLVED;
        if (!is_admissible && !can_escape(s, &past, made, before)) return IC_TRAPPED;
        if (is_admissible && (was_admissible || has_lowered_cost || loop == IC_LOOP_TRUST)) {
            if (has_converged(s, made, past.decrease)) return IC_SOLVED;
            if (!made.moved) return IC_FAILED;
            if (loop == IC_LOOP_FAST &&
                made.decrease + made.error <
                    (ic_is_hosted(s->cx.plan) ? IC_HOSTED_DIGITS : IC_LAST_DIGITS) * ic_centre_size(s))
                return IC_NEARLY_SOLVED;
        }
        past.decrease = was_admissible == is_admissible ? made.decrease : INFINITY;
        if (count >= patience) return IC_CRAWLING;

        /* Convexify there. */
        if (made.moved) ic_add_bounds(&s->model);
        ic_tick(&s->watch, IC_CONVEXIFYING);
    }
}
