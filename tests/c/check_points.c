/* Puts each point on standard input, with its multipliers, straight to the checks of an export. No search runs. */
#include "solver.c"
#include "streams.h"

int main(void) {
    static solver_workspace workspace;
    static double parameters[IC_PARAMETERS + 1], x[IC_VARIABLES], multipliers[IC_SOURCES];
    const ic_plan *p = &ic_exported_plan;
    for (double of_violation; take(&of_violation, 1);) {
        if (!take(parameters, IC_PARAMETERS) || !take(x, IC_VARIABLES) || !take(multipliers, IC_SOURCES)) return 1;
        ic_solver s;
        ic_begin_solve(&s, p, &ic_exported_options, &no_hooks, &(ic_input){x, parameters, NULL, INFINITY, NULL},
                       workspace.memory);
        if (!ic_set_out(&s, NULL)) return 2;
        for (int i = 0; i < p->rows; i++) s.duals.multiplier[i] = p->row_side[i] * multipliers[p->row_source[i]];
        if (of_violation) ic_certify_least_violation(&s.certificate, &s.duals, 1);
        else ic_certify_optimum(&s.certificate, &s.duals, 0);
        const double found[] = {s.certificate.kind, s.record.at_best.cost - s.certificate.bound};
        give(found, 2);
    }
    return 0;
}
