/* Checks each bound at the step, and adapts the weight that makes it hold. */
#include "model.h"

#define IC_NO_STEP 1e-30        /* a squared length in typical sizes that rounding would swallow */
#define IC_BOUND_ROUNDING 1e-13 /* of an element's terms; a smaller shortfall is no failure */
#define IC_ROW_ROUNDING 1e-15   /* likewise, of its row's size */
#define IC_CLEAR_FAILURE 1e3    /* times that rounding; only such a failure refutes a declaration */
#define IC_MOST_SHORTFALL 1e3   /* times the row's size; a steep function far away says little about nearby */
#define IC_UNDEFINED_NORM 4     /* times its size: the shortfall of a norm outside its domain, which halves the step */
#define IC_FAINT_SERIES 0.1     /* a series with less weight is not worth computing */

/* Raises the weight so that the bound covers twice its shortfall over a step of this length. */
static void cover(double *weight, double shortfall, double length_to_power) {
    *weight = ic_min(IC_HUGE, 2 * (*weight + shortfall / length_to_power));
}

static int check_element(ic_model *model, const ic_group *g, const double *value, int output, int lane) {
    const int lanes = g->lanes, at = output * lanes + lane, row = g->row[output * g->count + lane];
    const int cost_row = model->cx->plan->rows;
    double tangent = 0, square = 0, size = fabs(g->base[at]);
    for (int i = 0; i < g->inputs; i++) {
        const double slope = g->gradient[(output * g->inputs + i) * lanes + lane], d = g->step[i * lanes + lane];
        tangent += slope * d;
        size += fabs(slope) * (fabs(g->point[i * lanes + lane]) + fabs(d));
        square += ic_square(d / g->scale[i * lanes + lane]);
    }
    if (row > cost_row || !(square > IC_NO_STEP)) return 0;
    const double row_size = model->scaling->row[row], margin = fabs(model->row_base[row]);
    const double rounding = IC_BOUND_ROUNDING * (size + fabs(g->excess[at])) + IC_ROW_ROUNDING * row_size;
    double shortfall = value[at] - (g->base[at] + tangent + g->excess[at]), length_to_power = 1;
    for (int k = 0; k < g->power; k++) length_to_power *= sqrt(square);
    if (g->kind == IC_EXACT && g->excess[at] < -IC_CLEAR_FAILURE * rounding) model->refutations[g->number]++;
    if (!isfinite(value[at])) {
        /* Outside the domain: aim for a bound that stops the step well short of here. */
        shortfall = (fabs(tangent) + (row < cost_row ? margin : 0) + rounding) * (1 << g->power);
    } else if (!(shortfall > rounding)) {
        return 0;
    } else if (shortfall > IC_CLEAR_FAILURE * rounding) {
        model->refutations[g->number]++;
    }
    if (g->on_demand) {
        const int was_off = g->weight[at] < 1;
        if (was_off) g->weight[at] = 1;
        return was_off;
    }
    shortfall = ic_min(shortfall, IC_MOST_SHORTFALL * (fabs(tangent) + g->excess[at] + margin + row_size));
    cover(g->weight + at, shortfall, length_to_power);
    return 1;
}

static int check_cone(ic_model *model, const ic_group *g, const double *value, int lane) {
    const int lanes = g->lanes;
    double actual = 0, linear = 0, square = 0;
    for (int o = 0; o < g->outputs; o++) {
        actual += ic_square(value[o * lanes + lane]);
        linear += ic_square(g->argument[(o + 1) * lanes + lane]);
    }
    for (int i = 0; i < g->inputs; i++)
        square += g->extra[(g->inputs + i) * lanes + lane] * g->step[i * lanes + lane] * g->step[i * lanes + lane];
    const double head = g->head[lane] + g->step[g->inputs * lanes + lane];
    const double bound = sqrt(linear) + head - g->argument[lane];
    const double size = bound + model->scaling->form[ic_head_forms(g)[lane]];
    const double shortfall =
        isfinite(actual) ? ic_min(sqrt(actual) - bound, IC_MOST_SHORTFALL * size) : IC_UNDEFINED_NORM * size;
    if (!(square > IC_NO_STEP) || !(shortfall > IC_BOUND_ROUNDING * size)) return 0;
    model->refutations[g->number]++;
    cover(g->weight + lane, shortfall, square);
    return 1;
}

/* Returns how many bounds fail at the step. The trial point is there, and has the constants that follow the point. */
IC_LINKAGE int ic_raise_weights(ic_model *model, int declared_only) {
    const ic_context *cx = model->cx;
    int failures = 0;
    IC_EACH_GROUP(g, cx) {
        if (!g.adaptive || (declared_only && !g.declared)) continue;
        const int input_lines = (g.inputs + g.constants) * g.lanes;
        double *input = cx->scratch.lane, *value = input + input_lines;
        ic_gather(&g, g.step, model->form_step, g.form, g.width);
        ic_copy(input, g.point, g.inputs * g.lanes);
        ic_gather(&g, input + g.inputs * g.lanes, cx->given, g.value + g.inputs * g.count, g.constants);
        ic_add_scaled(input, 1, g.step, g.inputs * g.lanes);
        ic_run_tangent(cx, &g, input, value);
        const int had_series = ic_uses_series(&g);
        for (int lane = 0; lane < g.count; lane++) {
            if (g.kind == IC_CONE) failures += check_cone(model, &g, value, lane);
            else
                for (int o = 0; o < g.outputs; o++) failures += check_element(model, &g, value, o, lane);
        }
        if (!had_series && ic_uses_series(&g)) ic_run_series(cx, &g);
    }
    return failures;
}

IC_LINKAGE void ic_lower_weights(ic_model *model, double factor) {
    IC_EACH_GROUP(g, model->cx) {
        const double least = model->cx->plan->group_least_weight[g.number];
        const double negligible = g.on_demand ? IC_FAINT_SERIES : 0;
        IC_EACH_LANE(l, g.outputs * g.lanes)
            g.weight[l] = ic_max(least, g.weight[l] > negligible ? factor * g.weight[l] : 0);
    }
}
