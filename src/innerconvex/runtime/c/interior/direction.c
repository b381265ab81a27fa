/* The Newton direction of the step, the slacks and the multipliers, and how far it may go. */
#include "interior.h"

#define IC_UNBLOCKED 1e-10 /* one over the length of a direction that nothing blocks */

static void aim_rows(ic_newton *newton, const ic_duals *duals, const ic_model *model, double target,
                     double correction) {
    const ic_plan *p = newton->cx->plan;
    const double *dz = newton->multiplier_direction;
    double *aim = newton->row_target;
    IC_EACH(i, 0, p->rows) aim[i] = duals->relaxation[i] - model->row[i];
    if (duals->dual_regularisation > 0)
        IC_EACH(i, p->definition_end, p->nonlinear_end)
            aim[i] += ic_dual_regularisation(duals, i) * (1 - duals->kept_share) * duals->multiplier[i];
    if (correction > 0) {
        IC_EACH_SLACK(i, duals) aim[i] += correction * newton->slack_direction[i] * dz[i] / duals->slack_dual[i];
        IC_EACH_ELASTIC(i, duals) aim[i] += correction * newton->elastic_direction[i] * dz[i] / duals->elastic_dual[i];
    }
    if (target > 0) {
        IC_EACH_SLACK(i, duals) aim[i] -= target / duals->slack_dual[i];
        IC_EACH_ELASTIC(i, duals) aim[i] += target / duals->elastic_dual[i];
    }
}

static void form_right_side(ic_newton *newton, const ic_duals *duals, const ic_model *model, double target,
                            double correction) {
    const ic_context *cx = newton->cx;
    const ic_plan *p = cx->plan;
    const double *aim = newton->row_target;
    double *weighted = cx->scratch.row, *forms = cx->scratch.form;
    IC_EACH(i, 0, p->rows) weighted[i] = newton->row_weight[i] * aim[i] - duals->multiplier[i];
    if (target > 0)
        IC_EACH_SLACK(i, duals) weighted[i] += target * ic_barrier_damping(duals->slack[i], duals->damping_radius[i]);
    weighted[p->rows] = -duals->multiplier[p->rows];
    ic_from_rows(p, model->jacobian, weighted, forms);
    IC_EACH_SEEN_CONE_GROUP(g, duals) ic_aim_cones(newton, duals, &g, target, correction, forms);
    ic_from_forms(cx, forms, newton->direction);
    if (IC_MAY_CHOOSE_LOOP && model->proximal > 0)
        ic_add_symmetric(p, ic_free(p), -model->proximal, newton->scaling->metric, model->step, newton->direction);
    for (int i = 0; ic_keeps_rows(p) && i < p->rows; i++)
        if (p->row_position[i] >= 0) newton->direction[p->row_position[i]] = aim[i];
}

/* The directions of the rows' multipliers, elastic variables and slacks follow from that of the step. On entry,
 * each elastic variable's direction holds the aim of its product. */
static void recover_rows(ic_newton *newton, const ic_duals *duals, const ic_model *model) {
    const ic_plan *p = newton->cx->plan;
    double *dz = newton->multiplier_direction, *ds = newton->slack_direction, *de = newton->elastic_direction;
    ic_to_forms(newton->cx, newton->direction, newton->form_direction);
    ic_to_rows(p, model->jacobian, newton->form_direction, newton->row_direction);
    IC_EACH(i, 0, p->rows) dz[i] = newton->row_weight[i] * (newton->row_direction[i] - newton->row_target[i]);
    for (int i = 0; ic_keeps_rows(p) && i < p->rows; i++)
        if (p->row_position[i] >= 0) dz[i] += newton->direction[p->row_position[i]];
    IC_EACH_ELASTIC(i, duals) de[i] = (de[i] + duals->elastic[i] * dz[i]) / duals->elastic_dual[i] - duals->elastic[i];
    IC_EACH_SLACK(i, duals) ds[i] = de[i] - newton->row_direction[i] - ic_residual(duals, model, i);
    if (duals->dual_regularisation > 0)
        IC_EACH(i, p->definition_end, p->inequality_end)
            ds[i] += ic_dual_regularisation(duals, i) * ((1 - duals->kept_share) * duals->multiplier[i] + dz[i]);
}

static ic_lengths inverse_row_lengths(const ic_newton *newton, const ic_duals *duals) {
    const double *dz = newton->multiplier_direction;
    const int first = duals->cx->plan->definition_end, elastics = ic_elastic_end(duals) - first;
    double *ratio = newton->cx->scratch.row;
    ic_lengths inverse = {IC_UNBLOCKED, IC_UNBLOCKED};
    IC_EACH_SLACK(i, duals) ratio[i] = -newton->slack_direction[i] / duals->slack[i];
    inverse.primal = ic_largest(ratio, duals->slack_end, inverse.primal);
    IC_EACH_SLACK(i, duals) ratio[i] = -dz[i] / duals->slack_dual[i];
    inverse.dual = ic_largest(ratio, duals->slack_end, inverse.dual);
    IC_EACH_ELASTIC(i, duals) ratio[i] = -newton->elastic_direction[i] / duals->elastic[i];
    inverse.primal = ic_largest(ratio + first, elastics, inverse.primal);
    IC_EACH_ELASTIC(i, duals) ratio[i] = dz[i] / duals->elastic_dual[i];
    inverse.dual = ic_largest(ratio + first, elastics, inverse.dual);
    return inverse;
}

/* Solves for the direction that aims every pair at `target`, less `correction` times the product
 * of the directions found last. Returns the longest steps that keep all pairs positive. */
IC_LINKAGE ic_lengths ic_find_direction(ic_newton *newton, const ic_duals *duals, const ic_model *model, double target,
                                        double correction) {
    double *de = newton->elastic_direction;
    aim_rows(newton, duals, model, target, correction);
    form_right_side(newton, duals, model, target, correction);
    IC_EACH_ELASTIC(i, duals) de[i] = target + correction * de[i] * newton->multiplier_direction[i];
    ic_solve_system(newton);
    recover_rows(newton, duals, model);
    ic_lengths inverse = inverse_row_lengths(newton, duals);
    IC_EACH_SEEN_CONE_GROUP(g, duals) ic_cone_directions(newton, duals, &g, &inverse);
    return (ic_lengths){1 / inverse.primal, 1 / inverse.dual};
}

/* Mehrotra's predictor: how far a step with no barrier gets, and so the share of the gap that the next should aim at.
 */
IC_LINKAGE ic_prediction ic_predict(ic_newton *newton, const ic_duals *duals, const ic_model *model,
                                    double least_centring) {
    const ic_lengths longest = ic_find_direction(newton, duals, model, 0, 0);
    const double length = ic_min(1, ic_min(longest.primal, longest.dual)), left = 1 - length;
    return (ic_prediction){length, ic_max(left * left * left, least_centring)};
}
