/* Assembles and solves the Newton system in the free coordinates.
 *
 * Each row obeys J step - softness * dz = target. An inequality is condensed into W with weight
 * 1 / softness. A long row stays in the matrix instead. A short equality does both, which leaves
 * the solution as it is and gives every unknown a sound pivot.
 */
#include "work.h"

#define IC_DEPENDENCE 1e-12 /* relative softness of a kept row, so that dependent rows factorise */

static void weigh_rows(ic_work *work) {
    const ic_plan *p = work->plan;
    double *softness = work->softness;
    IC_EACH(i, 0, work->slack_end) softness[i] = work->slack[i] / work->slack_dual[i];
    IC_EACH(i, work->slack_end, p->rows) softness[i] = 0;
    if (work->mode == IC_LINEAR_ROWS)
        IC_EACH(i, p->linear_end, p->nonlinear_end) softness[i] = 1e100;
    if (work->mode == IC_ELASTIC_ROWS)
        IC_EACH(i, p->definition_end, p->nonlinear_end) softness[i] += work->overrun[i] / work->overrun_dual[i];
    if (work->give > 0) IC_EACH(i, p->definition_end, p->nonlinear_end) softness[i] += ic_give(work, i);
    IC_EACH(i, 0, p->inequality_end) work->row_weight[i] = 1 / softness[i];
    for (int i = 0; p->kept && i < p->rows; i++) {
        if (p->row_position[i] < 0) continue;
        const double natural = work->row_scale[i] * work->row_scale[i] / work->row_scale[p->rows];
        const int is_condensed = p->pair_start[i + 1] > p->pair_start[i];
        work->row_weight[i] = is_condensed ? 1 / (softness[i] + natural) : 0;
        if (is_condensed) softness[i] *= 1 + ic_min(softness[i] / natural, 1e100);
        if (i >= p->inequality_end) softness[i] += IC_DEPENDENCE * natural;
    }
}

static void condense_rows(ic_work *work) {
    const ic_plan *p = work->plan;
    const double *jacobian = work->jacobian;
    for (int i = 0; i < p->rows; i++) {
        const ic_index *entry = p->pair_entry + p->pair_start[i];
        if (p->pair_start[i + 1] == p->pair_start[i]) continue;
        for (int first = p->row_start[i], a = first; a < p->row_start[i + 1]; a++) {
            const double factor = work->row_weight[i] * jacobian[a];
            for (int b = first; b <= a; b++) work->hessian[*entry++] += factor * jacobian[b];
        }
    }
}

static void multiply_by_columns(ic_work *work) {
    const ic_plan *p = work->plan;
    double *by_form = work->form_scratch, *column = work->order_scratch;
    ic_clear(by_form, p->forms);
    ic_clear(column, p->order);
    for (int j = 0; j < p->order; j++) {
        for (int k = p->column_start[j]; k < p->column_start[j + 1]; k++) {
            const int f = p->column_form[k];
            const double factor = work->reduced[p->column_entry[k]];
            for (int e = p->neighbour_start[f]; e < p->neighbour_start[f + 1]; e++)
                by_form[p->neighbour_form[e]] += factor * work->hessian[p->neighbour_entry[e]];
        }
        for (int k = p->reach_start[j]; k < p->reach_start[j + 1]; k++) {
            const int f = p->reach_form[k];
            const double factor = by_form[f];
            by_form[f] = 0;
            for (int e = p->reduced_start[f]; e < p->reduced_start[f + 1] && p->reduced_column[e] <= j; e++)
                column[p->reduced_column[e]] += factor * work->reduced[e];
        }
        for (int e = p->matrix_start[j]; e < p->matrix_start[j + 1]; e++) {
            work->matrix[e] = column[p->matrix_row[e]];
            column[p->matrix_row[e]] = 0;
        }
    }
}

/* Completes W, which holds the Lagrangian's curvature, and forms the matrix from it. */
IC_LINKAGE void ic_assemble(ic_work *work, int convex) {
    const ic_plan *p = work->plan;
    weigh_rows(work);
    condense_rows(work);
    if (work->mode != IC_LINEAR_ROWS)
        IC_EACH_GROUP(g, work)
            if (g.kind == IC_CONE) ic_scale_cones(work, &g, convex);
    if (p->is_listed) ic_apply(work, p->product_code, p->product_coefficient, work->hessian, work->matrix);
    else multiply_by_columns(work);
    for (int k = 0; k < p->links; k++)
        work->matrix[p->link_entry[k]] += work->jacobian[p->link_jacobian[k]] * work->reduced[p->link_reduced[k]];
    for (int i = 0; p->kept && i < p->rows; i++)
        if (p->row_position[i] >= 0) work->matrix[p->matrix_start[p->row_position[i] + 1] - 1] = -work->softness[i];
}

IC_LINKAGE void ic_shift_matrix(ic_work *work, double shift) {
    ic_add_scaled(work->matrix, shift, work->metric, work->plan->matrix_start[work->plan->order]);
}

static void back_solve(const ic_work *work, double *x) {
    const ic_plan *p = work->plan;
    ic_ldl_solve(p->order, p->factor_start, p->factor_row, work->factor, work->inverse_pivot, x);
}

/* Replaces the right-hand side in `direction` by the solution, and sets the decrement. */
IC_LINKAGE void ic_solve_system(ic_work *work) {
    const ic_plan *p = work->plan;
    double *x = work->direction, *right = work->order_scratch, *residual = right + p->order;
    ic_copy(right, x, p->order);
    back_solve(work, x);
    if (p->kept) { /* without pivoting, an indefinite matrix loses digits that one refinement recovers */
        ic_copy(residual, right, p->order);
        ic_add_symmetric(p, -1, work->matrix, x, residual);
        back_solve(work, residual);
        ic_add_scaled(x, 1, residual, p->order);
        for (int i = 0; i < p->rows; i++)
            if (p->row_position[i] >= 0) right[p->row_position[i]] *= -1;
    }
    work->decrement = fabs(ic_dot(x, right, p->order));
}
