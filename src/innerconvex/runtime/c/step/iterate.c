/* Moves the current iterate, and gives it its scaling, its slacks and its first multipliers. */
#include "step.h"

/* Makes the trial point the current iterate, and lets the scaling follow it. Returns whether the model is finite. */
IC_LINKAGE int ic_accept_trial(ic_state *s, ic_detail detail) {
    ic_tick(&s->budget, IC_UNBOOKED);
    ic_follow_growth(&s->scaling, &s->trial);
    const int is_finite = ic_expand(&s->model, &s->trial, detail);
    if (s->scaling.is_new) {
        ic_size_constraints(&s->scaling, &s->model);
        ic_extend_damping_radii(&s->duals, &s->model);
    }
    s->scaling.is_new = !is_finite;
    ic_tick(&s->budget, IC_CONVEXIFYING);
    return is_finite;
}

/* Returns whether the review changes a size. */
static int size_and_review(ic_state *s) {
    ic_size_unknowns(&s->scaling, &s->trial);
    return ic_accept_trial(s, IC_BOUNDS_AND_BENDS) && ic_review_units(&s->scaling, &s->model, &s->trial);
}

/* Settles the typical sizes at the trial point, convexifies there, and judges it by those sizes. */
IC_LINKAGE void ic_take_scaling(ic_state *s) {
    int is_corrected = size_and_review(s);
    if (is_corrected && !s->scaling.is_noise && ic_is_tiny_loan_refused(&s->scaling)) {
        s->scaling.is_noise = 1;
        ic_clear(s->scaling.corrected, s->cx.plan->unknowns);
        is_corrected = size_and_review(s);
    }
    if (is_corrected) {
        ic_size_unknowns(&s->scaling, &s->trial);
        ic_accept_trial(s, IC_BOUNDS);
    }
    ic_set_tolerances(&s->scaling);
    ic_judge(&s->trial);
    s->model.at_current = s->trial.verdict;
    s->convexified_at = s->model.is_expanded ? s->trial.evaluations : 0;
}

/* A start that is plainly off the eliminated equalities is not admissible, and the scaling that counts is taken once it
 * is on them. Until then, the sizes of its linear terms will do. */
IC_LINKAGE void ic_take_first_scaling(ic_state *s) {
    const ic_plan *p = s->cx.plan;
    double residual = 0;
    for (int i = 0; i < p->eliminated; i++) residual = ic_max(fabs(s->trial.values[p->equality_value[i]]), residual);
    if (residual > s->cx.options->feasibility_tolerance && isfinite(s->trial.verdict.violation)) {
        ic_size_unknowns(&s->scaling, &s->trial);
        ic_size_constraints(&s->scaling, &s->model);
        ic_set_tolerances(&s->scaling);
        if (residual > s->scaling.most_violation) return;
    }
    ic_take_scaling(s);
}

/* Prepares Newton steps with the present barrier. Returns whether the model is finite. */
IC_LINKAGE int ic_centre_slacks(ic_state *s) {
    const ic_plan *p = s->cx.plan;
    ic_set_mode(&s->duals, IC_HARD_ROWS);
    ic_set_proximal_term(&s->model, 0, 0);
    ic_apply_damping(&s->newton, 0);
    ic_reset_trust_region(&s->model, 1);
    ic_reset_step(&s->model);
    ic_recentre(&s->duals, &s->model, 0);
    if (!p->cones && s->model.is_expanded && s->model.evaluation == s->trial.evaluations) return 1;

    /* From here on the auxiliaries are free, so each cone's head starts at its slack. */
    ic_copy(s->trial.values, s->model.current, p->unknowns);
    IC_EACH_CONE_GROUP(g, &s->cx)
        for (int l = 0; l < g.count; l++) s->trial.values[ic_cone_slots(&g)[l]] = s->duals.cone_s[g.cone_entry + l];
    ic_evaluate(&s->trial, 0);
    return ic_accept_trial(s, IC_TANGENTS);
}

#define IC_MOST_ESTIMATE 1e3 /* times the cost's size; a larger multiplier comes from nearly dependent rows */

/* Least-squares multipliers, without which the first Hessian would lack the equalities' curvature. */
IC_LINKAGE void ic_estimate_multipliers(ic_duals *duals, ic_newton *newton, ic_model *model) {
    const ic_plan *p = duals->cx->plan;
    const double cost_size = ic_cost_size(duals->scaling), *estimate = newton->multiplier_direction;
    for (int i = 0; i < p->rows; i++) model->row[i] = duals->relaxation[i] - duals->slack[i];
    ic_factorise_flat(newton, duals, model);
    ic_find_direction(newton, duals, model, duals->barrier, 0);
    int is_moderate = !duals->cx->budget->stopped;
    for (int i = p->inequality_end; i < p->rows; i++)
        is_moderate &= fabs(estimate[i]) * duals->scaling->row[i] < IC_MOST_ESTIMATE * cost_size;
    for (int i = p->inequality_end; is_moderate && i < p->rows; i++) duals->multiplier[i] += estimate[i];
    ic_reset_step(model);
}

IC_LINKAGE void ic_forget_equality_multipliers(ic_duals *duals) {
    const ic_plan *p = duals->cx->plan;
    ic_clear(duals->multiplier + p->inequality_end, p->rows - p->inequality_end);
}
