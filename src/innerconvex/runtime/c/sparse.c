/* Sparse products. Z maps steps to unknowns, B maps steps to forms, and J maps forms to rows. */
#include "work.h"

static void multiply(int lines, const ic_index *start, const ic_index *index, const double *matrix, const double *x,
                     double *y) {
    for (int i = 0, k = 0; i < lines; i++) {
        double sum = 0;
        for (const int end = start[i + 1]; k < end; k++) sum += matrix[k] * x[index[k]];
        y[i] = sum;
    }
}

static void add_transposed(int lines, const ic_index *start, const ic_index *index, const double *matrix,
                           const double *y, double *x) {
    for (int i = 0, k = 0; i < lines; i++) {
        const double factor = y[i];
        for (const int end = start[i + 1]; k < end; k++) x[index[k]] += matrix[k] * factor;
    }
}

IC_LINKAGE void ic_to_unknowns(const ic_plan *p, const double *step, double *move) {
    multiply(p->unknowns, p->basis_start, p->basis_column, p->basis_coefficient, step, move);
}

/* y += factor * matrix * x, for a matrix with the pattern of the Newton matrix */
IC_LINKAGE void ic_add_symmetric(const ic_plan *p, double factor, const double *matrix, const double *x, double *y) {
    for (int j = 0; j < p->order; j++) {
        const int diagonal = p->matrix_start[j + 1] - 1;
        const double scaled = factor * x[j];
        double sum = matrix[diagonal] * x[j];
        for (int e = p->matrix_start[j]; e < diagonal; e++) {
            sum += matrix[e] * x[p->matrix_row[e]];
            y[p->matrix_row[e]] += matrix[e] * scaled;
        }
        y[j] += factor * sum;
    }
}

IC_LINKAGE void ic_to_forms(const ic_work *work, const double *step, double *forms) {
    const ic_plan *p = work->plan;
    multiply(p->forms, p->reduced_start, p->reduced_column, work->reduced, step, forms);
}

IC_LINKAGE void ic_from_forms(const ic_work *work, const double *forms, double *gradient) {
    const ic_plan *p = work->plan;
    ic_clear(gradient, p->order);
    add_transposed(p->forms, p->reduced_start, p->reduced_column, work->reduced, forms, gradient);
}

/* Both include the cost's row. */
IC_LINKAGE void ic_to_rows(const ic_plan *p, const double *jacobian, const double *forms, double *rows) {
    multiply(p->rows + 1, p->row_start, p->row_form, jacobian, forms, rows);
}

IC_LINKAGE void ic_from_rows(const ic_plan *p, const double *jacobian, const double *rows, double *forms) {
    ic_clear(forms, p->forms);
    add_transposed(p->rows + 1, p->row_start, p->row_form, jacobian, rows, forms);
}
