/* linear: sparse products, the factorisation, and dense kernels. It knows nothing of solves.
 *
 * Offers    products with the plan's patterns; ic_factorise and ic_solve_factored, which are the whole
 *           interface of a factorisation; and the clipping of small Hessians.
 * Writes    the caller fills ic_factor's deadline, matrix and natural softness. The rest is written only here.
 * Failures  ic_factorise returns 0 for the wrong inertia, for NaN, and when its deadline passes.
 *           The factor is then of no use. Nothing else fails.
 */
#ifndef IC_LINEAR_H
#define IC_LINEAR_H

#include "../base/base.h"

/* sparse.c */
IC_LINKAGE void ic_apply(const ic_index *code, const ic_index *coefficient, const double *slots, const double *x,
                         double *y);
IC_LINKAGE void ic_add_transposed(const ic_index *code, const ic_index *coefficient, const double *slots, double factor,
                                  double *x, double *y);
IC_LINKAGE void ic_to_first_rows(const ic_plan *plan, int count, const double *jacobian, const double *forms,
                                 double *rows);
static inline void ic_to_rows(const ic_plan *plan, const double *jacobian, const double *forms, double *rows) {
    ic_to_first_rows(plan, plan->rows + 1, jacobian, forms, rows);
}
IC_LINKAGE void ic_from_rows(const ic_plan *plan, const double *jacobian, const double *rows, double *forms);
IC_LINKAGE void ic_add_symmetric(const ic_plan *plan, int columns, double factor, const double *matrix, const double *x,
                                 double *y);
IC_LINKAGE void ic_add_metric(const ic_plan *plan, const double *weights, double *matrix);
IC_LINKAGE void ic_solve_gram(const ic_plan *plan, double *x);
IC_LINKAGE void ic_add_equalities(const ic_plan *plan, const double *weights, double *unknowns);
IC_LINKAGE void ic_cancel_by_equalities(const ic_plan *plan, double *gradient, double *multipliers);

/* dense.c */
typedef struct {
    double *at;
    int stride; /* from one column to the next */
} ic_block;

typedef struct {
    int rows, columns, depth, is_lower;
} ic_extent;

static inline ic_block ic_part(ic_block whole, int row, int column) {
    return (ic_block){whole.at + column * whole.stride + row, whole.stride};
}

IC_LINKAGE void ic_add_outer(ic_block c, ic_block a, ic_block b, ic_extent extent);

/* factorise.c and solves.c */
#define IC_HARD_SOFTNESS 1e-12 /* of the natural one; a hard equality has this much, so that dependent ones factorise  \
                                */

/* Asked now and then during a long factorisation. */
typedef struct {
    int (*has_passed)(void *context);
    void *context;
} ic_deadline;

typedef struct {
    const ic_plan *plan;
    ic_deadline deadline;
    double *matrix;          /* [matrix_start[order]] the upper triangle by columns */
    double *natural;         /* [order] a typical softness for each kept row, and zero for the unknowns */
    double *entries;         /* [factor_entries] of the fronts and the factor */
    double *noise;           /* [order] the rounding error of each pivot, with the sign that the pivot should have */
    double *row_scale;       /* [order] of a stiffened or defining row */
    double *residual, *line; /* scratch */
    int is_staged, shuns_stages, unchecked;
} ic_factor;

IC_LINKAGE void ic_lay_out_factor(ic_factor *factor, const ic_plan *plan, ic_cursor *cursor);
IC_LINKAGE int ic_factorise(ic_factor *factor, int force_signs);
IC_LINKAGE void ic_solve_roughly(const ic_factor *factor, const double *right, double *x);
IC_LINKAGE void ic_solve_factored(ic_factor *factor, const double *right, double *x);

/* clip.c */
typedef struct {
    int order, count, lanes;
    double *packed;      /* [triangle of order] lines, with a symmetric matrix in each lane */
    const double *scale; /* [order] lines of typical sizes */
} ic_hessians;

IC_LINKAGE int ic_clip_scratch(int order, int lanes);
IC_LINKAGE void ic_clip(const ic_hessians *hessians, double *scratch);

#endif
