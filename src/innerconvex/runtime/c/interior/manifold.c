/* Keeps a point exactly on the equalities, all but the spare one, and keeps their multipliers aligned with them.
 *
 * The multipliers of nearly dependent rows are so large that the least residual or misalignment would spoil the
 * Hessian. Without the spare row the others are well conditioned, and both can be removed to rounding error.
 */
#include "interior.h"

/* The factorisation that the other two need. Its metric is the barrier's. */
IC_LINKAGE void ic_factorise_flat(ic_newton *newton, const ic_duals *duals, ic_model *model) {
    ic_assemble(newton, duals, model, IC_NO_CURVATURE);
    ic_shift_matrix(newton, ic_cost_size(newton->scaling));
    ic_factorise(&newton->factor, 1);
}

/* Changes the equalities' weights so as to cancel most of a gradient, which lies in the scratch for forms. */
IC_LINKAGE void ic_balance_weights(ic_newton *newton, double *weights) {
    const ic_context *cx = newton->cx;
    const ic_plan *p = cx->plan;
    double *gradient = cx->scratch.order, *solution = gradient + p->order;
    ic_from_forms(cx, cx->scratch.form, gradient);
    ic_solve_factored(&newton->factor, gradient, solution);
    for (int i = p->inequality_end; i < p->rows; i++) weights[i] -= solution[p->row_position[i]];
}

#define IC_ON_ROWS 1e-12  /* of the rows' sizes, and near their rounding error */
#define IC_CHORD_FALL 0.6 /* of the residual, for each correction; a slower fall shows the end or a failure */

/* Moves the point until each row has its relaxed value. Returns whether it got there. */
IC_LINKAGE int ic_return_to_rows(const ic_newton *newton, const ic_duals *duals, ic_point *point) {
    const ic_context *cx = newton->cx;
    const ic_plan *p = cx->plan;
    double *aim = cx->scratch.order, *move = aim + p->order;
    for (double before = INFINITY;;) {
        double worst = 0;
        ic_clear(aim, p->order);
        for (int i = p->inequality_end; i < p->rows; i++) {
            if (i == newton->spare_row) continue;
            const double miss = aim[p->row_position[i]] = duals->relaxation[i] - ic_row_value(point, i);
            worst = ic_max(worst, fabs(miss) / newton->scaling->row[i]);
        }
        if (!(worst < IC_CHORD_FALL * before) || ic_is_called_off(cx->budget, IC_UNBOOKED)) return worst < IC_ON_ROWS;
        before = worst;
        ic_solve_roughly(&newton->factor, aim, move);
        ic_to_unknowns(cx, move, cx->scratch.unknown);
        ic_add_scaled(point->values, 1, cx->scratch.unknown, p->unknowns);
        ic_evaluate(point, 0);
    }
}
