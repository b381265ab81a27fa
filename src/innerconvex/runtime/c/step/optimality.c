/* The search's own test of whether Newton steps have reached an optimum. It decides when to ask for a certificate. */
#include "step.h"

/* The decrement bounds the cost's error only if the regularisation was too small to hide anything. */
IC_LINKAGE int ic_is_optimal(const ic_course *c, const ic_duals *duals, const ic_model *model, ic_kkt kkt) {
    const int is_level = kkt.dual <= sqrt(kkt.accuracy * ic_max(kkt.size, kkt.curvature));
    const int has_settled = IC_SMALL_ERROR * c->regularisation <= kkt.accuracy && c->decrement <= kkt.accuracy;
    return (kkt.dual <= kkt.accuracy || (has_settled && is_level)) && model->at_current.admissible &&
           ic_gap(duals) + kkt.priced <= kkt.accuracy;
}

/* Whether the step just taken has left nothing to gain, so that only the equalities' residual remains. */
IC_LINKAGE int ic_is_last_step(const ic_course *c, const ic_duals *duals, ic_kkt kkt) {
    return c->regularisation == 0 && c->decrement <= kkt.accuracy && ic_gap(duals) <= kkt.accuracy;
}

/* Gauss-Newton steps can rest at a saddle, or creep so slowly that they seem to rest. The true Hessian tells, and
 * serves from then on. */
IC_LINKAGE int ic_true_hessian_confirms(ic_course *c, ic_state *s, ic_kkt kkt) {
    ic_use_true_hessian(&c->hessian);
    ic_drop_curvature(&c->hessian, 0);
    c->regularisation = ic_factorise_hessian(&c->hessian, &s->newton, &s->duals, &s->model, kkt.curvature);
    c->decrement = INFINITY;
    if (c->regularisation != 0) return 0;
    ic_find_direction(&s->newton, &s->duals, &s->model, s->duals.barrier, 0);
    c->decrement = s->newton.decrement;
    return c->decrement <= kkt.accuracy;
}

/* Under a function that saturates, an auxiliary can come to rest far above its definition. */
static int auxiliaries_are_tight(ic_point *trial, const ic_duals *duals, const ic_model *model, double accuracy) {
    const ic_plan *p = trial->cx->plan;
    double looseness = 0;
    if (p->unknowns == p->variables) return 1;
    ic_evaluate(trial, 1);
    for (int i = p->definition_end; i <= p->rows; i++)
        looseness += duals->multiplier[i] * (model->row_base[i] - ic_row_value(trial, i));
    return looseness <= IC_LARGE_ERROR * accuracy;
}

/* Tells an optimum from a saddle. Either way the matrix is left factorised. */
IC_LINKAGE ic_outcome ic_classify(const ic_course *c, ic_state *s, ic_kkt kkt) {
    if (!auxiliaries_are_tight(&s->trial, &s->duals, &s->model, kkt.accuracy)) return IC_FAILED;
    if (c->regularisation == 0 && isfinite(c->decrement)) return IC_OPTIMAL;
    return ic_has_negative_curvature(&s->newton, &s->duals, &s->model, kkt.curvature) ? IC_SADDLE : IC_OPTIMAL;
}

/* Whether the current iterate is as good as the best point, whose violations may have bought it a little. */
IC_LINKAGE int ic_current_is_best(const ic_duals *duals, const ic_model *model, const ic_incumbent *incumbent) {
    const ic_plan *p = duals->cx->plan;
    const ic_verdict best = incumbent->at_best;
    double bought = 0;
    for (int i = 0; i < p->rows; i++) bought += fabs(duals->multiplier[i]) * best.violation;
    if (model->at_current.cost <= best.cost + ic_accuracy(incumbent, best.cost) + 2 * bought) return 1;
    /* At a degenerate optimum they buy more than the multipliers say, but the two points stay close. */
    int is_same = best.violation > 0;
    for (int j = 0; j < p->variables; j++)
        is_same &= fabs(incumbent->best[j] - model->current[j]) <= IC_SLIGHT_MOVE * duals->scaling->unknown[j];
    return is_same;
}
