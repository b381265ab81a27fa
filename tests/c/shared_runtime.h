/* Takes the place of an export's runtime/runtime.c, and directs its calls to shared_runtime.c. */
#define ic_workspace_size shared_workspace_size
#define ic_solve shared_solve
#define ic_differentiate shared_differentiate
#define ic_forward shared_forward
#define ic_reverse shared_reverse
#define ic_control shared_control
#define ic_control_between shared_control_between
#include "solve.h"
