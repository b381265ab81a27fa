/* Fills the output: the best point, its certificate and its multipliers. */
#include "certificate.h"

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

static void report_certificate(ic_output *output, const ic_certificate *certificate) {
    const ic_record *record = certificate->record;
    const int is_current = ic_is_current(certificate);
    output->certificate = is_current ? certificate->kind : IC_NO_CERTIFICATE;
    output->refusal = is_current ? certificate->refusal : IC_NOT_EXAMINED;
    output->bound = is_current ? certificate->bound : NAN;
    output->limit = is_current ? certificate->limit : NAN;
    if (output->witness)
        ic_copy(output->witness, output->certificate ? certificate->point : record->best, record->cx->plan->variables);
    const int has_no_model = !certificate->model->is_expanded && !certificate->record->cost_floor;
    if (!output->certificate && (has_no_model || !isfinite(record->at_best.violation))) output->refusal = IC_NOT_FINITE;
}

/* The trial point and the model are those of the best point. The search's multipliers stand in where the certificate
 * has none. */
IC_LINKAGE void ic_report(ic_output *output, ic_certificate *certificate, const ic_duals *duals) {
    const ic_record *record = certificate->record;
    const ic_point *best = certificate->trial;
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
    report_certificate(output, certificate);

    const ic_certificate_kind kind = output->certificate;
    if (kind != IC_KKT_POINT && kind != IC_FARKAS && kind != IC_LEAST_VIOLATION) {
        ic_clear(certificate->multipliers, p->variables + p->constraints);
        certificate->stationarity = certificate->complementarity = INFINITY;
        if (certificate->model->is_expanded) ic_keep_multipliers(certificate, duals);
    }
    ic_copy(output->multipliers, certificate->multipliers, p->variables + p->constraints);
    output->stationarity = certificate->stationarity;
    output->complementarity = certificate->complementarity;
    ic_report_work(output, record, best, certificate->model);
}
