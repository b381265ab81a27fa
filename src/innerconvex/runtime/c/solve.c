/* The entry points. */
#include "solve.h"

#include "between/between.h"

static const ic_hooks no_hooks = {0};

IC_LINKAGE size_t ic_workspace_size(const ic_plan *plan) { return ic_solve_size(plan); }

IC_LINKAGE ic_status ic_solve(const ic_plan *plan, const ic_options *options, const ic_hooks *hooks,
                              const ic_input *input, ic_output *output, double *workspace) {
    ic_solver s;
    return ic_solve_in(&s, plan, options, hooks ? hooks : &no_hooks, input, output, workspace);
}

IC_OPTIONAL int ic_draw_starts(const ic_plan *plan, const ic_options *options, const ic_hooks *hooks,
                               const ic_input *input, unsigned seed, int count, double *starts, double *workspace) {
    ic_solver solver;
    ic_state *s = &solver.state;
    ic_begin_solve(&solver, plan, options, hooks, input, workspace);
    s->random = seed;
    if (!ic_phase_one(s, &solver.certificate, 0)) return 0;
    ic_take_scaling(s);
    ic_copy(s->incumbent.origin, s->trial.values, plan->variables);
    for (int k = 0; k < count; k++) {
        if (!ic_place_on_route(&solver.starts, s, s->incumbent.origin, NULL)) return k;
        ic_copy(starts + (size_t)k * (size_t)plan->variables, s->trial.values, plan->variables);
    }
    return count;
}
