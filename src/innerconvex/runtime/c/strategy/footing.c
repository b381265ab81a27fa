/* Prepares a descent from a point: its sizes, a finite model there, and first multipliers. */
#include "strategy.h"

/* Makes the trial point the centre, and lets the sizes follow it. Returns whether the model is finite. */
IC_LINKAGE int ic_move_centre(ic_solver *s, ic_detail detail) {
    ic_tick(&s->watch, IC_UNBOOKED);
    ic_follow_growth(&s->sizes, &s->trial);
    const int is_finite = ic_expand(&s->model, &s->trial, detail);
    if (s->sizes.is_new) {
        ic_size_constraints(&s->sizes, &s->model);
        ic_extend_reaches(&s->duals, &s->model);
    }
    s->sizes.is_new = !is_finite;
    ic_tick(&s->watch, IC_CONVEXIFYING);
    return is_finite;
}

/* Returns whether the review changes a size. */
static int size_and_review(ic_solver *s) {
    ic_size_unknowns(&s->sizes, &s->trial);
    return ic_move_centre(s, IC_BOUNDS_AND_BENDS) && ic_review_units(&s->sizes, &s->model, &s->trial);
}

static void take_sizes(ic_solver *s) {
    int is_corrected = size_and_review(s);
    if (is_corrected && !s->sizes.is_noise && ic_is_tiny_loan_refused(&s->sizes)) {
        s->sizes.is_noise = 1;
        ic_clear(s->sizes.corrected, s->cx.plan->unknowns);
        is_corrected = size_and_review(s);
    }
    if (!is_corrected) return;
    ic_size_unknowns(&s->sizes, &s->trial);
    ic_move_centre(s, IC_BOUNDS);
}

/* Settles the typical sizes at the trial point, convexifies there, and judges it by those sizes. */
IC_LINKAGE void ic_take_bearings(ic_solver *s) {
    take_sizes(s);
    ic_set_tolerances(&s->sizes);
    ic_judge(&s->trial);
    s->model.at_centre = s->trial.verdict;
    s->convexified_at = s->model.is_expanded ? s->trial.evaluations : 0;
}

/* A start that is plainly off the eliminated equalities is not admissible, and the bearings that count are taken once
 * it is on them. Until then, the sizes of its linear terms will do. */
IC_LINKAGE void ic_take_first_bearings(ic_solver *s) {
    const ic_plan *p = s->cx.plan;
    double residual = 0;
    for (int i = 0; i < p->eliminated; i++) residual = ic_max(fabs(s->trial.values[p->equality_value[i]]), residual);
    if (residual > s->cx.options->feasibility_tolerance && isfinite(s->trial.verdict.violation)) {
        ic_size_unknowns(&s->sizes, &s->trial);
        ic_size_constraints(&s->sizes, &s->model);
        ic_set_tolerances(&s->sizes);
        if (residual > s->sizes.most_violation) return;
    }
    ic_take_bearings(s);
}

#define IC_MOST_FOOTINGS 10
#define IC_FIRST_FOOTING 1e-3 /* typical sizes; with the next, the last try is some twenty away */
#define IC_FOOTING_GROWTH 3

/* Convexifies at the trial point, or nearby if that lies on the edge of a domain. */
static int find_footing(ic_solver *s) {
    if (s->convexified_at == s->trial.evaluations) return 1;
    double size = IC_FIRST_FOOTING;
    for (int tries = 0; !ic_move_centre(s, IC_BOUNDS); tries++, size *= IC_FOOTING_GROWTH) {
        if (tries == 0) ic_copy(s->bookmark, s->model.centre, s->cx.plan->variables);
        if (tries == IC_MOST_FOOTINGS || ic_must_stop(&s->watch)) return 0;
        if (tries > 0) ic_perturb(s, s->bookmark, size);
        ic_enter(s, IC_COLD_PUSH);
        ic_offer(&s->record, &s->trial, NAN, IC_OFFER);
    }
    return 1;
}

#define IC_FLOOR_SHARE 1e-2       /* of the cost's size over a typical move, which overstates it near an optimum */
#define IC_LEAST_FLOOR_SHARE 1e-6 /* a lower floor would ask for an accuracy below the rounding error */

/* A cost far below its size over a typical move says that the sizes are too large, or that the start
 * is an answer already. A cold solve does not assume the second. */
static double cost_floor_of(const ic_model *model, int is_warm) {
    const double size = ic_cost_size(model->sizes), cost = fabs(model->at_centre.cost);
    const double by_size = ic_min(1, IC_FLOOR_SHARE * size);
    return is_warm || cost == 0 ? by_size : ic_min(by_size, ic_max(cost, IC_LEAST_FLOOR_SHARE * size));
}

#define IC_FIRST_PENALTY 0.5 /* of the cost's size; a weak penalty lets the cost choose the route */

/* Sets out from the trial point, with the caller's multipliers or with none. */
IC_LINKAGE int ic_set_out(ic_solver *s, const double *multipliers) {
    const ic_plan *p = s->cx.plan;
    const ic_options *options = s->cx.options;
    ic_record *record = &s->record;
    if (!find_footing(s)) return 0;

    /* The model starts without regularisation. */
    ic_lower_weights(&s->model, 0);
    s->model.radius = options->trust_radius > 0 ? options->trust_radius : 1;
    ic_reset_step(&s->model);
    ic_size_rows(&s->sizes, &s->model, 1);

    /* The first descent tells the record how large the cost is. */
    const double cost_size = ic_cost_size(&s->sizes);
    if (record->cost_floor == 0) record->cost_floor = cost_floor_of(&s->model, multipliers != NULL);
    if (record->merit_weight == 0) record->merit_weight = cost_size / ic_largest(s->sizes.row, p->rows, IC_TINY);

    /* The multipliers. */
    ic_set_mode(&s->duals, IC_HARD_ROWS);
    ic_set_reaches(&s->duals, &s->model);
    s->duals.penalty = options->penalty > 0 ? options->penalty : IC_FIRST_PENALTY * cost_size;
    s->duals.multiplier[p->rows] = 1;
    if (multipliers) ic_warm_multipliers(&s->duals, &s->model, multipliers, ic_centre_accuracy(s));
    else ic_cold_multipliers(&s->duals, &s->model);
    return 1;
}

/* Likewise from a given point, cold and with the sizes of the start. */
IC_LINKAGE int ic_set_out_from(ic_solver *s, const double *point, double push) {
    ic_restore_sizes(&s->sizes);
    ic_evaluate_at(&s->trial, point);
    ic_enter(s, push);
    return ic_set_out(s, NULL);
}
