/* Typical sizes of the unknowns, forms and rows, from which every weight and threshold is derived. */
#include "work.h"

#define IC_NOISE 1e-4   /* a value below this, both by itself and beside the largest, is as good as zero */
#define IC_OUTLIER 1e4  /* times the mean; such a value is in other units, or has run away */

/* The geometric mean of the magnitudes in (least, most], or one if there are none. Smaller ones may count as one. */
static double mean_size(const double *x, int count, double least, double most, int counts_zeros) {
    double exponents = 0;
    int used = 0;
    for (int j = 0; j < count; j++)
        if (fabs(x[j]) <= least) {
            used += counts_zeros;
        } else if (fabs(x[j]) <= most) {
            int exponent;
            const double mantissa = frexp(fabs(x[j]), &exponent);
            exponents += exponent + 2 * mantissa - 2; /* nearly log2, and the same with every libm */
            used++;
        }
    if (!used) return 1;
    const double mean = exponents / used;
    return ldexp(1 + mean - floor(mean), (int)floor(mean));
}

IC_LINKAGE double ic_typical_size(const double *x, int count) {
    double largest = 0;
    for (int j = 0; j < count; j++)
        if (isfinite(x[j])) largest = ic_max(largest, fabs(x[j]));
    const double noise = IC_NOISE * ic_min(1, largest), mean = mean_size(x, count, noise, largest, largest > 1e8);
    return largest > IC_OUTLIER * mean ? mean_size(x, count, noise, IC_OUTLIER * mean, 0) : mean;
}

/* The sum of the sizes of each form's terms. */
IC_LINKAGE void ic_size_forms(const ic_work *work, const double *unknowns, double *sizes) {
    const ic_plan *p = work->plan;
    for (int f = 0; f < p->forms; f++) {
        double sum = 0;
        for (int k = p->form_start[f]; k < p->form_start[f + 1]; k++)
            sum += fabs(work->values[p->form_coefficient[k]] * unknowns[p->form_unknown[k]]);
        sizes[f] = sum;
    }
}

static void derive_scales(ic_work *work) {
    const ic_plan *p = work->plan;
    ic_size_forms(work, work->unknown_scale, work->form_scale);
    for (int f = 0; f < p->forms; f++) work->form_scale[f] = work->form_scale[f] > 0 ? work->form_scale[f] : 1;
    work->is_rescaled = 1;
    const ic_index *entry = p->metric_entry;
    ic_clear(work->metric, p->matrix_start[p->order]);
    for (int j = 0; j < p->unknowns; j++) {
        const double weight = 1 / (work->unknown_scale[j] * work->unknown_scale[j]);
        for (int first = p->basis_start[j], a = first; a < p->basis_start[j + 1]; a++)
            for (int b = first; b <= a; b++)
                work->metric[*entry++] += weight * p->basis_coefficient[a] * p->basis_coefficient[b];
    }
}

static double confined(const ic_work *work, int j, double size) {
    if (isfinite(work->values[j])) size = ic_max(size, fabs(work->values[j]));
    if (j < work->plan->variables && work->most[j] > work->least[j]) size = ic_min(size, work->most[j] - work->least[j]);
    return ic_min(1e100, ic_max(size, 1e-100));
}

/* Modelling layers such as Opti write bounds as constraints, and they say as much about a size. */
IC_LINKAGE void ic_find_ranges(ic_work *work) {
    const ic_plan *p = work->plan;
    const double *values = work->values;
    for (int j = 0; j < p->variables; j++) work->least[j] = values[p->lower[j]], work->most[j] = values[p->upper[j]];
    for (int i = 0; i < p->linear_end; i++) {
        const int constraint = p->row_source[i] - p->variables;
        if (constraint < 0 || p->term_start[constraint + 1] - p->term_start[constraint] != 1) continue;
        const int k = p->term_start[constraint], j = p->term_unknown[k];
        const double bound = values[(p->row_side[i] > 0 ? p->upper : p->lower)[p->row_source[i]]];
        const double slope = values[p->term_coefficient[k]], limit = (bound - values[p->constant_term[constraint]]) / slope;
        if (!isfinite(limit)) continue;
        if (p->row_side[i] * slope > 0) work->most[j] = ic_min(work->most[j], limit);
        else work->least[j] = ic_max(work->least[j], limit);
    }
}

/* Takes the sizes from the trial point. A variable that happens to be small there gets the size
 * of the others, unless its bounds are narrower. */
IC_LINKAGE void ic_scale_unknowns(ic_work *work) {
    const ic_plan *p = work->plan;
    const double *values = work->values;
    double of_variables = ic_typical_size(values, p->variables);
    double of_auxiliaries = ic_typical_size(values + p->variables, p->unknowns - p->variables);
    if (work->is_noise && of_variables < IC_NOISE) of_variables = 1, of_auxiliaries = of_auxiliaries < IC_NOISE ? 1 : of_auxiliaries;
    for (int j = 0; j < p->unknowns; j++) {
        double size = j < p->variables ? of_variables : of_auxiliaries;
        work->loan[j] = confined(work, j, size);
        work->start_scale[j] = work->usual_size[j] > 0 ? confined(work, j, work->usual_size[j]) : work->loan[j];
    }
    ic_restore_scales(work);
}

/* Whether the review found the loan of a tiny start far too small. */
IC_LINKAGE int ic_has_tiny_loan_refused(const ic_work *work) {
    for (int j = 0; j < work->plan->variables; j++)
        if (work->loan[j] < IC_NOISE && work->usual_size[j] > work->loan[j]) return 1;
    return 0;
}

/* Forgets any sizes that a stray excursion left behind. */
IC_LINKAGE void ic_restore_scales(ic_work *work) {
    ic_copy(work->unknown_scale, work->start_scale, work->plan->unknowns);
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
