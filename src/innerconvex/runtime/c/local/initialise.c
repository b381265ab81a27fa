/* Prepares a local solve: a finite starting point, the sizes of the rows there, and first multipliers. */
#include "local.h"

#define IC_MOST_FINITE_TRIES 10 /* the last is some twenty typical sizes away */
#define IC_MOVE_GROWTH 3

/* Convexifies near the current iterate, which lies on the edge of a domain. */
IC_RARE int find_finite_point(ic_state *s, ic_certificate *certificate) {
    double size = IC_NEGLIGIBLE;
    ic_copy(s->bookmark, s->model.current, s->cx.plan->variables);
    for (int tries = 0; tries < IC_MOST_FINITE_TRIES && !ic_must_stop(&s->budget); tries++, size *= IC_MOVE_GROWTH) {
        if (tries > 0) ic_perturb(&s->trial, &s->random, s->bookmark, size);
        ic_phase_one(s, certificate, IC_SMALL_MOVE);
        ic_offer(&s->incumbent, &s->trial, NAN, IC_OFFER);
        if (ic_accept_trial(s, IC_BOUNDS)) return 1;
    }
    return 0;
}

#define IC_LEAST_FLOOR_SHARE 1e-6 /* a lower floor would ask for an accuracy below the rounding error */

/* The cost's size over a typical move overstates it near an optimum, so the floor is that over a small move. A cost far
 * below it says that the sizes are too large, or that the start is an answer already. A cold solve does not assume the
 * second. */
static double cost_floor_of(const ic_model *model, int is_warm) {
    const double size = ic_cost_size(model->scaling), cost = fabs(model->at_current.cost);
    const double by_size = ic_min(1, IC_SMALL_MOVE * size);
    return is_warm || cost == 0 ? by_size : ic_min(by_size, ic_max(cost, IC_LEAST_FLOOR_SHARE * size));
}

static double or_one(double scale) { return scale > 0 ? scale : 1; }

/* Returns 0 if it found no finite model. */
IC_LINKAGE int ic_initialise(ic_state *s, ic_certificate *certificate, ic_start start) {
    ic_incumbent *incumbent = &s->incumbent;
    if (start.is_resumed) return s->model.is_expanded;
    if (start.point) {
        ic_restore_scaling(&s->scaling);
        ic_evaluate_at(&s->trial, start.point);
        ic_phase_one(s, certificate, start.bound_push);
    }
    const int is_finite = s->convexified_at == s->trial.evaluations || ic_accept_trial(s, IC_BOUNDS);
    if (!is_finite && !find_finite_point(s, certificate)) return 0;
    const ic_plan *p = s->cx.plan;

    /* The model starts without regularisation. */
    ic_lower_weights(&s->model, 0);
    ic_reset_trust_region(&s->model, 0);
    ic_reset_step(&s->model);
    ic_size_rows(&s->scaling, &s->model, 1);

    /* The first local solve tells the incumbent how large the cost is. */
    if (incumbent->cost_floor == 0) incumbent->cost_floor = cost_floor_of(&s->model, start.multipliers != NULL);
    if (incumbent->merit_weight == 0)
        incumbent->merit_weight = ic_cost_size(&s->scaling) / ic_largest(s->scaling.row, p->rows, IC_TINY);

    /* The multipliers. */
    ic_set_mode(&s->duals, IC_HARD_ROWS);
    ic_set_damping_radii(&s->duals, &s->model);
    IC_EACH(i, p->definition_end, p->inequality_end) s->duals.damping_radius[i] *= or_one(start.radius_scale);
    ic_start_elastic_penalty(&s->duals, start.multipliers, or_one(start.penalty_scale), start.least_penalty);
    s->duals.multiplier[p->rows] = 1;
    ic_start_barrier(&s->duals, &s->model, start.multipliers, ic_current_accuracy(s));
    ic_set_barrier(&s->duals, or_one(start.barrier_scale) * s->duals.barrier);
    return 1;
}
