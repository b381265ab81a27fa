/* The convex bound of each element at the step: its excess over the tangent, with two derivatives. */
#include "model.h"

static int has_weight(const ic_group *g) { return ic_largest(g->weight, g->outputs * g->lanes, 0) > 0; }
static int is_regularised(const ic_group *g) { return !g->on_demand && has_weight(g); }
IC_LINKAGE int ic_uses_series(const ic_group *g) { return g->extras && (!g->on_demand || has_weight(g)); }

IC_LINKAGE void ic_clip_hessian(const ic_group *g, double *scratch) {
    ic_clip(&(ic_hessians){g->inputs, g->count, g->lanes, g->hessian, g->scale}, scratch);
}

/* result = the series' weight times `line` */
static void weigh_series(const ic_group *g, double *result, const double *line) {
    if (g->on_demand)
        IC_EACH_LANE(l, g->lanes) result[l] = g->weight[l] * line[l];
    else ic_copy(result, line, g->lanes);
}

/* With r the step's scaled length, fills r^2, r^(power - 2) and the gradient of r^2 / 2. */
static void measure_step(const ic_group *g, double *square, double *power, double *slope) {
    const int lanes = g->lanes;
    IC_EACH_LANE(l, g->inputs * lanes) slope[l] = g->step[l] / (g->scale[l] * g->scale[l]);
    ic_dot_lines(square, slope, g->step, g->inputs, lanes);
    IC_EACH_LANE(l, lanes) power[l] = g->power % 2 ? sqrt(square[l]) : 1;
    for (int k = g->power; k >= 4; k -= 2)
        IC_EACH_LANE(l, lanes) power[l] *= square[l];
}

/* Exchanges the group's point with the lines in `other`, so that a tape can run at the step. */
static void swap_point(const ic_group *g, double *other) {
    IC_EACH_LANE(l, g->inputs * g->lanes) {
        const double kept = g->point[l];
        g->point[l] = other[l], other[l] = kept;
    }
}

static void exact_excess(const ic_context *cx, const ic_group *g, double *slope, double *scratch) {
    const int lanes = g->lanes, all = g->inputs * lanes;
    double *moved = scratch, *value = moved + all, *gradient = value + lanes;
    IC_EACH_LANE(l, all) moved[l] = g->point[l] + g->step[l];
    swap_point(g, moved);
    ic_run_tangent(cx, g, g->point, value);
    swap_point(g, moved);
    ic_dot_lines(g->excess, g->gradient, g->step, g->inputs, lanes);
    IC_EACH_LANE(l, all) slope[l] = gradient[l] - g->gradient[l];
    IC_EACH_LANE(l, lanes) g->excess[l] = value[l] - g->base[l] - g->excess[l];
    for (int i = 0; i < g->inputs; i++) /* an infinite slope spoils the value too */
        IC_EACH_LANE(l, lanes) g->excess[l] += 0 * slope[i * lanes + l];
}

static void series_excess(const ic_group *g, double *slope, double *power) {
    const int lanes = g->lanes, n = g->inputs;
    double *excess = g->excess;
    for (int i = 0; i < n; i++)
        for (int j = 0; j < n; j++)
            ic_add_product(slope + i * lanes, g->hessian + ic_packed(i, j) * lanes, g->step + j * lanes, lanes);
    ic_dot_lines(excess, slope, g->step, n, lanes);
    IC_EACH_LANE(l, lanes) excess[l] *= 0.5;
    if (!ic_uses_series(g)) return;
    for (int i = 0; i < n; i++) {
        const double *d = g->step + i * lanes;
        weigh_series(g, power, d);
        for (int line = i, order = 3; line < g->extras; line += 2 * n, order++) {
            const double *rising = g->extra + line * lanes, *falling = rising + n * lanes;
            IC_EACH_LANE(l, lanes) {
                const double up = rising[l], down = falling[l];
                power[l] *= fabs(d[l]);
                const double term = (d[l] > 0 ? up : down) * power[l];
                slope[i * lanes + l] += order * term;
                excess[l] += term * d[l];
            }
        }
    }
}

/* Adds the excess and its gradient to the model's rows and Jacobian. */
IC_LINKAGE void ic_add_elements(ic_model *model, const ic_group *g) {
    const int lanes = g->lanes, all = g->inputs * lanes, regularised = is_regularised(g);
    double *slope = model->cx->scratch.lane, *scratch = slope + g->outputs * all;
    ic_clear(g->excess, g->outputs * lanes);
    if (!g->second_order && !regularised) return;
    ic_gather(g, g->step, model->form_step, g->form, g->inputs);
    ic_clear(slope, g->outputs * all);
    if (g->kind == IC_EXACT) exact_excess(model->cx, g, slope, scratch);
    else if (g->second_order) series_excess(g, slope, scratch);
    if (regularised) {
        double *square = scratch, *power = square + lanes, *half_slope = power + lanes;
        measure_step(g, square, power, half_slope);
        for (int o = 0; o < g->outputs; o++) {
            const double *weight = g->weight + o * lanes;
            IC_EACH_LANE(l, lanes) g->excess[o * lanes + l] += weight[l] * power[l] * square[l];
            for (int i = 0; i < all; i += lanes)
                IC_EACH_LANE(l, lanes) slope[o * all + i + l] += g->power * weight[l] * power[l] * half_slope[i + l];
        }
    }
    ic_scatter(g, model->row, g->row, g->excess, g->outputs);
    ic_scatter(g, model->jacobian, g->jacobian, slope, g->outputs * g->inputs);
}

static void add_series_curvature(const ic_group *g, double *block, double *power) {
    const int lanes = g->lanes, n = g->inputs;
    for (int i = 0; i < n; i++) {
        const double *d = g->step + i * lanes;
        double *diagonal = block + ic_packed(i, i) * lanes;
        weigh_series(g, power, g->dual);
        for (int line = i, order = 3; line < g->extras; line += 2 * n, order++) {
            const double *rising = g->extra + line * lanes, *falling = rising + n * lanes;
            IC_EACH_LANE(l, lanes) {
                const double up = rising[l], down = falling[l];
                power[l] *= fabs(d[l]);
                diagonal[l] += order * (order - 1) * (d[l] > 0 ? up : down) * power[l];
            }
        }
    }
}

static void add_regularisation_curvature(const ic_group *g, double *block, double *scratch) {
    const int lanes = g->lanes;
    double *square = scratch, *power = square + lanes, *weight = power + lanes, *slope = weight + lanes;
    measure_step(g, square, power, slope);
    ic_dot_lines(weight, g->weight, g->dual, g->outputs, lanes);
    IC_EACH_LANE(l, lanes) {
        weight[l] *= g->power * power[l];
        square[l] = weight[l] * (g->power - 2) / (square[l] + IC_UNDERFLOW);
    }
    for (int i = 0; i < g->inputs; i++) {
        const double *scale = g->scale + i * lanes;
        for (int j = 0; j <= i; j++, block += lanes)
            IC_EACH_LANE(l, lanes) block[l] += square[l] * slope[i * lanes + l] * slope[j * lanes + l];
        IC_EACH_LANE(l, lanes) block[l - lanes] += weight[l] / (scale[l] * scale[l]);
    }
}

static void add_element_curvature(ic_model *model, const ic_group *g, const double *multiplier, double *hessian) {
    const int lanes = g->lanes, entries = ic_triangle(g->inputs), regularised = is_regularised(g);
    double *block = model->cx->scratch.lane, *scratch = block + entries * lanes;
    if (!g->second_order && !regularised) return;
    if (g->kind == IC_EXACT) {
        IC_EACH_LANE(l, g->inputs * lanes) scratch[l] = g->point[l] + g->step[l];
        IC_EACH_LANE(l, lanes) g->dual[l] = 1;
        swap_point(g, scratch);
        ic_run_hessian(model->cx, g);
        swap_point(g, scratch);
        ic_clip_hessian(g, scratch); /* a declaration may be false, and a step may leave the bounds */
    }
    ic_gather(g, g->dual, multiplier, g->row, g->outputs);
    if (!g->second_order) ic_clear(block, entries * lanes);
    for (int e = 0; g->second_order && e < entries * lanes; e += lanes)
        IC_EACH_LANE(l, lanes) block[e + l] = g->dual[l] * g->hessian[e + l];
    if (ic_uses_series(g)) add_series_curvature(g, block, scratch);
    if (regularised) add_regularisation_curvature(g, block, scratch);
    ic_scatter(g, hessian, g->entry, block, entries);
}

/* Adds the elements' bounds' Hessians at the step, times the rows' multipliers, to W. */
IC_LINKAGE void ic_model_curvature(ic_model *model, const double *multiplier, double *hessian) {
    IC_EACH_GROUP(g, model->cx)
        if (g.kind != IC_CONE) add_element_curvature(model, &g, multiplier, hessian);
}
