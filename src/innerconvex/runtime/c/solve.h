/* The runtime's interface: C99 and libm only, with no allocation, globals, recursion or I/O. */
#ifndef IC_SOLVE_H
#define IC_SOLVE_H

#include <stddef.h>

#include "base/interface.h"
#include "base/plan.h"

/* The number of doubles that ic_solve needs as workspace. */
IC_LINKAGE size_t ic_workspace_size(const ic_plan *plan);

/* The caller sets the output's array pointers. The workspace needs no initial contents. */
IC_LINKAGE ic_status ic_solve(const ic_plan *plan, const ic_options *options, const ic_hooks *hooks,
                              const ic_input *input, ic_output *output, double *workspace);

#endif
