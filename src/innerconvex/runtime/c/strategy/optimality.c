/* Whether Newton steps have reached an optimum. */
#include "strategy.h"

#define IC_RESIDUAL_ROUNDING 4e-16 /* of a row's size and slack */
#define IC_LEAST_ROW_PRICE 0.1     /* of the cost's size, for a row whose multiplier is still too small */

IC_LINKAGE ic_survey ic_survey_centre(const ic_solver *s, const ic_course *c) {
    const ic_plan *p = s->cx.plan;
    const ic_duals *duals = &s->duals;
    const double *size = s->sizes.row;
    ic_survey v = {
        .dual = ic_dual_error(duals, &s->model), .accuracy = ic_centre_accuracy(s), .size = ic_centre_size(s)};
    v.curvature = ic_max(ic_slope(&s->model, p->rows), v.size) / p->unknowns;
    for (int i = 0; i < p->rows; i++) {
        const double residual =
            fabs(ic_residual(duals, &s->model, i)) - IC_RESIDUAL_ROUNDING * (size[i] + duals->slack[i]);
        const double priced = fabs(duals->multiplier[i]) * ic_max(residual, 0);
        v.priced_residual += priced;
        v.primal = ic_max(v.primal, ic_max(priced, IC_LEAST_ROW_PRICE * residual * size[p->rows] / size[i]));
        if (i < p->inequality_end) v.centrality = ic_max(v.centrality, duals->slack[i] * duals->slack_dual[i]);
    }
    IC_EACH_CONE_GROUP(g, &s->cx)
        for (int l = 0; l < g.count; l++) {
            const double *slack = duals->cone_s + g.cone_entry, price = duals->cone_z[g.cone_entry + l];
            double priced = 0;
            for (int o = 0, at = l; o <= g.outputs; o++, at += g.lanes)
                priced += price * fabs(g.argument[at] - slack[at]);
            v.priced_residual += priced;
            v.primal = ic_max(v.primal, priced);
        }
    /* What dependent rows leave within their tolerance, no step can remove. */
    if (c->dependence.standstills && s->model.at_centre.admissible) v.primal = v.priced_residual = 0;
    return v;
}

#define IC_SHIFTED_ERROR 1e-2 /* of the shift: what it could hide over a move of a tenth of a typical size */

/* The decrement bounds the cost's error only if the curvature needed next to no shift. */
IC_LINKAGE int ic_is_optimal(const ic_solver *s, const ic_course *c, ic_survey v) {
    const int is_level = v.dual <= sqrt(v.accuracy * ic_max(v.size, v.curvature));
    const int has_settled = IC_SHIFTED_ERROR * c->shift <= v.accuracy && c->decrement <= v.accuracy && is_level;
    return (v.dual <= v.accuracy || has_settled) && s->model.at_centre.admissible &&
           ic_gap(&s->duals) + v.priced_residual <= v.accuracy;
}

#define IC_MOST_LOOSENESS 10 /* accuracies; the barrier alone leaves about one */

/* Under a function that saturates, an auxiliary can come to rest far above its definition. */
static int auxiliaries_are_tight(ic_solver *s, double accuracy) {
    const ic_plan *p = s->cx.plan;
    double looseness = 0;
    if (p->unknowns == p->variables) return 1;
    ic_evaluate(&s->trial, 1);
    for (int i = p->definition_end; i <= p->rows; i++)
        looseness += s->duals.multiplier[i] * (s->model.row_base[i] - ic_row_value(&s->trial, i));
    return looseness <= IC_MOST_LOOSENESS * accuracy;
}

#define IC_SADDLE_CURVATURE 1e-6 /* typical curvatures; a fainter negative one is left to the probes */

/* Tells an optimum from a saddle. Either way the matrix is left factorised. */
IC_LINKAGE ic_outcome ic_classify(ic_solver *s, const ic_course *c, ic_survey v) {
    const double faint = IC_SADDLE_CURVATURE * v.curvature;
    if (!auxiliaries_are_tight(s, v.accuracy)) return IC_FAILED;
    if (c->shift == 0 && isfinite(c->decrement)) return IC_SOLVED;
    return ic_factorise_shifted(s, &(ic_shifts){faint, 0}, v.curvature, IC_TRUE_CURVATURE) > faint ? IC_SADDLE
                                                                                                   : IC_SOLVED;
}

/* Gauss-Newton steps can rest at a saddle, or creep so slowly that they seem to rest. The true curvature tells. */
IC_LINKAGE int ic_is_confirmed(ic_solver *s, ic_course *c, ic_survey v) {
    c->shift = ic_factorise_shifted(s, &c->shifts, v.curvature, IC_TRUE_CURVATURE);
    c->decrement = INFINITY;
    if (c->shift != 0) return 0;
    ic_find_direction(&s->newton, &s->duals, &s->model, s->duals.barrier, 0);
    c->decrement = s->newton.decrement;
    return c->decrement <= v.accuracy;
}

/* Whether the step just taken has left nothing to gain, so that only the equalities' residual remains. */
IC_LINKAGE int ic_is_last_step(const ic_solver *s, const ic_course *c, ic_survey v) {
    return c->shift == 0 && c->decrement <= v.accuracy && ic_gap(&s->duals) <= v.accuracy;
}
