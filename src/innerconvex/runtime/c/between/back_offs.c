/* Chooses where each span is sampled, and how far below zero its samples must stay.
 *
 * The two samples lie at the quarters of a window, which is at first the whole span. A row that bends down like a
 * parabola can rise above them by half its second difference at their spacing, and that is its margin.
 */
#include "between.h"

enum { IC_PROFILED = 5 };

/* Every window is its whole span, and no sample is imposed but those that are rows of the Newton matrix. */
IC_LINKAGE void ic_reset_back_offs(ic_back_offs *back_offs, const ic_plan *p) {
    back_offs->is_tight = 0;
    ic_clear(back_offs->failures, p->spans);
    for (int k = 0; k < p->hidden; k++) back_offs->hidden[k] = k < 2 * p->spans ? (0.5 + k % 2) / 2 : INFINITY;
    for (int i = 0; i < p->inequality_end; i++)
        if (p->row_position[i] >= 0 && p->row_side[i] && ic_guard_of(p, p->row_source[i]))
            back_offs->hidden[p->upper[p->row_source[i]] - (p->unknowns + p->parameters - p->hidden)] = 0;
}

IC_LINKAGE void ic_lay_out_back_offs(ic_back_offs *back_offs, const ic_plan *p, ic_cursor *cursor) {
    back_offs->hidden = ic_take_unset(cursor, p->hidden);
    back_offs->profile = ic_take_unset(cursor, IC_PROFILED * ic_ceilings(p));
    back_offs->failures = ic_take_unset(cursor, p->spans);
    if (cursor->memory) ic_reset_back_offs(back_offs, p);
}

/* Evaluates each row at five even places across its window, two at a time. */
static void profile(ic_back_offs *back_offs, ic_point *point) {
    const ic_plan *p = point->cx->plan;
    double *fractions = ic_hidden_of(point);
    for (int first = 0; first < IC_PROFILED; first += 2) {
        for (int k = 0; k < 2 * p->spans; k++) {
            const double *own = back_offs->hidden + k - k % 2;
            fractions[k] = ic_min(1, own[0] + (first + k % 2 - 1) * (own[1] - own[0]) / 2);
        }
        ic_run_stage(point->cx, IC_PARAMETRIC_STAGE, point->values);
        ic_run_stage(point->cx, IC_USER_STAGE, point->values);
        IC_EACH_SPAN(span, p)
            for (int k = 0; k < (first + 1 < IC_PROFILED ? 2 : 1) * span.rows; k++)
                back_offs->profile[IC_PROFILED * (span.first + k % span.rows) + first + k / span.rows] =
                    point->values[p->source_value[span.source + k]];
    }
}

static double bulge_of(const double *v) {
    double bulge = 0;
    for (int k = 1; k + 1 < IC_PROFILED; k++) bulge = ic_max(v[k] - (v[k - 1] + v[k + 1]) / 2, bulge);
    return isfinite(bulge) ? bulge : 0;
}

static int worst_row(const ic_findings *findings, ic_span span) {
    int worst = span.first;
    for (int k = span.first; k < span.first + span.rows; k++)
        if (findings->excess[k] > findings->excess[worst]) worst = k;
    return worst;
}

#define IC_NARROWEST_WINDOW 1e-9 /* of a span */

/* Halves a window, and moves it to where the span fails. Its rows' back-offs were for the wider one. */
static int narrow_window(ic_back_offs *back_offs, const ic_findings *findings, const ic_plan *p, ic_span span) {
    double *own = back_offs->hidden + 2 * span.number, *ceiling = back_offs->hidden + 2 * p->spans + span.first;
    const double quarter = (own[1] - own[0]) / 4;
    const double middle = ic_min(1 - 2 * quarter, ic_max(2 * quarter, findings->time[span.number]));
    if (quarter < IC_NARROWEST_WINDOW) return 0;
    own[0] = middle - quarter, own[1] = middle + quarter;
    for (int row = 0; row < span.rows; row++) ceiling[row] /= 4;
    return 1;
}

#define IC_PATIENT_FAILURES 3 /* of one span, which a larger margin may mend */

/* Whether the profile does not explain the failure, as with a thin obstacle or a spike. */
static int is_unseen(const ic_back_offs *back_offs, const ic_findings *findings, ic_span span) {
    const int row = worst_row(findings, span);
    const double *v = back_offs->profile + IC_PROFILED * row, *own = back_offs->hidden + 2 * span.number;
    const int is_outside = fabs(findings->time[span.number] - (own[0] + own[1]) / 2) > own[1] - own[0];
    return is_outside || findings->excess[row] > ic_largest(v, IC_PROFILED, -INFINITY) + bulge_of(v);
}

/* Narrows the windows that need it, until both samples of each lie within the stretch that fails. */
static void follow_failures(ic_back_offs *back_offs, const ic_findings *findings, ic_point *point) {
    const ic_plan *p = point->cx->plan;
    int moves = 0;
    IC_EACH_SPAN(span, p) {
        double *failures = back_offs->failures + span.number;
        if (findings->finding[span.number] != IC_REFUTED) continue;
        const int is_stubborn = ++*failures >= IC_PATIENT_FAILURES || back_offs->is_tight;
        if ((is_stubborn || is_unseen(back_offs, findings, span)) && narrow_window(back_offs, findings, p, span))
            *failures = -1, moves = 1;
    }
    while (moves) {
        profile(back_offs, point);
        moves = 0;
        IC_EACH_SPAN(span, p) {
            if (back_offs->failures[span.number] >= 0) continue;
            const double *v = back_offs->profile + IC_PROFILED * worst_row(findings, span);
            if (!(v[1] > 0 && v[3] > 0) && !isnan(v[1] + v[3]) && narrow_window(back_offs, findings, p, span))
                moves = 1;
            else back_offs->failures[span.number] = 0;
        }
    }
}

/* Up to the next of a few steps in each octave. A slightly different path then gets the same back-offs, so that the
 * answer is a smooth function of the parameters nearly everywhere. */
static double rounded_up(double margin) {
    int exponent;
    const double mantissa = frexp(margin, &exponent);
    return ldexp(ceil(8 * mantissa) / 8, exponent);
}

/* Whether the path may begin or end at the row's limit, as a landing does. A margin there would call for more bulge,
 * and the next one for more again. Only a point that meets the dynamics can rule that out. */
static int may_be_pinned(ic_span span, const double *v, double bulge, int is_a_path) {
    const int is_first = span.left + 1 == span.guard[IC_GUARD_SPANS];
    const double near = is_a_path ? bulge / 2 : INFINITY;
    return (is_first && fabs(v[0]) < near) || (span.left == 0 && fabs(v[IC_PROFILED - 1]) < near);
}

#define IC_HEADROOM 1.25  /* of a margin over the bulge, which changes with the next round */
#define IC_OVER_EXCESS 3  /* a failure beside a node needs this many times its size at the next sample */
#define IC_NO_BULGE 1e-12 /* of a row's values, which is their rounding */

/* Sets the hidden parameters for a round from this evaluated point, whose slots are then spoilt. The findings are those
 * of a thorough proof, or NULL. */
IC_LINKAGE void ic_set_back_offs(ic_back_offs *back_offs, const ic_findings *findings, ic_point *point) {
    const ic_plan *p = point->cx->plan;
    double *ceiling = back_offs->hidden + 2 * p->spans;
    profile(back_offs, point);
    if (findings) follow_failures(back_offs, findings, point);
    IC_EACH_SPAN(span, p)
        for (int row = 0, k = span.first; row < span.rows; row++, k++) {
            const double *v = back_offs->profile + IC_PROFILED * k, bulge = bulge_of(v);
            const double excess = findings && isfinite(findings->excess[k]) ? findings->excess[k] : 0;
            const int fails = findings && findings->excess[k] > 0;
            const int bulges =
                bulge > IC_NO_BULGE * (fabs(v[0]) + fabs(v[2])) + ic_tolerance(point->scaling, span.source + row);
            if (!fails && (!bulges || back_offs->is_tight || may_be_pinned(span, v, bulge, findings != NULL))) continue;
            const int was_obeyed = fails && ceiling[k] < INFINITY && ic_max(v[1], v[3]) <= ceiling[k] + excess / 2;
            const double needed = ic_max(IC_HEADROOM * bulge, was_obeyed ? IC_OVER_EXCESS * excess - ceiling[k] : 0);
            ceiling[k] = ic_min(ceiling[k], -rounded_up(needed));
        }
}

/* Margins that were made for another path may be far too wide for this one. Narrows them if, by the multipliers, that
 * would gain more than `worth`. Returns whether it did. The point's slots are then spoilt. */
IC_LINKAGE int ic_trim_back_offs(ic_back_offs *back_offs, ic_point *point, const double *multipliers, double worth) {
    const ic_plan *p = point->cx->plan;
    double *ceiling = back_offs->hidden + 2 * p->spans, price = 0, gain = 0;
    IC_EACH_SPAN(span, p)
        for (int k = 0; k < 2 * span.rows; k++)
            price -= multipliers[span.source + k] * ic_min(0, ceiling[span.first + k % span.rows]);
    if (!(price > worth)) return 0;
    profile(back_offs, point);
    for (int applies = 0; applies < 1 + (gain > worth); applies++)
        IC_EACH_SPAN(span, p)
            for (int row = 0, k = span.first; row < span.rows; row++, k++) {
                const double trimmed = -rounded_up(IC_HEADROOM * bulge_of(back_offs->profile + IC_PROFILED * k));
                if (!(trimmed > ceiling[k])) continue;
                if (applies) ceiling[k] = trimmed;
                else
                    gain += (multipliers[span.source + row] + multipliers[span.source + span.rows + row]) *
                            (trimmed - ceiling[k]);
            }
    return gain > worth;
}

/* Imposes every sample, for a search that may go anywhere. */
IC_LINKAGE void ic_cap_ceilings(ic_back_offs *back_offs, const ic_plan *p) {
    IC_EACH(k, 2 * p->spans, p->hidden) back_offs->hidden[k] = ic_min(back_offs->hidden[k], 0);
}

/* After the back-offs left no room. From here on, a span that fails gets a narrower window at once. */
IC_LINKAGE void ic_shrink_back_offs(ic_back_offs *back_offs, const ic_plan *p) {
    IC_EACH(k, 2 * p->spans, p->hidden) back_offs->hidden[k] /= 8;
    back_offs->is_tight = 1;
}
