/* Builds the model around the trial point, and evaluates it at a step. */
#include "work.h"

static int slopes_of(const ic_plan *p) { return p->row_start[p->rows + 1] + 1; }

static void take_centre(ic_work *work) {
    const ic_plan *p = work->plan;
    ic_copy(work->centre, work->values, p->unknowns);
    work->at_centre = work->trial;
    for (int i = 0; i <= p->rows; i++) work->row_base[i] = work->values[p->row_value[i]];
    for (int k = 0; k < slopes_of(p) - 1; k++) work->jacobian_base[k] = work->values[p->row_coefficient[k]];
}

/* Returns to the centre. */
IC_LINKAGE void ic_reset_step(ic_work *work) {
    const ic_plan *p = work->plan;
    for (int i = p->linear_end; i < p->trust_end; i++) {
        const double unit = work->options->trust_radius > 0 ? 1 : work->form_scale[p->row_form[p->row_start[i]]];
        work->row_base[i] = -work->radius * unit;
    }
    ic_clear(work->step, p->order);
    ic_clear(work->form_step, p->forms);
    ic_copy(work->row, work->row_base, p->rows + 1);
    ic_copy(work->jacobian, work->jacobian_base, slopes_of(p));
    IC_EACH_GROUP(g, work) {
        ic_clear(g.step, g.width * g.lanes);
        ic_clear(g.excess, g.outputs * g.lanes);
        if (g.kind != IC_CONE) continue;
        ic_copy(g.argument, g.head, g.lanes);
        ic_copy(g.argument + g.lanes, g.base, g.outputs * g.lanes);
        ic_clear(g.head_slope, g.inputs * g.lanes);
    }
}

/* The linear rows alone, which are finite even where the others are not. */
IC_LINKAGE void ic_expand_linear_rows(ic_work *work) {
    const ic_plan *p = work->plan;
    take_centre(work);
    for (int i = p->linear_end; i < p->nonlinear_end; i++) work->row_base[i] = 0;
    work->row_base[p->rows] = 0;
    work->expanded = 0;
    ic_reset_step(work);
}

/* An infinite slope is harmless only in a form that cannot move. */
static int has_finite_slopes(const ic_plan *p, const ic_group *g) {
    const int size = g->outputs * g->inputs * g->lanes;
    if (isfinite(ic_dot(g->gradient, g->gradient, size))) return 1;
    for (int k = 0; k < size; k++) {
        if (fabs(g->gradient[k]) < 1e150) continue;
        const int line = k / g->lanes, lane = k % g->lanes;
        if (lane < g->count) {
            const int form = g->form[line % g->inputs * g->count + lane];
            if (p->reduced_start[form + 1] > p->reduced_start[form]) return 0;
        }
        g->gradient[k] = 0;
    }
    return 1;
}

static int expand_group(ic_work *work, const ic_group *g, int convex) {
    ic_gather(g, g->point, work->values, g->value, g->inputs + g->constants);
    if (g->scaled) ic_gather(g, g->scale, work->form_scale, g->form, g->inputs);
    else
        IC_EACH_LANE(l, g->inputs * g->lanes) g->scale[l] = 1;
    ic_run_tangent(work, g, g->base);
    if (!has_finite_slopes(work->plan, g)) return 0;
    if (convex && ic_uses_series(g)) ic_run_series(work, g);
    if (g->kind == IC_CONE) {
        ic_gather(g, g->head, work->values, g->value + (g->inputs + g->constants) * g->count, 1);
        return 1;
    }
    ic_scatter(g, work->jacobian_base, g->jacobian, g->gradient, g->outputs * g->inputs);
    if (convex && g->second_order) {
        IC_EACH_LANE(l, g->lanes) g->dual[l] = 1;
        ic_run_hessian(work, g);
        for (int i = 0; work->keeps_bends && i < g->inputs; i++)
            ic_scatter(g, work->bend, g->jacobian + i * g->count, g->hessian + ic_packed(i, i) * g->lanes, 1);
        if (g->kind == IC_SERIES) ic_clip_hessian(g, work->lane_scratch);
    }
    return 1;
}

/* Makes the trial point the centre, with bounds if `convex` and with tangents alone otherwise.
 * Returns 0, with the culprit set, if a value or slope is not finite. */
IC_LINKAGE int ic_expand(ic_work *work, int convex) {
    const ic_plan *p = work->plan;
    ic_tick(work, NULL);
    ic_follow_growth(work);
    take_centre(work);
    work->expanded = isfinite(work->trial.violation);
    for (int i = 0; i <= p->rows; i++) work->expanded &= isfinite(work->row_base[i]) != 0;
    IC_EACH_GROUP(g, work) work->expanded = work->expanded && expand_group(work, &g, convex);
    if (work->is_rescaled) ic_size_constraints(work);
    if (work->is_rescaled) ic_extend_reaches(work);
    work->is_rescaled = !work->expanded;
    ic_reset_step(work);
    ic_tick(work, &work->output->convexification_time);
    return work->expanded;
}

IC_LINKAGE void ic_evaluate_model(ic_work *work) {
    const ic_plan *p = work->plan;
    ic_to_rows(p, work->jacobian_base, work->form_step, work->row);
    ic_add_scaled(work->row, 1, work->row_base, p->rows + 1);
    if (work->mode == IC_LINEAR_ROWS) return;
    ic_copy(work->jacobian, work->jacobian_base, slopes_of(p));
    IC_EACH_GROUP(g, work) {
        if (g.kind == IC_CONE) ic_evaluate_cones(work, &g);
        else ic_add_elements(work, &g);
    }
}

/* The model's cost at the step, with the head of each cone lowered onto its norm. */
IC_LINKAGE double ic_predicted_cost(ic_work *work) {
    const ic_plan *p = work->plan;
    double *shift = work->unknown_scratch, *line = work->lane_scratch, cost = work->row[p->rows];
    if (!p->cones) return cost;
    ic_clear(shift, p->unknowns);
    IC_EACH_GROUP(g, work) {
        if (g.kind != IC_CONE) continue;
        ic_dot_lines(line, g.argument + g.lanes, g.argument + g.lanes, g.outputs, g.lanes);
        IC_EACH_LANE(l, g.lanes) line[l] = sqrt(line[l]) - g.argument[l];
        ic_scatter(&g, shift, g.value + (g.inputs + g.constants) * g.count, line, 1);
    }
    for (int k = p->row_start[p->rows]; k < p->row_start[p->rows + 1]; k++)
        for (int e = p->form_start[p->row_form[k]]; e < p->form_start[p->row_form[k] + 1]; e++)
            cost += work->jacobian[k] * work->values[p->form_coefficient[e]] * shift[p->form_unknown[e]];
    return cost;
}

/* Leaves the Lagrangian's gradient in form_scratch. */
IC_LINKAGE void ic_gradient_in_forms(ic_work *work) {
    ic_from_rows(work->plan, work->jacobian, work->multiplier, work->form_scratch);
    if (work->mode == IC_LINEAR_ROWS) return;
    IC_EACH_GROUP(g, work)
        if (g.kind == IC_CONE) ic_cones_to_forms(work, &g, -1, g.z);
}

IC_LINKAGE void ic_lagrangian_gradient(ic_work *work) {
    ic_gradient_in_forms(work);
    ic_from_forms(work, work->form_scratch, work->gradient);
}

/* Likewise, with the part of each multiplier that only the barrier's restraint balances left out. */
IC_LINKAGE void ic_restrained_gradient(ic_work *work) {
    const ic_plan *p = work->plan;
    double *net = work->row_scratch;
    ic_copy(net, work->multiplier, p->rows + 1);
    IC_EACH(i, 0, p->inequality_end) net[i] -= work->barrier * ic_restraint(work->slack[i], work->reach[i]);
    ic_from_rows(p, work->jacobian, net, work->form_scratch);
    IC_EACH_GROUP(g, work) {
        if (g.kind != IC_CONE) continue;
        ic_cones_to_forms(work, &g, -1, g.z);
        ic_restrain_cones(work, &g, work->barrier);
    }
    ic_from_forms(work, work->form_scratch, work->gradient);
}

/* These two set W to the Hessian of the Lagrangian, of the model or of the problem itself. */
IC_LINKAGE void ic_model_curvature(ic_work *work) {
    ic_clear(work->hessian, work->plan->hessian_entries);
    if (work->mode == IC_LINEAR_ROWS) return;
    IC_EACH_GROUP(g, work)
        if (g.kind != IC_CONE) ic_add_element_curvature(work, &g);
}

IC_LINKAGE void ic_true_curvature(ic_work *work) {
    ic_tick(work, NULL);
    ic_clear(work->hessian, work->plan->hessian_entries);
    IC_EACH_GROUP(g, work) {
        if (g.hessian_tape == g.tape_end) continue;
        if (g.kind == IC_CONE)
            IC_EACH_LANE(l, g.outputs * g.lanes) g.dual[l] = -g.z[g.lanes + l];
        else ic_gather(&g, g.dual, work->multiplier, g.row, g.outputs);
        ic_run_hessian(work, &g);
        ic_scatter(&g, work->hessian, g.entry, g.hessian, ic_triangle(g.inputs));
    }
    ic_tick(work, &work->output->evaluation_time);
}
