/* The whole runtime as one translation unit. The file that includes this one exports what it needs. */
#define IC_LINKAGE static

/* Fused multiply-adds would make results differ between machines. GCC omits them under -std=c99. */
#ifdef __clang__
#pragma STDC FP_CONTRACT OFF
#endif

#include "base/watch.c"
#include "base/workspace.c"

#include "linear/clip.c"
#include "linear/dense.c"
#include "linear/factorise.c"
#include "linear/solves.c"
#include "linear/sparse.c"

#include "model/elements.c"
#include "model/expansion.c"
#include "model/groups.c"
#include "model/point.c"
#include "model/program.c"
#include "model/regularisation.c"
#include "model/sines.c"
#include "model/sizes.c"
#include "model/tables.c"
#include "model/tape.c"
#include "model/tolerance.c"
#include "model/units.c"

#include "interior/barrier.c"
#include "interior/cones.c"
#include "interior/direction.c"
#include "interior/duals.c"
#include "interior/line_search.c"
#include "interior/manifold.c"
#include "interior/projection.c"
#include "interior/start.c"
#include "interior/system.c"

#include "record/promise.c"
#include "record/report.c"

#include "strategy/approach.c"
#include "strategy/barrier_rules.c"
#include "strategy/convex_loop.c"
#include "strategy/curvature_loop.c"
#include "strategy/dependence.c"
#include "strategy/descent.c"
#include "strategy/drift.c"
#include "strategy/entry.c"
#include "strategy/footing.c"
#include "strategy/gauss_newton.c"
#include "strategy/harvest.c"
#include "strategy/hosted.c"
#include "strategy/inertia.c"
#include "strategy/kinks.c"
#include "strategy/legs.c"
#include "strategy/moves.c"
#include "strategy/optimality.c"
#include "strategy/probe.c"
#include "strategy/search.c"
#include "strategy/subproblem.c"

#include "solve.c"
