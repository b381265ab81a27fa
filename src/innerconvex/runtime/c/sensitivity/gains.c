/* Linearises a plan for feedback: the regulator that the cost's curvature gives about it. It need not be an optimum.
 *
 * The optimum's own derivative would serve badly. It has no gain where a control rests on its limit, and may lead away
 * from the plan where an obstacle does. So the user's inequalities and the dynamics' curvature are left out.
 */
#include "sensitivity.h"

#define IC_SPRING_TRAVEL 0.3      /* of its size: a lifted kink yields this far under a push like its multiplier */
#define IC_HOLDING_SPRING 1e6     /* in the cost's size over the variable's squared */
#define IC_LEAST_GAIN_SHIFT 1e-10 /* typical curvatures. Where the cost has none, this alone weighs the deviations */
#define IC_GAIN_SHIFT_RISE 30
#define IC_MOST_GAIN_SHIFTS 12

/* The solver is at the plan, with its multipliers. `held` is a bounded variable that may not move, or -1.
 * Returns whether there are gains. */
IC_LINKAGE int ic_prepare_gains(ic_linearisation *lin, int held) {
    ic_state *s = lin->s;
    const ic_plan *p = s->cx.plan;
    if (!s->model.is_expanded) return 0;
    lin->refines = 0;
    ic_clear(s->duals.multiplier + p->inequality_end, p->rows - p->inequality_end);
    for (int i = 0; i < p->inequality_end; i++) {
        const double multiplier = s->duals.multiplier[i] = p->row_side[i] ? 0 : ic_max(0, s->duals.multiplier[i]);
        lin->weight[i] = p->row_side[i] && p->row_source[i] == held
                             ? IC_HOLDING_SPRING * ic_cost_size(&s->scaling) / ic_square(s->scaling.row[i])
                             : multiplier / ic_max(-s->model.row_base[i], IC_SPRING_TRAVEL * s->scaling.row[i]);
    }
    IC_EACH_CONE(g, l, &s->cx) {
        const double multiplier = s->duals.cone_z[g.cone_entry + l], norm = ic_orient_cone(lin, &g, l);
        const double travel = IC_SPRING_TRAVEL * s->scaling.form[ic_head_forms(&g)[l]];
        lin->cone_state[g.cone_lane + l] = multiplier > 0 ? IC_CONE_AT_APEX : IC_CONE_IDLE;
        lin->cone_weight[g.cone_lane + l] = multiplier / ic_max(norm, travel);
        for (int o = 0; o <= g.outputs; o++) s->duals.cone_z[g.cone_entry + o * g.lanes + l] = 0;
    }
    ic_assemble_kkt(lin);
    double shift = IC_LEAST_GAIN_SHIFT * ic_cost_size(&s->scaling) / p->unknowns;
    for (int count = 0;; count++, shift *= IC_GAIN_SHIFT_RISE) {
        ic_shift_matrix(&s->newton, shift);
        if (ic_factorise(&s->newton.factor, 0)) break;
        if (count == IC_MOST_GAIN_SHIFTS || s->budget.stopped) return 0;
    }
    ic_find_adjoints(lin);
    return 1;
}
