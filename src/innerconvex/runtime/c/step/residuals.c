/* Measures of how far an iterate is from the constraints and from optimality, in the search's typical sizes. */
#include "step.h"

#define IC_RESIDUAL_ROUNDING 4e-16 /* of a row's size and slack */

IC_LINKAGE ic_kkt ic_kkt_residuals(const ic_duals *duals, const ic_model *model, const ic_incumbent *incumbent) {
    const ic_plan *p = duals->cx->plan;
    const double *size = duals->scaling->row, cost = model->at_current.cost;
    ic_kkt kkt = {.dual = ic_dual_error(duals, model),
                  .accuracy = ic_accuracy(incumbent, cost),
                  .size = ic_size_of_cost(incumbent, cost)};
    kkt.curvature = ic_max(ic_slope(model, p->rows), kkt.size) / p->unknowns;
    for (int i = 0; i < p->rows; i++) {
        const double residual = fabs(ic_residual(duals, model, i)) - IC_RESIDUAL_ROUNDING * (size[i] + duals->slack[i]);
        const double priced = fabs(duals->multiplier[i]) * ic_max(residual, 0);
        kkt.priced += priced;
        /* A row whose multiplier is still too small counts as if it had a modest one. */
        kkt.primal = ic_max(kkt.primal, ic_max(priced, residual * size[p->rows] / (IC_DOMINANT * size[i])));
        if (i < p->inequality_end) kkt.centrality = ic_max(kkt.centrality, duals->slack[i] * duals->slack_dual[i]);
    }
    const double of_cones = ic_priced_cone_residual(duals, &kkt.primal);
    kkt.priced += of_cones;
    return kkt;
}

/* The 2-norm of the nonlinear rows' residuals at the trial point or, if that is NULL, at the current iterate. */
IC_LINKAGE double ic_residual_norm(const ic_duals *duals, const ic_model *model, const ic_point *trial) {
    double sum = 0;
    for (int i = duals->cx->plan->definition_end; i < duals->cx->plan->nonlinear_end; i++) {
        const double value = trial ? ic_row_value(trial, i) : model->row_base[i];
        sum += ic_square((value + duals->slack[i] - duals->relaxation[i]) / duals->scaling->row[i]);
    }
    return sqrt(sum);
}

/* The matching norm of share * multipliers + length * their direction. */
IC_LINKAGE double ic_multiplier_norm(const ic_duals *duals, const ic_newton *newton, double share, double length) {
    const double *size = duals->scaling->row;
    double sum = 0;
    for (int i = duals->cx->plan->definition_end; i < duals->cx->plan->nonlinear_end; i++) {
        const double moved = length ? length * newton->multiplier_direction[i] : 0;
        const double multiplier = share * duals->multiplier[i] + moved;
        sum += multiplier * size[i] * multiplier * size[i];
    }
    return sqrt(sum);
}

static double violation_of(const ic_scaling *scaling, int row, double value) {
    return !(value <= 0) || row >= scaling->cx->plan->inequality_end ? fabs(value) / ic_row_unit(scaling, row) : 0;
}

/* The 1-norm of the elastic rows' scaled violations. */
IC_LINKAGE double ic_infeasibility(const ic_scaling *scaling, const double *rows) {
    double sum = 0;
    for (int i = scaling->cx->plan->definition_end; i < scaling->cx->plan->nonlinear_end; i++)
        sum += violation_of(scaling, i, rows[i]);
    return sum;
}

IC_LINKAGE double ic_infeasibility_at(const ic_point *point) {
    double sum = 0;
    for (int i = point->cx->plan->definition_end; i < point->cx->plan->nonlinear_end; i++)
        sum += violation_of(point->scaling, i, ic_row_value(point, i));
    return sum;
}
