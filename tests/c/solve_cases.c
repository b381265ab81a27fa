/* Solves each case on standard input with an exported solver. Both streams hold raw doubles. */
#include <string.h>

#include "check.h"
#include "solver.h"

static void take(void *target, size_t count) { CHECK(fread(target, sizeof(double), count, stdin) == count); }
static void give(const void *source, size_t count) { CHECK(fwrite(source, sizeof(double), count, stdout) == count); }

int main(void) {
    static solver_parameters parameters;
    static solver_variables start;
    static solver_multipliers warm;
    static solver_workspace workspace;
    static solver_result r;
    for (double has[2]; fread(has, sizeof has, 1, stdin);) {
        take(&parameters, SOLVER_PARAMETERS);
        if (has[0]) take(&start, SOLVER_VARIABLES);
        if (has[1]) take(&warm.bounds, SOLVER_VARIABLES), take(&warm.constraints, SOLVER_CONSTRAINTS);
        memset(&workspace, 0xff, sizeof workspace); /* NaN, which spoils any result that reads it */
        const solver_status status = solver_solve(&parameters, has[0] ? &start : NULL, has[1] ? &warm : NULL, NULL, &workspace, &r);
        CHECK(status == r.status);
        const double fields[] = {r.status, r.admissible, r.cost, r.newton_steps, r.stationarity, r.violation, r.complementarity};
        give(fields, sizeof fields / sizeof *fields);
        give(&r.x, SOLVER_VARIABLES), give(&r.constraints, SOLVER_CONSTRAINTS);
        give(&r.multipliers.bounds, SOLVER_VARIABLES), give(&r.multipliers.constraints, SOLVER_CONSTRAINTS);
    }
    return 0;
}
