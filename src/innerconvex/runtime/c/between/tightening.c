/* A whole solve. With guards it has rounds: a search, a proof of its answer, and new back-offs where that fails. */
#include "between.h"

typedef struct {
    ic_solver *solver;
    ic_state *s; /* its state */
    const ic_plan *plan;
    const ic_options *options;
    const ic_input *input;
    ic_output *output;
    ic_cursor solver_memory;
    ic_safe_point safe;
    ic_back_offs back_offs;
    double *first_start, *start; /* [variables] of the solve, and of the next round */
    double *fallback;            /* [variables] the last answer that was admissible at the samples */
    ic_output kept;              /* the answer for the best safe point, while the search goes on elsewhere */
    int is_hasty, has_other_routes;
    int has_lost_route; /* the last rounds were given up */
} rounds;

static void lay_out_rounds(rounds *r, ic_cursor *cursor) {
    if (ic_has_spans(r->plan)) {
        ic_lay_out_safe_point(&r->safe, r->plan, cursor);
        ic_lay_out_back_offs(&r->back_offs, r->plan, cursor);
        r->first_start = ic_take(cursor, r->plan->variables);
        r->start = ic_take(cursor, r->plan->variables);
        r->fallback = ic_take(cursor, r->plan->variables);
    }
    if (ic_has_spans(r->plan) && ic_explores(r->plan)) {
        r->kept.x = ic_take_unset(cursor, r->plan->variables);
        r->kept.constraints = ic_take_unset(cursor, r->plan->constraints);
        r->kept.multipliers = ic_take_unset(cursor, r->plan->variables + r->plan->constraints);
        r->kept.watched = ic_take_unset(cursor, r->plan->watched);
        r->kept.witness = ic_take_unset(cursor, r->plan->variables);
        r->kept.hidden = ic_take_unset(cursor, r->plan->hidden);
    }
    r->solver_memory = *cursor;
}

IC_LINKAGE size_t ic_solve_size(const ic_plan *plan) {
    ic_solver counted = {0};
    ic_cursor cursor = {NULL, 0};
    lay_out_rounds(&(rounds){.plan = plan}, &cursor);
    ic_lay_out_solver(&counted, plan, &cursor);
    return cursor.used;
}

/* Begins afresh but for the budget and the counts. So all rounds share one allowance of restarts. */
static void begin_round(rounds *r, const double *start, const double *multipliers) {
    ic_state *s = r->s;
    const ic_plan *p = r->plan;
    ic_cursor cursor = r->solver_memory;
    *r->solver = (ic_solver){.state = {.cx.options = r->options,
                                       .budget = s->budget,
                                       .random = s->random,
                                       .trial.evaluations = s->trial.evaluations,
                                       .model.expansions = s->model.expansions,
                                       .incumbent.convex_problems = s->incumbent.convex_problems,
                                       .incumbent.restarts = s->incumbent.restarts}};
    s->budget.iterations = 0;
    ic_lay_out_solver(r->solver, p, &cursor);
    if (p->parameters > p->hidden)
        ic_copy(s->trial.values + p->unknowns, r->input->parameters, p->parameters - p->hidden);
    if (ic_has_spans(p)) {
        ic_copy(ic_hidden_of(&s->trial), r->back_offs.hidden, p->hidden);
        if (r->output) s->incumbent.observer = (ic_observer){ic_see_iterate, &r->safe};
    }
    ic_take_start(r->solver, start, multipliers);
}

#define IC_ROUTE_TOLERANCE 1e-4 /* its last digits would be lost to the back-offs anyway */

/* The problem on the nodes is far cheaper. It finds the route, in at most half the time.
 * Returns why it stopped, if it did. */
static ic_halt find_route(rounds *r) {
    ic_budget *budget = &r->s->budget;
    ic_options options = *r->options;
    options.tolerance = ic_max(options.tolerance, IC_ROUTE_TOLERANCE);
    r->s->cx.options = &options;
    budget->time_limit = r->input->time_limit / 2;
    ic_search(r->solver, r->output);
    const ic_halt halt = budget->stopped;
    r->s->cx.options = r->options;
    budget->time_limit = r->input->time_limit;
    if (halt == IC_OUT_OF_TIME || halt == IC_DIVERGING) budget->stopped = IC_RUNNING;
    if (r->output->admissible) ic_withdraw(r->output, IC_UNSAFE_OPTIMUM);
    return halt;
}

#define IC_MOST_SAFETY_ROUNDS 16
#define IC_HASTY_SAFETY_ROUNDS 6 /* for the first route of an exploration, which has others to try */
#define IC_MOST_DOUBLINGS 3      /* of the cost from round to round, at which a route is left for another */
#define IC_MOST_DEAD_ENDS 3      /* rounds with no admissible point */
#define IC_WORTH_A_TRIM 2e-3     /* of the cost */

/* A route that jumps through an obstacle may be a worse start than the first. If that fails too, back-offs shrink. */
static void leave_dead_end(rounds *r, int count) {
    if (count > 0) ic_shrink_back_offs(&r->back_offs, r->plan);
    ic_copy(r->start,
            r->safe.verdict.admissible ? r->safe.x
            : count == 0               ? r->first_start
                                       : r->fallback,
            r->plan->variables);
}

/* Goes on from a round that has ended, until one ends safe. */
static void secure(rounds *r, int is_final) {
    ic_state *s = r->s;
    const int last = r->is_hasty ? IC_HASTY_SAFETY_ROUNDS : IC_MOST_SAFETY_ROUNDS;
    ic_output *output = r->output;
    double before = INFINITY;
    r->has_lost_route = 0;
    for (int round = 0, dead_ends = 0, trims = 0, doublings = 0;; round++, is_final = 1) {
        const int is_admissible = output->admissible;
        const int is_safe = is_admissible && ic_see_answer(&r->safe, &s->trial);
        const double worth = ic_max(IC_WORTH_A_TRIM * fabs(output->cost), ic_accuracy(&s->incumbent, output->cost));
        if (is_safe && is_final &&
            (s->budget.stopped || round == last || trims++ ||
             !ic_trim_back_offs(&r->back_offs, &s->trial, output->multipliers, worth)))
            return;
        if (ic_is_called_off(&s->budget, IC_UNBOOKED)) return;
        doublings += is_admissible && output->cost - before > ic_size_of_cost(&s->incumbent, before);
        before = is_admissible ? output->cost : INFINITY;
        r->has_lost_route = round == last || (r->has_other_routes && doublings == IC_MOST_DOUBLINGS);
        if (r->has_lost_route || (!is_admissible && is_final && dead_ends == IC_MOST_DEAD_ENDS)) return;
        if (is_admissible || !is_final) {
            ic_copy(r->fallback, output->x, r->plan->variables);
            ic_copy(r->start, output->x, r->plan->variables);
            if (!is_safe) ic_set_back_offs(&r->back_offs, is_admissible ? &r->safe.findings : NULL, &s->trial);
        } else {
            leave_dead_end(r, dead_ends++);
        }
        begin_round(r, r->start, is_admissible ? output->multipliers : NULL);
        r->solver->is_near_answer = is_admissible;
        ic_search(r->solver, r->output);
    }
}

static void find_safe_point(rounds *r) {
    ic_state *s = r->s;
    ic_copy(r->fallback, r->first_start, r->plan->variables);
    if (!r->input->multipliers) {
        const ic_halt halt = find_route(r);
        if (halt != IC_DIVERGING) {
            if (r->output->admissible || halt == IC_OUT_OF_TIME) secure(r, 0);
            return;
        }
        ic_cap_ceilings(&r->back_offs, r->plan);
    } else {
        /* A warm start has the route, and tells of the back-offs. */
        ic_set_back_offs(&r->back_offs, NULL, &s->trial);
    }
    begin_round(r, r->fallback, r->input->multipliers);
    r->solver->is_near_answer = r->input->multipliers != NULL;
    ic_search(r->solver, r->output);
    secure(r, 1);
}

/* Makes the output that of the best safe point, or says why its own is not safe. */
static void answer_safely(rounds *r) {
    ic_state *s = r->s;
    ic_output *output = r->output;
    ic_safe_point *safe = &r->safe;
    if (safe->verdict.admissible && memcmp(safe->x, output->x, (size_t)r->plan->variables * sizeof(double))) {
        const ic_output earlier = *output;
        ic_copy(ic_hidden_of(&s->trial), r->back_offs.hidden, r->plan->hidden);
        ic_apply_parameters(&s->trial);
        ic_evaluate_at(&s->trial, safe->x);
        s->trial.verdict = safe->verdict;
        ic_begin_history(&s->incumbent, &s->trial);
        s->model.is_expanded = 0;
        ic_answer(r->solver, output);
        ic_carry_optimum(output, &earlier);
    }
    if (safe->verdict.admissible) {
        output->admissible = 1;
        output->violation = safe->verdict.violation;
        output->culprit = -1;
    } else if (output->admissible) {
        ic_withdraw(output, IC_UNSAFE_OPTIMUM);
        output->admissible = 0;
        output->violation = safe->findings.violation;
        output->culprit = safe->findings.culprit;
    }
    if (output->hidden) ic_copy(output->hidden, r->back_offs.hidden, r->plan->hidden);
}

static void copy_answer(ic_output *to, const ic_output *from, const ic_plan *p) {
    const ic_output own = *to;
    *to = *from;
    ic_copy(to->x = own.x, from->x, p->variables);
    ic_copy(to->constraints = own.constraints, from->constraints, p->constraints);
    ic_copy(to->multipliers = own.multipliers, from->multipliers, p->variables + p->constraints);
    to->refutations = own.refutations, to->verdicts = own.verdicts;
    if ((to->watched = own.watched) && from->watched) ic_copy(to->watched, from->watched, p->watched);
    if ((to->witness = own.witness) && from->witness) ic_copy(to->witness, from->witness, p->variables);
    if ((to->hidden = own.hidden) && from->hidden) ic_copy(to->hidden, from->hidden, p->hidden);
}

/* Solves at the samples from a new route, away from the one that was lost. */
static void follow_new_route(rounds *r) {
    ic_solver *solver = r->solver;
    ic_reset_back_offs(&r->back_offs, r->plan);
    ic_cap_ceilings(&r->back_offs, r->plan);
    begin_round(r, r->first_start, NULL);
    ic_phase_one(r->s, &solver->certificate, 0);
    ic_take_scaling(r->s);
    ic_copy(r->start, r->s->trial.values, r->plan->variables);
    ic_note_visit(&solver->starts.routes, r->plan, r->fallback);
    if (ic_place_on_route(&solver->starts, r->s, r->start, NULL))
        ic_copy(r->start, r->s->trial.values, r->plan->variables);
    begin_round(r, r->start, NULL);
    ic_search(solver, r->output);
}

/* Explores from the kept answer with every sample imposed. Returns whether that found a cheaper route. */
static int find_cheaper_route(rounds *r) {
    ic_cap_ceilings(&r->back_offs, r->plan);
    begin_round(r, r->kept.x, r->safe.verdict.admissible ? r->kept.multipliers : NULL);
    r->solver->is_near_answer = 1;
    ic_search(r->solver, r->output);
    const ic_verdict settled = r->s->incumbent.at_best;
    ic_copy(r->s->incumbent.origin, r->first_start, r->plan->variables);
    ic_explore(r->solver, r->output, 1);
    if (!r->output->admissible || (settled.admissible && !(r->output->cost < settled.cost))) return 0;
    ic_reset_back_offs(&r->back_offs, r->plan);
    return 1;
}

#define IC_MOST_FALSE_LEADS 6 /* in a row: routes that were safe only at their samples */

/* Secures the routes that the multistart finds: for one that was lost or, when exploring, for a cheaper one. A route
 * can slip through a wall between its samples, ever faster as they close in, where another may go round. */
static void secure_other_routes(rounds *r, int explores) {
    const ic_budget *budget = &r->s->budget;
    if (explores) copy_answer(&r->kept, r->output, r->plan);
    for (int false_leads = 0; !budget->stopped && (explores || r->has_lost_route);) {
        const ic_verdict before = r->safe.verdict;
        if (false_leads >= IC_MOST_FALSE_LEADS && !(explores && ic_has_limit(budget))) break;
        r->has_other_routes = explores || false_leads + 1 < IC_MOST_FALSE_LEADS;
        if (!explores) follow_new_route(r);
        const int has_route = !explores || find_cheaper_route(r); /* which may pass a safe point even if it fails */
        if (has_route) secure(r, !explores);
        const int gains = r->safe.verdict.admissible && (!before.admissible || r->safe.verdict.cost < before.cost);
        if (gains && explores) answer_safely(r), copy_answer(&r->kept, r->output, r->plan);
        if (!has_route) break;
        r->has_lost_route |= !gains;
        false_leads = gains && explores ? 0 : false_leads + 1;
    }
    if (explores) copy_answer(r->output, &r->kept, r->plan);
    else answer_safely(r);
}

static void begin_rounds(rounds *r, const ic_hooks *hooks, double *workspace) {
    *r->solver =
        (ic_solver){.state.budget = {.hooks = hooks, .options = r->options, .time_limit = r->input->time_limit}};
    r->s->budget.began = ic_tick(&r->s->budget, IC_UNBOOKED);
    lay_out_rounds(r, &(ic_cursor){workspace, 0});
    if (ic_has_spans(r->plan) && r->input->hidden) ic_copy(r->back_offs.hidden, r->input->hidden, r->plan->hidden);
    begin_round(r, r->input->start, r->input->multipliers);
}

/* Only takes the start, for a caller that leads the solver itself. */
IC_LINKAGE void ic_begin_solve(ic_solver *s, const ic_plan *plan, const ic_options *options, const ic_hooks *hooks,
                               const ic_input *input, double *workspace) {
    begin_rounds(&(rounds){.solver = s, .s = &s->state, .plan = plan, .options = options, .input = input}, hooks,
                 workspace);
}

/* Unless it says otherwise, the solver is left at the answer. */
IC_LINKAGE ic_status ic_solve_in(ic_solver *s, const ic_plan *plan, const ic_options *options, const ic_hooks *hooks,
                                 const ic_input *input, ic_output *output, double *workspace) {
    rounds r = {.solver = s, .s = &s->state, .plan = plan, .options = options, .input = input, .output = output};
    const int explores = ic_explores(plan) && options->explore;
    begin_rounds(&r, hooks, workspace);
    output->is_proven = 0;
    if (!ic_has_spans(plan)) {
        ic_search(s, output);
        if (explores) ic_explore(s, output, 0);
        return ic_issue_status(output, &r.s->budget);
    }
    ic_copy(r.first_start, r.s->trial.values, plan->variables);
    r.has_other_routes = plan->nonconvex > 0;
    r.is_hasty = explores && plan->nonconvex;
    find_safe_point(&r);
    r.is_hasty = 0;
    r.has_lost_route &= plan->nonconvex > 0;
    secure_other_routes(&r, 0);
    if (explores) secure_other_routes(&r, 1);
    output->is_proven = output->admissible;
    for (int k = 0; k < plan->guards; k++) output->is_proven &= r.safe.verdicts[k] == IC_PROVEN;
    if (output->verdicts) ic_copy(output->verdicts, r.safe.verdicts, plan->guards);
    ic_report_work(output, &r.s->incumbent, &r.s->trial, &r.s->model);
    output->iterations = r.safe.iterations;
    if (r.safe.iterations >= options->max_iterations) ic_stop(&r.s->budget, IC_OUT_OF_STEPS);
    return ic_issue_status(output, &r.s->budget);
}
