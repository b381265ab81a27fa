/* Newton steps on the problem itself: a primal-dual interior-point method with a filter line search.
 *
 * They converge fast where convex bounds crawl, and they carry nonlinear equalities. They guarantee nothing, so a point
 * of theirs becomes an iterate for the caller only if ic_offer finds it better.
 */
#include "local.h"

/* Centres the slacks, and estimates the equalities' multipliers if the Hessian needs them and they have none. Returns
 * whether the model is finite. */
IC_LINKAGE int ic_begin_newton_steps(ic_state *s, ic_schedule *schedule, int is_gauss_newton) {
    const ic_plan *p = s->cx.plan;
    const double *multipliers = s->duals.multiplier + p->inequality_end;
    s->duals.multiplier[p->rows] = 1;
    if (!ic_centre_slacks(s)) return 0;
    if (!ic_has_nonlinear_equalities(p) || is_gauss_newton) return 1;
    if (ic_dot(multipliers, multipliers, p->nonlinear_end - p->inequality_end) != 0) return 1;
    ic_estimate_multipliers(&s->duals, &s->newton, &s->model);
    ic_project_start(schedule, s);
    return 1;
}

/* What the phase remembers of its progress. */
typedef struct {
    ic_course course;
    ic_verdict milestone; /* the last progress towards an admissible point */
    double lowest_cost;   /* of its own points, while the best point is another */
    int steps, idle, unrecorded, cuts;
} newton_history;

/* Before any point is admissible: whether this one has left the last that counted. Where the constraints only just
 * fail, the merit can creep down for ever. */
static int passes_milestone(ic_verdict *milestone, ic_verdict now, double size) {
    const int stays = fabs(now.violation - milestone->violation) < IC_NOTICEABLE * now.violation &&
                      fabs(now.cost - milestone->cost) < IC_NOTICEABLE * size;
    if (!stays) *milestone = now;
    return !stays;
}

#define IC_STEPS_PER_STRIDE 50 /* after each such run, one more step passes between iterates */

/* A long valley takes many steps, which would use up the iterations and flood the history. So later ones are recorded
 * ever more rarely. */
static void offer_step(newton_history *past, ic_incumbent *incumbent, const ic_point *trial, ic_kkt kkt) {
    const ic_verdict best = incumbent->at_best;
    const double cost = trial->verdict.cost;
    const int iterations = incumbent->cx->budget->iterations;
    const ic_urgency urgency = ++past->unrecorded > past->steps / IC_STEPS_PER_STRIDE ? IC_OFFER : IC_DEFER;
    const int counts = ic_offer(incumbent, trial, NAN, urgency);
    if (incumbent->cx->budget->iterations > iterations) past->unrecorded = 0;
    const int is_progress = counts && (best.admissible ? fabs(best.cost - cost) > IC_NOTICEABLE * kkt.accuracy
                                                       : passes_milestone(&past->milestone, trial->verdict, kkt.size));
    const int is_catching_up =
        best.admissible && cost > best.cost && cost < past->lowest_cost - IC_NOTICEABLE * kkt.size;
    if (is_catching_up) past->lowest_cost = cost;
    if (is_progress || is_catching_up) past->idle = 0;
}

/* Growth far from the equalities says nothing of the answer. */
static int has_outgrown_scaling(const ic_duals *duals, const ic_model *model) {
    const double size = ic_cost_size(model->scaling);
    return ic_has_nonlinear_equalities(model->cx->plan) && fabs(model->at_current.cost) > size &&
           ic_slope(model, model->cx->plan->rows) > IC_GROWTH * size &&
           ic_residual_norm(duals, model, NULL) < IC_INFEASIBILITY_CAP && ic_fires(model->cx, IC_RESCALING);
}

#define IC_ZIGZAG 12 /* after this many steps that the line search cut, a kink is suspected */

/* Mends what hinders the steps, once the new point is the current iterate. */
static ic_outcome mend(newton_history *past, ic_state *s, ic_local *local) {
    ic_course *c = &past->course;
    const double whole = s->newton.unblocked.primal, residual = c->penalty.residual;
    if (has_outgrown_scaling(&s->duals, &s->model)) return IC_OUTGROWN;
    if (!ic_adapt_dependence(&c->dependence, &s->newton, &s->duals, &s->model, residual)) return IC_INCONSISTENT;
    past->cuts += c->length < IC_CUT * whole;
    if (past->cuts == IC_ZIGZAG && local->has_free_kinks) return IC_FAILED;
    if (ic_is_gauss_newton(&c->hessian)) return IC_GOING;
    const int is_hindered = c->hessian.run || c->length < whole;
    if (ic_finds_dependence(&c->dependence, &s->newton, &s->duals, &s->model, residual, is_hindered)) {
        ic_forget_equality_multipliers(&s->duals);
        ic_forget_correction(&c->hessian);
    } else if (!ic_raises_barrier(&c->barrier, &s->duals, &s->newton, s->model.at_current.admissible, c->decrement)) {
        return IC_GOING;
    }
    c->filter.entries = 0;
    return ic_begin_newton_steps(s, &local->schedule, 0) ? IC_GOING : IC_FAILED;
}

#define IC_ROUTE_SHARE 0.03 /* of the cost: enough to choose a route, and little enough to leave once it is chosen */

/* Returns IC_GOING unless the phase's exit test holds at the current iterate, or a limit ends it. */
static ic_outcome test_exit(ic_course *c, ic_state *s, ic_kkt kkt) {
    if (c->phase == IC_FEASIBILITY_PHASE && s->incumbent.at_best.admissible) return IC_OPTIMAL;
    if (c->phase == IC_WARM_UP_PHASE && c->decrement < IC_ROUTE_SHARE * kkt.size) return IC_OPTIMAL;
    if (c->phase != IC_WARM_UP_PHASE && ic_is_optimal(c, &s->duals, &s->model, kkt) &&
        (!ic_is_gauss_newton(&c->hessian) || ic_true_hessian_confirms(c, s, kkt)))
        return ic_classify(c, s, kkt);
    const int has_outlook = c->regularisation == 0 && c->phase == IC_NEWTON_PHASE;
    const double prospect = has_outlook ? 2 * (c->decrement + ic_gap(&s->duals) + kkt.priced) : INFINITY;
    const int must_stop =
        ic_must_stop(&s->budget) || ic_is_cut_off(&s->cutoff, &s->incumbent, s->model.at_current.cost, prospect);
    return must_stop ? IC_STOPPED : IC_GOING;
}

static ic_outcome take_step(newton_history *past, ic_state *s, ic_local *local, ic_kkt kkt, int may_be_far) {
    ic_course *c = &past->course;
    const int has_all_rows = c->phase != IC_WARM_UP_PHASE;

    /* Find a direction. If hard rows make it wild, the next step finds another under a penalty. */
    if (!ic_find_newton_direction(c, s, kkt)) return s->budget.stopped ? IC_STOPPED : IC_FAILED;
    if (ic_distrusts_direction(&c->penalty, &s->duals, &s->newton)) {
        if (may_be_far && !s->incumbent.at_best.admissible && ic_fires(&s->cx, IC_FEASIBILITY_FIRST)) return IC_FAR;
        ic_start_damping(&c->damping, &s->scaling);
        ic_forget_correction(&c->hessian);
        c->filter.entries = 0;
        return IC_GOING;
    }

    /* The same factorisation turns the current iterate into an admissible point. */
    if (has_all_rows && ic_project_if_due(&local->schedule, s, c->penalty.residual)) past->idle = 0;
    if (c->phase == IC_FEASIBILITY_PHASE && s->incumbent.at_best.admissible)
        return ic_accept_trial(s, IC_TANGENTS) ? IC_OPTIMAL : IC_FAILED;

    /* Search along the direction. */
    const ic_outcome searched = ic_search_line(c, s);
    if (searched != IC_GOING) return searched;
    if (c->length == 0) return ic_begin_newton_steps(s, &local->schedule, 0) ? IC_GOING : IC_FAILED;

    /* Offer the new point, and make it the current iterate. */
    if (has_all_rows && ic_is_last_step(c, &s->duals, kkt)) ic_project_last_step(s);
    if (has_all_rows && ic_breaks_screened_row(&s->working_set, s->whole, &s->trial)) return IC_STOPPED;
    offer_step(past, &s->incumbent, &s->trial, kkt);
    if (has_all_rows) ic_project_before_limit(&local->schedule, s);
    if (s->budget.stopped) return IC_STOPPED;
    return ic_accept_trial(s, IC_TANGENTS) ? mend(past, s, local) : IC_FAILED;
}

/* Steps from the current iterate, whose slacks are centred. A warm-up or a feasibility phase keeps its barrier, and is
 * short. The second also gives the cost little weight. */
IC_LINKAGE ic_outcome ic_newton_phase(ic_state *s, ic_local *local, ic_newton_settings *settings) {
    newton_history past = {.course = ic_new_course(&s->model, settings->phase, settings->is_gauss_newton),
                           .lowest_cost = INFINITY};
    ic_course *c = &past.course;
    ic_outcome outcome = IC_GOING;
    c->penalty.has_stepped = settings->is_trusted;
    for (; outcome == IC_GOING; past.steps++) {
        if (c->phase != IC_NEWTON_PHASE && past.steps == IC_SHORT_PHASE) outcome = IC_SLOW;
        if (past.idle++ == IC_LONG_PHASE) outcome = IC_FAILED;
        if (outcome != IC_GOING) break;
        s->duals.multiplier[s->cx.plan->rows] = c->phase == IC_FEASIBILITY_PHASE ? IC_ROUTE_SHARE : 1;
        ic_kkt kkt = ic_kkt_residuals(&s->duals, &s->model, &s->incumbent);
        /* What dependent rows leave within their tolerance, no step can remove. */
        if (c->dependence.standstills && s->model.at_current.admissible) kkt.primal = kkt.priced = 0;
        outcome = test_exit(c, s, kkt);
        if (outcome == IC_GOING) {
            outcome = take_step(&past, s, local, kkt, settings->may_be_far && past.steps == 0);
            ic_report_step(&s->duals, &s->model, c->phase, c->length, c->regularisation);
        }
        s->model.doubts += outcome == IC_FAILED;
    }
    settings->is_gauss_newton = ic_is_gauss_newton(&c->hessian);
    return outcome;
}
