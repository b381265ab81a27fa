/* Steps an exported controller: each record on standard input is a time limit, a state and the parameters. */
#include <string.h>

#include "solver.h"
#include "streams.h"

int main(void) {
    static solver_controller controller;
    static solver_parameters parameters;
    static solver_command c;
    solver_settings settings;
    solver_state state;
    solver_control later;
    solver_default_settings(&settings);
    memset(&controller, 0xff, sizeof controller); /* NaN, which spoils any step that reads it */
    solver_reset(&controller);
    while (take(&settings.time_limit, 1)) {
        if (!take(&state, SOLVER_STATES) || !take(&parameters, SOLVER_PARAMETERS)) return 1;
        const solver_basis basis = solver_step(&controller, &state, &parameters, &settings, &c);
        const int reaches = solver_control_at(&controller, SOLVER_PERIOD / 4.0, &state, &later);
        const double fields[] = {basis, c.status, c.is_final, c.age, c.remaining, reaches};
        give(fields, sizeof fields / sizeof *fields);
        give(&c.control, SOLVER_CONTROLS), give(&later, SOLVER_CONTROLS);
        give(c.gains, SOLVER_CONTROLS * SOLVER_STATES);
        if (basis != c.basis) return 2;
    }
    return 0;
}
