/* One descent to a local optimum: which loop runs when. */
#include "strategy.h"

#define IC_MOST_ROUNDS 12   /* of handing over between the two loops */
#define IC_LOOSE 1e-3       /* from this tolerance up, the convex loop's own test is trusted */
#define IC_PATIENCE 10      /* convex iterations before true curvature gets a turn */
#define IC_LONG_PATIENCE 40 /* where they are expected to finish by themselves */

#define IC_SAME_OPTIMUM 1e-4 /* typical sizes: the root of the usual feasibility tolerance */

/* Whether the centre is as good as the best point, whose violations may have bought it a little. */
IC_LINKAGE int ic_centre_is_best(const ic_solver *s) {
    const ic_verdict best = s->record.at_best;
    double bought = 0;
    for (int i = 0; i < s->cx.plan->rows; i++) bought += fabs(s->duals.multiplier[i]) * best.violation;
    if (s->model.at_centre.cost <= best.cost + ic_accuracy(&s->record, best.cost) + 2 * bought) return 1;
    /* At a degenerate optimum they buy more than the multipliers say, but the two points stay close. */
    int is_same = best.violation > 0;
    for (int j = 0; j < s->cx.plan->variables; j++)
        is_same &= fabs(s->record.best[j] - s->model.centre[j]) <= IC_SAME_OPTIMUM * s->sizes.unknown[j];
    return is_same;
}

IC_LINKAGE int ic_is_certified(const ic_solver *s) { return s->certificate.kind && ic_is_current(&s->certificate); }

/* Has the best point checked with the present multipliers. It becomes the centre, with its tangents alone. */
IC_LINKAGE int ic_propose_optimum(ic_solver *s, int has_probed) {
    if (ic_is_certified(s)) return 1;
    s->convexified_at = 0;
    return ic_certify_optimum(&s->certificate, &s->duals, has_probed);
}

/* The convex loop's optimum is probed like the curvature loop's, if the tolerance is tight enough to pay for it. */
static int finds_way_past_bounds(ic_solver *s) { return ic_finds_way_down(s, 0, s->cx.options->tolerance < IC_LOOSE); }

#define IC_MOST_NUDGES 3
#define IC_NUDGE 1e-2          /* typical sizes; the negative curvature does the rest */
#define IC_NUDGED_BARRIER 1e-4 /* of a cold one, to match the slight push */

static int nudge(ic_solver *s) {
    ic_copy(s->bookmark, s->model.centre, s->cx.plan->variables);
    ic_perturb(s, s->bookmark, IC_NUDGE);
    ic_enter(s, IC_SLIGHT_PUSH);
    if (!ic_set_out(s, NULL)) return 0;
    s->duals.barrier *= IC_NUDGED_BARRIER;
    return 1;
}

/* The curvature loop, nudged off any saddle and led off any flat point that it stops at. */
static ic_outcome follow_curvature(ic_solver *s) {
    for (int nudges = 0;;) {
        const ic_outcome outcome = ic_curvature_loop(s, s->cx.options->max_newton_steps);
        if (outcome != IC_SADDLE && outcome != IC_SOLVED) return outcome;
        if (outcome == IC_SADDLE && nudges++ != IC_MOST_NUDGES) {
            if (!nudge(s)) return IC_FAILED;
        } else if (!ic_finds_way_down(s, 1, 1)) {
            return s->watch.stopped ? IC_STOPPED : IC_SOLVED;
        }
    }
}

#define IC_RESTORING_PATIENCE 50

/* Newton steps lead.  When they fail, convex steps lower the
 * violation and hand back. */
static ic_outcome descend_with_equalities(ic_solver *s) {
    for (int round = 0; round < IC_MOST_ROUNDS; round++) {
        const ic_outcome outcome = follow_curvature(s);
        const int is_lost = outcome != IC_STOPPED && !(outcome == IC_SOLVED && ic_centre_is_best(s));
        if (s->has_leapt && is_lost) {
            s->has_leapt = 0;
            if (!ic_set_out_from(s, s->record.origin, IC_COLD_PUSH)) return IC_FAILED;
            continue;
        }
        const int suspects_kink = (round > 0 || s->record.at_best.admissible) && ic_has_free_kinks(s);
        if (outcome != IC_FAILED || suspects_kink) return outcome;
        if (!ic_set_out_from(s, s->model.centre, 0)) return IC_FAILED;
        if (!s->model.at_centre.admissible) {
            const ic_outcome restored = ic_convex_loop(s, IC_RESTORING_PATIENCE, 1);
            if (restored == IC_STOPPED || restored == IC_TRAPPED) return restored;
        }
        if (!ic_set_out_from(s, s->model.centre, IC_SLIGHT_PUSH)) return IC_FAILED;
    }
    return IC_FAILED;
}

#define IC_SECOND_STEPS 100  /* the budget, beside */
#define IC_SECOND_MULTIPLE 3 /* this many times the work so far */
#define IC_SECOND_REACH 10   /* times the usual, so that the barrier leads it another way */

/* Which local optimum a descent reaches is partly chance. Newton steps from the start may
 * find a cheaper one, on a budget. If they do not, the answer and its multipliers stand. */
static ic_outcome seek_second_descent(ic_solver *s) {
    const ic_verdict first = s->record.at_best;
    const int budget = IC_SECOND_STEPS + IC_SECOND_MULTIPLE * s->watch.newton_steps;
    ic_save_multipliers(&s->duals);
    s->record.least_gain = ic_accuracy(&s->record, first.cost);
    const int is_ready = ic_set_out_from(s, s->record.origin, IC_COLD_PUSH);
    IC_EACH(i, s->cx.plan->definition_end, s->cx.plan->inequality_end) s->duals.reach[i] *= IC_SECOND_REACH;
    const ic_outcome outcome = is_ready ? ic_curvature_loop(s, budget) : IC_FAILED;
    s->record.least_gain = 0;
    if (s->record.at_best.cost < first.cost - ic_accuracy(&s->record, first.cost))
        return outcome == IC_SOLVED && !ic_finds_way_down(s, 1, 1) ? IC_SOLVED : IC_FAILED;

    /* The first answer stands, even if a limit cut the second descent short. */
    if (s->watch.stopped != IC_CALLED_OFF) s->watch.stopped = IC_RUNNING;
    ic_evaluate_at(&s->trial, s->record.best);
    ic_move_centre(s, IC_TANGENTS);
    ic_restore_multipliers(&s->duals);
    return IC_SOLVED;
}

/* Convex steps lead, and Newton steps finish or take over when those are slow. */
static ic_outcome descend_fast(ic_solver *s) {
    const ic_options *options = s->cx.options;
    const ic_record *record = &s->record;
    const int is_loose = options->tolerance >= IC_LOOSE || options->stop_on_decrease;
    int patience = is_loose ? IC_LONG_PATIENCE : IC_PATIENCE;
    for (int round = 0; round < IC_MOST_ROUNDS; round++, patience *= 2) {
        /* Convex steps, which may be enough for a loose tolerance. */
        const int goes_on = round == 0 && s->kinks.have_crossed; /* from an optimum, with its multipliers */
        const ic_outcome convex = goes_on ? IC_NEARLY_SOLVED : ic_convex_loop(s, patience, 0);
        if (convex == IC_STOPPED || convex == IC_TRAPPED) return convex;
        if (convex == IC_SOLVED && is_loose && s->watch.iterations > 0) {
            if (finds_way_past_bounds(s)) continue;
            return IC_SOLVED;
        }

        /* Newton steps. */
        const int is_near = s->model.is_expanded && (s->model.at_centre.admissible || goes_on) && convex != IC_FAILED;
        if (!is_near && !ic_set_out_from(s, s->model.centre, IC_COLD_PUSH)) return IC_FAILED;
        const ic_outcome newton = follow_curvature(s);
        if (newton == IC_STOPPED) return IC_STOPPED;
        if (newton == IC_SOLVED && ic_centre_is_best(s)) {
            const int is_global = s->cx.plan->is_convex || ic_is_at_least_cost(record);
            const int is_thrifty = is_loose || s->given_multipliers || ic_is_hosted(s->cx.plan) || s->screen.is_on;
            if (is_global || is_thrifty || s->had_second_descent || !ic_propose_optimum(s, 1)) return IC_SOLVED;
            s->had_second_descent = 1;
            return seek_second_descent(s);
        }

        /* They failed. Go back to convex steps, unless the search has a better remedy. */
        if (record->at_best.admissible && (ic_has_free_kinks(s) || ic_is_at_least_cost(record))) return IC_FAILED;
        if (!ic_set_out_from(s, record->best, 0)) return IC_FAILED;
    }
    return IC_FAILED;
}

/* The paper's procedure, and successive linearisation. */
static ic_outcome descend_by_convex_steps(ic_solver *s) {
    for (;;) {
        const int patience = ic_has_free_kinks(s) ? IC_LONG_PATIENCE : s->cx.options->max_newton_steps;
        const ic_outcome outcome = ic_convex_loop(s, patience, 0);
        if (outcome != IC_SOLVED || !finds_way_past_bounds(s)) return outcome;
    }
}

IC_LINKAGE ic_outcome ic_descend(ic_solver *s) {
    const ic_loop loop = ic_loop_of(&s->cx);
    if (loop != IC_LOOP_TRUST && ic_has_nonlinear_equalities(s->cx.plan)) return descend_with_equalities(s);
    return loop == IC_LOOP_FAST ? descend_fast(s) : descend_by_convex_steps(s);
}
