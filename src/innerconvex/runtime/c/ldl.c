/* Sparse L D L' on a pattern and in an order that the plan fixes. */
#include "work.h"

/* A pivot this small beside its diagonal entry is rounding error. */
#define IC_LOST_PIVOT 1e-15

/* Returns whether the matrix has one negative pivot for each kept row, which means that its
 * curvature is positive along the constraints. `force_signs` replaces any other pivot. */
IC_LINKAGE int ic_factorise(ic_work *work, int force_signs) {
    const ic_plan *p = work->plan;
    const ic_index *factor_row = p->factor_row;
    double *line = work->order_scratch, *factor = work->factor, *inverse = work->inverse_pivot;
    int negative = 0;
    ic_clear(line, p->order);
    for (int k = 0; k < p->order; k++) inverse[k] = 1;
    for (int i = 0; p->kept && i < p->rows; i++)
        if (p->row_position[i] >= 0) inverse[p->row_position[i]] = -1;

    for (int k = 0; k < p->order; k++) {
        const int diagonal = p->matrix_start[k + 1] - 1;
        for (int e = p->matrix_start[k]; e < diagonal; e++) line[p->matrix_row[e]] = work->matrix[e];
        double pivot = work->matrix[diagonal];
        for (int e = p->schedule_start[k]; e < p->schedule_start[k + 1]; e++) {
            const int j = p->schedule_column[e], entry = p->schedule_entry[e];
            const double value = line[j];
            line[j] = 0;
            for (int q = p->factor_start[j]; q < entry; q++) line[factor_row[q]] -= factor[q] * value;
            factor[entry] = value * inverse[j];
            pivot -= factor[entry] * value;
        }
        const double sign = inverse[k], noise = IC_LOST_PIVOT * fabs(work->matrix[diagonal]) + 1e-290;
        if (fabs(pivot) < noise || (force_signs && !(sign * pivot > 0))) pivot = sign * (fabs(pivot) + 10 * noise);
        negative += !(pivot > 0);
        if (negative > p->kept) return 0;
        inverse[k] = 1 / pivot;
    }
    return negative == p->kept;
}

/* Solves in place, given L by columns without its unit diagonal. */
IC_LINKAGE void ic_ldl_solve(int size, const ic_index *start, const ic_index *row, const double *factor,
                             const double *inverse_pivot, double *x) {
    for (int j = 0; j < size; j++) {
        const double value = x[j];
        for (int q = start[j]; q < start[j + 1]; q++) x[row[q]] -= factor[q] * value;
    }
    for (int j = size - 1; j >= 0; j--) {
        double value = x[j] * inverse_pivot[j];
        for (int q = start[j + 1] - 1; q >= start[j]; q--) value -= factor[q] * x[row[q]];
        x[j] = value;
    }
}
