/* Prepares a descent from a point: a finite model there, its scales, and first multipliers. */
#include "work.h"

#define IC_UNEVEN 1e5 /* a ratio of sizes */

/* Takes the typical sizes from the trial point, and reviews them there. Returns whether they change. */
static int size_and_review(ic_work *work) {
    ic_scale_unknowns(work);
    ic_clear(work->bend, work->plan->row_start[work->plan->rows + 1] + 1);
    work->keeps_bends = 1;
    const int is_corrected = ic_expand(work, 1) && ic_review_units(work);
    work->keeps_bends = 0;
    return is_corrected;
}

static void take_sizes(ic_work *work) {
    int is_corrected = size_and_review(work);
    if (is_corrected && !work->is_noise && ic_has_tiny_loan_refused(work)) {
        work->is_noise = 1;
        ic_clear(work->usual_size, work->plan->unknowns);
        is_corrected = size_and_review(work);
    }
    if (is_corrected) {
        ic_scale_unknowns(work);
        ic_expand(work, 1);
    }
}

/* Settles the typical sizes at the trial point, convexifies there, and judges it by those sizes. */
IC_LINKAGE void ic_take_bearings(ic_work *work) {
    take_sizes(work);
    ic_set_tolerances(work);
    ic_judge(work);
    work->at_centre = work->trial;
    work->is_fresh = work->expanded;
}

/* Convexifies at the trial point, or nearby if that lies on the edge of a domain. */
static int find_footing(ic_work *work) {
    double size = 1e-3;
    if (work->is_fresh) return 1;
    for (int tries = 0; !ic_expand(work, 1); tries++, size *= 3) {
        if (tries == 0) ic_copy(work->bookmark, work->centre, work->plan->variables);
        if (tries == 10 || ic_must_stop(work)) return 0;
        if (tries > 0) ic_perturb(work, work->bookmark, size);
        ic_enter(work, IC_PUSH);
        ic_offer(work, NAN, IC_OFFER);
    }
    return 1;
}

/* A cost far below its size over a typical move says that the sizes are too large, or that the start
 * is an answer already. A cold solve does not assume the second. */
static double cost_floor_of(const ic_work *work, int is_warm) {
    const double cost_scale = work->row_scale[work->plan->rows], cost = fabs(work->at_centre.cost);
    const double by_scale = ic_min(1, 1e-2 * cost_scale);
    return is_warm || cost == 0 ? by_scale : ic_min(by_scale, ic_max(cost, 1e-6 * cost_scale));
}

/* Sets up the model, the scales and the multipliers at the trial point. */
IC_LINKAGE int ic_set_out(ic_work *work, int is_warm) {
    const ic_plan *p = work->plan;
    if (!find_footing(work)) return 0;
    ic_set_mode(work, IC_HARD_ROWS);
    ic_lower_weights(work, 0);
    work->radius = work->options->trust_radius > 0 ? work->options->trust_radius : 1;
    ic_reset_step(work);
    ic_scale_rows(work);
    ic_set_reaches(work);
    const double cost_scale = work->row_scale[p->rows];
    if (work->cost_floor == 0) work->cost_floor = cost_floor_of(work, is_warm);
    if (work->merit_weight == 0) work->merit_weight = cost_scale / ic_largest(work->row_scale, p->rows, 1e-100);
    work->penalty = work->options->penalty > 0 ? work->options->penalty : 0.5 * cost_scale;
    work->multiplier[p->rows] = 1;
    if (is_warm) ic_warm_multipliers(work);
    else ic_cold_multipliers(work);
    return 1;
}

/* Likewise from a given point, with the sizes of the start. */
IC_LINKAGE int ic_set_out_from(ic_work *work, const double *point, double push) {
    ic_restore_scales(work);
    ic_evaluate_at(work, point);
    ic_enter(work, push);
    return ic_set_out(work, 0);
}

/* A size that is far too small hides a slope from the test of optimality. So where sizes lie far
 * apart, they are taken once more at the answer. If one was wrong, a descent is ready to set out. */
IC_LINKAGE int ic_outgrows_sizes(ic_work *work) {
    const ic_plan *p = work->plan;
    const double largest = ic_largest(work->unknown_scale, p->variables, 0);
    int is_uneven = 0, is_wrong = 0;
    for (int j = 0; j < p->variables; j++) is_uneven |= work->unknown_scale[j] * IC_UNEVEN < largest;
    if (!is_uneven || work->had_second_review++ || ic_is_at_least_cost(work)) return 0;
    ic_copy(work->bookmark, work->unknown_scale, p->variables);
    ic_evaluate_at(work, work->centre);
    ic_clear(work->usual_size, p->unknowns);
    take_sizes(work);
    for (int j = 0; j < p->variables; j++) is_wrong |= work->unknown_scale[j] > IC_UNEVEN * work->bookmark[j];
    ic_restrained_gradient(work);
    const double cost = work->at_centre.cost;
    const double most_slope = sqrt(ic_accuracy(work, cost) * ic_max(fabs(cost), work->cost_floor));
    if (!is_wrong || ic_dual_error(work) <= most_slope || !ic_set_out(work, 0)) return 0;
    work->barrier *= 1e-3;
    return 1;
}
