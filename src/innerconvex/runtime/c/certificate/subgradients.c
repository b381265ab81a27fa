/* Kinks that a search holds on one side. A point that rests on them has a zero subgradient if it is optimal on both
 * sides. A border across which the model jumps for the worse, or off an equality, is a constraint instead. */
#include "certificate.h"

/* Whether the current iterate presses against this border. A wrong choice here can only make a check fail. */
IC_LINKAGE int ic_presses_border(const ic_duals *duals, const ic_model *model, int k) {
    const ic_plan *p = duals->cx->plan;
    const double *size = duals->scaling->row;
    const int i = p->trust_end + k;
    return -model->row_base[i] / size[i] <= duals->multiplier[i] * size[i] / size[p->rows];
}

/* The other borders are no constraints of the user's, so they may not hold the point. */
IC_LINKAGE void ic_drop_distant_kinks(ic_duals *own, const ic_model *model) {
    IC_EACH_KINK(k, own->cx->plan)
        if (!ic_presses_border(own, model, k)) own->multiplier[own->cx->plan->trust_end + k] = 0;
}

#define IC_LEAST_JUMP 1e-6   /* of a row's size, and */
#define IC_STEEPEST_KINK 100 /* times the distance to the border: a smaller change across it is no jump */

/* Evaluates the current iterate on the far side of a border. The caller must apply the parameters again afterwards. */
IC_LINKAGE ic_jump ic_jump_across(ic_point *trial, const ic_model *model, const ic_duals *duals, int k) {
    const ic_plan *p = model->cx->plan;
    const double *size = duals->scaling->row;
    const double distance = fabs(model->row_base[p->trust_end + k] / size[p->trust_end + k]);
    double jump = 0, of_equalities = 0, price = 0, *side = trial->values + p->branch_side[k];
    const double held = *side;
    *side = ic_crossed_side(p, k, held);
    ic_apply_parameters(trial);
    ic_evaluate_unknowns(trial, model->current);
    *side = held;
    for (int i = p->branch_end; i <= p->rows; i++) {
        const double value = ic_row_value(trial, i), change = value - model->row_base[i];
        if (!isfinite(value)) return IC_JUMP_FOR_WORSE;
        const int is_newly_broken = i < p->inequality_end && value > IC_LEAST_JUMP * size[i];
        if (i < p->inequality_end && !is_newly_broken && change > 0) continue;
        jump = ic_max(jump, fabs(change) / size[i]);
        if (i >= p->inequality_end && i < p->rows) of_equalities = ic_max(of_equalities, fabs(change) / size[i]);
        price += is_newly_broken ? size[p->rows] * value / size[i] : duals->multiplier[i] * change;
    }
    const double least = IC_LEAST_JUMP + IC_STEEPEST_KINK * distance;
    if (!(jump > least)) return IC_NO_JUMP;
    return price > 0 ? IC_JUMP_FOR_WORSE : of_equalities > least ? IC_JUMP_OFF_EQUALITY : IC_JUMP_FOR_BETTER;
}

static void expand_on_present_sides(ic_certificate *certificate) {
    ic_apply_parameters(certificate->trial);
    ic_evaluate_at(certificate->trial, certificate->incumbent->best);
    ic_expand(certificate->model, certificate->trial, IC_TANGENTS);
}

/* Returns the dual bound on the far side of the kinks that the current iterate presses against, or infinity if there
 * are none. The model is then as it was. */
IC_LINKAGE double ic_bound_across_kinks(ic_certificate *certificate, const ic_duals *duals) {
    ic_model *model = certificate->model;
    const ic_plan *p = model->cx->plan;
    double *values = certificate->trial->values, *held = certificate->newton->row_target, bound = INFINITY;
    int pressed = 0, crossed = 0;
    IC_EACH_KINK(k, p) {
        held[k] = values[p->branch_side[k]];
        if (held[k] == p->branch_only_side[k] || !ic_presses_border(duals, model, k)) held[k] = 0;
        pressed += held[k] != 0;
        if (held[k] != 0 && p->branch_may_jump[k] &&
            ic_jump_across(certificate->trial, model, duals, k) >= IC_JUMP_OFF_EQUALITY)
            held[k] = 0;
    }
    if (!pressed) return bound;
    ic_duals own = ic_borrow_duals(duals, certificate->newton, 1);
    ic_drop_distant_kinks(&own, model);
    IC_EACH_KINK(k, p) {
        double *multiplier = own.multiplier + p->trust_end + k;
        if (held[k] == 0 || values[p->branch_side[k]] != held[k]) continue;
        values[p->branch_side[k]] = ic_crossed_side(p, k, held[k]);
        crossed++;
        if (!p->branch_step[k]) continue;
        multiplier[-p->branch_step[k]] = *multiplier; /* the next cell has this border at its other end */
        *multiplier = 0;
    }
    if (crossed) {
        ic_residuals found;
        expand_on_present_sides(certificate);
        bound = model->is_expanded ? ic_dual_bound(certificate, &own, 0, &found) : -INFINITY;
    }
    IC_EACH_KINK(k, p)
        if (held[k] != 0) values[p->branch_side[k]] = held[k];
    expand_on_present_sides(certificate);
    return bound;
}
