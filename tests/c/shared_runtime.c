/* The runtime as an object that many exports link to. */
#include "runtime.c"

size_t shared_workspace_size(const ic_plan *plan) { return ic_workspace_size(plan); }

ic_status shared_solve(const ic_plan *plan, const ic_options *options, const ic_hooks *hooks, const ic_input *input,
                       ic_output *output, double *workspace) {
    return ic_solve(plan, options, hooks, input, output, workspace);
}

ic_smoothness shared_differentiate(const ic_plan *plan, const ic_options *options, const ic_input *answer, int *culprit,
                                   double *memory) {
    return ic_differentiate(plan, options, answer, culprit, memory);
}

int shared_forward(double *memory, const double *change, ic_changes *changes) { return ic_forward(memory, change, changes); }
int shared_reverse(double *memory, const ic_changes *weights, double *found) { return ic_reverse(memory, weights, found); }

void shared_control(const ic_loop_plan *loop, const ic_options *options, const ic_hooks *hooks,
                    const ic_measurement *given, ic_command *command, ic_output *output, double *memory) {
    ic_control(loop, options, hooks, given, command, output, memory);
}

int shared_control_between(const ic_loop_plan *loop, double elapsed, const double *state, double *control, double *memory) {
    return ic_control_between(loop, elapsed, state, control, memory);
}
