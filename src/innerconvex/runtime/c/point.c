/* Moves the trial point, and judges it by the user's own functions. */
#include "work.h"

IC_LINKAGE double ic_source_violation(const ic_work *work, int source) {
    const ic_plan *p = work->plan;
    const double *values = work->values, value = values[p->source_value[source]];
    if (!(fabs(value) < INFINITY)) return INFINITY;
    return ic_max(values[p->lower[source]] - value, value - values[p->upper[source]]);
}

IC_LINKAGE void ic_judge(ic_work *work) {
    const ic_plan *p = work->plan;
    const int sources = p->variables + p->constraints;
    ic_verdict verdict = {work->values[p->source_value[sources]], 0, 0, -1};
    const ic_index *slot = p->source_value, *lower = p->lower, *upper = p->upper;
    const double *values = work->values;
    int within_bounds = 1;
    for (int source = 0; source < sources; source++) {
        const double value = values[slot[source]];
        if (value - values[upper[source]] <= verdict.violation && values[lower[source]] - value <= verdict.violation)
            continue;
        const double violation = ic_source_violation(work, source);
        if (violation > verdict.violation) {
            verdict.violation = violation, verdict.worst = source;
            within_bounds &= source >= p->variables;
        }
    }
    if (!isfinite(verdict.cost) && isfinite(verdict.violation)) verdict.violation = INFINITY, verdict.worst = sources;
    verdict.admissible = within_bounds && verdict.violation <= work->most_violation;
    if (verdict.admissible && verdict.violation > work->sure_violation) {
        const int offender = ic_worst_offender(work, NULL, sources);
        verdict.admissible = offender < 0;
        if (offender >= 0) verdict.worst = offender;
    }
    work->trial = verdict;
}

/* Evaluates everything at the unknowns in `values`. `tighten` first sets each auxiliary to its definition. */
IC_LINKAGE void ic_evaluate(ic_work *work, int tighten) {
    const ic_plan *p = work->plan;
    ic_tick(work, NULL);
    work->is_fresh = 0;
    ic_run_stage(p, 1, work->values);
    for (int k = 0; tighten && k < p->unknowns - p->variables; k++)
        work->values[p->variables + k] = work->values[p->definition[k]];
    ic_run_stage(p, 2, work->values);
    ic_judge(work);
    ic_tick(work, &work->output->evaluation_time);
}

static void clip(ic_work *work) {
    const ic_plan *p = work->plan;
    double *values = work->values;
    for (int j = 0; j < p->variables; j++)
        values[j] = ic_min(values[p->upper[j]], ic_max(values[p->lower[j]], values[j]));
}

IC_LINKAGE void ic_evaluate_at(ic_work *work, const double *variables) {
    ic_copy(work->values, variables, work->plan->variables);
    clip(work);
    ic_evaluate(work, 1);
}

/* Moves an evaluated point the shortest way onto the eliminated equalities, ignoring the bounds.
 * Returns whether it had to move. */
IC_LINKAGE int ic_project(ic_work *work, int tighten) {
    const ic_plan *p = work->plan;
    double *residual = work->row_scratch, previous = INFINITY;
    for (int round = 0;; round++) {
        double largest = 0;
        for (int i = 0; i < p->eliminated; i++) {
            residual[i] = work->values[p->equality_value[i]];
            largest = ic_max(largest, fabs(residual[i]) / ic_leeway(work, p->equality_source[i]));
        }
        if (largest <= 1e-3 || !(largest < 0.5 * previous) || round == 20)
            return round > 0;
        previous = largest;
        ic_ldl_solve(p->eliminated, p->gram_start, p->gram_row, p->gram_factor, p->gram_inverse_pivot, residual);
        for (int i = 0; i < p->eliminated; i++)
            for (int k = p->equality_start[i]; k < p->equality_start[i + 1]; k++)
                work->values[p->equality_unknown[k]] -= p->equality_coefficient[k] * residual[i];
        ic_evaluate(work, tighten);
    }
}

/* Evaluates a point that is near the linear constraints, after removing its rounding errors. */
IC_LINKAGE void ic_settle(ic_work *work, int tighten) {
    clip(work);
    ic_evaluate(work, tighten);
    if (ic_project(work, tighten)) {
        clip(work);
        ic_evaluate(work, tighten);
    }
}

/* Evaluates centre + length * Z step. */
IC_LINKAGE void ic_try_step(ic_work *work, const double *step, double length, int tighten) {
    const ic_plan *p = work->plan;
    ic_to_unknowns(work, step, work->values);
    IC_EACH(j, 0, p->unknowns) work->values[j] = work->centre[j] + length * work->values[j];
    ic_settle(work, tighten);
}

/* Whether the trial point meets the linear rows, but for rounding. */
IC_LINKAGE int ic_meets_linear_rows(const ic_work *work) {
    const ic_plan *p = work->plan;
    const double *values = work->values;
    for (int i = 0; i < p->rows; i++) {
        if (i >= p->linear_end && i < p->nonlinear_end) continue;
        const double value = values[p->row_value[i]], violation = i < p->linear_end ? value : fabs(value);
        if (!(violation <= ic_row_tolerance(work, i) + 1e-14 * work->row_scale[i])) return 0;
    }
    for (int i = 0; i < p->eliminated; i++)
        if (!(fabs(values[p->equality_value[i]]) <= ic_leeway(work, p->equality_source[i]))) return 0;
    return 1;
}
