/* The strategy: which loop runs when, and the restarts. */
#include "work.h"

#define IC_PUSH T(70, 1e-2)         /* typical sizes between a cold interior start and the bounds */
#define IC_PATIENCE T(71, 10)       /* convex iterations before true curvature gets a turn */
#define IC_MOST_RESTARTS 8
#define IC_MOST_ROUNDS 12
#define IC_LOOSE 1e-3        /* from this tolerance up, the convex loop's own test is trusted */

static int has_nonlinear_equalities(const ic_plan *p) { return p->nonlinear_end > p->inequality_end; }

/* Convexifies at the trial point, or nearby if that lies on the edge of a domain. */
static int find_footing(ic_work *work) {
    double size = 1e-3;
    for (int tries = 0; !ic_expand(work, 1); tries++, size *= 3) {
        if (tries == 0) ic_copy(work->bookmark, work->centre, work->plan->variables);
        if (tries == 10 || ic_must_stop(work)) return 0;
        if (tries > 0) ic_perturb(work, work->bookmark, size);
        ic_enter(work, IC_PUSH);
        ic_offer(work, NAN, IC_OFFER);
    }
    return 1;
}

/* Sets up the model, the scales and the multipliers at the trial point. */
static int set_out(ic_work *work, int is_warm) {
    const ic_plan *p = work->plan;
    if (!find_footing(work)) return 0;
    ic_set_mode(work, IC_HARD_ROWS);
    ic_lower_weights(work, 0);
    work->radius = work->options->trust_radius > 0 ? work->options->trust_radius : 1;
    ic_reset_step(work);
    ic_scale_rows(work);
    const double cost_scale = work->row_scale[p->rows];
    if (work->cost_floor == 0) work->cost_floor = ic_min(1, 1e-2 * cost_scale);
    if (work->merit_weight == 0) work->merit_weight = cost_scale / ic_largest(work->row_scale, p->rows, 1e-100);
    work->penalty = work->options->penalty > 0 ? work->options->penalty : T(72, 0.5) * cost_scale;
    work->multiplier[p->rows] = 1;
    if (is_warm) ic_warm_multipliers(work);
    else ic_cold_multipliers(work);
    return 1;
}

/* Likewise from a given point, forgetting any sizes that a stray excursion left behind. */
static int set_out_from(ic_work *work, const double *point, double push) {
    ic_evaluate_at(work, work->origin);
    ic_scale_unknowns(work);
    ic_evaluate_at(work, point);
    ic_enter(work, push);
    return set_out(work, 0);
}

/* Whether the centre is as good as the best point, whose violations may have bought it a little. */
static int centre_is_best(const ic_work *work) {
    double bought = 0;
    for (int i = 0; i < work->plan->rows; i++) bought += fabs(work->multiplier[i]) * work->at_best.violation;
    return work->at_centre.cost <= work->at_best.cost + ic_accuracy(work, work->at_best.cost) + 2 * bought;
}

/* The curvature loop, nudged off any saddle that it stops at. */
static ic_outcome follow_curvature(ic_work *work) {
    ic_outcome outcome = ic_curvature_loop(work, work->options->max_newton_steps);
    for (int nudges = 0; outcome == IC_SLOW; nudges++) {
        if (nudges == 3) return IC_SOLVED;
        ic_copy(work->bookmark, work->centre, work->plan->variables);
        ic_perturb(work, work->bookmark, 1e-2);
        ic_enter(work, 1e-4);
        if (!set_out(work, 0)) return IC_FAILED;
        work->barrier *= 1e-4;
        outcome = ic_curvature_loop(work, work->options->max_newton_steps);
    }
    return outcome;
}

/* Newton steps lead. When they fail, convex steps lower the violation and hand back. */
static ic_outcome solve_with_equalities(ic_work *work) {
    for (int round = 0; round < IC_MOST_ROUNDS; round++) {
        const ic_outcome outcome = follow_curvature(work);
        if (outcome != IC_FAILED) return outcome;
        if (!set_out_from(work, work->centre, 0)) return IC_FAILED;
        if (!work->at_centre.admissible) {
            const ic_outcome restored = ic_convex_loop(work, 50, 1);
            TRACE("restored %d %g\n", restored, work->at_centre.violation);
            if (restored == IC_STOPPED || restored == IC_TRAPPED) return restored;
        }
        if (!set_out_from(work, work->centre, 1e-4)) return IC_FAILED;
    }
    return IC_FAILED;
}

/* Which local optimum a descent reaches is partly chance. Newton steps from the start may
 * find a cheaper one, on a budget. If they do not, the answer and its multipliers stand. */
static ic_outcome seek_second_opinion(ic_work *work) {
    const double cost = work->at_best.cost;
    const int steps = work->output->newton_steps;
    ic_save_multipliers(work);
    const ic_outcome outcome = set_out_from(work, work->origin, IC_PUSH) ? ic_curvature_loop(work, 100 + T(76, 3) * steps) : IC_FAILED;
    if (work->at_best.cost < cost - ic_accuracy(work, cost)) return outcome == IC_SOLVED ? outcome : IC_FAILED;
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
        TRACE("convex %d\n", convex);
        if (convex == IC_STOPPED || (convex == IC_TRAPPED && work->output->restarts < T(73, 2))) return convex;
        if (convex == IC_SOLVED && is_loose && work->output->iterations > 0) return convex;
        const ic_verdict before = work->at_best;
        const int is_near = work->expanded && work->at_centre.admissible && convex != IC_FAILED && (convex != IC_CRAWLING || T(77, 1));
        if (!is_near && !set_out_from(work, work->centre, IC_PUSH)) return IC_FAILED;
        const ic_outcome newton = follow_curvature(work);
        TRACE("newton %d\n", newton);
        if (newton == IC_STOPPED) return newton;
        if (newton == IC_SOLVED && centre_is_best(work)) {
            const int may_differ = !work->plan->is_convex;
            if (!may_differ || is_loose || work->input->multipliers || work->had_second_opinion++) return newton;
            return seek_second_opinion(work);
        }

        if (!work->at_best.admissible && convex == IC_TRAPPED) return convex;
        const int has_gained = !before.admissible || work->at_best.cost < before.cost - ic_accuracy(work, before.cost);
        if (!set_out_from(work, work->best, 0)) return IC_FAILED;
        /* Where Newton steps cannot confirm the optimum, as at a kink, the convex loop's test decides. */
        if (round > 0 && !has_gained && convex != IC_CRAWLING) {
            work->is_on_its_own = 1;
            return ic_convex_loop(work, patience, 0);
        }
    }
    return IC_FAILED;
}

static ic_outcome descend(ic_work *work) {
    const ic_loop loop = (ic_loop)work->options->loop;
    if (loop != IC_LOOP_TRUST && has_nonlinear_equalities(work->plan)) return solve_with_equalities(work);
    return loop == IC_LOOP_FAST ? solve_fast(work) : ic_convex_loop(work, work->options->max_newton_steps, 0);
}

static int has_crossed_bounds(ic_work *work) {
    const ic_plan *p = work->plan;
    for (int source = 0; source < p->variables + p->constraints; source++)
        if (!(work->values[p->lower[source]] <= work->values[p->upper[source]])) return work->output->culprit = source, 1;
    return 0;
}

static ic_status search(ic_work *work) {
    const ic_plan *p = work->plan;
    const int is_warm = work->input->multipliers != NULL;
    const double push = has_nonlinear_equalities(p) ? (is_warm ? 1e-6 : IC_PUSH) : 0;
    if (has_crossed_bounds(work)) return IC_INFEASIBLE;
    const int is_consistent = ic_enter(work, push);
    if (memcmp(work->values, work->best, (size_t)p->variables * sizeof(double))) {
        ic_offer(work, NAN, IC_INSIST);
        ic_scale_unknowns(work);
    }
    if (!is_consistent && !work->at_best.admissible) return isfinite(work->trial.violation) ? IC_INFEASIBLE : IC_INVALID_NUMBER;
    ic_copy(work->origin, work->values, p->variables);
    if (!set_out(work, is_warm)) return IC_INVALID_NUMBER;
    ic_copy(work->origin, work->centre, p->variables);

    for (int returns = 0;;) {
        const ic_outcome outcome = descend(work);
        if (outcome == IC_SOLVED && centre_is_best(work)) return IC_CONVERGED;
        if (work->stopped) return work->status;
        if (work->at_best.admissible) {
            /* The descent ended above a point that it passed, or broke down. */
            if (returns++ == 2 || !set_out_from(work, work->best, 0)) return IC_STALLED;
            work->barrier *= returns == 1 ? 1e-3 : 1e-6;
            continue;
        }
        if (work->output->restarts == IC_MOST_RESTARTS) return outcome == IC_TRAPPED ? IC_INFEASIBLE : IC_STALLED;
        work->output->restarts++;
        ic_perturb(work, work->origin, T(74, 0.5) + T(88, 0.5) * (work->output->restarts - 1));
        ic_enter(work, push);
        if (!set_out(work, 0) && !set_out_from(work, work->origin, 0)) return IC_INVALID_NUMBER;
        if (work->at_centre.admissible) ic_offer(work, NAN, IC_OFFER);
        work->penalty *= T(87, 10);
    }
}

IC_LINKAGE ic_status ic_solve(const ic_plan *plan, const ic_options *options, const ic_hooks *hooks,
                              const ic_input *input, ic_output *output, double *workspace) {
    static const ic_hooks no_hooks = {NULL, NULL, NULL, NULL};
    ic_work work = {0};
    work.plan = plan, work.options = options, work.hooks = hooks ? hooks : &no_hooks, work.input = input, work.output = output;
    work.began = ic_tick(&work, NULL);
    memset(workspace, 0, ic_lay_out(&work, workspace) * sizeof *workspace);
    output->convexification_time = output->evaluation_time = output->linear_algebra_time = 0;
    output->iterations = output->newton_steps = output->convex_problems = output->restarts = 0;
    output->culprit = -1;

    /* Everything that depends on the parameters alone. */
    if (plan->parameters) ic_copy(work.values + plan->unknowns, input->parameters, plan->parameters);
    ic_copy(work.values + plan->unknowns + plan->parameters, plan->literal, plan->literals);
    ic_run_stage(plan, 0, work.values);
    for (int k = 0; k < plan->reduced_start[plan->forms]; k++) work.reduced[k] = work.values[plan->reduced_coefficient[k]];

    for (int j = 0; j < plan->variables; j++) work.best[j] = input->start ? input->start[j] : work.values[plan->guess[j]];
    ic_evaluate_at(&work, work.best);
    ic_copy(work.best, work.values, plan->variables);
    work.at_best = work.trial;
    work.start_size = 1;
    for (int j = 0; j < plan->variables; j++) work.start_size = ic_max(work.start_size, fabs(work.best[j]));
    ic_record(&work, NAN);
    ic_scale_unknowns(&work);

    const ic_status found = search(&work);
    const ic_status status = work.stopped ? work.status : found;
    ic_report(&work);
    return status;
}
