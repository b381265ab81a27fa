/* Sines and cosines across lanes, good to about the last bit, for the derivatives' tapes. The check of a point
 * calls libm, as CasADi does. */
#include "model.h"

#define IC_LARGEST_ANGLE 1e5          /* up to here, a count of quarter turns times the first two parts is exact */
#define IC_ROUNDER 6755399441055744.0 /* 1.5 * 2^52: adding it leaves no bits for a fraction */
#define IC_QUARTERS_PER_RADIAN 0.6366197723675814
#define IC_QUARTER 0.25
/* pi / 2 in three parts, the first two of 32 bits. */
#define IC_HALF_PI_HIGH 1.5707963267341256
#define IC_HALF_PI_MIDDLE 6.07710049817245e-11
#define IC_HALF_PI_LOW 8.333742918520879e-20

static inline double nearest_whole(double x) { return (x + IC_ROUNDER) - IC_ROUNDER; }

/* The terms of Taylor's series from order n up, nested, and over the term before them. */
#define IC_NESTED(n, rest) (square * (-1.0 / ((n) * ((n)-1))) * (1 + (rest)))
#define IC_FOUR_NESTED(n, rest) IC_NESTED(n, IC_NESTED(n + 2, IC_NESTED(n + 4, IC_NESTED(n + 6, rest))))

/* Returns 0, having written nothing, if an angle is too large. */
IC_LINKAGE int ic_sines(double *result, const double *angle, int lanes, int is_cosine) {
    if (!(ic_dot(angle, angle, lanes) < IC_LARGEST_ANGLE * IC_LARGEST_ANGLE)) return 0;
    IC_EACH_LANE(l, lanes) {
        const double turns = nearest_whole(angle[l] * IC_QUARTERS_PER_RADIAN);
        const double x = angle[l] - turns * IC_HALF_PI_HIGH - turns * IC_HALF_PI_MIDDLE - turns * IC_HALF_PI_LOW;
        const double square = x * x, sine = x + x * IC_FOUR_NESTED(3, IC_FOUR_NESTED(11, 0));
        const double cosine = 1 + IC_FOUR_NESTED(2, IC_FOUR_NESTED(10, 0));
        const double quarters = turns + is_cosine, quadrant = quarters - 4 * nearest_whole(IC_QUARTER * quarters);
        result[l] = fabs(quadrant) == 1 ? quadrant * cosine : (1 - fabs(quadrant)) * sine;
    }
    return 1;
}
