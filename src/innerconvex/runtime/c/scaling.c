/* Typical sizes of the unknowns, forms and rows, from which every weight and threshold is derived. */
#include "work.h"

/* The geometric mean of the magnitudes, leaving out those that are as good as zero. */
static double typical_size(const double *x, int count) {
    double largest = 0, exponents = 0;
    int used = 0;
    for (int j = 0; j < count; j++)
        if (isfinite(x[j])) largest = ic_max(largest, fabs(x[j]));
    for (int j = 0; j < count; j++)
        if (isfinite(x[j]) && fabs(x[j]) > 1e-9 * largest) {
            int exponent;
            const double mantissa = frexp(fabs(x[j]), &exponent);
            exponents += exponent + 2 * mantissa - 2; /* nearly log2, and the same with every libm */
            used++;
        }
    if (!used) return 1;
    const double mean = exponents / used;
    return ldexp(1 + mean - floor(mean), (int)floor(mean));
}

static void derive_scales(ic_work *work) {
    const ic_plan *p = work->plan;
    for (int f = 0; f < p->forms; f++) {
        double sum = 0;
        for (int k = p->form_start[f]; k < p->form_start[f + 1]; k++)
            sum += fabs(work->values[p->form_coefficient[k]]) * work->unknown_scale[p->form_unknown[k]];
        work->form_scale[f] = sum > 0 ? sum : 1;
    }
    const ic_index *entry = p->metric_entry;
    ic_clear(work->metric, p->matrix_start[p->order]);
    for (int j = 0; j < p->unknowns; j++) {
        const double weight = 1 / (work->unknown_scale[j] * work->unknown_scale[j]);
        for (int first = p->basis_start[j], a = first; a < p->basis_start[j + 1]; a++)
            for (int b = first; b <= a; b++)
                work->metric[*entry++] += weight * p->basis_coefficient[a] * p->basis_coefficient[b];
    }
}

/* Takes the sizes from the trial point. A variable that happens to be small there gets the size
 * of the others, unless its bounds are narrower. */
IC_LINKAGE void ic_scale_unknowns(ic_work *work) {
    const ic_plan *p = work->plan;
    const double *values = work->values;
    const double of_variables = typical_size(values, p->variables);
    const double of_auxiliaries = typical_size(values + p->variables, p->unknowns - p->variables);
    for (int j = 0; j < p->unknowns; j++) {
        double size = j < p->variables ? of_variables : of_auxiliaries;
        if (isfinite(values[j])) size = ic_max(size, fabs(values[j]));
        if (j < p->variables && values[p->upper[j]] > values[p->lower[j]])
            size = ic_min(size, values[p->upper[j]] - values[p->lower[j]]);
        work->unknown_scale[j] = ic_min(1e100, ic_max(size, 1e-100));
    }
    derive_scales(work);
}

IC_LINKAGE void ic_follow_growth(ic_work *work) {
    int has_grown = 0;
    for (int j = 0; j < work->plan->unknowns; j++)
        if (fabs(work->values[j]) > 8 * work->unknown_scale[j] && fabs(work->values[j]) < 1e100) {
            work->unknown_scale[j] = fabs(work->values[j]);
            has_grown = 1;
        }
    if (has_grown) derive_scales(work);
}

/* How much a row's tangent changes over a step of typical size. */
IC_LINKAGE double ic_slope(const ic_work *work, int row) {
    const ic_plan *p = work->plan;
    double sum = 0;
    for (int k = p->row_start[row]; k < p->row_start[row + 1]; k++)
        sum += fabs(work->jacobian_base[k]) * work->form_scale[p->row_form[k]];
    return sum;
}

/* A row's size is how much its model changes over a step of typical size, plus any violation. */
IC_LINKAGE void ic_scale_rows(ic_work *work) {
    const ic_plan *p = work->plan;
    double *scale = work->row_scale, *line = work->lane_scratch;
    for (int i = 0; i <= p->rows; i++) scale[i] = ic_slope(work, i);
    scale[p->rows + 1] = 1;
    IC_EACH_GROUP(g, work) {
        if (!g.second_order || work->mode == IC_LINEAR_ROWS) continue;
        for (int i = 0; i < g.inputs; i++) {
            ic_gather(&g, line, work->form_scale, g.form + i * g.count, 1);
            IC_EACH_LANE(l, g.lanes) line[l] *= 0.5 * line[l] * fabs(g.hessian[ic_packed(i, i) * g.lanes + l]);
            ic_scatter(&g, scale, g.row, line, 1);
        }
    }
    for (int i = 0; i <= p->rows; i++) {
        const double value = work->row_base[i];
        if (i < p->rows) scale[i] += i < p->inequality_end ? ic_max(value, 0) : fabs(value);
        if (!(scale[i] > 1e-6 * fabs(value))) scale[i] = i < p->linear_end ? scale[i] : 1e-6 * fabs(value);
        if (!(scale[i] > 1e-100 && scale[i] < 1e100)) scale[i] = 1;
    }
}

/* The squared length of a step, in typical sizes. */
IC_LINKAGE double ic_scaled_square(const ic_work *work, const double *step) {
    double *move = work->unknown_scratch;
    ic_to_unknowns(work, step, move);
    IC_EACH(j, 0, work->plan->unknowns) move[j] /= work->unknown_scale[j];
    return ic_dot(move, move, work->plan->unknowns);
}

/* The largest move of a form, in typical sizes. */
IC_LINKAGE double ic_scaled_length(const ic_work *work, const double *forms) {
    double *move = work->form_scratch;
    IC_EACH(f, 0, work->plan->forms) move[f] = fabs(forms[f]) / work->form_scale[f];
    return ic_largest(move, work->plan->forms, 0);
}

/* How far a free coordinate goes for a move of one typical size. */
IC_LINKAGE double ic_coordinate_scale(const ic_work *work, int position) {
    return 1 / sqrt(work->metric[work->plan->matrix_start[position + 1] - 1] + 1e-300);
}

/* The most that the Lagrangian's tangent changes over such a move. */
IC_LINKAGE double ic_dual_error(const ic_work *work) {
    double largest = 0;
    for (int j = 0; j < work->plan->order; j++)
        largest = ic_max(largest, fabs(work->gradient[j]) * ic_coordinate_scale(work, j));
    return largest;
}
