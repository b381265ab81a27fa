/* One local solve: runs phase after phase, as the table in phases.c says. */
#include "local.h"

typedef struct {
    ic_phase phase, previous;
    ic_newton_settings newton;
    double barrier;    /* before a phase that only prepares another */
    double first_size; /* of the cost, before any rescaling */
    double restored;   /* the violation at which the last restoration ended */
    int failures, escapes;
    int has_warmed_up, has_rescaled;
} course_of_solve;

static int newton_leads(const ic_context *cx) {
    return ic_has_nonlinear_equalities(cx->plan) && ic_loop_of(cx) != IC_LOOP_TRUST;
}

#define IC_LONG_PATIENCE 40 /* convex iterations, where they are expected to finish by themselves */

static int patience_of(const ic_context *cx, const ic_local *local, int failures) {
    if (ic_loop_of(cx) != IC_LOOP_FAST) return local->has_free_kinks ? IC_LONG_PATIENCE : cx->options->max_newton_steps;
    return (ic_is_loose(cx->options) ? IC_LONG_PATIENCE : IC_SHORT_PHASE) << failures;
}

/* Only the first Newton steps from a start may use the Gauss-Newton Hessian, or need another phase to prepare them. */
static ic_outcome run_newton_phase(course_of_solve *run, ic_state *s, ic_local *local) {
    const int has_equalities = ic_has_nonlinear_equalities(s->cx.plan);
    const int is_prepared =
        has_equalities && (run->previous == IC_WARM_UP_PHASE || run->previous == IC_FEASIBILITY_PHASE);
    const int is_first = !local->has_begun, is_cold = is_first && !local->is_warm;
    int is_gauss_newton = run->newton.is_gauss_newton;
    local->has_begun = 1;
    if (is_prepared) {
        ic_set_barrier(&s->duals, run->barrier);
        if (run->previous == IC_FEASIBILITY_PHASE) ic_forget_equality_multipliers(&s->duals);
    } else if (!run->has_rescaled) {
        is_gauss_newton = is_first && s->cx.plan->cost_bends && ic_is_on(&s->cx, IC_GAUSS_NEWTON);
        run->barrier = s->duals.barrier;
        run->first_size = ic_cost_size(&s->scaling);
        ic_forget_dependence(&s->newton);
    }
    if (!s->model.is_expanded || !ic_begin_newton_steps(s, &local->schedule, is_gauss_newton)) return IC_FAILED;
    const int is_trusted = is_prepared || (is_gauss_newton && local->is_warm);
    run->newton = (ic_newton_settings){IC_NEWTON_PHASE, is_gauss_newton, is_trusted, is_cold};
    if (has_equalities && is_cold && is_gauss_newton && s->cx.plan->nonconvex && local->is_blank &&
        ic_fires(&s->cx, IC_WARM_UP)) {
        run->newton = (ic_newton_settings){run->phase = IC_WARM_UP_PHASE, 1, 1, 0};
        run->has_warmed_up = 1;
        return ic_warm_up(s, local, &run->newton);
    }
    return ic_newton_phase(s, local, &run->newton);
}

/* Each must do better than the one before, or the two phases could hand the same points to and fro. */
static ic_outcome run_restoration_phase(course_of_solve *run, ic_state *s, ic_certificate *certificate) {
    const ic_outcome outcome =
        ic_restoration_phase(s, certificate, run->previous == IC_NO_PHASE ? 0 : 0.5 * run->restored);
    if (!s->model.at_current.admissible) run->restored = s->model.at_current.violation;
    return outcome;
}

static ic_outcome run_phase(course_of_solve *run, ic_state *s, ic_local *local) {
    if (run->phase == IC_NEWTON_PHASE) return run_newton_phase(run, s, local);
    if (run->phase == IC_RESTORATION_PHASE) return run_restoration_phase(run, s, local->certificate);
    if (!newton_leads(&s->cx)) return ic_convex_phase(s, patience_of(&s->cx, local, run->failures));
    if (run->phase == IC_DRIFT_PHASE) return ic_drift_phase(s, &local->schedule);
    ic_set_barrier(&s->duals, run->barrier);
    ic_forget_equality_multipliers(&s->duals);
    run->newton = (ic_newton_settings){IC_FEASIBILITY_PHASE, run->newton.is_gauss_newton, 0, 0};
    return ic_newton_phase(s, local, &run->newton);
}

static unsigned facts_of(const course_of_solve *run, const ic_state *s, const ic_local *local) {
    const int is_convex_only = ic_loop_of(&s->cx) != IC_LOOP_FAST && !newton_leads(&s->cx);
    const int is_feasible = s->incumbent.at_best.admissible;
    const int suspects_kink = local->has_free_kinks && (is_feasible || (newton_leads(&s->cx) && run->failures));
    return (newton_leads(&s->cx) ? IC_NEWTON_LEADS : 0) | (is_convex_only ? IC_CONVEX_ONLY : 0) |
           (is_convex_only || (ic_is_loose(s->cx.options) && s->budget.iterations) ? IC_CONVEX_SUFFICES : 0) |
           (s->model.is_expanded && s->model.at_current.admissible ? IC_AT_ADMISSIBLE : 0) |
           (ic_current_is_best(&s->duals, &s->model, &s->incumbent) ? IC_AT_BEST : 0) |
           (run->has_warmed_up ? IC_WARMED_UP : 0) |
           (suspects_kink || ic_is_at_least_cost(&s->incumbent) ? IC_HAS_OUTER_REMEDY : 0) |
           (run->escapes < IC_MOST_RETRIES && ic_is_on(&s->cx, IC_SADDLE_ESCAPE) ? IC_MAY_ESCAPE : 0);
}

/* What grew shows how far the others may have to go, and typical sizes lag behind a point that is still growing. A
 * barrier that did not push them so far would let them cling to their bounds, from which steps free one at a time. */
static int rescale(ic_state *s, ic_certificate *certificate, double first_size) {
    if (!ic_initialise(s, certificate, (ic_start){0})) return 0;
    const double growth = IC_DOMINANT * ic_cost_size(&s->scaling) / first_size;
    IC_EACH(i, 0, s->cx.plan->linear_end) s->duals.damping_radius[i] *= growth;
    return 1;
}

/* After a small random move, the negative curvature does the rest. */
IC_RARE int escape_saddle(ic_state *s, ic_certificate *certificate) {
    ic_fires(&s->cx, IC_SADDLE_ESCAPE);
    ic_copy(s->bookmark, s->model.current, s->cx.plan->variables);
    ic_perturb(&s->trial, &s->random, s->bookmark, IC_SMALL_MOVE);
    ic_phase_one(s, certificate, IC_SLIGHT_MOVE);
    return ic_initialise(s, certificate, (ic_start){.barrier_scale = IC_NEAR_BARRIER});
}

#define IC_MOST_FAILURES 12 /* of a phase, after which another took over */

/* Returns IC_GOING if the next phase is ready, and else how the local solve ends. */
static ic_outcome hand_over(course_of_solve *run, ic_state *s, ic_local *local, ic_handover handover) {
    ic_start start = {.point = s->model.current};
    run->has_rescaled = handover == IC_RESCALE;
    switch (handover) {
    case IC_GO_ON: return IC_GOING;
    case IC_RESCALE:
        return IC_MAY_HAVE_EQUALITIES && rescale(s, local->certificate, run->first_size) ? IC_GOING : IC_FAILED;
    case IC_RESTART_NEARBY:
        run->escapes++, run->has_warmed_up = 0;
        return escape_saddle(s, local->certificate) ? IC_GOING : IC_FAILED;
    case IC_PROBE:
        run->has_warmed_up = 0;
        if (ic_finds_way_down(s, local, run->phase != IC_CONVEX_PHASE)) return IC_GOING;
        return s->budget.stopped ? IC_STOPPED : IC_OPTIMAL;
    case IC_RESTART_HERE: start.bound_push = IC_SMALL_MOVE; break;
    case IC_RESUME_HERE: start.bound_push = IC_SLIGHT_MOVE; break;
    case IC_RESTART_AT_BEST: start.point = s->incumbent.best; break;
    case IC_RESTART_AT_ORIGIN: start = (ic_start){.point = s->incumbent.origin, .bound_push = IC_SMALL_MOVE}; break;
    }
    run->has_warmed_up = 0;
    if (run->phase == IC_NEWTON_PHASE && ++run->failures == IC_MOST_FAILURES) return IC_FAILED;
    return ic_initialise(s, local->certificate, start) ? IC_GOING : IC_FAILED;
}

static ic_phase first_phase(const ic_context *cx, ic_phase wanted) {
    if (wanted != IC_PHASE_ONE && (wanted != IC_NEWTON_PHASE || ic_loop_of(cx) == IC_LOOP_FAST)) return wanted;
    const int skips_convex = ic_loop_of(cx) == IC_LOOP_FAST && !ic_is_on(cx, IC_CONVEX_STEPS_FIRST);
    return newton_leads(cx) || skips_convex ? IC_NEWTON_PHASE : IC_CONVEX_PHASE;
}

/* Leaves the current iterate where the last phase ended. */
IC_LINKAGE ic_outcome ic_local_solve(ic_state *s, ic_local *local, ic_start start) {
    course_of_solve run = {.phase = first_phase(&s->cx, start.phase), .previous = IC_NO_PHASE, .restored = INFINITY};
    if (!ic_initialise(s, local->certificate, start)) return IC_FAILED;
    ic_outcome outcome;
    do {
        outcome = run_phase(&run, s, local);
        const ic_transition next = ic_next_phase(run.phase, outcome, facts_of(&run, s, local));
        const int is_restoring = next.phase == IC_RESTORATION_PHASE;
        if (next.phase == IC_NO_PHASE) break;
        outcome = hand_over(&run, s, local, next.handover);
        run.previous = run.phase;
        run.phase = is_restoring && !ic_fires(&s->cx, IC_RESTORATION) ? IC_NEWTON_PHASE : next.phase;
    } while (outcome == IC_GOING);
    ic_forget_dependence(&s->newton);
    return outcome;
}
