/* The legs of a descent by Newton steps: how it begins, and the detours that a poor start calls for. */
#include <limits.h>

#include "strategy.h"

#define IC_MOST_ESTIMATE 1e3 /* times the cost's size; a larger multiplier comes from nearly dependent rows */

/* Least-squares multipliers, without which the first Hessian would lack the equalities' curvature. */
static void estimate_multipliers(ic_solver *s) {
    const ic_plan *p = s->cx.plan;
    const double cost_size = ic_cost_size(&s->sizes), *estimate = s->newton.multiplier_direction;
    for (int i = 0; i < p->rows; i++) s->model.row[i] = s->duals.allowance[i] - s->duals.slack[i];
    ic_factorise_flat(&s->newton, &s->duals, &s->model);
    ic_find_direction(&s->newton, &s->duals, &s->model, s->duals.barrier, 0);
    int is_moderate = !s->watch.stopped;
    for (int i = p->inequality_end; i < p->rows; i++)
        is_moderate &= fabs(estimate[i]) * s->sizes.row[i] < IC_MOST_ESTIMATE * cost_size;
    for (int i = p->inequality_end; is_moderate && i < p->rows; i++) s->duals.multiplier[i] += estimate[i];
    ic_reset_step(&s->model);
}

/* The estimate's factorisation may already yield an admissible point. */
static void harvest_start(ic_solver *s) {
    if (s->record.at_best.admissible || s->watch.stopped) return;
    ic_harvest(s);
    ic_evaluate_unknowns(&s->trial, s->model.centre);
}

#define IC_NO_TRUST_REGION 1e20

/* Centres the slacks for the present barrier. Returns whether the model is finite. */
IC_LINKAGE int ic_centre_slacks(ic_solver *s) {
    const ic_plan *p = s->cx.plan;
    ic_set_mode(&s->duals, IC_HARD_ROWS);
    s->model.anchor = s->newton.damping = s->duals.give = 0;
    s->model.radius = IC_NO_TRUST_REGION;
    ic_reset_step(&s->model);
    ic_recentre(&s->duals, &s->model, 0);

    /* From here on the auxiliaries are free, so each cone's head starts at its slack. */
    if (p->cones || !s->model.is_expanded || s->model.evaluation != s->trial.evaluations) {
        ic_copy(s->trial.values, s->model.centre, p->unknowns);
        IC_EACH_CONE_GROUP(g, &s->cx)
            for (int l = 0; l < g.count; l++) s->trial.values[ic_cone_slots(&g)[l]] = s->duals.cone_s[g.cone_entry + l];
        ic_evaluate(&s->trial, 0);
        return ic_move_centre(s, IC_TANGENTS);
    }
    return 1;
}

/* Likewise with the cost's full weight, and with first multipliers for the equalities. */
IC_LINKAGE int ic_begin_steps(ic_solver *s) {
    const ic_plan *p = s->cx.plan;
    s->duals.multiplier[p->rows] = 1;
    if (!ic_centre_slacks(s)) return 0;
    const int equalities = p->nonlinear_end - p->inequality_end;
    const double *multipliers = s->duals.multiplier + p->inequality_end;
    if (ic_has_nonlinear_equalities(p) && !ic_is_partial(s) && ic_dot(multipliers, multipliers, equalities) == 0) {
        estimate_multipliers(s);
        harvest_start(s);
    }
    return 1;
}

IC_LINKAGE void ic_forget_equality_multipliers(ic_solver *s) {
    const ic_plan *p = s->cx.plan;
    ic_clear(s->duals.multiplier + p->inequality_end, p->rows - p->inequality_end);
}

#define IC_SEEKING_STEPS 10 /* beyond them, the barrier does more harm than the cost */

/* Heads for the constraints first, and then goes on with the cost and this barrier. */
static ic_outcome seek_and_resume(ic_solver *s, int last_step, double barrier) {
    s->duals.barrier = barrier;
    ic_forget_equality_multipliers(s);
    if (ic_take_steps(s, s->watch.newton_steps + IC_SEEKING_STEPS, IC_SEEKING) == IC_STOPPED) return IC_STOPPED;
    s->duals.barrier = barrier;
    ic_forget_equality_multipliers(s);
    return s->model.is_expanded && ic_begin_steps(s) ? ic_take_steps(s, last_step, IC_RESUMING) : IC_FAILED;
}

#define IC_FURTHER_GROWTH 10 /* times the growth so far, since sizes lag behind a point that is still growing */

/* Sets out afresh with the present sizes. What grew shows how far the others may have to go, and a barrier that
 * did not push them so far would let them cling to their bounds, from which steps free one at a time. */
static int follow_growth(ic_solver *s, double first_size) {
    if (!ic_set_out(s, NULL)) return 0;
    const double growth = IC_FURTHER_GROWTH * ic_cost_size(&s->sizes) / first_size;
    IC_EACH(i, 0, s->cx.plan->linear_end) s->duals.reach[i] *= growth;
    return ic_begin_steps(s);
}

#define IC_LEAP_ROOM 1e6 /* times a row's size, which no step of a leap uses up */
#define IC_LEAPING_STEPS 8

/* Steps that respect a keep-out zone must lead each node round it in turn, and often round the wrong side. So where
 * the start holds no route, the cost first finds one without the non-convex inequalities. */
static int leap(ic_solver *s, int last_step) {
    const ic_plan *p = s->cx.plan;
    ic_duals *duals = &s->duals;
    const double barrier = duals->barrier;
    if (!s->record.at_best.admissible) {
        estimate_multipliers(s);
        harvest_start(s);
    }
    for (int k = 0; k < p->detours; k++) {
        const int i = p->detour_row[k];
        duals->slack[i] = IC_LEAP_ROOM * s->sizes.row[i];
        duals->allowance[i] = duals->slack[i] + s->model.row_base[i];
        duals->reach[i] = IC_TINY;
        duals->multiplier[i] = duals->slack_dual[i] = barrier / duals->slack[i];
    }
    const int end = s->watch.newton_steps + IC_LEAPING_STEPS;
    if (ic_take_steps(s, end < last_step ? end : last_step, IC_LEAPING) == IC_STOPPED) return 0;
    if (!s->model.is_expanded) return 0;
    ic_size_rows(&s->sizes, &s->model, 0);
    ic_set_reaches(duals, &s->model);
    duals->barrier = barrier;
    return ic_begin_steps(s);
}

/* Takes at most `budget` steps from the centre, whose multipliers are in place. */
IC_LINKAGE ic_outcome ic_curvature_loop(ic_solver *s, int budget) {
    const int last_step = budget < INT_MAX - s->watch.newton_steps ? s->watch.newton_steps + budget : INT_MAX;
    const double first_size = ic_cost_size(&s->sizes);
    const int is_first = !s->has_opened++, is_cold = is_first && !s->given_multipliers;
    s->is_partial = is_first && s->cx.plan->cost_bends;
    if (!ic_begin_steps(s)) return IC_FAILED;
    const double barrier = s->duals.barrier;
    s->has_leapt = is_cold && ic_is_partial(s) && s->cx.plan->detours && s->is_blank;
    if (s->has_leapt && !leap(s, last_step)) return s->watch.stopped ? IC_STOPPED : IC_FAILED;
    ic_outcome outcome = ic_take_steps(s, last_step, s->has_leapt ? IC_RESUMING : is_cold ? IC_OPENING : IC_PLAIN);
    if (!ic_has_nonlinear_equalities(s->cx.plan)) return outcome;
    if (outcome == IC_FAR) outcome = seek_and_resume(s, last_step, barrier);
    while (outcome == IC_OUTGROWN)
        outcome = follow_growth(s, first_size) ? ic_take_steps(s, last_step, IC_PLAIN) : IC_FAILED;
    s->newton.dependence = 0;
    return outcome;
}
