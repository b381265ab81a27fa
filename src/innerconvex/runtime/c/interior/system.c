/* Assembles and solves the Newton system in the free coordinates.
 *
 * Each row obeys J step - softness * dz = target. An inequality is condensed into W with weight
 * 1 / softness. A long one stays in the matrix instead, and so does an equality.
 */
#include "interior.h"

static int is_factorisation_called_off(void *budget) { return ic_is_called_off(budget, IC_SOLVING); }

IC_LINKAGE void ic_lay_out_newton(ic_newton *newton, const ic_scaling *scaling, ic_cursor *cursor) {
    const ic_context *cx = scaling->cx;
    const ic_plan *p = cx->plan;
    double **const by_row[] = {&newton->softness,          &newton->row_weight,           &newton->row_target,
                               &newton->row_direction,     &newton->multiplier_direction, &newton->slack_direction,
                               &newton->elastic_direction, &newton->previous_row,         &newton->trial_slack};
    double **const by_cone_entry[] = {&newton->cone_ds, &newton->cone_dz, &newton->cone_w, &newton->cone_offset};
    newton->cx = cx;
    newton->scaling = scaling;
    newton->spare_row = -1;
    for (size_t k = 0; k < sizeof by_row / sizeof *by_row; k++) *by_row[k] = ic_take(cursor, ic_row_count(p));
    for (size_t k = 0; k < sizeof by_cone_entry / sizeof *by_cone_entry; k++)
        *by_cone_entry[k] = ic_take(cursor, cx->cone_entries);
    newton->cone_stiffness = ic_take(cursor, cx->cone_lanes);
    newton->hessian = ic_take_unset(cursor, p->hessian_entries);
    newton->direction = ic_take(cursor, p->order);
    newton->form_direction = ic_take(cursor, p->forms);
    ic_lay_out_factor(&newton->factor, p, cursor);
    newton->factor.deadline = (ic_deadline){is_factorisation_called_off, cx->budget};
}

static void weigh_rows(ic_newton *newton, const ic_duals *duals) {
    const ic_plan *p = newton->cx->plan;
    const double *size = newton->scaling->row;
    double *softness = newton->softness;
    IC_EACH_SLACK(i, duals) softness[i] = duals->slack[i] / duals->slack_dual[i];
    IC_EACH(i, duals->slack_end, p->rows) softness[i] = 0;
    if (duals->mode == IC_LINEAR_ROWS)
        IC_EACH(i, p->linear_end, p->nonlinear_end) softness[i] = IC_HUGE;
    IC_EACH_ELASTIC(i, duals) softness[i] += duals->elastic[i] / duals->elastic_dual[i];
    if (duals->dual_regularisation > 0)
        IC_EACH(i, p->definition_end, p->nonlinear_end) softness[i] += ic_dual_regularisation(duals, i);
    IC_EACH(i, 0, p->inequality_end) newton->row_weight[i] = 1 / softness[i];
    for (int i = 0; ic_keeps_rows(p) && i < p->rows; i++) {
        if (p->row_position[i] < 0) continue;
        const double natural = newton->factor.natural[p->row_position[i]] = size[i] * size[i] / size[p->rows];
        newton->row_weight[i] = 0;
        if (i >= p->inequality_end) softness[i] += ic_max(IC_HARD_SOFTNESS, newton->dependence) * natural;
    }
    if (ic_has_spare_row(newton)) softness[newton->spare_row] = IC_HUGE;
}

IC_LINKAGE void ic_condense_rows(ic_newton *newton, const double *jacobian) {
    const ic_plan *p = newton->cx->plan;
    for (int i = 0; i < p->inequality_end; i++) {
        const ic_index *entry = p->pair_entry + p->pair_start[i];
        if (p->pair_start[i + 1] == p->pair_start[i]) continue;
        for (int first = p->row_start[i], a = first; a < p->row_start[i + 1]; a++) {
            const double factor = newton->row_weight[i] * jacobian[a];
            for (int b = first; b <= a; b++) newton->hessian[*entry++] += factor * jacobian[b];
        }
    }
}

/* matrix = B' W B, where the plan does not list every product. */
static void multiply_by_columns(const ic_context *cx, const double *hessian, double *matrix) {
    const ic_plan *p = cx->plan;
    double *by_form = cx->scratch.form, *column = cx->scratch.order;
    ic_clear(by_form, p->forms);
    ic_clear(column, p->order);
    for (int j = 0; j < p->order; j++) {
        for (int k = p->column_start[j]; k < p->column_start[j + 1]; k++) {
            const int f = p->column_form[k];
            const double factor = cx->reduced[p->column_entry[k]];
            for (int e = p->neighbour_start[f]; e < p->neighbour_start[f + 1]; e++)
                by_form[p->neighbour_form[e]] += factor * hessian[p->neighbour_entry[e]];
        }
        for (int k = p->reach_start[j]; k < p->reach_start[j + 1]; k++) {
            const int f = p->reach_form[k];
            const double factor = by_form[f];
            by_form[f] = 0;
            for (int e = p->reduced_start[f]; e < p->reduced_start[f + 1] && p->reduced_column[e] <= j; e++)
                column[p->reduced_column[e]] += factor * cx->reduced[e];
        }
        for (int e = p->matrix_start[j]; e < p->matrix_start[j + 1]; e++) {
            matrix[e] = column[p->matrix_row[e]];
            column[p->matrix_row[e]] = 0;
        }
    }
}

/* Adds the rest of B' W B. Nearly all of these entries are zero, as their rows are screened. */
static void add_sample_entries(const ic_context *cx, const double *hessian, double *matrix) {
    const ic_plan *p = cx->plan;
    const ic_index *target = p->sample_target, *start = p->reduced_start;
    for (const ic_index *e = p->sample_entry; e < p->sample_entry + 3 * p->sample_entries; e += 3) {
        const int first = start[e[2]], end = start[e[2] + 1];
        if (hessian[e[0]] == 0) target += (start[e[1] + 1] - start[e[1]]) * (end - first);
        for (int a = start[e[1]]; hessian[e[0]] != 0 && a < start[e[1] + 1]; a++)
            for (int b = first; b < end; b++) {
                /* The triangle holds both orders of a pair, and an entry of W both orders of its forms. */
                const double share = (p->reduced_column[a] == p->reduced_column[b] ? 2 : 1) * (e[1] == e[2] ? 0.5 : 1);
                matrix[*target++] += share * hessian[e[0]] * cx->reduced[a] * cx->reduced[b];
            }
    }
}

/* From W, and from the kept rows' slopes and softness. */
IC_LINKAGE void ic_form_matrix(ic_newton *newton, const ic_model *model) {
    const ic_context *cx = newton->cx;
    const ic_plan *p = cx->plan;
    double *matrix = newton->factor.matrix;
    ic_clear(matrix, p->matrix_start[p->order]);
    if (p->is_listed) ic_apply(p->product_code, p->product_coefficient, cx->given, newton->hessian, matrix);
    else multiply_by_columns(cx, newton->hessian, matrix);
    if (ic_has_spans(p)) add_sample_entries(cx, newton->hessian, matrix);
    for (int k = 0; ic_keeps_rows(p) && k < p->links; k++)
        matrix[p->link_entry[k]] += model->jacobian[p->link_jacobian[k]] * cx->reduced[p->link_reduced[k]];
    for (int i = 0; ic_keeps_rows(p) && i < p->rows; i++)
        if (p->row_position[i] >= 0) matrix[p->matrix_start[p->row_position[i] + 1] - 1] = -newton->softness[i];
}

/* Forms W from the Lagrangian's curvature, the rows and the cones. Of the model, only the groups' Hessians change. */
IC_LINKAGE void ic_assemble_in_forms(ic_newton *newton, const ic_duals *duals, ic_model *model,
                                     ic_curvature curvature) {
    const ic_context *cx = newton->cx;
    const ic_plan *p = cx->plan;
    ic_clear(newton->hessian, p->hessian_entries);
    ic_clear(newton->elastic_direction, p->rows);
    if (curvature == IC_MODEL_CURVATURE) ic_model_curvature(model, duals->multiplier, newton->hessian);
    if (curvature >= IC_GAUSS_NEWTON_CURVATURE) {
        ic_tick(cx->budget, IC_UNBOOKED);
        ic_true_curvature(model, duals->multiplier, duals->cone_z, curvature == IC_TRUE_CURVATURE, newton->hessian);
        ic_tick(cx->budget, IC_EVALUATING);
    }
    weigh_rows(newton, duals);
    ic_condense_rows(newton, model->jacobian);
    IC_EACH_SEEN_CONE_GROUP(g, duals) ic_scale_cones(newton, duals, &g, curvature == IC_MODEL_CURVATURE);
}

/* Likewise, and then the matrix from W. */
IC_LINKAGE void ic_assemble(ic_newton *newton, const ic_duals *duals, ic_model *model, ic_curvature curvature) {
    ic_assemble_in_forms(newton, duals, model, curvature);
    ic_form_matrix(newton, model);
}

IC_LINKAGE void ic_shift_matrix(ic_newton *newton, double shift) {
    const ic_plan *p = newton->cx->plan;
    ic_add_scaled(newton->factor.matrix, shift, newton->scaling->metric, p->matrix_start[ic_free(p)]);
}

/* Replaces the right-hand side in `direction` by the solution, and sets the decrement. The equalities' residuals
 * are part of that, as the curvature across them may have any sign. */
IC_LINKAGE void ic_solve_system(ic_newton *newton) {
    const ic_plan *p = newton->cx->plan;
    double *right = newton->cx->scratch.order;
    ic_copy(right, newton->direction, p->order);
    ic_solve_factored(&newton->factor, right, newton->direction);
    double across = 0;
    for (int i = 0; ic_keeps_rows(p) && i < p->rows; i++) {
        const int at = p->row_position[i];
        if (at < 0) continue;
        const double residual = right[at], softness = newton->softness[i];
        if (i >= p->inequality_end)
            across +=
                residual * (residual + 2 * softness * newton->direction[at]) / (softness + newton->factor.natural[at]);
        right[at] = -residual;
    }
    newton->decrement = fabs(ic_dot(newton->direction, right, p->order) + across);
}
