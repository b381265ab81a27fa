/* Prepares a descent from a point: a finite model there, its scales, and first multipliers. */
#include "work.h"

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
IC_LINKAGE int ic_set_out(ic_work *work, int is_warm) {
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
    work->penalty = work->options->penalty > 0 ? work->options->penalty : 0.5 * cost_scale;
    work->multiplier[p->rows] = 1;
    if (is_warm) ic_warm_multipliers(work);
    else ic_cold_multipliers(work);
    return 1;
}

/* Likewise from a given point, forgetting any sizes that a stray excursion left behind. */
IC_LINKAGE int ic_set_out_from(ic_work *work, const double *point, double push) {
    ic_evaluate_at(work, work->origin);
    ic_scale_unknowns(work);
    ic_evaluate_at(work, point);
    ic_enter(work, push);
    return ic_set_out(work, 0);
}
