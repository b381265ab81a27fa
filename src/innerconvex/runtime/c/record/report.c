/* Fills the output: the best point, its multipliers, and the true KKT residuals there. */
#include "record.h"

/* Adds the least-squares multipliers of the eliminated equalities, and their pull to the gradient. */
static void recover_eliminated(const ic_context *cx, double *multipliers, double *gradient) {
    const ic_plan *p = cx->plan;
    double *change = cx->scratch.row;
    for (int round = 0; round < 2; round++) { /* the second round refines */
        ic_cancel_by_equalities(p, gradient, change);
        for (int i = 0; i < p->eliminated; i++) multipliers[p->equality_source[i]] += change[i];
    }
}

static void report_optimality(ic_output *output, const ic_model *model, const ic_duals *duals) {
    const ic_context *cx = model->cx;
    const ic_plan *p = cx->plan;
    double *gradient = cx->scratch.unknown, *forms = cx->scratch.form;
    ic_gradient_in_forms(duals, model, forms);
    ic_clear(gradient, p->unknowns);
    for (int f = 0; f < p->forms; f++)
        for (int k = p->form_start[f]; k < p->form_start[f + 1]; k++)
            gradient[p->form_unknown[k]] += cx->given[p->form_coefficient[k]] * forms[f];
    if (!isfinite(ic_dot(gradient, gradient, p->unknowns))) return;
    recover_eliminated(cx, output->multipliers, gradient);
    output->stationarity = output->complementarity = 0;
    for (int j = 0; j < p->unknowns; j++) output->stationarity = ic_max(output->stationarity, fabs(gradient[j]));
    for (int i = 0; i < p->rows; i++) {
        const double multiplier = duals->multiplier[i];
        if (p->row_side[i]) output->multipliers[p->row_source[i]] += p->row_side[i] * multiplier;
        if (i < p->inequality_end)
            output->complementarity = ic_max(output->complementarity, fabs(multiplier * model->row_base[i]));
    }
}

IC_LINKAGE void ic_report_work(ic_output *output, const ic_record *record, const ic_point *point,
                               const ic_model *model) {
    ic_watch *watch = record->cx->watch;
    if (output->refutations) ic_copy(output->refutations, model->refutations, record->cx->plan->groups);
    output->evaluations = (int)point->evaluations;
    output->expansions = (int)model->expansions;
    output->iterations = watch->iterations;
    output->newton_steps = watch->newton_steps;
    output->convex_problems = record->convex_problems;
    output->restarts = record->restarts;
    output->convexification_time = watch->spent[IC_CONVEXIFYING];
    output->evaluation_time = watch->spent[IC_EVALUATING];
    output->linear_algebra_time = watch->spent[IC_SOLVING];
    output->total_time = ic_tick(watch, IC_UNBOOKED);
}

/* The point and the model are those of the best point. */
IC_LINKAGE void ic_report(ic_output *output, const ic_record *record, const ic_point *best, const ic_model *model,
                          const ic_duals *duals) {
    const ic_plan *p = record->cx->plan;
    const ic_verdict verdict = record->at_best;
    ic_copy(output->x, record->best, p->variables);
    for (int i = 0; i < p->constraints; i++) output->constraints[i] = best->values[p->source_value[p->variables + i]];
    output->cost = verdict.cost;
    output->violation = verdict.violation;
    output->admissible = verdict.admissible;
    output->culprit = verdict.admissible ? -1 : record->culprit >= 0 ? record->culprit : verdict.worst;
    output->jump = verdict.admissible ? record->jump : -1;
    for (int k = 0; output->watched && k < p->watched; k++) output->watched[k] = best->values[p->watched_value[k]];
    ic_clear(output->multipliers, p->variables + p->constraints);
    output->stationarity = output->complementarity = INFINITY;
    if (model->is_expanded) report_optimality(output, model, duals);
    ic_report_work(output, record, best, model);
}
