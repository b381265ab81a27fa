/* The slacks and multipliers, the duality gap, and the gradient of the Lagrangian.
 *
 * A row with a slack has slack * slack_dual = target. An elastic row also has an elastic variable, priced at
 * the penalty, with elastic * elastic_dual = target. All three duals move by the same dz.
 */
#include "interior.h"

IC_LINKAGE void ic_lay_out_duals(ic_duals *duals, const ic_scaling *scaling, ic_cursor *cursor) {
    const ic_context *cx = scaling->cx;
    double **const by_row[] = {&duals->multiplier,   &duals->slack,      &duals->slack_dual, &duals->elastic,
                               &duals->elastic_dual, &duals->relaxation, &duals->saved,      &duals->damping_radius};
    duals->cx = cx;
    duals->scaling = scaling;
    for (size_t k = 0; k < sizeof by_row / sizeof *by_row; k++) *by_row[k] = ic_take(cursor, ic_row_count(cx->plan));
    duals->cone_s = ic_take(cursor, cx->cone_entries);
    duals->cone_z = ic_take(cursor, cx->cone_entries);
    duals->cone_saved = ic_take(cursor, cx->cone_entries);
    duals->cone_damping_radius = ic_take(cursor, cx->cone_lanes);
}

IC_LINKAGE void ic_set_mode(ic_duals *duals, ic_mode mode) {
    const ic_plan *p = duals->cx->plan;
    duals->mode = mode;
    duals->dual_regularisation = 0;
    duals->slack_end = mode == IC_LINEAR_ROWS    ? p->linear_end
                       : mode == IC_ELASTIC_ROWS ? p->nonlinear_end
                                                 : p->inequality_end;
    ic_clear(duals->elastic, p->rows);
    ic_clear(duals->slack + duals->slack_end, p->rows - duals->slack_end);
}

/* The number of complementary pairs. */
IC_LINKAGE int ic_pairs(const ic_duals *duals) {
    const ic_plan *p = duals->cx->plan;
    const int cones = duals->mode == IC_LINEAR_ROWS ? 0 : p->cones;
    return duals->slack_end + ic_elastic_end(duals) - p->definition_end + cones;
}

IC_LINKAGE double ic_gap(const ic_duals *duals) {
    const int first = duals->cx->plan->definition_end;
    double *line = duals->cx->scratch.lane, gap = ic_dot(duals->slack, duals->slack_dual, duals->slack_end);
    gap += ic_dot(duals->elastic + first, duals->elastic_dual + first, ic_elastic_end(duals) - first);
    IC_EACH_SEEN_CONE_GROUP(g, duals) {
        ic_dot_lines(line, duals->cone_s + g.cone_entry, duals->cone_z + g.cone_entry, g.outputs + 1, g.lanes);
        for (int l = 0; l < g.count; l++) gap += line[l];
    }
    return gap;
}

/* How far the cones' slacks are from their arguments, at the price of their heads. `largest` rises to the largest. */
IC_LINKAGE double ic_priced_cone_residual(const ic_duals *duals, double *largest) {
    double sum = 0;
    IC_EACH_CONE_GROUP(g, duals->cx)
        for (int l = 0; l < g.count; l++) {
            const double *slack = duals->cone_s + g.cone_entry, price = duals->cone_z[g.cone_entry + l];
            double priced = 0;
            for (int o = 0, at = l; o <= g.outputs; o++, at += g.lanes)
                priced += price * fabs(g.argument[at] - slack[at]);
            sum += priced;
            *largest = ic_max(*largest, priced);
        }
    return sum;
}

/* Moves the slacks and multipliers. The step itself is the caller's to move. */
IC_LINKAGE void ic_advance(ic_duals *duals, const ic_newton *newton, ic_lengths lengths) {
    const double *dz = newton->multiplier_direction, primal = lengths.primal, dual = lengths.dual;
    IC_EACH_SLACK(i, duals) {
        duals->slack[i] += primal * newton->slack_direction[i];
        duals->slack_dual[i] += dual * dz[i];
        duals->multiplier[i] += dual * dz[i];
    }
    IC_EACH_ELASTIC(i, duals) {
        duals->elastic[i] += primal * newton->elastic_direction[i];
        duals->elastic_dual[i] -= dual * dz[i];
    }
    IC_EACH(i, duals->slack_end, duals->cx->plan->rows) duals->multiplier[i] += primal * dz[i];
    if (duals->mode == IC_LINEAR_ROWS) return;
    ic_add_scaled(duals->cone_s, primal, newton->cone_ds, duals->cx->cone_entries);
    ic_add_scaled(duals->cone_z, dual, newton->cone_dz, duals->cx->cone_entries);
}

IC_LINKAGE void ic_save_multipliers(ic_duals *duals) {
    ic_copy(duals->saved, duals->multiplier, duals->cx->plan->rows);
    ic_copy(duals->cone_saved, duals->cone_z, duals->cx->cone_entries);
}

IC_LINKAGE void ic_restore_multipliers(ic_duals *duals) {
    ic_copy(duals->multiplier, duals->saved, duals->cx->plan->rows);
    ic_copy(duals->cone_z, duals->cone_saved, duals->cx->cone_entries);
}

IC_LINKAGE void ic_gradient_in_forms(const ic_duals *duals, const ic_model *model, double *forms) {
    ic_from_rows(duals->cx->plan, model->jacobian, duals->multiplier, forms);
    IC_EACH_SEEN_CONE_GROUP(g, duals) ic_add_cone_gradient(duals, &g, forms);
}

/* Likewise, in the free coordinates. */
IC_LINKAGE void ic_lagrangian_gradient(const ic_duals *duals, const ic_model *model, double *gradient) {
    ic_gradient_in_forms(duals, model, duals->cx->scratch.form);
    ic_from_forms(duals->cx, duals->cx->scratch.form, gradient);
}

/* The most that the Lagrangian's tangent changes over a typical move. The part of each multiplier that
 * only balances the barrier damping is left out. */
IC_LINKAGE double ic_dual_error(const ic_duals *duals, const ic_model *model) {
    const ic_context *cx = duals->cx;
    double *net = cx->scratch.row, *forms = cx->scratch.form, *gradient = cx->scratch.order;
    ic_copy(net, duals->multiplier, cx->plan->rows + 1);
    IC_EACH(i, 0, cx->plan->inequality_end)
        net[i] -= duals->barrier * ic_barrier_damping(duals->slack[i], duals->damping_radius[i]);
    ic_from_rows(cx->plan, model->jacobian, net, forms);
    IC_EACH_CONE_GROUP(g, cx) {
        ic_add_cone_gradient(duals, &g, forms);
        ic_add_cone_damping(duals, &g, duals->barrier, forms);
    }
    ic_from_forms(cx, forms, gradient);
    return ic_steepest(duals->scaling, gradient);
}

/* After the point has moved a little without the slacks. */
IC_LINKAGE void ic_follow_slacks(ic_duals *duals, const ic_point *point) {
    for (int i = 0; i < duals->cx->plan->inequality_end; i++) {
        const double margin = duals->relaxation[i] - ic_row_value(point, i);
        if (margin > IC_TRUE_MARGIN * duals->slack[i]) duals->slack[i] = margin;
    }
}
