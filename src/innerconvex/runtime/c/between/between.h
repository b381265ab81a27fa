/* between: constraints that hold at every instant. docs/between-nodes.md has the method.
 *
 * A guard is such a constraint, and a span is a piece of its path. The plan has the guard's rows at two times in each
 * span. Those times, as fractions of the span, and the rows' upper bounds are the plan's hidden parameters: first two
 * fractions for each span, and then a ceiling for each row of each span.
 *
 * Offers    ic_solve_in, a whole solve, which repeats the search with other hidden parameters until a point is safe.
 * Writes    proof.c writes ic_findings, and back_offs.c the hidden parameters. safe_point.c keeps the best safe point,
 *           and alone tells the caller of iterates.
 * Failures  an enclosure that knows nothing has NaN bounds. A span that is neither proven nor refuted is left open, and
 *           then judged at dense samples.
 */
#ifndef IC_BETWEEN_H
#define IC_BETWEEN_H

#include "../outer/outer.h"

/* For each s in [-1, 1], the quantity lies within `rest` of the parabola in s, and between `low` and `high`. */
typedef struct {
    double c0, c1, c2, rest, low, high;
} ic_enclosure;

/* A branch that a piece does not decide is taken both ways, in turn. */
typedef struct {
    unsigned choices;
    int made;
} ic_cases;

static inline ic_enclosure ic_exactly(double x) { return (ic_enclosure){x, 0, 0, 0, x, x}; }
static inline int ic_is_known(ic_enclosure e) { return e.low <= e.high; }

/* enclosures.c */
IC_LINKAGE ic_enclosure ic_enclose_sum(ic_enclosure a, double sign, ic_enclosure b);
IC_LINKAGE ic_enclosure ic_enclose_product(ic_enclosure a, ic_enclosure b);
IC_LINKAGE ic_enclosure ic_enclose_square(ic_enclosure a);
IC_LINKAGE ic_enclosure ic_enclose_extreme(ic_enclosure a, double sign, ic_enclosure b);

/* What is known of a smooth function over the range of its argument. */
typedef struct {
    double value, slope;          /* at the argument's middle */
    double least_bend, most_bend; /* of the second derivative */
    double low, high;
} ic_outline;
IC_LINKAGE ic_enclosure ic_enclose_outline(ic_enclosure a, double middle, ic_outline f);

/* functions.c */
IC_LINKAGE ic_enclosure ic_decide(ic_cases *cases, double least, double most);
IC_LINKAGE int ic_next_case(ic_cases *cases);
IC_LINKAGE ic_enclosure ic_enclose(int operation, ic_enclosure a, ic_enclosure b, ic_cases *cases);

/* One span, in a walk over all. */
typedef struct {
    const ic_index *guard;
    int number, rows;
    int first;  /* of its rows, among those of all spans */
    int source; /* of its first row at the first time */
    int left;   /* spans that its guard has after it */
} ic_span;

static inline ic_span ic_next_span(const ic_plan *p, ic_span span) {
    if (span.guard && span.left)
        return (ic_span){span.guard,   span.number + 1, span.rows, span.first + span.rows, span.source + 2 * span.rows,
                         span.left - 1};
    const int number = span.guard ? span.number + 1 : 0;
    if (number == p->spans) return (ic_span){.number = number};
    const ic_index *guard = span.guard ? span.guard + IC_GUARD_FIELDS : p->guard_field;
    return (ic_span){
        guard, number, guard[IC_GUARD_ROWS], span.first + span.rows, guard[IC_GUARD_SOURCE], guard[IC_GUARD_SPANS] - 1};
}

#define IC_EACH_SPAN(span, p) \
    for (ic_span span = ic_next_span(p, (ic_span){0}); span.guard; span = ic_next_span(p, span))

static inline int ic_ceilings(const ic_plan *p) { return p->hidden - 2 * p->spans; }

/* proof.c */
typedef enum { IC_REFUTED, IC_OPEN, IC_PROVEN } ic_finding;
typedef struct {
    double *registers;
    double *lower;          /* [ceilings] scratch */
    double *excess;         /* [ceilings] the most by which each row was seen to fail, or zero */
    double *finding, *time; /* [spans] an ic_finding, and the fraction at which the span fails most */
    ic_span suspect;        /* that failed last */
    double violation;
    int culprit;
} ic_findings;
IC_LINKAGE void ic_lay_out_findings(ic_findings *findings, const ic_plan *plan, ic_cursor *cursor);
IC_LINKAGE ic_finding ic_prove(ic_findings *findings, const ic_point *point, int is_thorough);
IC_LINKAGE ic_finding ic_sample_open_spans(ic_findings *findings, ic_point *point);

/* safe_point.c */
typedef struct {
    ic_findings findings;
    ic_verdict verdict; /* admissible once there is such a point */
    double *x;          /* [variables] */
    double *verdicts;   /* [guards] each an ic_finding */
    int iterations;
} ic_safe_point;
IC_LINKAGE void ic_lay_out_safe_point(ic_safe_point *safe, const ic_plan *plan, ic_cursor *cursor);
IC_LINKAGE void ic_see_iterate(void *safe, const ic_point *point, const ic_iterate *iterate);
IC_LINKAGE int ic_see_answer(ic_safe_point *safe, ic_point *point);

/* back_offs.c */
typedef struct {
    double *hidden;   /* for the next round */
    double *profile;  /* [5][ceilings] each row across its span's window */
    double *failures; /* [spans] */
    int is_tight;     /* the usual back-offs left no admissible point */
} ic_back_offs;
IC_LINKAGE void ic_lay_out_back_offs(ic_back_offs *back_offs, const ic_plan *plan, ic_cursor *cursor);
IC_LINKAGE void ic_reset_back_offs(ic_back_offs *back_offs, const ic_plan *plan);
IC_LINKAGE void ic_set_back_offs(ic_back_offs *back_offs, const ic_findings *findings, ic_point *point);
IC_LINKAGE int ic_trim_back_offs(ic_back_offs *back_offs, ic_point *point, const double *multipliers, double worth);
IC_LINKAGE void ic_cap_ceilings(ic_back_offs *back_offs, const ic_plan *plan);
IC_LINKAGE void ic_shrink_back_offs(ic_back_offs *back_offs, const ic_plan *plan);

/* tightening.c */
IC_LINKAGE size_t ic_solve_size(const ic_plan *plan);
IC_LINKAGE void ic_begin_solve(ic_solver *s, const ic_plan *plan, const ic_options *options, const ic_hooks *hooks,
                               const ic_input *input, double *workspace);
IC_LINKAGE ic_status ic_solve_in(ic_solver *s, const ic_plan *plan, const ic_options *options, const ic_hooks *hooks,
                                 const ic_input *input, ic_output *output, double *workspace);

#endif
