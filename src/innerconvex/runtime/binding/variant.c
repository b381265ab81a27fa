/* The build defines IC_VARIANT as the name to export. */
#include "runtime.c"
#include "variant.h"

const ic_variant IC_VARIANT = {ic_workspace_size, ic_solve};
