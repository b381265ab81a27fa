/* Steps without the curvature of the equalities and of concave terms. For a sum of squares that is Gauss and Newton's.
 *
 * Where the cost bends in every direction that the equalities leave, the rest often matters little, and far from
 * the answer it mostly misleads. Leaving it out spares the costliest tapes, and the search for a shift.
 */
#include "strategy.h"

#define IC_CUT 0.6     /* of the way to the boundary; the line search has halved such a step, */
#define IC_MOST_CUTS 2 /* which may happen once by chance */
/* The decrement must keep falling, which also bounds the use of the predicted barrier. */
#define IC_FAIR_FALL 0.3       /* it must reach this share */
#define IC_PARTIAL_PATIENCE 4  /* within this many whole steps */
#define IC_LEAST_COUNTED 0.2   /* of a step, however short it was */
#define IC_NEWTONS_DIGITS 1e-6 /* of the cost; beyond them, true steps give the point and its multipliers far more */

/* Learns from a step of this length. Returns whether the next steps need the whole curvature. */
IC_LINKAGE int ic_misses_curvature(const ic_solver *s, ic_course *c, double length) {
    const double decrement = s->newton.decrement;
    const int has_fallen = !c->partial.decrement || decrement < IC_FAIR_FALL * c->partial.decrement;
    if (has_fallen) c->partial.decrement = decrement + IC_SMALLEST;
    c->partial.waited = has_fallen ? 0 : c->partial.waited + ic_max(length, IC_LEAST_COUNTED);
    c->partial.cuts += length < IC_CUT * s->newton.unblocked.primal;
    if (c->shift > s->newton.damping && !c->approach.is_soft) return 1; /* the cost bends downwards */
    if (s->cx.options->tolerance < IC_NEWTONS_DIGITS && decrement < IC_NEWTONS_DIGITS * ic_centre_size(s)) return 1;
    return length == 0 || c->partial.cuts >= IC_MOST_CUTS || c->partial.waited >= IC_PARTIAL_PATIENCE;
}

#define IC_MOST_BLANK_VALUES 40 /* a state and a control */
#define IC_BLANK_REPEATS 4

/* Whether the start repeats a few numbers, as zeros or a state at rest do. It then says nothing of a route. */
IC_LINKAGE int ic_is_blank_start(const ic_solver *s, const double *start) {
    const int variables = s->cx.plan->variables;
    double *seen = s->cx.scratch.unknown;
    int count = 0;
    for (int j = 0; j < variables; j++) {
        int k = 0;
        while (k < count && seen[k] != start[j]) k++;
        if (k < count) continue;
        seen[count++] = start[j];
        if (count > IC_MOST_BLANK_VALUES || IC_BLANK_REPEATS * count > variables) return 0;
    }
    return 1;
}
