/* One descent to a local optimum: which loop runs when. */
#include "work.h"

#define IC_PATIENCE 10 /* convex iterations before true curvature gets a turn */
#define IC_MOST_ROUNDS 12
#define IC_MOST_FALSE_PROBES 1 /* after which the descent came back */
#define IC_MOST_PROBES 8 /* that succeed; each may free one more group of variables */
#define IC_RESCUE 3 /* the restart after which true curvature tries to leave a trap */
#define IC_SAME_OPTIMUM 1e-4 /* typical sizes: the root of the usual feasibility tolerance */
#define IC_LOOSE 1e-3 /* from this tolerance up, the convex loop's own test is trusted */

/* Whether the centre is as good as the best point, whose violations may have bought it a little. */
IC_LINKAGE int ic_centre_is_best(const ic_work *work) {
    double bought = 0;
    for (int i = 0; i < work->plan->rows; i++) bought += fabs(work->multiplier[i]) * work->at_best.violation;
    if (work->at_centre.cost <= work->at_best.cost + ic_accuracy(work, work->at_best.cost) + 2 * bought) return 1;
    /* At a degenerate optimum they buy more than the multipliers say, but the two points stay close. */
    int is_same = work->at_best.violation > 0;
    for (int j = 0; j < work->plan->variables; j++)
        is_same &= fabs(work->best[j] - work->centre[j]) <= IC_SAME_OPTIMUM * work->unknown_scale[j];
    return is_same;
}

/* Whether probing finds a way down from a solved centre. If so, a descent is ready to set out from there.
 * A cold and tight solve can afford to look. Others look only where a term is level. */
static int finds_way_down(ic_work *work, int has_true_curvature) {
    if (work->plan->is_convex || work->probes == IC_MOST_PROBES || ic_is_at_least_cost(work)) return 0;
    const double cost = work->at_centre.cost;
    const int was_misled = work->probes && !(cost < work->probed_cost - ic_accuracy(work, cost));
    if (was_misled && work->false_probes++ == IC_MOST_FALSE_PROBES) return work->probes = IC_MOST_PROBES, 0;
    const int is_thorough = has_true_curvature || work->options->tolerance < IC_LOOSE;
    if (!(is_thorough && !work->input->multipliers) && !ic_has_level_input(work)) return 0;
    if (!ic_probe(work, has_true_curvature)) return 0;
    work->probes++, work->probed_cost = cost, work->cost_floor = 0;
    ic_enter(work, 0);
    ic_offer(work, NAN, IC_OFFER);
    ic_set_out(work, 0);
    work->barrier *= 1e-2;
    return 1;
}

/* The curvature loop, nudged off any saddle that it stops at. */
static ic_outcome follow_curvature(ic_work *work, int budget) {
    ic_outcome outcome = ic_curvature_loop(work, budget);
    for (int nudges = 0; outcome == IC_SADDLE || outcome == IC_SOLVED;) {
        if (outcome == IC_SOLVED || nudges++ == 3) {
            if (!finds_way_down(work, 1)) return work->stopped ? IC_STOPPED : IC_SOLVED;
            outcome = ic_curvature_loop(work, budget);
            continue;
        }
        ic_copy(work->bookmark, work->centre, work->plan->variables);
        ic_perturb(work, work->bookmark, 1e-2);
        ic_enter(work, 1e-4);
        if (!ic_set_out(work, 0)) return IC_FAILED;
        work->barrier *= 1e-4;
        outcome = ic_curvature_loop(work, budget);
    }
    return outcome;
}

/* Newton steps lead. When they fail, convex steps lower the violation and hand back. */
static ic_outcome solve_with_equalities(ic_work *work) {
    for (int round = 0; round < IC_MOST_ROUNDS; round++) {
        const ic_outcome outcome = follow_curvature(work, work->options->max_newton_steps);
        if (outcome != IC_FAILED || (round > 0 && ic_has_free_kinks(work))) return outcome;
        if (!ic_set_out_from(work, work->centre, 0)) return IC_FAILED;
        if (!work->at_centre.admissible) {
            const ic_outcome restored = ic_convex_loop(work, 50, 1);
            if (restored == IC_STOPPED || restored == IC_TRAPPED) return restored;
        }
        if (!ic_set_out_from(work, work->centre, 1e-4)) return IC_FAILED;
    }
    return IC_FAILED;
}

/* Which local optimum a descent reaches is partly chance. Newton steps from the start may
 * find a cheaper one, on a budget. If they do not, the answer and its multipliers stand. */
static ic_outcome seek_second_descent(ic_work *work) {
    const double cost = work->at_best.cost;
    const int steps = work->output->newton_steps;
    ic_save_multipliers(work);
    work->least_gain = ic_accuracy(work, cost);
    const int is_ready = ic_set_out_from(work, work->origin, IC_PUSH);
    IC_EACH(i, work->plan->definition_end, work->plan->inequality_end) work->reach[i] *= 10;
    const ic_outcome outcome = is_ready ? ic_curvature_loop(work, 100 + 3 * steps) : IC_FAILED;
    work->least_gain = 0;
    if (work->at_best.cost < cost - ic_accuracy(work, cost)) 
        return outcome == IC_SOLVED && !finds_way_down(work, 1) ? outcome : IC_FAILED;
    if (work->status != IC_INTERRUPTED) work->stopped = 0;
    ic_evaluate_at(work, work->best);
    ic_expand(work, 0);
    ic_restore_multipliers(work);
    return IC_SOLVED;
}

/* Convex steps lead, and Newton steps finish or take over when those are slow. */
static ic_outcome solve_fast(ic_work *work) {
    const int is_loose = work->options->tolerance >= IC_LOOSE || work->options->stop_on_decrease;
    int patience = is_loose ? 4 * IC_PATIENCE : IC_PATIENCE;
    for (int round = 0; round < IC_MOST_ROUNDS; round++, patience *= 2) {
        const ic_outcome convex = ic_convex_loop(work, patience, 0);
        /* A restart is the cheaper way out of a trap, so Newton steps get only one short try. */
        if (convex == IC_STOPPED || (convex == IC_TRAPPED && work->output->restarts != IC_RESCUE)) return convex;
        if (convex == IC_SOLVED && is_loose && work->output->iterations > 0) {
            if (finds_way_down(work, 0)) continue;
            return convex;
        }
        const ic_verdict before = work->at_best;
        const int is_near = work->expanded && work->at_centre.admissible && convex != IC_FAILED;
        if (!is_near && !ic_set_out_from(work, work->centre, IC_PUSH)) return IC_FAILED;
        const ic_outcome newton = follow_curvature(work, convex == IC_TRAPPED ? 80 : work->options->max_newton_steps);
        if (newton == IC_STOPPED) return newton;
        if (newton == IC_SOLVED && ic_centre_is_best(work)) {
            const int is_global = work->plan->is_convex || ic_is_at_least_cost(work);
            if (is_global || is_loose || work->input->multipliers || work->had_second_descent++) return newton;
            return seek_second_descent(work);
        }

        if (!work->at_best.admissible && convex == IC_TRAPPED) return convex;
        if (work->at_best.admissible && (ic_has_free_kinks(work) || ic_is_at_least_cost(work))) return IC_FAILED;
        const int has_gained = !before.admissible || work->at_best.cost < before.cost - ic_accuracy(work, before.cost);
        if (!ic_set_out_from(work, work->best, 0)) return IC_FAILED;
        /* Where Newton steps cannot confirm the optimum, as at a kink, the convex loop's test decides. */
        if (round > 0 && !has_gained && convex != IC_CRAWLING) {
            work->is_on_its_own = 1;
            return ic_convex_loop(work, patience, 0);
        }
    }
    return IC_FAILED;
}

IC_LINKAGE ic_outcome ic_descend(ic_work *work) {
    const ic_loop loop = (ic_loop)work->options->loop;
    if (loop != IC_LOOP_TRUST && ic_has_nonlinear_equalities(work->plan)) return solve_with_equalities(work);
    if (loop == IC_LOOP_FAST) return solve_fast(work);
    for (;;) {
        const int patience = ic_has_free_kinks(work) ? 4 * IC_PATIENCE : work->options->max_newton_steps;
        const ic_outcome outcome = ic_convex_loop(work, patience, 0);
        if (outcome != IC_SOLVED || !finds_way_down(work, 0)) return outcome;
    }
}
