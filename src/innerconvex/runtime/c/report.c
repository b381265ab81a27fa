/* Fills the output: the best point, its multipliers, and the true KKT residuals there. */
#include "work.h"

/* Adds the least-squares multipliers of the eliminated equalities, and their pull to the gradient. */
static void recover_eliminated(ic_work *work, double *gradient) {
    const ic_plan *p = work->plan;
    double *change = work->row_scratch;
    for (int round = 0; round < 2; round++) { /* the second round refines */
        for (int i = 0; i < p->eliminated; i++) {
            change[i] = 0;
            for (int k = p->equality_start[i]; k < p->equality_start[i + 1]; k++)
                change[i] -= p->equality_coefficient[k] * gradient[p->equality_unknown[k]];
        }
        ic_ldl_solve(p->eliminated, p->gram_start, p->gram_row, p->gram_factor, p->gram_inverse_pivot, change);
        for (int i = 0; i < p->eliminated; i++) {
            work->output->multipliers[p->equality_source[i]] += change[i];
            for (int k = p->equality_start[i]; k < p->equality_start[i + 1]; k++)
                gradient[p->equality_unknown[k]] += p->equality_coefficient[k] * change[i];
        }
    }
}

static void report_optimality(ic_work *work) {
    const ic_plan *p = work->plan;
    ic_output *output = work->output;
    double *gradient = work->unknown_scratch;
    work->multiplier[p->rows] = 1;
    ic_clear(work->multiplier + p->linear_end, p->trust_end - p->linear_end);
    ic_reset_step(work);
    ic_gradient_in_forms(work);
    ic_clear(gradient, p->unknowns);
    for (int f = 0; f < p->forms; f++)
        for (int k = p->form_start[f]; k < p->form_start[f + 1]; k++)
            gradient[p->form_unknown[k]] += work->values[p->form_coefficient[k]] * work->form_scratch[f];
    if (!isfinite(ic_dot(gradient, gradient, p->unknowns))) return;
    recover_eliminated(work, gradient);
    output->stationarity = output->complementarity = 0;
    for (int j = 0; j < p->unknowns; j++) output->stationarity = ic_max(output->stationarity, fabs(gradient[j]));
    for (int i = 0; i < p->rows; i++) {
        if (p->row_side[i]) output->multipliers[p->row_source[i]] += p->row_side[i] * work->multiplier[i];
        if (i < p->inequality_end)
            output->complementarity = ic_max(output->complementarity, fabs(work->multiplier[i] * work->row_base[i]));
    }
}

IC_LINKAGE void ic_report(ic_work *work) {
    const ic_plan *p = work->plan;
    ic_output *output = work->output;
    const size_t bytes = (size_t)p->variables * sizeof(double);
    const int is_at_hand =
        work->expanded && !memcmp(work->best, work->centre, bytes) && !memcmp(work->best, work->values, bytes);
    if (!is_at_hand) {
        ic_evaluate_at(work, work->best);
        ic_expand(work, 0);
    }
    const ic_verdict best = work->at_best, last = work->recorded;
    const int is_deferred = best.admissible && last.admissible && best.cost < last.cost;
    if (is_deferred && output->iterations < work->options->max_iterations) output->iterations++, ic_record(work, NAN);
    ic_copy(output->x, work->best, p->variables);
    for (int i = 0; i < p->constraints; i++) output->constraints[i] = work->values[p->source_value[p->variables + i]];
    output->cost = work->at_best.cost, output->violation = work->at_best.violation;
    output->admissible = work->at_best.admissible;
    if (output->admissible || output->culprit < 0) output->culprit = output->admissible ? -1 : work->at_best.worst;
    ic_clear(output->multipliers, p->variables + p->constraints);
    output->stationarity = output->complementarity = INFINITY;
    if (work->expanded) report_optimality(work);
    if (output->refutations) ic_copy(output->refutations, work->refutations, p->groups);
    output->total_time = ic_tick(work, NULL);
}
