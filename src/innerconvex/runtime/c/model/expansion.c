/* Builds the model around a point, and evaluates it at a step. */
#include "model.h"

IC_LINKAGE void ic_lay_out_model(ic_model *model, const ic_scaling *scaling, ic_cursor *cursor) {
    const ic_plan *p = scaling->cx->plan;
    model->cx = scaling->cx;
    model->scaling = scaling;
    model->current = ic_take(cursor, p->unknowns);
    model->row_base = ic_take(cursor, ic_row_count(p));
    model->jacobian_base = ic_take(cursor, ic_slope_count(p));
    model->bend = ic_take_unset(cursor, ic_slope_count(p));
    model->step = ic_take(cursor, p->order);
    model->form_step = ic_take(cursor, p->forms);
    model->row = ic_take(cursor, ic_row_count(p));
    model->jacobian = model->jacobian_base;
}

static void take_current(ic_model *model, const ic_point *point) {
    const ic_plan *p = model->cx->plan;
    ic_copy(model->current, point->values, p->unknowns);
    model->at_current = point->verdict;
    model->evaluation = point->evaluations;
    for (int i = 0; i <= p->rows; i++) model->row_base[i] = ic_row_value(point, i);
    for (int k = 0; k < p->row_start[p->rows + 1]; k++) model->jacobian_base[k] = point->values[p->row_coefficient[k]];
}

/* Returns to the current iterate. */
IC_LINKAGE void ic_reset_step(ic_model *model) {
    const ic_plan *p = model->cx->plan;
    for (int i = p->linear_end; i < p->trust_end; i++) {
        const double unit =
            model->cx->options->trust_radius > 0 ? 1 : model->scaling->form[p->row_form[p->row_start[i]]];
        model->row_base[i] = -model->radius * unit;
    }
    ic_clear(model->step, p->order);
    ic_clear(model->form_step, p->forms);
    ic_copy(model->row, model->row_base, p->rows + 1);
    model->jacobian = model->jacobian_base;
    IC_EACH_GROUP(g, model->cx) {
        ic_clear(g.step, g.width * g.lanes);
        ic_clear(g.excess, g.outputs * g.lanes);
        if (g.kind != IC_CONE) continue;
        ic_copy(g.argument, g.head, g.lanes);
        ic_copy(g.argument + g.lanes, g.base, g.outputs * g.lanes);
        ic_clear(g.head_slope, g.inputs * g.lanes);
    }
}

/* The linear rows alone, which are finite even where the others are not. */
IC_LINKAGE void ic_expand_linear_rows(ic_model *model, const ic_point *point) {
    const ic_plan *p = model->cx->plan;
    take_current(model, point);
    for (int i = p->linear_end; i < p->nonlinear_end; i++) model->row_base[i] = 0;
    model->row_base[p->rows] = 0;
    model->is_expanded = 0;
    ic_reset_step(model);
}

/* An infinite slope is harmless only in a form that cannot move. */
static int has_finite_slopes(const ic_plan *p, const ic_group *g) {
    const int size = g->outputs * g->inputs * g->lanes;
    if (isfinite(ic_dot(g->gradient, g->gradient, size))) return 1;
    for (int k = 0; k < size; k++) {
        if (fabs(g->gradient[k]) < IC_OVERFLOW) continue;
        const int line = k / g->lanes, lane = k % g->lanes;
        if (lane < g->count) {
            const int form = g->form[line % g->inputs * g->count + lane];
            if (p->reduced_start[form + 1] > p->reduced_start[form]) return 0;
        }
        g->gradient[k] = 0;
    }
    return 1;
}

/* Whether the slopes that a group of equalities has will do at the point. They are the costliest part of a model. */
static int keeps_slopes(const ic_model *model, const ic_group *g, const ic_point *point) {
    const ic_plan *p = model->cx->plan;
    const int all = g->inputs * g->lanes;
    double *move = model->cx->scratch.lane;
    if (!ic_has_nonlinear_equalities(p) || !model->is_expanded || g->kind == IC_CONE) return 0;
    if (g->row[0] < p->inequality_end || g->row[0] >= p->nonlinear_end) return 0;
    ic_gather(g, move, point->values, g->value, g->inputs + g->constants);
    if (memcmp(move + all, g->constant, (size_t)(g->constants * g->lanes) * sizeof *move)) return 0;
    IC_EACH_LANE(l, all) move[l] = fabs(move[l] - g->point[l]) / g->scale[l];
    return ic_largest(move, all, 0) <= model->reuse;
}

static void bound_group(ic_model *model, const ic_group *g, ic_detail detail) {
    if (ic_uses_series(g)) ic_run_series(model->cx, g);
    if (g->kind == IC_CONE || !g->second_order) return;
    IC_EACH_LANE(l, g->lanes) g->dual[l] = 1;
    ic_run_hessian(model->cx, g);
    for (int i = 0; detail == IC_BOUNDS_AND_BENDS && i < g->inputs; i++)
        ic_scatter(g, model->bend, g->jacobian + i * g->count, g->hessian + ic_packed(i, i) * g->lanes, 1);
    if (g->kind == IC_SERIES) ic_clip_hessian(g, model->cx->scratch.lane);
}

static int expand_group(ic_model *model, const ic_group *g, const ic_point *point, ic_detail detail) {
    const ic_context *cx = model->cx;
    if (g->scaled) ic_gather(g, g->scale, model->scaling->form, g->form, g->inputs);
    else
        IC_EACH_LANE(l, g->inputs * g->lanes) g->scale[l] = 1;
    if (!keeps_slopes(model, g, point)) {
        ic_gather(g, g->point, point->values, g->value, g->inputs + g->constants);
        ic_run_tangent(cx, g, g->point, g->base);
        if (!has_finite_slopes(cx->plan, g)) return 0;
    }
    if (g->kind == IC_CONE) ic_gather(g, g->head, point->values, ic_cone_slots(g), 1);
    else ic_scatter(g, model->jacobian_base, g->jacobian, g->gradient, g->outputs * g->inputs);
    if (detail != IC_TANGENTS) bound_group(model, g, detail);
    return 1;
}

/* Adds the convex bounds to a model that has its tangents. */
IC_LINKAGE void ic_add_bounds(ic_model *model) {
    IC_EACH_GROUP(g, model->cx) bound_group(model, &g, IC_BOUNDS);
}

/* Makes the point the current iterate. Returns 0 if a value or slope is not finite. */
IC_LINKAGE int ic_expand(ic_model *model, const ic_point *point, ic_detail detail) {
    const ic_plan *p = model->cx->plan;
    take_current(model, point);
    model->expansions++;
    if (detail == IC_BOUNDS_AND_BENDS) ic_clear(model->bend, ic_slope_count(p));
    int is_finite = isfinite(point->verdict.violation);
    for (int i = 0; i <= p->rows; i++) is_finite &= isfinite(model->row_base[i]) != 0;
    if (is_finite) ic_model_calls(model->cx, point->values, model->doubts);
    IC_EACH_GROUP(g, model->cx) is_finite = is_finite && expand_group(model, &g, point, detail);
    ic_reset_step(model);
    model->has_old_slopes = model->reuse > 0 && ic_has_nonlinear_equalities(p);
    model->reuse = 0;
    return model->is_expanded = is_finite;
}

/* A cone's argument is (t - sum c_j d_j^2, F + J d). */
static void evaluate_cones(const ic_model *model, const ic_group *g) {
    const int lanes = g->lanes, all = g->inputs * lanes;
    double *a = g->argument;
    ic_gather(g, g->step, model->form_step, g->form, g->width);
    for (int i = 0; i < all; i += lanes)
        IC_EACH_LANE(l, lanes)
            g->head_slope[i + l] = -2 * (g->extra[i + l] + g->weight[l] * g->extra[all + i + l]) * g->step[i + l];
    ic_dot_lines(a, g->head_slope, g->step, g->inputs, lanes);
    IC_EACH_LANE(l, lanes) a[l] = g->head[l] + g->step[all + l] + 0.5 * a[l];
    for (int o = 0; o < g->outputs; o++)
        ic_dot_lines(a + (o + 1) * lanes, g->gradient + o * all, g->step, g->inputs, lanes);
    ic_add_scaled(a + lanes, 1, g->base, g->outputs * lanes);
}

IC_LINKAGE void ic_evaluate_model(ic_model *model, int only_linear_rows) {
    const ic_plan *p = model->cx->plan;
    ic_to_rows(p, model->jacobian_base, model->form_step, model->row);
    ic_add_scaled(model->row, 1, model->row_base, p->rows + 1);
    if (only_linear_rows) return;
    model->jacobian = model->bend; /* which only the review of a fresh model reads */
    ic_copy(model->jacobian, model->jacobian_base, ic_slope_count(p));
    IC_EACH_GROUP(g, model->cx) {
        if (g.kind == IC_CONE) evaluate_cones(model, &g);
        else ic_add_elements(model, &g);
    }
}

/* The model's cost at the step, with the head of each cone lowered onto its norm. */
IC_LINKAGE double ic_predicted_cost(const ic_model *model) {
    const ic_context *cx = model->cx;
    const ic_plan *p = cx->plan;
    double *shift = cx->scratch.unknown, *line = cx->scratch.lane, cost = model->row[p->rows];
    if (!p->cones) return cost;
    ic_clear(shift, p->unknowns);
    IC_EACH_CONE_GROUP(g, cx) {
        ic_dot_lines(line, g.argument + g.lanes, g.argument + g.lanes, g.outputs, g.lanes);
        IC_EACH_LANE(l, g.lanes) line[l] = sqrt(line[l]) - g.argument[l];
        ic_scatter(&g, shift, ic_cone_slots(&g), line, 1);
    }
    for (int k = p->row_start[p->rows]; k < p->row_start[p->rows + 1]; k++)
        for (int e = p->form_start[p->row_form[k]]; e < p->form_start[p->row_form[k] + 1]; e++)
            cost += model->jacobian[k] * cx->given[p->form_coefficient[e]] * shift[p->form_unknown[e]];
    return cost;
}

/* Adds the Hessian of the problem's own Lagrangian at the current iterate to W. */
IC_LINKAGE void ic_true_curvature(ic_model *model, const double *multiplier, const double *cone_z, int is_whole,
                                  double *hessian) {
    IC_EACH_GROUP(g, model->cx) {
        if (g.hessian_tape == g.tape_end || !(is_whole || g.second_order)) continue;
        if (g.kind == IC_CONE)
            IC_EACH_LANE(l, g.outputs * g.lanes) g.dual[l] = -cone_z[g.cone_entry + g.lanes + l];
        else ic_gather(&g, g.dual, multiplier, g.row, g.outputs);
        ic_run_hessian(model->cx, &g);
        ic_scatter(&g, hessian, g.entry, g.hessian, ic_triangle(g.inputs));
    }
}
