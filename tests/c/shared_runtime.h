/* Takes the place of an export's runtime/runtime.c, and directs its calls to shared_runtime.c. */
#define ic_workspace_size shared_workspace_size
#define ic_solve shared_solve
#include "solve.h"
