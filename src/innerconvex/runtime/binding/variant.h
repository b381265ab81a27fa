/* The runtime is compiled once for each instruction set, and the module picks one when it loads. */
#ifndef IC_VARIANT_H
#define IC_VARIANT_H

#include "solve.h"

typedef struct {
    size_t (*workspace_size)(const ic_plan *);
    ic_status (*solve)(const ic_plan *, const ic_options *, const ic_hooks *, const ic_input *, ic_output *, double *);
} ic_variant;

extern const ic_variant ic_portable, ic_avx2;

#endif
