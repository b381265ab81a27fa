/* The runtime as an object that many exports link to. */
#include "runtime.c"

size_t shared_workspace_size(const ic_plan *plan) { return ic_workspace_size(plan); }

ic_status shared_solve(const ic_plan *plan, const ic_options *options, const ic_hooks *hooks, const ic_input *input,
                       ic_output *output, double *workspace) {
    return ic_solve(plan, options, hooks, input, output, workspace);
}
