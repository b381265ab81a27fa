/* Linearises a plan for feedback. It need not be an optimum, and its limits yield like springs, so that a gain always
 * exists and stays moderate beside a limit. */
#include "sensitivity.h"

#define IC_SPRING_TRAVEL 0.01     /* of its size: a limit yields this far under a push as large as its multiplier */
#define IC_LEAST_GAIN_SHIFT 1e-10 /* typical curvatures */
#define IC_GAIN_SHIFT_RISE 30
#define IC_MOST_GAIN_SHIFTS 12

/* The solver is at the plan, with its multipliers. Returns whether there are gains. */
IC_LINKAGE int ic_prepare_gains(ic_linearisation *lin) {
    ic_solver *s = lin->s;
    const ic_plan *p = s->cx.plan;
    if (!s->model.is_expanded) return 0;
    lin->refines = 0;
    for (int i = 0; i < p->inequality_end; i++) {
        const double multiplier = s->duals.multiplier[i] = ic_max(0, s->duals.multiplier[i]);
        lin->weight[i] = multiplier / ic_max(-s->model.row_base[i], IC_SPRING_TRAVEL * s->sizes.row[i]);
    }
    IC_EACH_CONE(g, l, &s->cx) {
        const double multiplier = s->duals.cone_z[g.cone_entry + l], norm = ic_orient_cone(lin, &g, l);
        const double travel = IC_SPRING_TRAVEL * s->sizes.form[ic_head_forms(&g)[l]];
        lin->cone_state[g.cone_lane + l] = !(multiplier > 0) ? IC_CONE_IDLE
                                           : norm > travel   ? IC_CONE_ON_SIDE
                                                             : IC_CONE_AT_APEX;
        lin->cone_weight[g.cone_lane + l] = multiplier / travel;
        lin->cone_bend[g.cone_lane + l] = norm > travel ? multiplier / norm : 0;
    }
    ic_assemble_kkt(lin);
    double shift = IC_LEAST_GAIN_SHIFT * ic_cost_size(&s->sizes) / p->unknowns;
    for (int count = 0;; count++, shift *= IC_GAIN_SHIFT_RISE) {
        ic_shift_matrix(&s->newton, shift);
        if (ic_factorise(&s->newton.factor, 0)) break;
        if (count == IC_MOST_GAIN_SHIFTS || s->watch.stopped) return 0;
    }
    ic_find_adjoints(lin);
    return 1;
}
