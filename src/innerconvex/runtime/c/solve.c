/* The entry point: the start, the restarts, and the status. */
#include "work.h"

#define IC_MOST_RESTARTS 8

static int has_crossed_bounds(ic_work *work) {
    const ic_plan *p = work->plan;
    for (int source = 0; source < p->variables + p->constraints; source++)
        if (!(work->values[p->lower[source]] <= work->values[p->upper[source]]))
            return work->output->culprit = source, 1;
    return 0;
}

static ic_status search(ic_work *work) {
    const ic_plan *p = work->plan;
    const int is_warm = work->input->multipliers != NULL;
    const double push = ic_has_nonlinear_equalities(p) ? (is_warm ? 1e-6 : IC_PUSH) : 0;
    if (has_crossed_bounds(work)) return IC_INFEASIBLE;
    /* The equalities tell of the sizes, but the small push from the bounds would only mislead. */
    const int is_projected = !work->trial.admissible && ic_project(work, 1);
    if (is_projected) ic_settle(work, 1), ic_take_bearings(work);
    const int is_consistent = ic_enter(work, push);
    if (memcmp(work->values, work->best, (size_t)p->variables * sizeof(double))) {
        ic_offer(work, NAN, IC_INSIST);
    }
    if (!is_consistent && !work->at_best.admissible)
        return isfinite(work->trial.violation) ? IC_INFEASIBLE : IC_INVALID_NUMBER;
    ic_copy(work->origin, work->values, p->variables);
    if (!ic_set_out(work, is_warm)) return IC_INVALID_NUMBER;
    ic_copy(work->origin, work->centre, p->variables);

    for (int returns = 0;;) {
        const ic_outcome outcome = ic_descend(work);
        if (work->stopped) return work->status;
        if (outcome == IC_SOLVED && ic_centre_is_best(work)) {
            if (ic_cross_kinks(work) || ic_outgrows_sizes(work)) continue;
            return IC_CONVERGED;
        }
        if (ic_is_at_least_cost(work)) return IC_CONVERGED; /* as where the slope is infinite, on a domain's edge */
        if (ic_has_free_kinks(work)) {
            ic_copy(work->bookmark, work->at_best.admissible ? work->best : work->centre, p->variables);
            if (ic_hold_kinks(work, work->bookmark)) continue;
        }
        if (work->at_best.admissible) {
            /* The descent ended above a point that it passed, or broke down. */
            if (returns == 1 && work->holds_kinks) ic_release_kinks(work);
            if (returns++ == 2) return IC_STALLED;
            ic_evaluate_at(work, work->best);
            work->cost_rounding = ic_cost_rounding(work);
            if (!ic_set_out_from(work, work->best, 0)) return IC_STALLED;
            work->barrier *= returns == 1 ? 1e-3 : 1e-6;
            continue;
        }
        if (work->output->restarts == IC_MOST_RESTARTS) return outcome == IC_TRAPPED ? IC_INFEASIBLE : IC_STALLED;
        if (work->holds_kinks) ic_release_kinks(work);
        /* A trap may be a wide plateau, so each restart goes twice as far as the last. */
        const int count = work->output->restarts++;
        if (!(ic_has_nonlinear_equalities(p) && count % 2 == 0 && ic_ascend(work, work->origin, 2 << count / 2)))
            ic_perturb(work, work->origin, 0.5 * (1 << count));
        ic_enter(work, push);
        if (!ic_set_out(work, 0) && !ic_set_out_from(work, work->origin, 0)) return IC_INVALID_NUMBER;
        if (work->at_centre.admissible) ic_offer(work, NAN, IC_OFFER);
        work->penalty *= 10;
    }
}

IC_LINKAGE ic_status ic_solve(const ic_plan *plan, const ic_options *options, const ic_hooks *hooks,
                              const ic_input *input, ic_output *output, double *workspace) {
    static const ic_hooks no_hooks = {NULL, NULL, NULL, NULL};
    ic_work work = {.plan = plan, .options = options, .hooks = hooks ? hooks : &no_hooks, .input = input};
    work.output = output;
    work.began = ic_tick(&work, NULL);
    memset(workspace, 0, ic_workspace_size(plan) * sizeof *workspace);
    ic_lay_out(&work, workspace);
    output->convexification_time = output->evaluation_time = output->linear_algebra_time = 0;
    output->iterations = output->newton_steps = output->convex_problems = output->restarts = 0;
    output->culprit = -1;

    if (plan->parameters) ic_copy(work.values + plan->unknowns, input->parameters, plan->parameters);
    ic_copy(work.values + plan->unknowns + plan->parameters, plan->literal, plan->literals);
    ic_apply_parameters(&work);
    ic_find_ranges(&work);

    for (int j = 0; j < plan->variables; j++)
        work.best[j] = input->start ? input->start[j] : work.values[plan->guess[j]];
    ic_evaluate_at(&work, work.best);
    ic_copy(work.best, work.values, plan->variables);
    ic_take_bearings(&work);
    work.at_best = work.trial;
    work.first_cost = work.halfway_cost = work.trial.cost;
    ic_copy(work.origin, work.best, plan->variables);
    ic_record(&work, NAN);

    const ic_status found = search(&work);
    const ic_status status = work.stopped ? work.status : found;
    ic_report(&work);
    return status;
}
