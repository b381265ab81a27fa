/* Arithmetic on Taylor models of order two, each with a plain interval that serves where the model is too wide.
 *
 * Every result is widened by a bound on its own rounding error, so no rounding mode is needed.
 * Only underflow is ignored.
 */
#include <float.h>

#include "between.h"

#define IC_OWN_ROUNDING (8 * DBL_EPSILON)   /* of the terms of any one formula here */
#define IC_LIBM_ROUNDING (64 * DBL_EPSILON) /* allowed to a function of libm's and a short formula around it */

static double lowered(double x, double share) { return x * (x > 0 ? 1 - share : 1 + share); }
static double raised(double x, double share) { return x * (x > 0 ? 1 + share : 1 - share); }
static double terms_of(ic_enclosure e) { return fabs(e.c0) + fabs(e.c1) + fabs(e.c2); }

/* Rounds outwards, and lets the model and the interval each narrow the other. */
static inline ic_enclosure finished(ic_enclosure e, double terms) {
    if (e.low == -INFINITY && e.high == INFINITY) return ic_exactly(NAN); /* it may be 0 * inf or inf - inf */
    e.low = lowered(e.low, IC_OWN_ROUNDING), e.high = raised(e.high, IC_OWN_ROUNDING);
    e.rest = (e.rest + IC_OWN_ROUNDING * terms) * (1 + IC_OWN_ROUNDING);
    const double slope = fabs(e.c1), radius = 0.5 * e.high - 0.5 * e.low;
    if (!(e.rest <= radius + IC_LIBM_ROUNDING * terms && e.rest < INFINITY)) {
        const double middle = isfinite(radius) ? 0.5 * e.low + 0.5 * e.high : 0;
        return (ic_enclosure){middle, 0, 0, radius + IC_OWN_ROUNDING * (fabs(middle) + radius), e.low, e.high};
    }
    double low = e.c2 - slope, high = e.c2 + slope;
    if (slope < 2 * fabs(e.c2)) {
        const double vertex = -slope * slope / (4 * e.c2);
        low = ic_min(low, vertex), high = ic_max(high, vertex);
    }
    const double damping_radius = e.rest + IC_OWN_ROUNDING * (terms + e.rest);
    e.low = ic_max(e.c0 + low - damping_radius, e.low), e.high = ic_min(e.c0 + high + damping_radius, e.high);
    return e;
}

/* a + sign * b */
IC_LINKAGE ic_enclosure ic_enclose_sum(ic_enclosure a, double sign, ic_enclosure b) {
    const ic_enclosure sum = {a.c0 + sign * b.c0,
                              a.c1 + sign * b.c1,
                              a.c2 + sign * b.c2,
                              a.rest + b.rest,
                              sign > 0 ? a.low + b.low : a.low - b.high,
                              sign > 0 ? a.high + b.high : a.high - b.low};
    return finished(sum, terms_of(a) + terms_of(b));
}

/* The powers above two become their best approximations of lower degree: 3s/4 and s^2 - 1/8. */
static inline ic_enclosure multiplied(ic_enclosure a, ic_enclosure b, double low, double high) {
    const double third = a.c1 * b.c2 + a.c2 * b.c1, fourth = a.c2 * b.c2, of_a = terms_of(a), of_b = terms_of(b);
    const ic_enclosure product = {a.c0 * b.c0 - fourth / 8,
                                  a.c0 * b.c1 + a.c1 * b.c0 + 3 * third / 4,
                                  a.c0 * b.c2 + a.c1 * b.c1 + a.c2 * b.c0 + fourth,
                                  fabs(third) / 4 + fabs(fourth) / 8 + of_a * b.rest + (of_b + b.rest) * a.rest,
                                  low,
                                  high};
    return finished(product, of_a * of_b);
}

IC_LINKAGE ic_enclosure ic_enclose_product(ic_enclosure a, ic_enclosure b) {
    const double p = a.low * b.low, q = a.low * b.high, r = a.high * b.low, s = a.high * b.high;
    if (isnan(fabs(p) + fabs(q) + fabs(r) + fabs(s))) return ic_exactly(NAN);
    return multiplied(a, b, ic_min(ic_min(p, q), ic_min(r, s)), ic_max(ic_max(p, q), ic_max(r, s)));
}

IC_LINKAGE ic_enclosure ic_enclose_square(ic_enclosure a) {
    if (!ic_is_known(a)) return a;
    return multiplied(a, a, ic_square(ic_max(0, ic_max(a.low, -a.high))), ic_square(ic_max(-a.low, a.high)));
}

/* The larger of the two, or with a negative sign the smaller: their mean, plus or minus half their distance. */
IC_LINKAGE ic_enclosure ic_enclose_extreme(ic_enclosure a, double sign, ic_enclosure b) {
    const ic_enclosure gap = ic_enclose_sum(a, -1, b);
    if (!ic_is_known(gap)) return gap;
    if (gap.low >= 0 || gap.high <= 0) return (gap.low >= 0) == (sign > 0) ? a : b;
    const double quarter = ic_max(-gap.low, gap.high) / 4;
    const ic_enclosure extreme = {0.5 * (a.c0 + b.c0) + sign * quarter,
                                  0.5 * (a.c1 + b.c1),
                                  0.5 * (a.c2 + b.c2),
                                  0.5 * (a.rest + b.rest) + quarter,
                                  sign > 0 ? ic_max(a.low, b.low) : ic_min(a.low, b.low),
                                  sign > 0 ? ic_max(a.high, b.high) : ic_min(a.high, b.high)};
    return finished(extreme, terms_of(a) + terms_of(b) + quarter);
}

/* A smooth function of `a`, by Taylor's formula about `middle` with Lagrange's remainder. */
IC_LINKAGE ic_enclosure ic_enclose_outline(ic_enclosure a, double middle, ic_outline f) {
    if (!(f.low <= f.high)) return ic_exactly(NAN);
    const ic_enclosure step = ic_enclose_sum(a, -1, ic_exactly(middle)), square = ic_enclose_square(step);
    const double bend = (f.least_bend + f.most_bend) / 4, doubt = fabs(f.most_bend - f.least_bend) / 4;
    const double terms = fabs(f.value) + fabs(f.slope) * (terms_of(step) + step.rest) +
                         (fabs(bend) + doubt) * (terms_of(square) + square.rest);
    const ic_enclosure result = {f.value + f.slope * step.c0 + bend * square.c0,
                                 f.slope * step.c1 + bend * square.c1,
                                 f.slope * step.c2 + bend * square.c2,
                                 fabs(f.slope) * step.rest + fabs(bend) * square.rest + doubt * square.high +
                                     IC_LIBM_ROUNDING * terms,
                                 lowered(f.low, IC_LIBM_ROUNDING),
                                 raised(f.high, IC_LIBM_ROUNDING)};
    return finished(result, terms);
}
