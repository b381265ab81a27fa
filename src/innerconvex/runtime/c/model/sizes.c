/* Typical sizes of the unknowns, forms and rows, from which every weight and threshold is derived. */
#include "model.h"

#define IC_OUTLIER 1e4    /* times the mean; such a value is in other units, or has run away */
#define IC_LONE_GIANT 1e8 /* from here up, a value does not lend its size to a start of zeros */
#define IC_FLAT_ROW 1e-6  /* of its value; the least size of a nonlinear row, whose slope may vanish by chance */

IC_LINKAGE void ic_lay_out_scaling(ic_scaling *scaling, const ic_context *cx, ic_cursor *cursor) {
    const ic_plan *p = cx->plan;
    scaling->cx = cx;
    scaling->unknown = ic_take(cursor, p->unknowns);
    scaling->form = ic_take(cursor, p->forms);
    scaling->inverse_form = ic_take(cursor, p->forms);
    scaling->row = ic_take(cursor, ic_row_count(p));
    scaling->metric = ic_take_unset(cursor, p->matrix_start[ic_free(p)]);
    scaling->coordinate = ic_take(cursor, p->order);
    scaling->at_start = ic_take(cursor, p->unknowns);
    scaling->loan = ic_take(cursor, p->unknowns);
    scaling->corrected = ic_take(cursor, p->unknowns);
    scaling->review = ic_take(cursor, 4 * p->unknowns);
    scaling->least = ic_take(cursor, p->variables);
    scaling->most = ic_take(cursor, p->variables);
    scaling->constraint = ic_take(cursor, p->constraints + 2);
    scaling->tolerance = ic_take(cursor, p->constraints);
}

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
    const double noise = IC_NOISE * ic_min(1, largest);
    const double mean = mean_size(x, count, noise, largest, largest > IC_LONE_GIANT);
    return largest > IC_OUTLIER * mean ? mean_size(x, count, noise, IC_OUTLIER * mean, 0) : mean;
}

/* The sum of the sizes of each form's terms. */
IC_LINKAGE void ic_size_forms(const ic_context *cx, const double *unknowns, double *forms) {
    const ic_plan *p = cx->plan;
    for (int f = 0; f < p->forms; f++) {
        double sum = 0;
        for (int k = p->form_start[f]; k < p->form_start[f + 1]; k++)
            sum += fabs(cx->given[p->form_coefficient[k]] * unknowns[p->form_unknown[k]]);
        forms[f] = sum;
    }
}

static void derive_from_unknowns(ic_scaling *scaling) {
    const ic_plan *p = scaling->cx->plan;
    ic_size_forms(scaling->cx, scaling->unknown, scaling->form);
    IC_EACH(f, 0, p->forms) {
        scaling->form[f] = scaling->form[f] > 0 ? scaling->form[f] : 1;
        scaling->inverse_form[f] = 1 / scaling->form[f];
    }
    double *weights = scaling->review;
    IC_EACH(j, 0, p->unknowns) weights[j] = 1 / ic_square(scaling->unknown[j]);
    ic_clear(scaling->metric, p->matrix_start[ic_free(p)]);
    ic_add_metric(p, weights, scaling->metric);
    for (int j = 0; j < ic_free(p); j++)
        scaling->coordinate[j] = 1 / sqrt(scaling->metric[p->matrix_start[j + 1] - 1] + IC_SMALLEST);
    scaling->is_new = 1;
}

/* Modelling layers such as Opti write bounds as constraints, and they say as much about a size. */
IC_LINKAGE void ic_find_ranges(ic_scaling *scaling) {
    const ic_plan *p = scaling->cx->plan;
    const double *given = scaling->cx->given;
    for (int j = 0; j < p->variables; j++) {
        scaling->least[j] = given[p->lower[j]];
        scaling->most[j] = given[p->upper[j]];
    }
    for (int i = 0; i < p->linear_end; i++) {
        const int source = p->row_source[i], constraint = source - p->variables;
        if (constraint < 0 || p->term_start[constraint + 1] - p->term_start[constraint] != 1) continue;
        const int k = p->term_start[constraint], j = p->term_unknown[k];
        const double bound = given[p->row_side[i] > 0 ? p->upper[source] : p->lower[source]];
        const double slope = given[p->term_coefficient[k]];
        const double limit = (bound - given[p->constant_term[constraint]]) / slope;
        if (!isfinite(limit)) continue;
        if (p->row_side[i] * slope > 0) scaling->most[j] = ic_min(scaling->most[j], limit);
        else scaling->least[j] = ic_max(scaling->least[j], limit);
    }
}

/* No less than the unknown's value, and no more than its range. */
static double confined(const ic_scaling *scaling, int j, double value, double size) {
    if (isfinite(value)) size = ic_max(size, fabs(value));
    if (j < scaling->cx->plan->variables && scaling->most[j] > scaling->least[j])
        size = ic_min(size, scaling->most[j] - scaling->least[j]);
    return ic_min(IC_HUGE, ic_max(size, IC_TINY));
}

/* Takes the sizes from a point. An unknown that happens to be small there borrows the size of the
 * others, unless the review of units has corrected that. */
IC_LINKAGE void ic_size_unknowns(ic_scaling *scaling, const ic_point *point) {
    const ic_plan *p = scaling->cx->plan;
    const double *values = point->values;
    double of_variables = ic_typical_size(values, p->variables);
    double of_auxiliaries = ic_typical_size(values + p->variables, p->unknowns - p->variables);
    if (scaling->is_noise && of_variables < IC_NOISE) {
        of_variables = 1;
        if (of_auxiliaries < IC_NOISE) of_auxiliaries = 1;
    }
    for (int j = 0; j < p->unknowns; j++) {
        const double corrected = scaling->corrected[j];
        scaling->loan[j] = confined(scaling, j, values[j], j < p->variables ? of_variables : of_auxiliaries);
        scaling->at_start[j] = corrected > 0 ? confined(scaling, j, values[j], corrected) : scaling->loan[j];
    }
    ic_restore_scaling(scaling);
}

/* Whether the review found the loan of a tiny start far too small. */
IC_LINKAGE int ic_is_tiny_loan_refused(const ic_scaling *scaling) {
    for (int j = 0; j < scaling->cx->plan->variables; j++)
        if (scaling->loan[j] < IC_NOISE && scaling->corrected[j] > scaling->loan[j]) return 1;
    return 0;
}

/* Forgets any sizes that a stray excursion left behind. */
IC_LINKAGE void ic_restore_scaling(ic_scaling *scaling) {
    ic_copy(scaling->unknown, scaling->at_start, scaling->cx->plan->unknowns);
    derive_from_unknowns(scaling);
}

IC_LINKAGE void ic_follow_growth(ic_scaling *scaling, const ic_point *point) {
    const int unknowns = scaling->cx->plan->unknowns;
    double *excess = scaling->review;
    int has_grown = 0;
    IC_EACH(j, 0, unknowns) excess[j] = fabs(point->values[j]) - IC_GROWTH * scaling->unknown[j];
    if (ic_largest(excess, unknowns, 0) == 0) return;
    for (int j = 0; j < unknowns; j++) {
        if (!(excess[j] > 0)) continue;
        const double size = confined(scaling, j, point->values[j], 0);
        if (size > IC_GROWTH * scaling->unknown[j] && size < IC_HUGE) {
            scaling->unknown[j] = size;
            has_grown = 1;
        }
    }
    if (has_grown) derive_from_unknowns(scaling);
}

/* How much a row's tangent changes over a step of typical size. */
IC_LINKAGE double ic_slope(const ic_model *model, int row) {
    const ic_plan *p = model->cx->plan;
    double sum = 0;
    for (int k = p->row_start[row]; k < p->row_start[row + 1]; k++)
        sum += fabs(model->jacobian_base[k]) * model->scaling->form[p->row_form[k]];
    return sum;
}

/* A row's size is how much its model changes over a step of typical size, plus any violation. */
IC_LINKAGE void ic_size_rows(ic_scaling *scaling, const ic_model *model, int with_curvature) {
    const ic_plan *p = scaling->cx->plan;
    double *size = scaling->row, *line = scaling->cx->scratch.lane;
    for (int i = 0; i <= p->rows; i++) size[i] = ic_slope(model, i);
    size[p->rows + 1] = 1;
    IC_EACH_GROUP(g, scaling->cx) {
        if (!g.second_order || !with_curvature) continue;
        for (int i = 0; i < g.inputs; i++) {
            ic_gather(&g, line, scaling->form, g.form + i * g.count, 1);
            IC_EACH_LANE(l, g.lanes) line[l] *= 0.5 * line[l] * fabs(g.hessian[ic_packed(i, i) * g.lanes + l]);
            ic_scatter(&g, size, g.row, line, 1);
        }
    }
    for (int i = 0; i <= p->rows; i++) {
        const double value = model->row_base[i];
        if (i < p->rows) size[i] += i < p->inequality_end ? ic_max(value, 0) : fabs(value);
        if (i >= p->linear_end && !(size[i] > IC_FLAT_ROW * fabs(value))) size[i] = IC_FLAT_ROW * fabs(value);
        if (!(size[i] > IC_TINY && size[i] < IC_HUGE)) size[i] = 1;
    }
}

/* The squared length of a step, in typical sizes. */
IC_LINKAGE double ic_scaled_square(const ic_scaling *scaling, const double *step) {
    const int unknowns = scaling->cx->plan->unknowns;
    double *move = scaling->cx->scratch.unknown;
    ic_to_unknowns(scaling->cx, step, move);
    IC_EACH(j, 0, unknowns) move[j] /= scaling->unknown[j];
    return ic_dot(move, move, unknowns);
}

/* The largest move of a form, in typical sizes. */
IC_LINKAGE double ic_scaled_length(const ic_scaling *scaling, const double *forms) {
    double *move = scaling->cx->scratch.form;
    IC_EACH(f, 0, scaling->cx->plan->forms) move[f] = fabs(forms[f]) * scaling->inverse_form[f];
    return ic_largest(move, scaling->cx->plan->forms, 0);
}

/* The most that a tangent changes over a move of one typical size in one coordinate. It overwrites the gradient. */
IC_LINKAGE double ic_steepest(const ic_scaling *scaling, double *gradient) {
    const int order = scaling->cx->plan->order;
    IC_EACH(j, 0, order) gradient[j] = fabs(gradient[j]) * scaling->coordinate[j];
    return ic_largest(gradient, order, 0);
}
