/* The search: from the start to a verdict, by descents, returns to the best point, and restarts. */
#include "strategy.h"

/* The first source whose lower bound exceeds its upper bound, or -1. */
static int crossed_bounds(const ic_context *cx) {
    const ic_plan *p = cx->plan;
    for (int source = 0; source < p->variables + p->constraints; source++)
        if (!(cx->given[p->lower[source]] <= cx->given[p->upper[source]])) return source;
    return -1;
}

/* Newton steps need an interior start. Convex steps make their own. */
static double push_of(const ic_solver *s) {
    if (!ic_has_nonlinear_equalities(s->cx.plan)) return 0;
    return s->given_multipliers ? IC_WARM_PUSH : IC_COLD_PUSH;
}

/* Along a chain of rows, as in a beam's, the review of units can shrink sizes link by link until the walk is stuck.
 * Returns whether it gets inside with the borrowed sizes. If not, the first walk's point and verdict stand. */
static int enters_with_even_sizes(ic_solver *s) {
    const int culprit = s->record.culprit;
    ic_copy(s->bookmark, s->trial.values, s->cx.plan->variables);
    ic_clear(s->sizes.corrected, s->cx.plan->unknowns);
    ic_evaluate_at(&s->trial, s->record.best);
    ic_size_unknowns(&s->sizes, &s->trial);
    const int is_inside = ic_enter(s, push_of(s)) && ic_meets_linear_rows(&s->trial);
    s->record.culprit = is_inside ? -1 : culprit;
    if (!is_inside) ic_evaluate_at(&s->trial, s->record.best);
    ic_take_bearings(s);
    if (!is_inside) ic_evaluate_at(&s->trial, s->bookmark);
    return is_inside;
}

/* Moves the start onto the linear constraints. Returns whether they admit a point. */
static int enter_from_start(ic_solver *s) {
    /* The equalities tell of the sizes, but the small push from the bounds would only mislead. */
    if (!s->trial.verdict.admissible && ic_meet_eliminated(&s->trial, 1)) {
        if (ic_clip_to_bounds(&s->trial)) ic_settle(&s->trial, 1);
        ic_take_bearings(s);
    }
    int is_consistent = ic_enter(s, push_of(s));
    if (is_consistent && !ic_meets_linear_rows(&s->trial) && ic_has_uneven_units(&s->sizes)) enters_with_even_sizes(s);
    const int has_moved = memcmp(s->trial.values, s->record.best, (size_t)s->cx.plan->variables * sizeof(double));
    if (has_moved) ic_offer(&s->record, &s->trial, NAN, IC_INSIST);
    return is_consistent || s->record.at_best.admissible;
}

#define IC_MOST_RETURNS 2
#define IC_FIRST_RETURN_BARRIER 1e-3 /* of a cold one; each return stays closer to the best point */
#define IC_SECOND_RETURN_BARRIER 1e-6

/* After a descent that ended above a point that it passed, or broke down. Returns whether another is ready. */
static int return_to_best(ic_solver *s, int count) {
    if (count == 1) ic_release_kinks(s);
    if (count == IC_MOST_RETURNS) return 0;
    ic_evaluate_at(&s->trial, s->record.best);
    s->record.cost_rounding = ic_cost_rounding(&s->trial);
    if (!ic_set_out_from(s, s->record.best, 0)) return 0;
    s->duals.barrier *= count == 0 ? IC_FIRST_RETURN_BARRIER : IC_SECOND_RETURN_BARRIER;
    return 1;
}

#define IC_MOST_RESTARTS 8
#define IC_FIRST_PERTURBATION 0.5 /* typical sizes. A trap may be a wide plateau, so each goes twice as far */
#define IC_FIRST_ASCENT 2         /* likewise */

/* After a descent that found no admissible point. Obstacles call for another route, but the last try is always a far
 * leap. Returns whether the model is finite at the new start. */
static int restart(ic_solver *s) {
    const double *origin = s->record.origin;
    const int count = s->record.restarts++;
    const int tries_ascent = ic_has_nonlinear_equalities(s->cx.plan) && count % 2 == 0;
    ic_release_kinks(s);
    const int tries_route = s->whole->detours && !tries_ascent && count + 1 < IC_MOST_RESTARTS;
    if (tries_route) ic_note_visit(s, s->model.centre);
    if (!(tries_route && ic_draw_route(s, origin, NULL)) &&
        !(tries_ascent && ic_ascend(s, origin, IC_FIRST_ASCENT << count / 2)))
        ic_perturb(s, origin, IC_FIRST_PERTURBATION * (1 << count));
    ic_enter(s, push_of(s));
    ic_screen_rows(s, 1);
    if (!ic_set_out(s, NULL) && !ic_set_out_from(s, origin, 0)) return 0;
    if (s->model.at_centre.admissible) ic_offer(&s->record, &s->trial, NAN, IC_OFFER);
    return 1;
}

#define IC_PRESSED_SLACK 0.02 /* of its size; the barrier keeps a limit that is not in the way further off */
#define IC_PRESSED_SHARE 0.1  /* of the largest pressure on an equality */

/* The limit that does most to keep a trapped descent from the equalities, or -1 if they fail by themselves. */
static int pressed_limit(const ic_duals *duals) {
    const ic_plan *p = duals->cx->plan;
    const double *size = duals->sizes->row;
    double most = 0;
    int source = -1;
    for (int i = p->inequality_end; i < p->nonlinear_end; i++)
        most = ic_max(most, IC_PRESSED_SHARE * fabs(duals->multiplier[i]) * size[i]);
    for (int i = 0; i < p->inequality_end; i++) {
        const double pressure = duals->multiplier[i] * size[i];
        if (!p->row_side[i] || duals->slack[i] > IC_PRESSED_SLACK * size[i] || !(pressure > most)) continue;
        most = pressure;
        source = p->row_source[i];
    }
    return source;
}

#define IC_MOST_TIGHTENINGS 3

/* After a check has failed at what seemed an optimum. Returns whether a more accurate descent is ready. */
static int tighten(ic_solver *s) {
    if (s->record.tightenings == IC_MOST_TIGHTENINGS || !ic_move_centre(s, IC_BOUNDS)) return 0;
    s->record.tightenings++;
    return 1;
}

#define IC_SLIGHT_EXCESS 1e3 /* tolerances; every restart would meet such an error of the integrator again */

/* Runs descents from the centre, which has set out, until there is a certificate or no remedy is left. */
static void descend_until_certified(ic_solver *s) {
    ic_record *record = &s->record;
    for (int returns = 0, limit = -1;;) {
        const double violation = record->at_best.violation;
        const ic_outcome outcome = ic_descend(s);
        if (s->watch.stopped == IC_WOKEN_UP && ic_may_screen(s->whole)) {
            if (ic_resume_with_woken(s)) continue;
            return;
        }
        if (ic_gives_up(s, ic_has_free_kinks(s) && outcome == IC_FAILED ? -INFINITY : INFINITY, 0)) return;
        if (outcome == IC_INCONSISTENT &&
            record->at_best.violation < IC_SLIGHT_EXCESS * s->cx.options->feasibility_tolerance) {
            record->tightenings = 1; /* its steps cannot be taken up again after a failed check */
            if (ic_has_nonlinear_equalities(s->cx.plan) && ic_absorbs_drift(s)) ic_propose_optimum(s, 1);
            return;
        }
        const int is_nearest_trap = outcome == IC_TRAPPED && (limit < 0 || record->at_best.violation < violation);
        if (is_nearest_trap && ic_has_nonlinear_equalities(s->cx.plan)) limit = pressed_limit(&s->duals);

        /* An optimum is checked, unless it leans on a held kink. */
        if (outcome == IC_SOLVED && ic_centre_is_best(s)) {
            if (ic_cross_kinks(s)) continue;
            if (ic_propose_optimum(s, 1) || s->watch.stopped) return;
            if (tighten(s)) continue;
        }
        if (ic_is_at_least_cost(record) && ic_propose_optimum(s, 0)) return;

        /* Otherwise try the remedies in turn. */
        if (ic_has_free_kinks(s) && ic_hold_kinks(s)) continue;
        if (record->at_best.admissible) {
            if (returns == IC_MOST_RETURNS && ic_propose_optimum(s, 0)) return;
            if (!return_to_best(s, returns++)) return;
        } else if (record->restarts >= IC_MOST_RESTARTS) {
            if (ic_minimise_violation(s)) continue;
            if (limit >= 0) record->culprit = limit;
            return;
        } else if (!restart(s)) {
            return;
        }
        if (ic_is_certified(s)) return;
    }
}

IC_LINKAGE void ic_pursue(ic_solver *s) {
    descend_until_certified(s);
    if (s->watch.stopped == IC_DIVERGING) ic_certify_divergence(&s->certificate);
}

/* The trial point is the start, and the record has begun. */
IC_LINKAGE void ic_search(ic_solver *s) {
    ic_record *record = &s->record;
    const int variables = s->cx.plan->variables;

    s->first_step = s->watch.newton_steps;
    s->is_blank = ic_has_nonlinear_equalities(s->cx.plan) && ic_is_blank_start(s, record->origin);

    /* Get onto the linear constraints, and find a footing there. */
    record->culprit = crossed_bounds(&s->cx);
    if (record->culprit >= 0) {
        ic_certify_crossed_bounds(&s->certificate, record->culprit);
        return;
    }
    if (!enter_from_start(s)) return;
    ic_copy(record->origin, s->trial.values, variables);
    s->model.reuse = s->given_multipliers ? IC_SLIGHT_PUSH : 0; /* the push hardly changed them */
    if (s->is_near_answer) ic_screen_rows(s, 1);
    if (!ic_set_out(s, s->given_multipliers)) return;
    ic_copy(record->origin, s->model.centre, variables);
    ic_pursue(s);
}
