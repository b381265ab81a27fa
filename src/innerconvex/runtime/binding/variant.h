/* The runtime is compiled once for each instruction set, and the module picks one when it loads. */
#ifndef IC_VARIANT_H
#define IC_VARIANT_H

#include "solve.h"

typedef struct {
    size_t (*workspace_size)(const ic_plan *);
    ic_status (*solve)(const ic_plan *, const ic_options *, const ic_hooks *, const ic_input *, ic_output *, double *);
    int (*draw_starts)(const ic_plan *, const ic_options *, const ic_hooks *, const ic_input *, unsigned, int, double *,
                       double *);
    size_t (*derivatives_size)(const ic_plan *);
    ic_smoothness (*differentiate)(const ic_plan *, const ic_options *, const ic_input *, int *, double *);
    int (*forward)(double *, const double *, ic_changes *);
    int (*reverse)(double *, const ic_changes *, double *);
    size_t (*controller_size)(const ic_loop_plan *, size_t *);
    void (*control)(const ic_loop_plan *, const ic_options *, const ic_hooks *, const ic_measurement *, ic_command *,
                    ic_output *, double *);
    int (*control_between)(const ic_loop_plan *, double, const double *, double *, double *);
} ic_variant;

extern const ic_variant ic_portable, ic_avx2;

#endif
