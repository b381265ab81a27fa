/* The whole runtime as one translation unit. The file that includes this one exports what it needs. */
#define IC_LINKAGE static

/* Fused multiply-adds would make results differ between machines. GCC omits them under -std=c99. */
#ifdef __clang__
#pragma STDC FP_CONTRACT OFF
#endif
#ifdef IC_TUNE
#include <stdio.h>
extern double ic_tuning[200];
#define T(k, v) (ic_tuning[k] == ic_tuning[k] ? ic_tuning[k] : (v))
#define TRACE(...) (ic_tuning[199] == 1 ? printf(__VA_ARGS__) : 0)
#else
#define T(k, v) (v)
#define TRACE(...) ((void)0)
#endif

#include "barrier.c"
#include "clip.c"
#include "cones.c"
#include "convex_loop.c"
#include "curvature_loop.c"
#include "elements.c"
#include "entry.c"
#include "interior.c"
#include "ldl.c"
#include "line_search.c"
#include "model.c"
#include "newton_system.c"
#include "point.c"
#include "progress.c"
#include "regularisation.c"
#include "report.c"
#include "scaling.c"
#include "solve.c"
#include "sparse.c"
#include "start.c"
#include "subproblem.c"
#include "tape.c"
#include "workspace.c"
