/* Finds the unknowns whose units set them apart from the others.
 *
 * An unknown that is small at the start borrows the typical size of the rest. Each row tests that
 * loan, since it says how far the unknown must move to count as much as the row's largest term.
 * Those distances change with the units as the unknown does. The loan stands unless every row
 * finds it far too large, or every row finds it far too small.
 */
#include "model.h"

#define IC_FAR_TOO_LARGE 30
#define IC_FAR_TOO_SMALL 1e5   /* wider, since a fine mesh makes each control look feeble */
#define IC_CAUTIOUS_SHARE 1e-2 /* of the rows' view; a size that is too small grows later, but none shrinks */
#define IC_NOISY_RATE 1e15     /* a row that asks for a size below one over this holds only rounding errors */
#define IC_CHANCE_VALUE 1e-4   /* of the rows' view; a smaller value says no more than a zero */
#define IC_WELL_KNOWN 1e-2     /* of its loan; an unknown with this much need not learn from its neighbours */
#define IC_MOST_SWEEPS 4       /* sizes pass along a chain in one direction in each */

/* What the rows so far have said. A rate is one over the move that changes a row by its largest term. */
typedef struct {
    const ic_scaling *scaling;
    const ic_model *model;
    double *known; /* a size that the unknown has at least */
    double *least_rate, *greatest_rate;
    double *is_sure; /* some slope is constant or comes with its curvature: not small by chance */
} review;

/* One row under review. Its entries are visited twice: to find its largest term, and to rate the unknowns. */
typedef struct {
    double largest, leader; /* that term, and the size of its unknown */
    double inverse;         /* of the largest term on the second visit, and zero on the first */
    int is_sure;            /* of the entry at hand */
} visit;

/* Runs its statement once for each visit. A row with no terms yet says nothing. */
#define IC_EACH_VISIT(v, value)                            \
    for (visit v = {fabs(value), 0, 0, 1}; v.inverse >= 0; \
         v.inverse = v.inverse == 0 && v.largest > IC_TINY ? 1 / v.largest : -1)

/* Zero if the rows accept the loan. */
static double corrected_size(const review *r, int j) {
    const ic_scaling *scaling = r->scaling;
    const double loan = scaling->loan[j];
    if (r->least_rate[j] * loan > IC_FAR_TOO_LARGE) return 1 / r->least_rate[j];
    const int has_range = j < scaling->cx->plan->variables && scaling->most[j] - scaling->least[j] < INFINITY;
    if (!r->is_sure[j] && !has_range) return 0;
    return r->greatest_rate[j] * loan * IC_FAR_TOO_SMALL < 1 ? IC_CAUTIOUS_SHARE / r->greatest_rate[j] : 0;
}

/* Rates only widen, so a loan that stands on both sides stays. Further rows would change little of what is known. */
static inline int is_settled(const review *r, int j) { return r->least_rate[j] == 0; }

static inline void rate_entry(review *r, const visit *v, int j, double rate) {
    const double known = r->known[j], loan = r->scaling->loan[j];
    if (!(rate > IC_TINY && rate < IC_NOISY_RATE)) return;
    if (v->is_sure) r->is_sure[j] = 1;
    r->least_rate[j] = ic_min(r->least_rate[j], rate);
    r->greatest_rate[j] = ic_max(r->greatest_rate[j], rate);
    if (known * rate < IC_CHANCE_VALUE) {
        const double corrected = known == 0 ? corrected_size(r, j) : 0;
        r->known[j] = corrected > 0 ? corrected : ic_max(known, ic_min(loan, 1 / rate));
    } else if (fabs(v->leader * rate - 1) < 0.5) { /* they weigh alike, as a state does at two nodes */
        r->known[j] = ic_max(known, ic_min(loan, v->leader));
    }
    const int stands =
        r->least_rate[j] * loan <= IC_FAR_TOO_LARGE && r->greatest_rate[j] * loan * IC_FAR_TOO_SMALL >= 1;
    if (stands && r->known[j] >= IC_WELL_KNOWN * loan) r->least_rate[j] = 0;
}

static inline void weigh_entry(const review *r, visit *v, int j, double slope, double bend) {
    const double term = r->known[j] * (slope + r->known[j] * bend);
    v->leader = term > v->largest ? r->known[j] : v->leader;
    v->largest = ic_max(term, v->largest);
}

static inline void visit_entry(review *r, visit *v, int j, double slope, double bend) {
    if (v->inverse == 0) weigh_entry(r, v, j, slope, bend);
    else if (!is_settled(r, j)) rate_entry(r, v, j, slope * v->inverse + (bend > 0 ? sqrt(bend * v->inverse) : 0));
}

static void visit_form(review *r, visit *v, int form, double slope, double bend) {
    const ic_context *cx = r->scaling->cx;
    const ic_plan *p = cx->plan;
    for (int e = p->form_start[form]; e < p->form_start[form + 1]; e++) {
        const double coefficient = fabs(cx->given[p->form_coefficient[e]]);
        visit_entry(r, v, p->form_unknown[e], slope * coefficient, bend * coefficient * coefficient);
    }
}

/* A bound may be a mere safeguard, at any distance, and the trust region is the solver's own. */
static int has_a_view(const ic_plan *p, int row) {
    if (row >= p->linear_end) return row >= p->trust_end;
    const int form = p->row_form[p->row_start[row]];
    return p->form_start[form + 1] - p->form_start[form] != 1;
}

static void review_row(review *r, int i) {
    const ic_model *model = r->model;
    const ic_plan *p = model->cx->plan;
    if (!has_a_view(p, i)) return;
    const double *slope = model->jacobian_base, *bend = model->bend, *given = model->cx->given;
    const int begin = p->row_start[i], end = p->row_start[i + 1];
    visit v = {fabs(model->row_base[i]), 0, 0, 1};
    for (int k = begin; k < end; k++) {
        const int j = p->form_alone[p->row_form[k]];
        if (j >= 0) weigh_entry(r, &v, j, fabs(slope[k]), 0.5 * fabs(bend[k]));
        else visit_form(r, &v, p->row_form[k], fabs(slope[k]), 0.5 * fabs(bend[k]));
    }
    if (!(v.largest > IC_TINY)) return;
    v.inverse = 1 / v.largest;
    for (int k = begin; k < end; k++) {
        const int j = p->form_alone[p->row_form[k]];
        if (j >= 0 && is_settled(r, j)) continue;
        v.is_sure = bend[k] != 0 || given[p->row_coefficient[k]] != 0;
        visit_form(r, &v, p->row_form[k], fabs(slope[k]), 0.5 * fabs(bend[k]));
    }
}

static void review_equality(review *r, const ic_point *point, int i) {
    const ic_plan *p = point->cx->plan;
    IC_EACH_VISIT(v, point->values[p->equality_value[i]])
        for (int k = p->equality_start[i]; k < p->equality_start[i + 1]; k++)
            visit_entry(r, &v, p->equality_unknown[k], fabs(p->equality_coefficient[k]), 0);
}

static void review_cone(review *r, const ic_group *g, int lane) {
    IC_EACH_VISIT(v, 0.0) {
        visit_form(r, &v, ic_head_forms(g)[lane], 1, 0);
        for (int i = 0; i < g->inputs; i++) {
            double slope = 0;
            for (int o = 0; o < g->outputs; o++) slope += fabs(g->gradient[(o * g->inputs + i) * g->lanes + lane]);
            visit_form(r, &v, g->form[i * g->count + lane], slope, 0);
        }
    }
}

static void sweep(review *r, const ic_point *point, int is_backward) {
    const ic_plan *p = point->cx->plan;
    for (int k = 0; k < p->eliminated; k++) review_equality(r, point, is_backward ? p->eliminated - 1 - k : k);
    for (int k = 0; k <= p->rows; k++) review_row(r, is_backward ? p->rows - k : k);
    IC_EACH_CONE_GROUP(g, point->cx)
        for (int l = 0; l < g.count; l++) review_cone(r, &g, l);
}

static void keep_corrections(ic_scaling *scaling, const review *r) {
    for (int j = 0; j < scaling->cx->plan->unknowns; j++) {
        const double corrected = r->greatest_rate[j] > 0 ? corrected_size(r, j) : 0;
        const int has_own_size = corrected < scaling->loan[j] && fabs(r->model->current[j]) >= scaling->loan[j];
        scaling->corrected[j] = has_own_size ? 0 : corrected;
    }
}

/* The loan is discredited, so the variables on which no row has a view follow the corrected ones. */
static void correct_the_unseen(ic_scaling *scaling, const review *r) {
    const int variables = scaling->cx->plan->variables;
    const double typical = ic_typical_size(scaling->corrected, variables);
    for (int j = 0; j < variables; j++)
        if (r->greatest_rate[j] == 0 && scaling->loan[j] > IC_FAR_TOO_SMALL * typical) scaling->corrected[j] = typical;
}

IC_LINKAGE int ic_has_uneven_units(const ic_scaling *scaling) {
    return ic_largest(scaling->corrected, scaling->cx->plan->unknowns, 0) > 0;
}

/* Reviews the loans against a model with bends, whose centre is the point. Returns whether a size is to change. */
IC_LINKAGE int ic_review_units(ic_scaling *scaling, const ic_model *model, const ic_point *point) {
    const int n = scaling->cx->plan->unknowns, was_uneven = ic_has_uneven_units(scaling);
    review r = {scaling, model, scaling->review, scaling->review + n, scaling->review + 2 * n, scaling->review + 3 * n};
    for (int j = 0; j < n; j++) {
        r.known[j] = fabs(model->current[j]);
        r.least_rate[j] = INFINITY;
        r.greatest_rate[j] = r.is_sure[j] = 0;
    }
    for (int count = 0; count < IC_MOST_SWEEPS; count++) {
        sweep(&r, point, count % 2);
        keep_corrections(scaling, &r);
        if (count == 0 && !ic_has_uneven_units(scaling)) return was_uneven;
    }
    correct_the_unseen(scaling, &r);
    return 1;
}
