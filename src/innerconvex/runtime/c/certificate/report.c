/* Fills the output: the best point, its certificate and its multipliers. */
#include "certificate.h"

IC_LINKAGE void ic_report_work(ic_output *output, const ic_incumbent *incumbent, const ic_point *point,
                               const ic_model *model) {
    ic_budget *budget = incumbent->cx->budget;
    if (output->refutations) ic_copy(output->refutations, model->refutations, incumbent->cx->plan->groups);
    output->evaluations = (int)point->evaluations;
    output->expansions = (int)model->expansions;
    output->iterations = budget->iterations;
    output->newton_steps = budget->newton_steps;
    output->convex_problems = incumbent->convex_problems;
    output->restarts = incumbent->restarts;
    output->convexification_time = budget->spent[IC_CONVEXIFYING];
    output->evaluation_time = budget->spent[IC_EVALUATING];
    output->linear_algebra_time = budget->spent[IC_SOLVING];
    output->total_time = ic_tick(budget, IC_UNBOOKED);
}

static void report_certificate(ic_output *output, const ic_certificate *certificate) {
    const ic_incumbent *incumbent = certificate->incumbent;
    const int is_current = ic_is_current(certificate);
    output->certificate = is_current ? certificate->kind : IC_NO_CERTIFICATE;
    output->refusal = is_current ? certificate->refusal : IC_NOT_EXAMINED;
    output->bound = is_current ? certificate->bound : NAN;
    output->limit = is_current ? certificate->limit : NAN;
    if (output->witness)
        ic_copy(output->witness, output->certificate ? certificate->point : incumbent->best,
                incumbent->cx->plan->variables);
    const int has_no_model = !certificate->model->is_expanded && !certificate->incumbent->cost_floor;
    if (!output->certificate && (has_no_model || !isfinite(incumbent->at_best.violation)))
        output->refusal = IC_NOT_FINITE;
}

/* The trial point and the model are those of the best point. The search's multipliers stand in where the certificate
 * has none. */
IC_LINKAGE void ic_report(ic_output *output, ic_certificate *certificate, const ic_duals *duals) {
    const ic_incumbent *incumbent = certificate->incumbent;
    const ic_point *best = certificate->trial;
    const ic_plan *p = incumbent->cx->plan;
    const ic_verdict verdict = incumbent->at_best;
    ic_copy(output->x, incumbent->best, p->variables);
    for (int i = 0; i < p->constraints; i++) output->constraints[i] = best->values[p->source_value[p->variables + i]];
    output->cost = verdict.cost;
    output->violation = verdict.violation;
    output->admissible = verdict.admissible;
    output->jump = verdict.admissible ? incumbent->jump : -1;
    for (int k = 0; output->watched && k < p->watched; k++) output->watched[k] = best->values[p->watched_value[k]];
    report_certificate(output, certificate);

    const int is_infeasible = output->certificate == IC_FARKAS || output->certificate == IC_LEAST_VIOLATION;
    const int has_culprit = is_infeasible && certificate->culprit >= 0;
    output->culprit = verdict.admissible ? -1 : has_culprit ? certificate->culprit : verdict.worst;
    if (output->certificate != IC_KKT_POINT && !is_infeasible) {
        ic_clear(certificate->multipliers, p->variables + p->constraints);
        certificate->stationarity = certificate->complementarity = INFINITY;
        if (certificate->model->is_expanded) ic_keep_multipliers(certificate, duals);
    }
    ic_copy(output->multipliers, certificate->multipliers, p->variables + p->constraints);
    output->stationarity = certificate->stationarity;
    output->complementarity = certificate->complementarity;
    ic_report_work(output, incumbent, best, certificate->model);
}
