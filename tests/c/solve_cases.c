/* Solves each case on standard input with an exported solver. */
#include <string.h>

#include "solver.h"
#include "streams.h"

int main(void) {
    static solver_parameters parameters;
    static solver_variables start;
    static solver_multipliers warm;
    static solver_workspace workspace;
    static solver_result r;
    for (double has[2]; take(has, 2);) {
        if (!take(&parameters, SOLVER_PARAMETERS) || (has[0] && !take(&start, SOLVER_VARIABLES))) return 1;
        if (has[1] && !(take(&warm.bounds, SOLVER_VARIABLES) && take(&warm.constraints, SOLVER_CONSTRAINTS))) return 1;
        memset(&workspace, 0xff, sizeof workspace); /* NaN, which spoils any result that reads it */
        const solver_status status = solver_solve(&parameters, has[0] ? &start : NULL, has[1] ? &warm : NULL, NULL, &workspace, &r);
        if (status != r.status) return 2;
        const double fields[] = {r.status, r.admissible, r.proven, r.cost, r.newton_steps, r.stationarity, r.violation, r.complementarity};
        give(fields, sizeof fields / sizeof *fields);
        give(&r.x, SOLVER_VARIABLES), give(&r.constraints, SOLVER_CONSTRAINTS);
        give(&r.multipliers.bounds, SOLVER_VARIABLES), give(&r.multipliers.constraints, SOLVER_CONSTRAINTS);
        const double certificate[] = {r.certificate.kind, r.certificate.bound, r.certificate.limit};
        give(certificate, 3), give(&r.certificate.point, SOLVER_VARIABLES);
    }
    return 0;
}
