/* The whole runtime as one translation unit. The file that includes this one exports what it needs. */
#define IC_LINKAGE static

/* Fused multiply-adds would make results differ between machines. GCC omits them under -std=c99. */
#ifdef __clang__
#pragma STDC FP_CONTRACT OFF
#endif

#include "approach.c"
#include "barrier.c"
#include "branches.c"
#include "clip.c"
#include "cones.c"
#include "convex_loop.c"
#include "curvature_loop.c"
#include "descent.c"
#include "elements.c"
#include "entry.c"
#include "footing.c"
#include "interior.c"
#include "ldl.c"
#include "line_search.c"
#include "model.c"
#include "newton_system.c"
#include "point.c"
#include "probe.c"
#include "progress.c"
#include "regularisation.c"
#include "report.c"
#include "scaling.c"
#include "solve.c"
#include "sparse.c"
#include "start.c"
#include "subproblem.c"
#include "tape.c"
#include "tolerance.c"
#include "units.c"
#include "workspace.c"
