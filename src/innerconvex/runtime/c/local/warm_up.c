/* A warm-up without the non-convex inequalities.
 *
 * Steps that respect a keep-out zone must lead each node round it in turn, and often round the wrong side. So where the
 * start holds no route, the cost first finds one with those rows relaxed.
 */
#include "local.h"

#define IC_MOST_BLANK_VALUES 40 /* a state and a control */
#define IC_BLANK_REPEATS 4

/* Whether the start repeats a few numbers, as zeros or a state at rest do. It then says nothing of a route. */
IC_LINKAGE int ic_is_blank_start(const ic_context *cx, const double *start) {
    const int variables = cx->plan->variables;
    double *seen = cx->scratch.unknown;
    int count = 0;
    for (int j = 0; j < variables; j++) {
        int k = 0;
        while (k < count && seen[k] != start[j]) k++;
        if (k < count) continue;
        seen[count++] = start[j];
        if (count > IC_MOST_BLANK_VALUES || IC_BLANK_REPEATS * count > variables) return 0;
    }
    return 1;
}

#define IC_WARM_UP_ROOM 1e6 /* times a row's size, which no step of a warm-up uses up */

/* The slacks are centred. Afterwards the rows have new sizes and their limits again, and the barrier is as it was. */
IC_LINKAGE ic_outcome ic_warm_up(ic_state *s, ic_local *local, ic_newton_settings *settings) {
    const ic_plan *p = s->cx.plan;
    ic_duals *duals = &s->duals;
    if (!s->incumbent.at_best.admissible) {
        ic_estimate_multipliers(duals, &s->newton, &s->model);
        ic_project_start(&local->schedule, s);
    }
    for (int k = 0; k < p->nonconvex; k++) {
        const int i = p->nonconvex_row[k];
        duals->slack[i] = IC_WARM_UP_ROOM * s->scaling.row[i];
        duals->relaxation[i] = duals->slack[i] + s->model.row_base[i];
        duals->damping_radius[i] = IC_TINY;
        duals->multiplier[i] = duals->slack_dual[i] = duals->barrier / duals->slack[i];
    }
    if (ic_newton_phase(s, local, settings) == IC_STOPPED) return IC_STOPPED;
    if (!s->model.is_expanded) return IC_FAILED;
    ic_size_rows(&s->scaling, &s->model, 0);
    ic_set_damping_radii(duals, &s->model);
    return IC_OPTIMAL;
}
