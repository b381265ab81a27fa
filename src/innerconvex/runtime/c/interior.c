/* The primal-dual variables: their Newton direction, how far it may go, and the duality gap.
 *
 * A row with a slack has slack * slack_dual = target. An elastic row also has an overrun, priced at
 * the penalty, with overrun * overrun_dual = target. All three duals move by the same dz.
 */
#include "work.h"

static int elastic_end(const ic_work *work) {
    return work->mode == IC_ELASTIC_ROWS ? work->plan->nonlinear_end : work->plan->definition_end;
}

#define IC_EACH_SLACK(i) IC_EACH(i, 0, work->slack_end)
#define IC_EACH_OVERRUN(i) IC_EACH(i, work->plan->definition_end, elastic_end(work))
#define IC_EACH_CONE_GROUP(g)                              \
    if (work->plan->cones && work->mode != IC_LINEAR_ROWS) \
        IC_EACH_GROUP(g, work)                             \
            if (g.kind == IC_CONE)

IC_LINKAGE void ic_set_mode(ic_work *work, ic_mode mode) {
    const ic_plan *p = work->plan;
    work->mode = mode, work->give = 0;
    work->slack_end = mode == IC_LINEAR_ROWS    ? p->linear_end
                      : mode == IC_ELASTIC_ROWS ? p->nonlinear_end
                                                : p->inequality_end;
    ic_clear(work->overrun, p->rows);
    ic_clear(work->overrun_direction, p->rows);
    ic_clear(work->slack + work->slack_end, p->rows - work->slack_end);
}

/* The number of complementary pairs. */
IC_LINKAGE int ic_pairs(const ic_work *work) {
    const int cones = work->mode == IC_LINEAR_ROWS ? 0 : work->plan->cones;
    return work->slack_end + elastic_end(work) - work->plan->definition_end + cones;
}

IC_LINKAGE double ic_residual(const ic_work *work, int row) {
    return work->row[row] + work->slack[row] - work->overrun[row] - work->allowance[row];
}

IC_LINKAGE double ic_gap(ic_work *work) {
    const int first = work->plan->definition_end;
    double gap = ic_dot(work->slack, work->slack_dual, work->slack_end);
    gap += ic_dot(work->overrun + first, work->overrun_dual + first, elastic_end(work) - first);
    IC_EACH_CONE_GROUP(g) {
        ic_dot_lines(work->lane_scratch, g.s, g.z, g.outputs + 1, g.lanes);
        for (int l = 0; l < g.count; l++) gap += work->lane_scratch[l];
    }
    return gap;
}

static void form_right_side(ic_work *work, double target, double correction) {
    const ic_plan *p = work->plan;
    double *aim = work->row_target, *weighted = work->row_scratch;
    const double *dz = work->multiplier_direction;
    IC_EACH(i, 0, p->rows) aim[i] = work->allowance[i] - work->row[i];
    if (work->give > 0)
        IC_EACH(i, p->definition_end, p->nonlinear_end) aim[i] += ic_give(work, i) * (1 - work->kept_share) * work->multiplier[i];
    if (correction > 0) {
        IC_EACH_SLACK(i) aim[i] += correction * work->slack_direction[i] * dz[i] / work->slack_dual[i];
        IC_EACH_OVERRUN(i) aim[i] += correction * work->overrun_direction[i] * dz[i] / work->overrun_dual[i];
    }
    if (target > 0) {
        IC_EACH_SLACK(i) aim[i] -= target / work->slack_dual[i];
        IC_EACH_OVERRUN(i) aim[i] += target / work->overrun_dual[i];
    }
    IC_EACH(i, 0, p->rows) weighted[i] = work->row_weight[i] * aim[i] - work->multiplier[i];
    if (target > 0) IC_EACH_SLACK(i) weighted[i] += target * ic_restraint(work->slack[i], work->reach[i]);
    weighted[p->rows] = -work->multiplier[p->rows];
    ic_from_rows(p, work->jacobian, weighted, work->form_scratch);
    IC_EACH_CONE_GROUP(g) ic_aim_cones(work, &g, target, correction);
    ic_from_forms(work, work->form_scratch, work->direction);
    if (work->anchor > 0) ic_add_symmetric(p, -work->anchor, work->metric, work->step, work->direction);
    for (int i = 0; p->kept && i < p->rows; i++)
        if (p->row_position[i] >= 0) work->direction[p->row_position[i]] = aim[i];
}

/* Solves for the direction that aims every pair at `target`, less `correction` times the product
 * of the directions found last. Returns the longest steps that keep all pairs positive. */
IC_LINKAGE ic_lengths ic_find_direction(ic_work *work, double target, double correction) {
    const ic_plan *p = work->plan;
    double *dz = work->multiplier_direction, *ds = work->slack_direction, *de = work->overrun_direction;
    double *ratio = work->row_scratch;
    form_right_side(work, target, correction);
    IC_EACH_OVERRUN(i) de[i] = target + correction * de[i] * dz[i]; /* the aim of its product */
    ic_solve_system(work);
    ic_to_forms(work, work->direction, work->form_direction);
    ic_to_rows(p, work->jacobian, work->form_direction, work->row_direction);
    IC_EACH(i, 0, p->rows) dz[i] = work->row_weight[i] * (work->row_direction[i] - work->row_target[i]);
    for (int i = 0; p->kept && i < p->rows; i++)
        if (p->row_position[i] >= 0) dz[i] += work->direction[p->row_position[i]];
    IC_EACH_OVERRUN(i) de[i] = (de[i] + work->overrun[i] * dz[i]) / work->overrun_dual[i] - work->overrun[i];
    IC_EACH_SLACK(i) ds[i] = de[i] - work->row_direction[i] - ic_residual(work, i);
    if (work->give > 0)
        IC_EACH(i, p->definition_end, p->inequality_end) ds[i] += ic_give(work, i) * ((1 - work->kept_share) * work->multiplier[i] + dz[i]);

    ic_lengths inverse = {1e-10, 1e-10};
    const int first = p->definition_end, overruns = elastic_end(work) - first;
    IC_EACH_SLACK(i) ratio[i] = -ds[i] / work->slack[i];
    inverse.primal = ic_largest(ratio, work->slack_end, inverse.primal);
    IC_EACH_SLACK(i) ratio[i] = -dz[i] / work->slack_dual[i];
    inverse.dual = ic_largest(ratio, work->slack_end, inverse.dual);
    IC_EACH_OVERRUN(i) ratio[i] = -de[i] / work->overrun[i];
    inverse.primal = ic_largest(ratio + first, overruns, inverse.primal);
    IC_EACH_OVERRUN(i) ratio[i] = dz[i] / work->overrun_dual[i];
    inverse.dual = ic_largest(ratio + first, overruns, inverse.dual);
    IC_EACH_CONE_GROUP(g) ic_cone_directions(work, &g, &inverse);
    return (ic_lengths){1 / inverse.primal, 1 / inverse.dual};
}

/* Moves the slacks and multipliers. The step itself is the caller's to move. */
IC_LINKAGE void ic_advance(ic_work *work, double primal, double dual) {
    const double *dz = work->multiplier_direction;
    IC_EACH_SLACK(i) {
        work->slack[i] += primal * work->slack_direction[i];
        work->slack_dual[i] += dual * dz[i];
        work->multiplier[i] += dual * dz[i];
    }
    IC_EACH_OVERRUN(i) {
        work->overrun[i] += primal * work->overrun_direction[i];
        work->overrun_dual[i] -= dual * dz[i];
    }
    IC_EACH(i, work->slack_end, work->plan->rows) work->multiplier[i] += primal * dz[i];
    IC_EACH_CONE_GROUP(g) {
        ic_add_scaled(g.s, primal, g.ds, (g.outputs + 1) * g.lanes);
        ic_add_scaled(g.z, dual, g.dz, (g.outputs + 1) * g.lanes);
    }
}
