/* Puts each point on standard input, with its multipliers, straight to the checks of an export. No search runs. */
#include "solver.c"
#include "streams.h"

int main(void) {
    static solver_workspace workspace;
    static double parameters[IC_PARAMETERS + 1], x[IC_VARIABLES], multipliers[IC_SOURCES];
    const ic_plan *p = &ic_exported_plan;
    for (double of_violation; take(&of_violation, 1);) {
        if (!take(parameters, IC_PARAMETERS) || !take(x, IC_VARIABLES) || !take(multipliers, IC_SOURCES)) return 1;
        ic_solver solver;
        ic_state *s = &solver.state;
        ic_begin_solve(&solver, p, &ic_exported_options, &no_hooks, &(ic_input){x, parameters, NULL, INFINITY, NULL},
                       workspace.memory);
        if (!ic_initialise(s, &solver.certificate, (ic_start){0})) return 2;
        for (int i = 0; i < p->rows; i++) s->duals.multiplier[i] = p->row_side[i] * multipliers[p->row_source[i]];
        if (of_violation) ic_certify_least_violation(&solver.certificate, &s->duals, 1);
        else ic_certify_optimum(&solver.certificate, &s->duals, 0);
        const double found[] = {solver.certificate.kind, s->incumbent.at_best.cost - solver.certificate.bound};
        give(found, 2);
    }
    return 0;
}
