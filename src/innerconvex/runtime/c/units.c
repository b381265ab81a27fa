/* Finds the unknowns whose units set them apart from the others.
 *
 * An unknown that is small at the start borrows the typical size of the rest. Each row tests that
 * loan, since it says how far the unknown must move to count as much as the row's largest term.
 * Those distances change with the units as the unknown does. The loan stands unless every row
 * finds it far too large, or every row finds it far too small.
 */
#include "work.h"

#define IC_FAR_TOO_LARGE 30
#define IC_FAR_TOO_SMALL 1e5 /* wider, since a fine mesh makes each control look feeble */
#define IC_MOST_SWEEPS 4

/* One row under review. Its entries are visited twice: to find its largest term, and to rate the unknowns. */
typedef struct {
    ic_work *work;
    double largest, leader; /* that term, and the size of its unknown */
    double inverse; /* of the largest term on the second visit, and zero on the first */
    int is_sure; /* the entry's slope is constant or comes with its curvature, so it is not small by chance */
} review;

static double loan_of(const ic_work *work, int j) { return work->loan[j]; }

/* What the rows so far make of an unknown's size: zero if they accept the loan. */
static double corrected_size(const ic_work *work, int j) {
    const double loan = loan_of(work, j);
    if (work->least_rate[j] * loan > IC_FAR_TOO_LARGE) return 1 / work->least_rate[j];
    const int has_range = j < work->plan->variables && work->most[j] - work->least[j] < INFINITY;
    if (!work->unknown_scratch[j] && !has_range) return 0;
    return work->greatest_rate[j] * loan * IC_FAR_TOO_SMALL < 1 ? 1e-2 / work->greatest_rate[j] : 0;
}

/* A rate is one over the move that changes the row by its largest term. */
static inline void visit(review *r, int j, double slope, double bend) {
    ic_work *work = r->work;
    const double known = work->known_size[j];
    if (r->inverse == 0) {
        const double term = known * (slope + known * bend);
        if (term > r->largest) r->largest = term, r->leader = known;
        return;
    }
    const double rate = slope * r->inverse + (bend > 0 ? sqrt(bend * r->inverse) : 0);
    if (!(rate > 1e-100 && rate < 1e15)) return;
    if (r->is_sure) work->unknown_scratch[j] = 1;
    work->least_rate[j] = ic_min(work->least_rate[j], rate);
    work->greatest_rate[j] = ic_max(work->greatest_rate[j], rate);
    if (known * rate < 1e-4 + 1e-300) {
        const double corrected = known == 0 ? corrected_size(work, j) : 0;
        work->known_size[j] = corrected > 0 ? corrected : ic_max(known, ic_min(loan_of(work, j), 1 / rate));
    } else if (fabs(r->leader * rate - 1) < 0.5) { /* they weigh alike, as a state does at two nodes */
        work->known_size[j] = ic_max(known, ic_min(loan_of(work, j), r->leader));
    }
}

static inline void visit_form(review *r, int form, double slope, double bend) {
    const ic_plan *p = r->work->plan;
    for (int e = p->form_start[form]; e < p->form_start[form + 1]; e++) {
        const double coefficient = fabs(r->work->values[p->form_coefficient[e]]);
        visit(r, p->form_unknown[e], slope * coefficient, bend * coefficient * coefficient);
    }
}

/* Runs its statement once for each visit. A row with no terms yet says nothing. */
#define IC_EACH_VISIT(r, value)                                                   \
    for (review r = {work, fabs(value), 0, 0, 1}; r.inverse >= 0;                       \
         r.inverse = r.inverse == 0 && r.largest > 1e-100 ? 1 / r.largest : -1)

static void review_row(ic_work *work, int i) {
    const ic_plan *p = work->plan;
    const int first = p->row_start[i], end = p->row_start[i + 1];
    if (i < p->trust_end && (i >= p->linear_end || p->form_start[p->row_form[first] + 1] - p->form_start[p->row_form[first]] == 1))
        return; /* a bound may be a mere safeguard, at any distance */
    IC_EACH_VISIT(r, work->row_base[i])
        for (int k = first; k < end; k++) {
            r.is_sure = work->bend[k] != 0 || work->values[p->row_coefficient[k]] != 0;
            visit_form(&r, p->row_form[k], fabs(work->jacobian_base[k]), 0.5 * fabs(work->bend[k]));
        }
}

static void review_equality(ic_work *work, int i) {
    const ic_plan *p = work->plan;
    IC_EACH_VISIT(r, work->values[p->equality_value[i]])
        for (int k = p->equality_start[i]; k < p->equality_start[i + 1]; k++)
            visit(&r, p->equality_unknown[k], fabs(p->equality_coefficient[k]), 0);
}

static void review_cone(ic_work *work, const ic_group *g, int lane) {
    IC_EACH_VISIT(r, 0.0) {
        visit_form(&r, g->form[g->inputs * g->count + lane], 1, 0);
        for (int i = 0; i < g->inputs; i++) {
            double slope = 0;
            for (int o = 0; o < g->outputs; o++) slope += fabs(g->gradient[(o * g->inputs + i) * g->lanes + lane]);
            visit_form(&r, g->form[i * g->count + lane], slope, 0);
        }
    }
}

/* Sizes pass from row to row, so sweeps take turns in direction to carry them along a chain. */
static void sweep(ic_work *work, int is_backward) {
    const ic_plan *p = work->plan;
    for (int k = 0; k < p->eliminated; k++) review_equality(work, is_backward ? p->eliminated - 1 - k : k);
    for (int k = 0; k <= p->rows; k++) review_row(work, is_backward ? p->rows - k : k);
    IC_EACH_GROUP(g, work)
        for (int l = 0; g.kind == IC_CONE && l < g.count; l++) review_cone(work, &g, l);
}

/* Keeps the corrections, and returns how many there are. */
static int correct_sizes(ic_work *work) {
    const ic_plan *p = work->plan;
    int count = 0;
    for (int j = 0; j < p->unknowns; j++) {
        const double corrected = work->greatest_rate[j] > 0 ? corrected_size(work, j) : 0;
        if (corrected == 0 || (corrected < loan_of(work, j) && fabs(work->centre[j]) >= loan_of(work, j))) { work->usual_size[j] = 0; continue; }
        work->usual_size[j] = corrected;
        count++;
    }
    return count;
}

/* Reviews the typical sizes against the convex model of the centre. Returns whether any is to change. */
IC_LINKAGE int ic_review_units(ic_work *work) {
    const ic_plan *p = work->plan;
    for (int j = 0; j < p->unknowns; j++) {
        work->known_size[j] = fabs(work->centre[j]);
        work->least_rate[j] = INFINITY, work->greatest_rate[j] = work->unknown_scratch[j] = 0;
    }
    const int was_uneven = ic_largest(work->usual_size, p->unknowns, 0) > 0;
    sweep(work, 0);
    const int is_uneven = correct_sizes(work) > 0;
    for (int count = 1; is_uneven && count < IC_MOST_SWEEPS; count++) sweep(work, count % 2);
    if (is_uneven) {
        /* The loan is discredited, so those on which no row has a view follow the corrected ones. */
        correct_sizes(work);
        const double corrected = ic_typical_size(work->usual_size, p->variables);
        for (int j = 0; j < p->variables; j++)
            if (work->greatest_rate[j] == 0 && work->loan[j] > IC_FAR_TOO_SMALL * corrected) work->usual_size[j] = corrected;
    }
    return is_uneven || was_uneven;
}
