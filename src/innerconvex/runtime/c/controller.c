/* The entry points for a closed loop. */
#include "control/control.h"
#include "solve.h"

IC_OPTIONAL size_t ic_controller_size(const ic_loop_plan *loop, size_t *lasting) {
    ic_controller counted;
    ic_linearisation linearisation;
    ic_cursor cursor = {NULL, 0};
    ic_lay_out_controller(&counted, loop, &cursor);
    *lasting = cursor.used;
    if (loop->has_feedback) ic_lay_out_linearisation(&linearisation, loop->plan, &cursor);
    return cursor.used + ic_solve_size(loop->plan);
}

IC_OPTIONAL void ic_control(const ic_loop_plan *loop, const ic_options *options, const ic_hooks *hooks,
                            const ic_measurement *given, ic_command *command, ic_output *output, double *memory) {
    ic_controller c;
    ic_cursor cursor = {memory, 0};
    ic_lay_out_controller(&c, loop, &cursor);
    ic_take_control_step(&c, options, hooks, given, command, output, cursor);
}

IC_OPTIONAL int ic_control_between(const ic_loop_plan *loop, double elapsed, const double *state, double *control,
                                   double *memory) {
    ic_controller c;
    ic_lay_out_controller(&c, loop, &(ic_cursor){memory, 0});
    const double time = ic_age(&c, c.plan) - loop->period + elapsed;
    const int has_plan = *c.plan.duration > 0 && elapsed >= 0 && time <= *c.plan.duration;
    for (int i = 0; i < loop->controls; i++) control[i] = NAN;
    if (has_plan) ic_follow_plan(&c, time, 0, state, control);
    return has_plan;
}
