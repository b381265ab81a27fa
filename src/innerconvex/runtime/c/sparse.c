/* Sparse products. Z maps steps to unknowns, B maps steps to forms, and J maps forms to rows. */
#include "work.h"

/* y = M x. The code is a list of runs that ends with 0. A run has its number of sums and their
 * length, and then for each sum its place in y and its places in x. The sums of a run share their
 * coefficients, which are the next slots in `coefficient`. */
IC_LINKAGE void ic_apply(const ic_work *work, const ic_index *code, const ic_index *coefficient, const double *x,
                         double *y) {
    const double *values = work->values;
    while (*code) {
        int count = code[0];
        const int length = code[1], stride = length + 1;
        for (code += 2; count >= 4; count -= 4, code += 4 * stride) {
            double sum[4] = {0, 0, 0, 0};
            for (int k = 0; k < length; k++) {
                const double factor = values[coefficient[k]];
                for (int s = 0; s < 4; s++) sum[s] += factor * x[code[s * stride + k + 1]];
            }
            for (int s = 0; s < 4; s++) y[code[s * stride]] = sum[s];
        }
        for (; count > 0; count--, code += stride) {
            double sum = 0;
            for (int k = 0; k < length; k++) sum += values[coefficient[k]] * x[code[k + 1]];
            y[*code] = sum;
        }
        coefficient += length;
    }
}

IC_LINKAGE void ic_to_unknowns(const ic_work *work, const double *step, double *move) {
    ic_apply(work, work->plan->to_unknowns_code, work->plan->to_unknowns_coefficient, step, move);
}

IC_LINKAGE void ic_to_forms(const ic_work *work, const double *step, double *forms) {
    ic_apply(work, work->plan->to_forms_code, work->plan->to_forms_coefficient, step, forms);
}

IC_LINKAGE void ic_from_forms(const ic_work *work, const double *forms, double *gradient) {
    ic_apply(work, work->plan->from_forms_code, work->plan->from_forms_coefficient, forms, gradient);
}

/* These two include the cost's row. */
IC_LINKAGE void ic_to_rows(const ic_plan *p, const double *jacobian, const double *forms, double *rows) {
    for (int i = 0, k = 0; i <= p->rows; i++) {
        double sum = 0;
        for (const int end = p->row_start[i + 1]; k < end; k++) sum += jacobian[k] * forms[p->row_form[k]];
        rows[i] = sum;
    }
}

IC_LINKAGE void ic_from_rows(const ic_plan *p, const double *jacobian, const double *rows, double *forms) {
    ic_clear(forms, p->forms);
    for (int i = 0, k = 0; i <= p->rows; i++) {
        const double factor = rows[i];
        for (const int end = p->row_start[i + 1]; k < end; k++) forms[p->row_form[k]] += jacobian[k] * factor;
    }
}

/* Fills a group's lines from a vector. */
IC_LINKAGE void ic_gather(const ic_group *g, double *lines, const double *source, const ic_index *index, int count) {
    const int instances = g->count, lanes = g->lanes;
    for (int i = 0; i < count; i++, lines += lanes, index += instances) {
        for (int l = 0; l < instances; l++) lines[l] = source[index[l]];
        for (int l = instances; l < lanes; l++) lines[l] = source[index[instances - 1]];
    }
}

/* Adds the lines to the target. */
IC_LINKAGE void ic_scatter(const ic_group *g, double *target, const ic_index *index, const double *lines, int count) {
    const int instances = g->count, lanes = g->lanes;
    for (int i = 0; i < count; i++, lines += lanes, index += instances)
        for (int l = 0; l < instances; l++) target[index[l]] += lines[l];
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
