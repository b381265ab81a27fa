/* The runtime's interface: C99 and libm only, with no allocation, globals, recursion or I/O. */
#ifndef IC_SOLVE_H
#define IC_SOLVE_H

#include <stddef.h>

#include "base/interface.h"
#include "base/loop.h"
#include "base/plan.h"

/* The number of doubles that ic_solve needs as workspace. */
IC_LINKAGE size_t ic_workspace_size(const ic_plan *plan);

/* The caller sets the output's array pointers. The workspace needs no initial contents. */
IC_LINKAGE ic_status ic_solve(const ic_plan *plan, const ic_options *options, const ic_hooks *hooks,
                              const ic_input *input, ic_output *output, double *workspace);

/* Fills `starts`, [count][variables], with points on the linear equalities whose routes differ from the input's start.
 * Returns how many it found. */
IC_OPTIONAL int ic_draw_starts(const ic_plan *plan, const ic_options *options, const ic_hooks *hooks,
                               const ic_input *input, unsigned seed, int count, double *starts, double *workspace);

/* The number of doubles that derivatives need. They must not move between the preparation and the passes. */
IC_OPTIONAL size_t ic_derivatives_size(const ic_plan *plan);

/* Prepares the passes at an answer, given as a warm start. The plan must not call the host. */
IC_OPTIONAL ic_smoothness ic_differentiate(const ic_plan *plan, const ic_options *options, const ic_input *answer,
                                           int *culprit, double *memory);

/* The changes along one direction of the parameters, and the gradient of their weighted sum. 0 is a failure. */
IC_OPTIONAL int ic_forward(double *memory, const double *parameters, ic_changes *changes);
IC_OPTIONAL int ic_reverse(double *memory, const ic_changes *weights, double *parameters);

/* The number of doubles that a controller needs. The first `lasting` carry its state, and zeros there reset it. */
IC_OPTIONAL size_t ic_controller_size(const ic_loop_plan *loop, size_t *lasting);

/* One period of the closed loop. The caller sets the arrays of the command and of the output, with its hidden ones. */
IC_OPTIONAL void ic_control(const ic_loop_plan *loop, const ic_options *options, const ic_hooks *hooks,
                            const ic_measurement *given, ic_command *command, ic_output *output, double *memory);

/* The control this long after the last command began to act, with feedback on a state that is given. 0 is no plan. */
IC_OPTIONAL int ic_control_between(const ic_loop_plan *loop, double elapsed, const double *state, double *control,
                                   double *memory);

#endif
