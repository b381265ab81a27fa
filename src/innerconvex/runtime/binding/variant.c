/* The build defines IC_VARIANT as the name to export. */
#include "runtime.c"
#include "variant.h"

const ic_variant IC_VARIANT = {ic_workspace_size, ic_solve,          ic_draw_starts, ic_derivatives_size,
                               ic_differentiate,  ic_forward,        ic_reverse,     ic_controller_size,
                               ic_control,        ic_control_between};
