/* Chooses slacks and multipliers for a new model: from nothing, from the user, or from the last one. */
#include "interior.h"

/* How far the barrier may push, in a row's own sizes. A share below one cannot compound over the
 * solves of a loop, and a curved row needs more room for steps to pass along it. */
#define IC_LINEAR_RADIUS 0.1
#define IC_CURVED_RADIUS 0.3
#define IC_CONE_RADIUS 2   /* an auxiliary starts afresh in each solve */
#define IC_NARROW_RANGE 10 /* two limits this close need no barrier damping */

static double radius_share(const ic_plan *p, int row) {
    return row < p->linear_end ? IC_LINEAR_RADIUS : IC_CURVED_RADIUS;
}

/* The barrier pushes a row no further from its limit than it is at the current iterate, or than a share of its size. */
IC_LINKAGE void ic_set_damping_radii(ic_duals *duals, const ic_model *model) {
    const ic_plan *p = duals->cx->plan;
    const double *size = duals->scaling->row, *given = duals->cx->given;
    for (int i = 0; i < p->nonlinear_end; i++) {
        const int source = p->row_source[i];
        const double range = p->row_side[i] ? given[p->upper[source]] - given[p->lower[source]] : INFINITY;
        const int is_narrow = range <= IC_NARROW_RANGE * size[i];
        duals->damping_radius[i] = is_narrow ? INFINITY : ic_max(-model->row_base[i], radius_share(p, i) * size[i]);
    }
    IC_EACH_CONE_GROUP(g, duals->cx) {
        double *damping_radius = duals->cone_damping_radius + g.cone_lane;
        ic_gather(&g, damping_radius, duals->scaling->form, ic_head_forms(&g), 1);
        IC_EACH_LANE(l, g.lanes) damping_radius[l] *= IC_CONE_RADIUS;
    }
}

/* When the unknowns grow, a slack that stayed small would leave the Newton matrix no digits. */
IC_LINKAGE void ic_extend_damping_radii(ic_duals *duals, const ic_model *model) {
    const ic_plan *p = duals->cx->plan;
    for (int i = 0; i < p->inequality_end; i++)
        duals->damping_radius[i] = ic_max(duals->damping_radius[i], radius_share(p, i) * ic_slope(model, i));
    IC_EACH_CONE_GROUP(g, duals->cx) {
        double *damping_radius = duals->cone_damping_radius + g.cone_lane;
        for (int l = 0; l < g.count; l++)
            damping_radius[l] =
                ic_max(damping_radius[l], IC_CURVED_RADIUS * duals->scaling->form[ic_head_forms(&g)[l]]);
    }
}

/* The multiplier of a cone's head balances the pull of the rows on its auxiliary. */
IC_LINKAGE void ic_balance_cones(ic_duals *duals, const ic_model *model, int only_raise) {
    const ic_context *cx = duals->cx;
    const ic_plan *p = cx->plan;
    double *gradient = cx->scratch.order;
    if (!p->cones) return;
    ic_from_rows(p, model->jacobian, duals->multiplier, cx->scratch.form);
    ic_from_forms(cx, cx->scratch.form, gradient);
    IC_EACH_CONE_GROUP(g, cx) {
        double *z = duals->cone_z + g.cone_entry;
        for (int l = 0; l < g.lanes; l++) {
            const int head = ic_head_forms(&g)[l < g.count ? l : g.count - 1];
            const double pull = gradient[p->reduced_column[p->reduced_start[head]]];
            z[l] = ic_max(pull, only_raise ? z[l] : duals->barrier / duals->scaling->form[head]);
        }
    }
}

#define IC_ROOMY_SLACK 0.1 /* of the row's size; a slack need start no larger to let the first steps pass */

IC_LINKAGE void ic_cold_multipliers(ic_duals *duals, const ic_model *model) {
    const ic_plan *p = duals->cx->plan;
    ic_clear(duals->multiplier, p->rows);
    for (int i = 0; i < p->inequality_end; i++)
        duals->multiplier[i] = duals->barrier / ic_max(-model->row_base[i], IC_ROOMY_SLACK * duals->scaling->row[i]);
}

#define IC_TIGHT 1e-3 /* of its size; a row with less margin rests on its limit */

/* A plan that was shifted in time comes with multipliers that were not. Those of rows that now have room pass
 * to the rows that rest on their limits. */
static void hand_over_pressure(ic_duals *duals, const ic_model *model) {
    const ic_plan *p = duals->cx->plan;
    const double *size = duals->scaling->row;
    double lost = 0;
    for (int i = 0; i < p->inequality_end; i++)
        if (model->row_base[i] < -IC_TIGHT * size[i]) lost = ic_max(lost, duals->multiplier[i] * size[i]);
    for (int i = 0; i < p->inequality_end; i++)
        if (model->row_base[i] >= -IC_TIGHT * size[i])
            duals->multiplier[i] = ic_max(duals->multiplier[i], 0.5 * lost / size[i]);
}

/* `given` has a multiplier for each source. Returns the rows' priced distance from their limits. */
IC_LINKAGE double ic_warm_multipliers(ic_duals *duals, const ic_model *model, const double *given) {
    const ic_plan *p = duals->cx->plan;
    double mismatch = 0;
    for (int i = 0; i < p->rows; i++) {
        const double own = p->row_side[i] ? p->row_side[i] * given[p->row_source[i]] : 0;
        duals->multiplier[i] = i < p->inequality_end ? ic_max(own, 0) : own;
        mismatch += fabs(duals->multiplier[i]) * ic_min(fabs(model->row_base[i]), duals->scaling->row[i]);
    }
    hand_over_pressure(duals, model);
    return mismatch;
}

/* A row may exceed zero by a sliver, which gives an interior to sets that have none. It is the smaller of: */
#define IC_SLIVER_OF_TOLERANCE 1e-2
#define IC_SLIVER_OF_SIZE 1e-10

static void relax_bounds(ic_duals *duals, const ic_model *model, int keep_inside) {
    const ic_plan *p = duals->cx->plan;
    const double of_tolerance = IC_SLIVER_OF_TOLERANCE * duals->cx->options->feasibility_tolerance;
    for (int i = 0; i < p->inequality_end; i++) {
        const double value = model->row_base[i],
                     sliver = ic_min(of_tolerance, IC_SLIVER_OF_SIZE * duals->scaling->row[i]);
        const int is_inherited = keep_inside && value > 0 && value <= ic_row_tolerance(duals->scaling, i);
        const int is_constraint = p->row_source[i] >= p->variables && p->row_side[i];
        duals->relaxation[i] = is_constraint ? ic_max(sliver, is_inherited ? value : 0) : 0;
    }
}

#define IC_LEAST_DUAL 1e-12   /* of the price, which keeps both duals of an elastic row positive */
#define IC_LEAST_PRODUCT 0.1  /* a new pair's product lies between these multiples of the barrier parameter, */
#define IC_MOST_PRODUCT 10    /* since one far from the central path blocks the steps */
#define IC_USABLE_MARGIN 0.03 /* of a centred slack; from here up, a linear row starts with no residual */

static void recentre_elastic_row(ic_duals *duals, const ic_model *model, int i) {
    const double mu = duals->barrier, margin = duals->relaxation[i] - model->row[i];
    const double price = duals->penalty / ic_row_unit(duals->scaling, i);
    /* The two duals share the price. An equality's multiplier may reach it on either side. */
    const double offset = i < duals->cx->plan->inequality_end ? 0 : price, total = price + offset;
    const double cap = ic_max(IC_ROOMY_SLACK * duals->scaling->row[i], 2 * mu / total);
    double dual = ic_min(ic_max(duals->multiplier[i] + offset, IC_LEAST_DUAL * total), (1 - IC_LEAST_DUAL) * total);
    double slack = ic_min(mu / dual, cap), elastic = ic_min(mu / (total - dual), cap);
    if (margin > 0) slack = ic_max(slack, margin + elastic);
    else elastic = ic_max(elastic, slack - margin);
    dual = ic_max(dual, ic_min(0.5 * total, IC_LEAST_PRODUCT * mu / slack));
    dual = ic_min(dual, total - ic_max(IC_LEAST_DUAL * total, ic_min(0.5 * total, IC_LEAST_PRODUCT * mu / elastic)));
    duals->slack[i] = slack;
    duals->elastic[i] = elastic;
    duals->slack_dual[i] = dual;
    duals->elastic_dual[i] = total - dual;
    duals->multiplier[i] = dual - offset;
}

/* Keeps the multipliers, and picks slacks that put each pair near the barrier parameter. */
IC_LINKAGE void ic_recentre(ic_duals *duals, const ic_model *model, int keep_inside) {
    const ic_plan *p = duals->cx->plan;
    const double mu = duals->barrier, *size = duals->scaling->row;
    const int hard_end = duals->mode == IC_ELASTIC_ROWS ? p->definition_end : duals->slack_end;
    const int exact_end = !keep_inside && ic_has_nonlinear_equalities(p) ? p->linear_end : 0;
    relax_bounds(duals, model, keep_inside);
    IC_EACH(i, 0, hard_end) {
        const double centred = ic_min(mu / (duals->multiplier[i] + IC_UNDERFLOW), IC_ROOMY_SLACK * size[i]);
        const double margin = duals->relaxation[i] - model->row[i];
        duals->slack[i] = i < exact_end && margin > IC_USABLE_MARGIN * centred ? margin : ic_max(margin, centred);
        const double central = mu / duals->slack[i];
        duals->slack_dual[i] = ic_min(ic_max(duals->multiplier[i], central), IC_MOST_PRODUCT * central);
        duals->multiplier[i] = duals->slack_dual[i];
    }
    for (int i = hard_end; i < duals->slack_end; i++) recentre_elastic_row(duals, model, i);
    if (duals->mode == IC_LINEAR_ROWS) return;
    ic_balance_cones(duals, model, 1);
    IC_EACH_CONE_GROUP(g, duals->cx) ic_centre_cones(duals, &g);
}
