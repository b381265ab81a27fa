/* Checks that the best point is optimal: its cost is within the accuracy of a lower bound. */
#include "certificate.h"

static int is_current_best(const ic_certificate *certificate) {
    const ic_model *model = certificate->model;
    const ic_point *trial = certificate->trial;
    const ic_plan *p = model->cx->plan;
    if (!model->is_expanded || model->has_old_slopes || model->evaluation != trial->evaluations) return 0;
    for (int k = 0; k < p->unknowns - p->variables; k++)
        if (model->current[p->variables + k] != trial->values[p->definition[k]]) return 0;
    const size_t bytes = (size_t)p->variables * sizeof(double);
    return !memcmp(certificate->incumbent->best, model->current, bytes) &&
           !memcmp(trial->values, model->current, bytes);
}

/* Makes the best point the trial point and the current iterate, with its auxiliaries tight. Returns whether it is
 * finite. */
IC_LINKAGE int ic_expand_at_best(ic_certificate *certificate) {
    if (is_current_best(certificate)) return 1;
    ic_evaluate_at(certificate->trial, certificate->incumbent->best);
    const int is_finite = ic_expand(certificate->model, certificate->trial, IC_TANGENTS);
    ic_tick(certificate->model->cx->budget, IC_CONVEXIFYING);
    return is_finite;
}

/* The paper's rule makes no claim of accuracy, so its answers need only the tolerance's root. */
static double limit_of(const ic_incumbent *incumbent) {
    const double cost = incumbent->at_best.cost, accuracy = ic_asked_accuracy(incumbent, cost);
    if (!incumbent->cx->options->stop_on_decrease) return accuracy;
    return ic_max(accuracy, sqrt(accuracy * ic_size_of_cost(incumbent, cost)));
}

/* Where no multipliers exist, as at an infinite slope, interval arithmetic over the bounds may still give one. */
static int meets_interval_bound(ic_certificate *certificate, ic_refusal refusal) {
    const ic_context *cx = certificate->model->cx;
    const double least = cx->given[*cx->plan->least_cost];
    if (!(certificate->incumbent->at_best.cost - least <= certificate->limit))
        return ic_conclude(certificate, IC_NO_CERTIFICATE, refusal);
    certificate->bound = least;
    ic_copy(certificate->point, certificate->incumbent->best, cx->plan->variables);
    return ic_conclude(certificate, IC_INTERVAL_BOUND, IC_NOT_REFUSED);
}

static int is_within_limit(ic_certificate *certificate, double bound) {
    const double error = certificate->incumbent->at_best.cost - bound;
    if (error > certificate->limit && isfinite(error))
        certificate->limit = ic_max(certificate->limit, ic_cost_rounding(certificate->trial));
    return error <= certificate->limit;
}

/* Takes the search's multipliers. The conditions are of first order, so a search that has not yet looked for a way
 * down from a saddle must also show a positive Hessian. */
IC_LINKAGE int ic_certify_optimum(ic_certificate *certificate, const ic_duals *duals, int has_probed) {
    const ic_incumbent *incumbent = certificate->incumbent;
    ic_residuals found;
    certificate->limit = limit_of(incumbent);
    certificate->bound = -INFINITY;
    if (!incumbent->at_best.admissible) return ic_conclude(certificate, IC_NO_CERTIFICATE, IC_NOT_EXAMINED);
    if (!ic_expand_at_best(certificate)) return meets_interval_bound(certificate, IC_NO_SLOPE);
    const double across_kinks = ic_bound_across_kinks(certificate, duals);
    ic_duals own = ic_borrow_duals(duals, certificate->newton, 1);
    ic_drop_distant_kinks(&own, certificate->model);
    const double bound = ic_dual_bound(certificate, &own, !has_probed, &found);
    certificate->bound = ic_min(bound, across_kinks);
    if (!found.has_valid_multipliers) return meets_interval_bound(certificate, IC_NO_MULTIPLIERS);
    if (!is_within_limit(certificate, bound)) return meets_interval_bound(certificate, IC_GAP_REMAINS);
    if (!is_within_limit(certificate, across_kinks)) return meets_interval_bound(certificate, IC_NO_SUBGRADIENT);
    if (!has_probed && !found.is_convex && !incumbent->cx->plan->is_convex)
        return meets_interval_bound(certificate, IC_NEGATIVE_CURVATURE);
    ic_keep_minimiser(certificate);
    ic_keep_multipliers(certificate, &own);
    const double price = ic_price_of_back_offs(certificate);
    certificate->bound -= price;
    certificate->limit += price;
    return ic_conclude(certificate, IC_KKT_POINT, IC_NOT_REFUSED);
}
