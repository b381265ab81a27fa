/* Sparse products on the plan's patterns. */
#include "linear.h"

/* y = M x. The code is a list of runs that ends with 0. A run has its number of sums and their
 * length, and then for each sum its place in y and its places in x. The sums of a run share their
 * coefficients, which are the next slots in `coefficient`. A negative number counts sets of four sums,
 * each with four places in y and those of its first sum in x. The other three read the entries after them. */
IC_LINKAGE void ic_apply(const ic_index *code, const ic_index *coefficient, const double *slots, const double *x,
                         double *y) {
    while (*code) {
        int count = code[0];
        const int length = code[1], stride = length + 1;
        code += 2;
        for (; count < 0; count++, code += 4 + length) {
            ic_vector sum[4 / IC_VECTOR];
            double parts[4];
            memset(sum, 0, sizeof sum);
            for (int k = 0; k < length; k++)
                for (int s = 0; s < 4 / IC_VECTOR; s++)
                    sum[s] += slots[coefficient[k]] * ic_load(x + code[4 + k] + s * IC_VECTOR);
            memcpy(parts, sum, sizeof parts);
            for (int s = 0; s < 4; s++) y[code[s]] = parts[s];
        }
        if (length == 1)
            for (const double factor = slots[*coefficient]; count > 0; count--, code += 2)
                y[code[0]] = factor * x[code[1]];
        for (; count >= 4; count -= 4, code += 4 * stride) {
            double sum[4] = {0, 0, 0, 0};
            for (int k = 0; k < length; k++) {
                const double factor = slots[coefficient[k]];
                for (int s = 0; s < 4; s++) sum[s] += factor * x[code[s * stride + k + 1]];
            }
            for (int s = 0; s < 4; s++) y[code[s * stride]] = sum[s];
        }
        for (; count > 0; count--, code += stride) {
            double sum = 0;
            for (int k = 0; k < length; k++) sum += slots[coefficient[k]] * x[code[k + 1]];
            y[*code] = sum;
        }
        coefficient += length;
    }
}

/* y += factor * M' x, for the same code. It uses x up, as sets of four may overlap. */
IC_LINKAGE void ic_add_transposed(const ic_index *code, const ic_index *coefficient, const double *slots, double factor,
                                  double *x, double *y) {
    while (*code) {
        const int sums = code[0] < 0 ? 4 : 1, length = code[1];
        int count = code[0] < 0 ? -code[0] : code[0];
        for (code += 2; count > 0; count--, code += sums + length)
            for (int s = 0; s < sums; x[code[s++]] = 0)
                for (int k = 0; k < length; k++) y[code[sums + k] + s] += factor * slots[coefficient[k]] * x[code[s]];
        coefficient += length;
    }
}

/* J maps forms to rows, of which the cost's is the last. */
IC_LINKAGE void ic_to_first_rows(const ic_plan *p, int count, const double *jacobian, const double *forms,
                                 double *rows) {
    for (int i = 0, k = 0; i < count; i++) {
        double sum = 0;
        for (const int end = p->row_start[i + 1]; k < end; k++) sum += jacobian[k] * forms[p->row_form[k]];
        rows[i] = sum;
    }
}

IC_LINKAGE void ic_from_rows(const ic_plan *p, const double *jacobian, const double *rows, double *forms) {
    ic_clear(forms, p->forms);
    for (int i = 0, k = 0; i <= p->rows; i++) {
        const double factor = rows[i];
        if (factor == 0) k = p->row_start[i + 1];
        for (const int end = p->row_start[i + 1]; k < end; k++) forms[p->row_form[k]] += jacobian[k] * factor;
    }
}

/* y += factor * matrix * x, for a matrix with the pattern of the Newton matrix's first columns */
IC_LINKAGE void ic_add_symmetric(const ic_plan *p, int columns, double factor, const double *matrix, const double *x,
                                 double *y) {
    for (int j = 0; j < columns; j++) {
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

/* matrix += Z' diag(weights) Z, in the Newton matrix's pattern */
IC_LINKAGE void ic_add_metric(const ic_plan *p, const double *weights, double *matrix) {
    const ic_index *entry = p->metric_entry;
    const double *first = p->basis_coefficient;
    for (int j = 0; j < p->unknowns; j++) {
        const double *end = p->basis_coefficient + p->basis_start[j + 1];
        for (const double *a = first; a < end; a++) {
            const double factor = weights[j] * *a;
            for (const double *b = first; b <= a; b++) matrix[*entry++] += factor * *b;
        }
        first = end;
    }
}

/* Solves in place with A A', for the eliminated equalities A. Its factor is stored without the unit diagonal. */
IC_LINKAGE void ic_solve_gram(const ic_plan *p, double *x) {
    for (int j = 0; j < p->eliminated; j++)
        for (int k = p->gram_start[j]; k < p->gram_start[j + 1]; k++) x[p->gram_row[k]] -= p->gram_factor[k] * x[j];
    for (int j = p->eliminated - 1; j >= 0; j--) {
        double value = x[j] * p->gram_inverse_pivot[j];
        for (int k = p->gram_start[j + 1] - 1; k >= p->gram_start[j]; k--)
            value -= p->gram_factor[k] * x[p->gram_row[k]];
        x[j] = value;
    }
}

/* Adds the eliminated equalities' slopes, with these weights. */
IC_LINKAGE void ic_add_equalities(const ic_plan *p, const double *weights, double *unknowns) {
    for (int i = 0; i < p->eliminated; i++)
        for (int k = p->equality_start[i]; k < p->equality_start[i + 1]; k++)
            unknowns[p->equality_unknown[k]] += p->equality_coefficient[k] * weights[i];
}

/* Finds their multipliers that best cancel a gradient, and adds their pull to it. */
IC_LINKAGE void ic_cancel_by_equalities(const ic_plan *p, double *gradient, double *multipliers) {
    for (int i = 0; i < p->eliminated; i++) {
        multipliers[i] = 0;
        for (int k = p->equality_start[i]; k < p->equality_start[i + 1]; k++)
            multipliers[i] -= p->equality_coefficient[k] * gradient[p->equality_unknown[k]];
    }
    ic_solve_gram(p, multipliers);
    ic_add_equalities(p, multipliers, gradient);
}
