/* The exported controller of a cart: each bad input is named, and the earlier plan goes on. */
#include <math.h>
#include <string.h>

#include "check.h"
#include "solver.h"

static solver_controller controller;
static solver_command command;

static void check_refusal(const solver_state *state, const solver_parameters *parameters, const solver_settings *settings,
                          const char *culprit) {
    subject = culprit;
    const double age = command.age;
    CHECK(solver_step(&controller, state, parameters, settings, &command) == SOLVER_EARLIER_PLAN);
    CHECK(command.status == SOLVER_INVALID_INPUT && !strcmp(command.culprit, culprit));
    CHECK(isfinite(command.control.push) && fabs(command.age - age - SOLVER_PERIOD) < 1e-12);
}

int main(void) {
    const solver_state state = {.x = 1, .v = 0}, broken = {.x = 1, .v = NAN};
    solver_parameters parameters;
    solver_settings settings;
    solver_control control;
    CHECK(solver_step(NULL, &state, NULL, NULL, &command) == SOLVER_NO_PLAN && isnan(command.control.push));
    CHECK(solver_step(&controller, &state, NULL, NULL, NULL) == SOLVER_NO_PLAN);
    CHECK(solver_step(&controller, &broken, NULL, NULL, &command) == SOLVER_NO_PLAN && isnan(command.control.push));
    CHECK(!solver_control_at(&controller, 0, NULL, &control) && isnan(control.push));
    CHECK(solver_step(&controller, &state, NULL, NULL, &command) == SOLVER_NEW_PLAN && !command.culprit);
    CHECK(command.control.push < 0 && command.control.push == command.plan.push[0][0]);
    check_refusal(&broken, NULL, NULL, "v");
    check_refusal(NULL, NULL, NULL, "x");
    solver_default_parameters(&parameters), parameters.slope = INFINITY;
    check_refusal(&state, &parameters, NULL, "slope");
    solver_default_settings(&settings), settings.time_limit = 1;
    check_refusal(&state, NULL, &settings, "clock");
    solver_default_settings(&settings), settings.tolerance = NAN;
    check_refusal(&state, NULL, &settings, "tolerance");
    CHECK(!solver_control_at(&controller, NAN, &state, &control) && solver_control_at(&controller, 0, &broken, &control));
    solver_reset(&controller);
    CHECK(!solver_control_at(&controller, 0, NULL, &control));
    return 0;
}
