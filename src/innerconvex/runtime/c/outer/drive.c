/* The top-level loop: local solves, their revisions, and further starts. docs/method.md reads beside it. */
#include "outer.h"

/* Has the best point checked with the present multipliers. It becomes the current iterate, with its tangents alone. */
static int is_certified_optimum(ic_solver *solver, int has_probed) {
    if (solver->certificate.kind && ic_is_current(&solver->certificate)) return 1;
    solver->state.convexified_at = 0;
    return ic_certify_optimum(&solver->certificate, &solver->state.duals, has_probed);
}

/* After a local solve that broke down, ended above a point that it passed, or had its certificate refused. Each return
 * stays closer to that point. */
static ic_start return_to_best(ic_kinks *kinks, ic_state *s, int count) {
    if (count == 1) ic_release_kinks(kinks, &s->trial);
    ic_evaluate_at(&s->trial, s->incumbent.best);
    s->incumbent.cost_rounding = ic_cost_rounding(&s->trial);
    return (ic_start){.point = s->incumbent.best,
                      .barrier_scale = count ? ic_square(IC_NEAR_BARRIER) : IC_NEAR_BARRIER};
}

#define IC_SLIGHT_EXCESS 1e3 /* tolerances; every restart would meet such an error of the integrator again */

static int has_slight_drift(const ic_state *s, ic_outcome outcome) {
    return outcome == IC_INCONSISTENT &&
           s->incumbent.at_best.violation < IC_SLIGHT_EXCESS * s->cx.options->feasibility_tolerance;
}

/* For a local solve that ended with no certificate. Returns whether `start` holds a remedy. */
IC_RARE int find_remedy(ic_solver *solver, ic_outcome outcome, ic_start *start, int *returns) {
    ic_state *s = &solver->state;
    const int has_free_kinks = solver->local.has_free_kinks;
    if (has_slight_drift(s, outcome) && ic_fires(&s->cx, IC_EQUALITY_RELAXATION)) {
        s->incumbent.tightenings = 1; /* its steps cannot be taken up again after a failed check */
        return *start = (ic_start){.is_resumed = 1, .phase = IC_DRIFT_PHASE}, 1;
    }
    const int was_last_resort = start->phase == IC_RESTORATION_PHASE && !s->incumbent.at_best.admissible;
    if (has_free_kinks && !(was_last_resort && solver->certificate.kind) && ic_fires(&s->cx, IC_KINK_ACTIVE_SET)) {
        *start = ic_hold_kinks(&solver->kinks, s);
        start->phase = was_last_resort ? IC_RESTORATION_PHASE : IC_PHASE_ONE;
        return 1;
    }
    if (!s->incumbent.at_best.admissible) return 0;
    if (*returns == IC_NO_CHANCE || !ic_fires(&s->cx, IC_RETURN_TO_INCUMBENT))
        return is_certified_optimum(solver, 0), 0;
    s->incumbent.tightenings += outcome == IC_OPTIMAL;
    return *start = return_to_best(&solver->kinks, s, (*returns)++), 1;
}

/* Decides what a local solve's outcome calls for. Returns whether `start` holds a revision of the same attempt. */
static int revise(ic_solver *solver, ic_outcome outcome, ic_start *start, int *returns) {
    ic_state *s = &solver->state;
    const int has_free_kinks = solver->local.has_free_kinks, was_drift = start->phase == IC_DRIFT_PHASE;
    if (s->budget.stopped == IC_NEEDS_ROWS && ic_may_screen(s->whole))
        return *start = ic_add_broken_rows(&solver->screen, s), 1;
    const double merit = has_free_kinks && outcome == IC_FAILED ? -INFINITY : INFINITY;
    if (ic_is_cut_off(&s->cutoff, &s->incumbent, merit, 0) || s->incumbent.cost_floor == 0) return 0;

    /* An optimum is checked, unless it leans on a held kink. */
    if (outcome == IC_OPTIMAL && ic_current_is_best(&s->duals, &s->model, &s->incumbent)) {
        if (!was_drift && ic_cross_kinks(&solver->kinks, s, start)) return 1;
        if (is_certified_optimum(solver, 1)) return 0;
    }
    if (was_drift || s->budget.stopped || (ic_is_at_least_cost(&s->incumbent) && is_certified_optimum(solver, 0)))
        return 0;
    return find_remedy(solver, outcome, start, returns);
}

/* Pursues one start through its revisions. Returns 0 if no other start could fare better. */
static int pursue(ic_solver *solver, ic_start start) {
    ic_state *s = &solver->state;
    ic_outcome outcome;
    int returns = 0;
    do {
        solver->local.has_free_kinks = ic_kink_count(s->cx.plan) && !solver->kinks.are_held;
        outcome = ic_local_solve(s, &solver->local, start);
    } while (revise(solver, outcome, &start, &returns));
    if (s->budget.stopped == IC_DIVERGING) ic_certify_divergence(&solver->certificate);
    return start.phase != IC_DRIFT_PHASE;
}

/* The output holds the answer so far. A later start overwrites it only if that has changed. */
IC_RARE void try_further_starts(ic_solver *solver, ic_output *output, int once) {
    ic_state *s = &solver->state;
    ic_start start;
    for (ic_reason reason; (reason = ic_reason_for_start(&solver->starts, s, solver->kinks.holds));) {
        const unsigned incumbent = s->incumbent.number;
        ic_release_kinks(&solver->kinks, &s->trial);
        if (IC_MAY_EXPLORE && reason == IC_NEW_ROUTE) {
            solver->local = (ic_local){.certificate = &solver->certificate, .noise = solver->local.noise};
            solver->kinks.holds = s->incumbent.tightenings = 0;
        }
        const double *multipliers = output ? output->multipliers : NULL;
        const int is_placed = ic_next_start(&solver->starts, s, reason, multipliers, solver->local.is_warm, &start);
        const int may_go_on = !is_placed || pursue(solver, start), gains = ic_end_start(&solver->starts, s);
        solver->has_left_answer = 1;
        if (output && (gains || s->incumbent.number != incumbent)) ic_answer(solver, output);
        if (reason == IC_NEW_ROUTE ? gains && once : !may_go_on) break;
    }
    if (!solver->has_left_answer || !output) return;
    ic_evaluate_at(&s->trial, s->incumbent.best);
    ic_report_work(output, &s->incumbent, &s->trial, &s->model);
}

/* The first source whose lower bound exceeds its upper bound, or -1. */
static int crossed_bounds(const ic_context *cx) {
    const ic_plan *p = cx->plan;
    for (int source = 0; source < p->variables + p->constraints; source++)
        if (!(cx->given[p->lower[source]] <= cx->given[p->upper[source]])) return source;
    return -1;
}

/* Along a chain of rows, as in a beam's, the review of units can shrink sizes link by link until phase I is stuck. This
 * repeats it without those corrections. If that fails too, the first point stands. */
IC_RARE void repeat_phase_one(ic_state *s, ic_certificate *certificate, double push) {
    ic_copy(s->bookmark, s->trial.values, s->cx.plan->variables);
    ic_clear(s->scaling.corrected, s->cx.plan->unknowns);
    ic_evaluate_at(&s->trial, s->incumbent.best);
    ic_size_unknowns(&s->scaling, &s->trial);
    const int is_inside = ic_phase_one(s, certificate, push) && ic_meets_linear_rows(&s->trial);
    if (!is_inside) ic_evaluate_at(&s->trial, s->incumbent.best);
    ic_take_scaling(s);
    if (!is_inside) ic_evaluate_at(&s->trial, s->bookmark);
}

/* Moves the caller's start onto the linear constraints. Returns 0 with a certificate that they admit no point. */
static int meet_linear_constraints(ic_state *s, ic_certificate *certificate, double push) {
    const int crossed = crossed_bounds(&s->cx);
    if (crossed >= 0) return ic_certify_crossed_bounds(certificate, crossed), 0;
    /* The equalities tell of the sizes, but the small push from the bounds would only mislead. */
    if (!s->trial.verdict.admissible && ic_meet_eliminated(&s->trial, 1)) {
        if (ic_clip_to_bounds(&s->trial)) ic_settle(&s->trial, 1);
        ic_take_scaling(s);
    }
    if (ic_phase_one(s, certificate, push) && !ic_meets_linear_rows(&s->trial) && ic_has_uneven_units(&s->scaling) &&
        ic_fires(&s->cx, IC_UNSCALED_PHASE_ONE))
        repeat_phase_one(s, certificate, push);
    if (memcmp(s->trial.values, s->incumbent.best, (size_t)s->cx.plan->variables * sizeof(double)))
        ic_offer(&s->incumbent, &s->trial, NAN, IC_INSIST);
    return !(certificate->kind && ic_is_current(certificate));
}

/* The trial point is the start, and the history has begun. Without an output, the solver is left at the answer. */
IC_LINKAGE void ic_search(ic_solver *solver, ic_output *output) {
    ic_state *s = &solver->state;
    const ic_plan *p = s->cx.plan;
    const int is_warm = solver->local.is_warm = solver->local.schedule.is_warm = solver->given_multipliers != NULL;
    solver->local.is_blank = ic_has_nonlinear_equalities(p) && ic_is_blank_start(&s->cx, s->incumbent.origin);
    ic_begin_starts(&solver->starts, s, is_warm);
    int may_go_on = meet_linear_constraints(s, &solver->certificate, ic_bound_push(p, is_warm));
    if (may_go_on) {
        s->model.reuse = is_warm ? IC_SLIGHT_MOVE : 0; /* the push hardly changed the slopes */
        if (solver->is_near_answer) ic_screen_rows(&solver->screen, s, 1);
        may_go_on = ic_initialise(s, &solver->certificate, (ic_start){.multipliers = solver->given_multipliers});
        ic_copy(s->incumbent.origin, s->model.current, p->variables);
    }
    may_go_on = may_go_on && pursue(solver, (ic_start){.is_resumed = 1});
    if (output) ic_answer(solver, output);
    if (may_go_on) try_further_starts(solver, output, 0);
}

/* The search has ended, and the output holds its answer. If `once`, a gain is the end. */
IC_LINKAGE void ic_explore(ic_solver *solver, ic_output *output, int once) {
    const ic_options *given = solver->state.cx.options;
    ic_begin_exploring(&solver->starts, &solver->state);
    try_further_starts(solver, output, once);
    solver->state.cx.options = given;
}
