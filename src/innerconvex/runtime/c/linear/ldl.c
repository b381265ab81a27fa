/* Sparse L D L' on a pattern and in an order that the plan fixes.
 *
 * A panel is four consecutive columns of L that have a full triangle and the same rows below it.
 * Taking them together reads each row index, and writes each result, once in place of four times.
 */
#include "linear.h"

#define IC_LOST_PIVOT 1e-15      /* a pivot this small beside its diagonal entry is rounding error */
#define IC_LEAST_PIVOT 1e-290    /* keeps its inverse finite */
#define IC_PIVOT_MARGIN 10       /* a replaced pivot stands this far above that noise */
#define IC_ENTRIES_PER_LOOK 4096 /* of L, between looks at the deadline */

/* Elimination passes a column's rows on to the next, so equal counts mean equal rows. */
static inline int starts_panel(const ic_index *start, const ic_index *row, int j) {
    const int length = start[j + 1] - start[j];
    return length >= 3 && row[start[j] + 2] == j + 3 && start[j + 4] - start[j + 3] == length - 3;
}

/* Forward substitution through the panel at j, down to entry `end` of its first column. */
static inline void forward_panel(const ic_index *start, const ic_index *row, const double *factor, int j, int end,
                                 double *x) {
    const double *a = factor + start[j], *b = factor + start[j + 1], *c = factor + start[j + 2];
    const double *d = factor + start[j + 3];
    const double x0 = x[j], x1 = x[j + 1] - a[0] * x0, x2 = x[j + 2] - a[1] * x0 - b[0] * x1;
    const double x3 = x[j + 3] - a[2] * x0 - b[1] * x1 - c[0] * x2;
    const ic_index *below = row + start[j] + 3;
    x[j + 1] = x1, x[j + 2] = x2, x[j + 3] = x3;
    for (int q = 0, count = end - start[j] - 3; q < count; q++)
        x[below[q]] -= (a[q + 3] * x0 + b[q + 2] * x1) + (c[q + 1] * x2 + d[q] * x3);
}

static inline void backward_panel(const ic_index *start, const ic_index *row, const double *factor,
                                  const double *inverse_pivot, int j, double *x) {
    const double *a = factor + start[j], *b = factor + start[j + 1], *c = factor + start[j + 2];
    const double *d = factor + start[j + 3];
    const ic_index *below = row + start[j] + 3;
    double x0 = x[j] * inverse_pivot[j], x1 = x[j + 1] * inverse_pivot[j + 1];
    double x2 = x[j + 2] * inverse_pivot[j + 2], x3 = x[j + 3] * inverse_pivot[j + 3];
    for (int q = start[j + 4] - start[j + 3] - 1; q >= 0; q--) {
        const double known = x[below[q]];
        x0 -= a[q + 3] * known, x1 -= b[q + 2] * known, x2 -= c[q + 1] * known, x3 -= d[q] * known;
    }
    x2 -= c[0] * x3, x1 = x1 - b[1] * x3 - b[0] * x2;
    x[j] = x0 - a[2] * x3 - a[1] * x2 - a[0] * x1, x[j + 1] = x1, x[j + 2] = x2, x[j + 3] = x3;
}

/* Finds row k of L from column k of the matrix, and returns its pivot. The line is zero before and after. */
static inline double eliminate_row(ic_factor *f, int k) {
    const ic_plan *p = f->plan;
    const ic_index *start = p->factor_start, *row = p->factor_row;
    const int diagonal = p->matrix_start[k + 1] - 1;
    double *factor = f->entries, *line = f->line, pivot = f->matrix[diagonal];
    for (int e = p->matrix_start[k]; e < diagonal; e++) line[p->matrix_row[e]] = f->matrix[e];
    for (int e = p->schedule_start[k], end = p->schedule_start[k + 1]; e < end;) {
        const int j = p->schedule_column[e];
        const ic_index *entry = p->schedule_entry + e;
        const double *inverse = f->inverse_pivot + j;
        double *value = line + j;
        if (j + 3 < k && starts_panel(start, row, j)) {
            forward_panel(start, row, factor, j, *entry, line);
            double part[4];
            for (int i = 0; i < 4; i++) {
                const double multiple = value[i] * inverse[i];
                part[i] = multiple * value[i], value[i] = 0, factor[entry[i]] = multiple;
            }
            pivot -= (part[0] + part[1]) + (part[2] + part[3]), e += 4;
        } else {
            const double known = *value, multiple = known * *inverse;
            for (int q = start[j]; q < *entry; q++) line[row[q]] -= factor[q] * known;
            *value = 0, factor[*entry] = multiple;
            pivot -= multiple * known, e++;
        }
    }
    return pivot;
}

/* Returns whether the matrix has one negative pivot for each kept row, which means that its
 * curvature is positive along the constraints. `force_signs` replaces any other pivot. */
IC_LINKAGE int ic_factorise(ic_factor *f, int force_signs, ic_deadline deadline) {
    const ic_plan *p = f->plan;
    double *inverse = f->inverse_pivot;
    int negative = 0;
    ic_clear(f->line, p->order);
    for (int k = 0; k < p->order; k++) inverse[k] = 1;
    for (int i = 0; p->kept && i < p->rows; i++)
        if (p->row_position[i] >= 0) inverse[p->row_position[i]] = -1;

    for (int k = 0, looked_at = 0; k < p->order; k++) {
        if (p->schedule_start[k] - looked_at > IC_ENTRIES_PER_LOOK) {
            if (deadline.has_passed(deadline.context)) return 0;
            looked_at = p->schedule_start[k];
        }
        const double sign = inverse[k];
        const double noise = IC_LOST_PIVOT * fabs(f->matrix[p->matrix_start[k + 1] - 1]) + IC_LEAST_PIVOT;
        double pivot = eliminate_row(f, k);
        if (fabs(pivot) < noise || (force_signs && !(sign * pivot > 0)))
            pivot = sign * (fabs(pivot) + IC_PIVOT_MARGIN * noise);
        negative += !(pivot > 0);
        if (negative > p->kept) return 0;
        inverse[k] = 1 / pivot;
    }
    return negative == p->kept;
}

/* Solves in place, given L by columns without its unit diagonal. */
IC_LINKAGE void ic_ldl_solve(int size, const ic_index *start, const ic_index *row, const double *factor,
                             const double *inverse_pivot, double *x) {
    for (int j = 0; j < size;) {
        if (starts_panel(start, row, j)) {
            forward_panel(start, row, factor, j, start[j + 1], x), j += 4;
        } else {
            const double value = x[j];
            for (int q = start[j]; q < start[j + 1]; q++) x[row[q]] -= factor[q] * value;
            j++;
        }
    }
    for (int j = size - 1; j >= 0;) {
        if (j >= 3 && starts_panel(start, row, j - 3)) {
            backward_panel(start, row, factor, inverse_pivot, j - 3, x), j -= 4;
        } else {
            double value = x[j] * inverse_pivot[j];
            for (int q = start[j + 1] - 1; q >= start[j]; q--) value -= factor[q] * x[row[q]];
            x[j--] = value;
        }
    }
}

/* For a caller that refines by itself. */
IC_LINKAGE void ic_solve_roughly(const ic_factor *f, const double *right, double *x) {
    const ic_plan *p = f->plan;
    ic_copy(x, right, p->order);
    ic_ldl_solve(p->order, p->factor_start, p->factor_row, f->entries, f->inverse_pivot, x);
}

IC_LINKAGE void ic_solve_factored(const ic_factor *f, const double *right, double *x) {
    const ic_plan *p = f->plan;
    ic_solve_roughly(f, right, x);
    if (!p->kept) return;
    /* Without pivoting, an indefinite matrix loses digits that one refinement recovers. */
    double *residual = f->line;
    ic_copy(residual, right, p->order);
    ic_add_symmetric(p, -1, f->matrix, x, residual);
    ic_ldl_solve(p->order, p->factor_start, p->factor_row, f->entries, f->inverse_pivot, residual);
    ic_add_scaled(x, 1, residual, p->order);
}
