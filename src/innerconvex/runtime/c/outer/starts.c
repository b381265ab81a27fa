/* The one multistart: whether another start is due, where it lies, and what it must achieve. */
#include <limits.h>

#include "outer.h"

#define IC_WARM_PUSH 1e-6 /* typical sizes; an earlier answer should keep its active set */

/* Newton steps need an interior start. Convex steps make their own. */
IC_LINKAGE double ic_bound_push(const ic_plan *p, int is_warm) {
    return !ic_has_nonlinear_equalities(p) ? 0 : is_warm ? IC_WARM_PUSH : IC_SMALL_MOVE;
}

/* Which local optimum convex steps reach is partly chance. A cold solve with a tight tolerance can afford to see
 * whether Newton steps from the same start find a cheaper one. */
IC_LINKAGE void ic_begin_starts(ic_starts *starts, const ic_state *s, int is_warm) {
    const ic_plan *p = s->cx.plan;
    starts->first_step = s->budget.newton_steps;
    starts->has_last_resort = 1;
    starts->has_newton_start = !is_warm && !ic_is_loose(s->cx.options) && ic_loop_of(&s->cx) == IC_LOOP_FAST &&
                               !ic_has_nonlinear_equalities(p) && !ic_has_black_box(p);
}

#define IC_EXPLORING_TOLERANCE 3e-3 /* a looser one would hide which of two routes is the better */

/* The caller restores the options afterwards. */
IC_LINKAGE void ic_begin_exploring(ic_starts *starts, ic_state *s) {
    starts->options = *s->cx.options;
    starts->options.tolerance = ic_min(starts->options.tolerance, IC_EXPLORING_TOLERANCE);
    s->cx.options = &starts->options;
    starts->first_steps = s->budget.newton_steps - starts->first_step;
    starts->is_exploring = 1;
    starts->explored = starts->fruitless = starts->has_newton_start = 0;
    ic_note_visit(&starts->routes, s->whole, s->incumbent.best);
}

static int is_exploring(const ic_starts *starts, const ic_state *s) {
    return ic_explores(s->whole) && starts->is_exploring;
}

#define IC_MOST_RESTARTS 8
#define IC_FRUITLESS_STARTS 30 /* in a row, which end an exploration that has no limit */

IC_LINKAGE ic_reason ic_reason_for_start(ic_starts *starts, ic_state *s, int has_held_kinks) {
    const ic_certificate_kind kind = ic_is_current(starts->certificate) ? starts->certificate->kind : IC_NO_CERTIFICATE;
    const int is_optimal = kind == IC_KKT_POINT || kind == IC_INTERVAL_BOUND;
    const int is_global =
        kind == IC_FARKAS || (is_optimal && (s->whole->is_convex || ic_is_at_least_cost(&s->incumbent)));
    if (s->budget.stopped || is_global || s->incumbent.cost_floor == 0) return IC_NO_START; /* no model was finite */
    if (is_exploring(starts, s)) {
        const int pays = ic_has_limit(&s->budget) || starts->fruitless < IC_FRUITLESS_STARTS;
        return pays && ic_free(s->whole) && !ic_must_stop(&s->budget) ? IC_NEW_ROUTE : IC_NO_START;
    }
    if (!s->incumbent.at_best.admissible && !kind) {
        if (s->incumbent.restarts < IC_MOST_RESTARTS && ic_fires(&s->cx, IC_RESTART)) return IC_RESTART_FOR_FEASIBILITY;
        return starts->has_last_resort-- > 0 ? IC_LAST_RESORT : IC_NO_START;
    }
    const int is_due = starts->has_newton_start && is_optimal && !has_held_kinks && !s->working_set.is_screening;
    starts->has_newton_start = 0;
    starts->first_steps = s->budget.newton_steps;
    return is_due && ic_fires(&s->cx, IC_SECOND_START) ? IC_NEWTON_START : IC_NO_START;
}

/* Puts the trial point on a new route near `from`, or across the rows that its multipliers press on. */
IC_LINKAGE int ic_place_on_route(ic_starts *starts, ic_state *s, const double *from, const double *multipliers) {
    ic_restore_scaling(&s->scaling);
    ic_evaluate_at(&s->trial, from);
    ic_phase_one(s, starts->certificate, 0);
    ic_keep_pressed_rows(starts->screen, s, multipliers);
    return ic_initialise(s, starts->certificate, (ic_start){0}) && ic_draw_route(&starts->routes, s, multipliers);
}

#define IC_FIRST_PERTURBATION 0.5 /* typical sizes. A trap may be a wide plateau, so each goes twice as far */
#define IC_FIRST_ASCENT 2         /* likewise */

/* Obstacles call for another route, and equalities for more of what the cost prices. The last try is a far jump. */
static void place_restart(ic_starts *starts, ic_state *s) {
    const double *origin = s->incumbent.origin;
    const int count = s->incumbent.restarts++;
    if (ic_has_nonlinear_equalities(s->cx.plan) && count % 2 == 0 && ic_fires(&s->cx, IC_COST_ASCENT)) {
        if (ic_ascend(s, origin, IC_FIRST_ASCENT << count / 2)) return;
    } else if (s->whole->nonconvex && count + 1 < IC_MOST_RESTARTS && ic_fires(&s->cx, IC_ROUTE_SAMPLING)) {
        ic_note_visit(&starts->routes, s->whole, s->model.current);
        if (ic_place_on_route(starts, s, origin, NULL)) return;
    }
    ic_perturb(&s->trial, &s->random, origin, IC_FIRST_PERTURBATION * (1 << count));
}

#define IC_LEAST_WIN 1e-4 /* of the cost; a smaller gain is the same optimum again */
#define IC_START_STEPS 30 /* beside those of the first answer, for a start to take the lead */

/* A start replaces the answer once it is cheaper. It may take this multiple of the usual steps to get there. */
static void set_cutoff(const ic_starts *starts, ic_state *s, int multiple) {
    ic_incumbent *incumbent = &s->incumbent;
    const ic_verdict best = incumbent->at_best;
    const double steps = (double)multiple * (IC_START_STEPS + starts->first_steps) + s->budget.newton_steps;
    incumbent->least_gain =
        best.admissible ? ic_max(ic_accuracy(incumbent, best.cost), IC_LEAST_WIN * fabs(best.cost)) : 0;
    s->cutoff = (ic_cutoff){best.admissible ? best.cost - incumbent->least_gain : INFINITY, (int)ic_min(steps, INT_MAX),
                            starts->is_exploring};
}

#define IC_NEW_ROUTES_FIRST 10  /* after which every other start crosses the rows that hold the answer back */
#define IC_KEPT_ROUTE_PENALTY 3 /* times the usual, so that a local solve keeps to the route that was drawn */

/* Returns 0 if it could place none. `multipliers` are those of the answer so far. */
IC_LINKAGE int ic_next_start(ic_starts *starts, ic_state *s, ic_reason reason, const double *multipliers, int is_warm,
                             ic_start *start) {
    ic_incumbent *incumbent = &s->incumbent;
    *start = (ic_start){0};
    if (reason == IC_NEWTON_START) {
        /* Less barrier damping leads it another way. */
        *start = (ic_start){.point = incumbent->origin,
                            .bound_push = IC_SMALL_MOVE,
                            .radius_scale = IC_DOMINANT,
                            .phase = IC_NEWTON_PHASE};
        set_cutoff(starts, s, IC_MOST_RETRIES);
        return 1;
    }
    if (reason == IC_LAST_RESORT) {
        /* A small move keeps it off a saddle or a plateau. */
        ic_restore_scaling(&s->scaling);
        ic_perturb(&s->trial, &s->random, incumbent->best, IC_SMALL_MOVE);
        start->phase = IC_RESTORATION_PHASE;
        if (ic_may_screen(s->whole) && s->working_set.is_screening) ic_use_all_rows(starts->screen, s);
        return ic_phase_one(s, starts->certificate, IC_SLIGHT_MOVE);
    }
    if (reason == IC_NEW_ROUTE && ic_explores(s->whole)) {
        const int number = starts->explored++;
        const int crosses = incumbent->at_best.admissible && number >= IC_NEW_ROUTES_FIRST && number % 2 == 0;
        incumbent->restarts++;
        set_cutoff(starts, s, 1);
        start->penalty_scale = IC_KEPT_ROUTE_PENALTY;
        if (!ic_place_on_route(starts, s, crosses ? incumbent->best : incumbent->origin,
                               crosses ? multipliers : NULL)) {
            s->budget.newton_steps++; /* so that a cap ends a run of such failures */
            return 0;
        }
    } else {
        place_restart(starts, s);
    }
    if (!ic_phase_one(s, starts->certificate, ic_bound_push(s->whole, is_warm))) return 0;
    ic_screen_rows(starts->screen, s, 1);
    return 1;
}

/* Returns whether the start that has ended may change the answer: it had none to beat, or it beat it. */
IC_LINKAGE int ic_end_start(ic_starts *starts, ic_state *s) {
    const int gains = !s->cutoff.last_step || ic_beats_cutoff(&s->cutoff, &s->incumbent);
    if (s->budget.stopped == IC_DROPPED) s->budget.stopped = IC_RUNNING;
    if (is_exploring(starts, s)) ic_note_visit(&starts->routes, s->whole, s->model.current);
    starts->fruitless = gains ? 0 : starts->fruitless + 1;
    s->cutoff.last_step = 0;
    s->incumbent.least_gain = 0;
    return gains;
}
