/* Checks each bound at the step, and adapts the weight that makes it hold. */
#include "work.h"

/* Raises the weight so that the bound covers twice its shortfall over a step of this length. */
static void cover(double *weight, double shortfall, double length_to_power) {
    *weight = ic_min(1e100, 2 * (*weight + shortfall / length_to_power));
}

static int check_element(ic_work *work, const ic_group *g, const double *value, int output, int lane) {
    const int lanes = g->lanes, at = output * lanes + lane, row = g->row[output * g->count + lane];
    double tangent = 0, square = 0, size = fabs(g->base[at]);
    for (int i = 0; i < g->inputs; i++) {
        const double slope = g->gradient[(output * g->inputs + i) * lanes + lane], d = g->step[i * lanes + lane];
        tangent += slope * d;
        size += fabs(slope) * (fabs(g->point[i * lanes + lane]) + fabs(d));
        square += (d / g->scale[i * lanes + lane]) * (d / g->scale[i * lanes + lane]);
    }
    if (row > work->plan->rows || !(square > 1e-30)) return 0;
    const double rounding = 1e-13 * (size + fabs(g->excess[at])) + 1e-15 * work->row_scale[row];
    double shortfall = value[at] - (g->base[at] + tangent + g->excess[at]), length_to_power = 1;
    for (int k = 0; k < g->power; k++) length_to_power *= sqrt(square);
    if (g->kind == IC_EXACT && g->excess[at] < -1e3 * rounding) work->refutations[g->number]++;
    if (!isfinite(value[at])) {
        /* Outside the domain: aim for a bound that stops the step well short of here. */
        const double room = row < work->plan->rows ? fabs(work->row_base[row]) : 0;
        shortfall = (fabs(tangent) + room + rounding) * (1 << g->power);
    } else if (!(shortfall > rounding)) {
        return 0;
    } else if (shortfall > 1e3 * rounding) {
        work->refutations[g->number]++;
    }
    if (g->on_demand) return g->weight[at] < 1 ? (g->weight[at] = 1, 1) : 0;
    /* A steep function far away says little about the weight needed nearby. */
    shortfall =
        ic_min(shortfall, 1e3 * (fabs(tangent) + g->excess[at] + fabs(work->row_base[row]) + work->row_scale[row]));
    cover(g->weight + at, shortfall, length_to_power);
    return 1;
}

static int check_cone(ic_work *work, const ic_group *g, const double *value, int lane) {
    const int lanes = g->lanes;
    double actual = 0, linear = 0, square = 0;
    for (int o = 0; o < g->outputs; o++) {
        actual += value[o * lanes + lane] * value[o * lanes + lane];
        linear += g->argument[(o + 1) * lanes + lane] * g->argument[(o + 1) * lanes + lane];
    }
    for (int i = 0; i < g->inputs; i++)
        square += g->extra[(g->inputs + i) * lanes + lane] * g->step[i * lanes + lane] * g->step[i * lanes + lane];
    const double head = g->head[lane] + g->step[g->inputs * lanes + lane];
    const double bound = sqrt(linear) + head - g->argument[lane];
    const double size = bound + work->form_scale[g->form[g->inputs * g->count + lane]];
    const double shortfall = isfinite(actual) ? ic_min(sqrt(actual) - bound, 1e3 * size) : 4 * size;
    if (!(square > 1e-30) || !(shortfall > 1e-13 * size)) return 0;
    work->refutations[g->number]++;
    cover(g->weight + lane, shortfall, square);
    return 1;
}

/* Returns how many bounds fail at the step. */
IC_LINKAGE int ic_raise_weights(ic_work *work, int declared_only) {
    int failures = 0;
    IC_EACH_GROUP(g, work) {
        if (!g.adaptive || (declared_only && !g.declared)) continue;
        const int all = g.inputs * g.lanes;
        double *centre = work->lane_scratch, *value = centre + all;
        ic_gather(&g, g.step, work->form_step, g.form, g.width);
        ic_copy(centre, g.point, all);
        ic_add_scaled(g.point, 1, g.step, all);
        ic_run_tangent(work, &g, value);
        ic_copy(g.point, centre, all);
        const int had_series = ic_uses_series(&g);
        for (int lane = 0; lane < g.count; lane++) {
            if (g.kind == IC_CONE) failures += check_cone(work, &g, value, lane);
            else
                for (int o = 0; o < g.outputs; o++) failures += check_element(work, &g, value, o, lane);
        }
        if (!had_series && ic_uses_series(&g)) ic_run_series(work, &g);
    }
    return failures;
}

IC_LINKAGE void ic_lower_weights(ic_work *work, double factor) {
    IC_EACH_GROUP(g, work) {
        const double least = work->plan->group_least_weight[g.number];
        const double negligible = g.on_demand ? 0.1 : 0; /* a faint series is not worth computing */
        IC_EACH_LANE(l, g.outputs * g.lanes)
            g.weight[l] = ic_max(least, g.weight[l] > negligible ? factor * g.weight[l] : 0);
    }
}
