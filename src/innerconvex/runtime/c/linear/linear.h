/* linear: sparse products, the factorisation, and dense kernels. It knows nothing of solves.
 *
 * Offers    products with the plan's patterns; ic_factorise and ic_solve_factored, which are the whole
 *           interface of a factorisation; and the clipping of small Hessians.
 * Writes    the caller fills ic_factor's matrix. Its other arrays are written only here.
 * Failures  ic_factorise returns 0 for the wrong inertia, for NaN, and when its deadline passes.
 *           The factor is then of no use. Nothing else fails.
 */
#ifndef IC_LINEAR_H
#define IC_LINEAR_H

#include "../base/interface.h"
#include "../base/lanes.h"
#include "../base/plan.h"

/* sparse.c */
IC_LINKAGE void ic_apply(const ic_index *code, const ic_index *coefficient, const double *slots, const double *x,
                         double *y);
IC_LINKAGE void ic_to_rows(const ic_plan *plan, const double *jacobian, const double *forms, double *rows);
IC_LINKAGE void ic_from_rows(const ic_plan *plan, const double *jacobian, const double *rows, double *forms);
IC_LINKAGE void ic_add_symmetric(const ic_plan *plan, double factor, const double *matrix, const double *x, double *y);

/* ldl.c */
typedef struct {
    const ic_plan *plan;
    double *matrix;        /* [matrix_start[order]] the upper triangle by columns */
    double *entries;       /* [factor_start[order]] of L */
    double *inverse_pivot; /* [order] */
    double *line;          /* [order] scratch */
} ic_factor;

/* Asked now and then during a long factorisation. */
typedef struct {
    int (*has_passed)(void *context);
    void *context;
} ic_deadline;

IC_LINKAGE int ic_factorise(ic_factor *factor, int force_signs, ic_deadline deadline);
IC_LINKAGE void ic_solve_roughly(const ic_factor *factor, const double *right, double *x);
IC_LINKAGE void ic_solve_factored(const ic_factor *factor, const double *right, double *x);
IC_LINKAGE void ic_ldl_solve(int size, const ic_index *start, const ic_index *row, const double *entries,
                             const double *inverse_pivot, double *x);

/* clip.c */
typedef struct {
    int order, count, lanes;
    double *packed;      /* [triangle of order] lines, with a symmetric matrix in each lane */
    const double *scale; /* [order] lines of typical sizes */
} ic_hessians;

IC_LINKAGE int ic_clip_scratch(int order, int lanes);
IC_LINKAGE void ic_clip(const ic_hessians *hessians, double *scratch);

#endif
