/* Turns the multipliers of the rows into those of the user's bounds and constraints. */
#include "certificate.h"

/* gradient = F' forms */
IC_LINKAGE void ic_gradient_in_unknowns(const ic_context *cx, const double *forms, double *gradient) {
    const ic_plan *p = cx->plan;
    ic_clear(gradient, p->unknowns);
    for (int f = 0; f < p->forms; f++)
        for (int k = p->form_start[f]; k < p->form_start[f + 1]; k++)
            gradient[p->form_unknown[k]] += cx->given[p->form_coefficient[k]] * forms[f];
}

/* Adds the least-squares multipliers of the eliminated equalities, and their pull to the gradient. */
IC_LINKAGE void ic_recover_eliminated(const ic_context *cx, double *multipliers, double *gradient) {
    const ic_plan *p = cx->plan;
    double *change = cx->scratch.row;
    for (int round = 0; round < 2; round++) { /* the second round refines */
        ic_cancel_by_equalities(p, gradient, change);
        for (int i = 0; i < p->eliminated; i++) multipliers[p->equality_source[i]] += change[i];
    }
}

/* Keeps them by source, with the plain residuals that they leave at the current iterate. The Lagrangian's gradient in
 * the unknowns stays in the scratch. */
IC_LINKAGE void ic_keep_multipliers(ic_certificate *certificate, const ic_duals *duals) {
    const ic_model *model = certificate->model;
    const ic_context *cx = model->cx;
    const ic_plan *p = cx->plan;
    double *gradient = cx->scratch.unknown, *multipliers = certificate->multipliers;
    ic_clear(multipliers, p->variables + p->constraints);
    certificate->stationarity = certificate->complementarity = INFINITY;
    ic_gradient_in_forms(duals, model, cx->scratch.form);
    ic_gradient_in_unknowns(cx, cx->scratch.form, gradient);
    if (!isfinite(ic_dot(gradient, gradient, p->unknowns))) return;
    ic_recover_eliminated(cx, multipliers, gradient);
    certificate->stationarity = certificate->complementarity = 0;
    for (int j = 0; j < p->unknowns; j++)
        certificate->stationarity = ic_max(certificate->stationarity, fabs(gradient[j]));
    for (int i = 0; i < p->rows; i++) {
        const double multiplier = duals->multiplier[i];
        if (p->row_side[i]) multipliers[p->row_source[i]] += p->row_side[i] * multiplier;
        if (i < p->inequality_end)
            certificate->complementarity = ic_max(certificate->complementarity, fabs(multiplier * model->row_base[i]));
    }
}

/* What the back-offs of the constraints between nodes add to the Lagrangian, at the multipliers that were kept. */
IC_LINKAGE double ic_price_of_back_offs(const ic_certificate *certificate) {
    const ic_context *cx = certificate->model->cx;
    const ic_plan *p = cx->plan;
    double sum = 0;
    for (int source = p->variables; ic_has_spans(p) && source < p->variables + p->constraints; source++)
        if (certificate->multipliers[source] > 0 && ic_guard_of(p, source))
            sum += certificate->multipliers[source] * ic_max(-cx->given[p->upper[source]], 0);
    return sum;
}

/* Keeps the minimiser of the Lagrangian's quadratic model, which the last correction found. */
IC_LINKAGE void ic_keep_minimiser(ic_certificate *certificate) {
    const ic_context *cx = certificate->model->cx;
    double *move = cx->scratch.unknown;
    ic_to_unknowns(cx, certificate->newton->direction, move);
    IC_EACH(j, 0, cx->plan->variables) certificate->point[j] = certificate->model->current[j] + move[j];
}
