/* Chooses slacks and multipliers for a new model: from nothing, from the user, or from the last one. */
#include "work.h"

static double price_of(const ic_work *work, int row) { return work->penalty / ic_row_unit(work, row); }

/* A row may exceed zero by a sliver of the tolerance, which gives an interior to sets that have none. */
static void set_allowances(ic_work *work, int keep_centre_inside) {
    const ic_plan *p = work->plan;
    for (int i = 0; i < p->inequality_end; i++) {
        const double tolerance = work->options->feasibility_tolerance;
        const double sliver = ic_min(1e-2 * tolerance, 1e-10 * work->row_scale[i]);
        const double inherited = keep_centre_inside && work->row_base[i] > 0 && work->row_base[i] <= ic_row_tolerance(work, i) ? work->row_base[i] : 0;
        work->allowance[i] = p->row_source[i] >= p->variables && p->row_side[i] ? ic_max(sliver, inherited) : 0;
    }
}

/* How far the barrier may push, in a row's own sizes. A share below one cannot compound over the
 * solves of a loop, and a curved row needs more room for steps to pass along it. */
#define IC_LINEAR_REACH 0.1
#define IC_CURVED_REACH 0.3
#define IC_CONE_REACH 2   /* an auxiliary starts afresh in each solve */
#define IC_NARROW_RANGE 10 /* two limits this close need no restraint */

static double reach_share(const ic_plan *p, int row) { return row < p->linear_end ? IC_LINEAR_REACH : IC_CURVED_REACH; }

/* The barrier pushes a row no further from its limit than it is at the centre, or than a share of its size. */
IC_LINKAGE void ic_set_reaches(ic_work *work) {
    const ic_plan *p = work->plan;
    for (int i = 0; i < p->nonlinear_end; i++) {
        const int source = p->row_source[i];
        const double range = p->row_side[i] ? work->values[p->upper[source]] - work->values[p->lower[source]] : INFINITY;
        work->reach[i] = ic_max(-work->row_base[i], reach_share(p, i) * work->row_scale[i]);
        if (range <= IC_NARROW_RANGE * work->row_scale[i]) work->reach[i] = INFINITY;
    }
    IC_EACH_GROUP(g, work) {
        if (g.kind != IC_CONE) continue;
        ic_gather(&g, g.reach, work->form_scale, g.form + g.inputs * g.count, 1);
        IC_EACH_LANE(l, g.lanes) g.reach[l] *= IC_CONE_REACH;
    }
}

/* When the unknowns grow, a slack that stayed small would leave the Newton matrix no digits. */
IC_LINKAGE void ic_extend_reaches(ic_work *work) {
    const ic_plan *p = work->plan;
    for (int i = 0; i < p->inequality_end; i++) work->reach[i] = ic_max(work->reach[i], reach_share(p, i) * ic_slope(work, i));
    IC_EACH_GROUP(g, work) {
        for (int l = 0; g.kind == IC_CONE && l < g.count; l++)
            g.reach[l] = ic_max(g.reach[l], IC_CURVED_REACH * work->form_scale[g.form[g.inputs * g.count + l]]);
    }
}

/* The multiplier of a cone's head balances the pull of the rows on its auxiliary. */
static void balance_cones(ic_work *work, int only_raise) {
    const ic_plan *p = work->plan;
    if (!p->cones) return;
    ic_from_rows(p, work->jacobian, work->multiplier, work->form_scratch);
    ic_from_forms(work, work->form_scratch, work->gradient);
    IC_EACH_GROUP(g, work) {
        if (g.kind != IC_CONE) continue;
        for (int l = 0; l < g.lanes; l++) {
            const int head = g.form[g.inputs * g.count + (l < g.count ? l : g.count - 1)];
            const double pull = work->gradient[p->reduced_column[p->reduced_start[head]]];
            g.z[l] = ic_max(pull, only_raise ? g.z[l] : work->barrier / work->form_scale[head]);
        }
    }
}

IC_LINKAGE void ic_cold_multipliers(ic_work *work) {
    const ic_plan *p = work->plan;
    const int pairs = p->inequality_end + p->cones;
    work->barrier = 0.3 * work->row_scale[p->rows] / (pairs ? pairs : 1);
    ic_clear(work->multiplier, p->rows);
    for (int i = 0; i < p->inequality_end; i++) {
        const double margin = -work->row_base[i];
        work->multiplier[i] = work->barrier / ic_max(margin, 0.1 * work->row_scale[i]);
    }
    balance_cones(work, 0);
}

IC_LINKAGE void ic_warm_multipliers(ic_work *work) {
    const ic_plan *p = work->plan;
    const int pairs = p->inequality_end + p->cones;
    double mismatch = 0;
    for (int i = 0; i < p->rows; i++) {
        const double given = p->row_side[i] ? p->row_side[i] * work->input->multipliers[p->row_source[i]] : 0;
        work->multiplier[i] = i < p->inequality_end ? ic_max(given, 0) : given;
        mismatch += fabs(work->multiplier[i]) * ic_min(fabs(work->row_base[i]), work->row_scale[i]);
        if (i >= p->definition_end && i < p->nonlinear_end)
            work->penalty = ic_max(work->penalty, 10 * fabs(given) * ic_row_unit(work, i));
    }
    const double gap = ic_max(0.6 * ic_accuracy(work, work->at_centre.cost), 0.3 * mismatch);
    work->barrier = ic_max(gap, 1e-7 * work->row_scale[p->rows]) / (pairs ? pairs : 1);
    balance_cones(work, 0);
}

static void recentre_elastic_row(ic_work *work, int i) {
    const double mu = work->barrier, price = price_of(work, i), margin = work->allowance[i] - work->row[i];
    /* The two duals share the price. An equality's multiplier may reach it on either side. */
    const double offset = i < work->plan->inequality_end ? 0 : price, total = price + offset;
    const double cap = ic_max(0.1 * work->row_scale[i], 2 * mu / total);
    double dual = ic_min(ic_max(work->multiplier[i] + offset, 1e-12 * total), (1 - 1e-12) * total);
    double slack = ic_min(mu / dual, cap), overrun = ic_min(mu / (total - dual), cap);
    if (margin > 0) slack = ic_max(slack, margin + overrun);
    else overrun = ic_max(overrun, slack - margin);
    dual = ic_max(dual, ic_min(0.5 * total, 0.1 * mu / slack));
    dual = ic_min(dual, total - ic_max(1e-12 * total, ic_min(0.5 * total, 0.1 * mu / overrun)));
    work->slack[i] = slack, work->overrun[i] = overrun;
    work->slack_dual[i] = dual, work->overrun_dual[i] = total - dual, work->multiplier[i] = dual - offset;
}

/* Keeps the multipliers, and picks slacks that put each pair near the barrier parameter. */
IC_LINKAGE void ic_recentre(ic_work *work, int keep_centre_inside) {
    const ic_plan *p = work->plan;
    const double mu = work->barrier;
    set_allowances(work, keep_centre_inside);
    const int hard_end = work->mode == IC_ELASTIC_ROWS ? p->definition_end : work->slack_end;
    IC_EACH(i, 0, hard_end) {
        const double centred = ic_min(mu / (work->multiplier[i] + 1e-150), 0.1 * work->row_scale[i]);
        const double margin = work->allowance[i] - work->row[i];
        work->slack[i] = !keep_centre_inside && ic_has_nonlinear_equalities(p) && i < p->linear_end && margin > 0.03 * centred ? margin : ic_max(margin, centred);
        const double central = mu / work->slack[i];
        work->multiplier[i] = work->slack_dual[i] = ic_min(ic_max(work->multiplier[i], central), 10 * central);
    }
    for (int i = hard_end; i < work->slack_end; i++) recentre_elastic_row(work, i);
    if (work->mode == IC_LINEAR_ROWS) return;
    balance_cones(work, 1);
    IC_EACH_GROUP(g, work)
        if (g.kind == IC_CONE) ic_centre_cones(work, &g);
}

IC_LINKAGE void ic_save_multipliers(ic_work *work) {
    ic_copy(work->saved_multiplier, work->multiplier, work->plan->rows);
    IC_EACH_GROUP(g, work)
        if (g.kind == IC_CONE) ic_copy(g.saved, g.z, (g.outputs + 1) * g.lanes);
}

IC_LINKAGE void ic_restore_multipliers(ic_work *work) {
    ic_copy(work->multiplier, work->saved_multiplier, work->plan->rows);
    IC_EACH_GROUP(g, work)
        if (g.kind == IC_CONE) ic_copy(g.z, g.saved, (g.outputs + 1) * g.lanes);
}
