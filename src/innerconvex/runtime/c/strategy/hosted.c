/* Newton steps on opaque terms, whose curvature is known only along the steps so far. */
#include "strategy.h"

#define IC_FIRST_RADIUS 1  /* typical sizes */
#define IC_RADIUS_GROWTH 6 /* times a step that the line search left whole */
#define IC_RADIUS_KEPT 0.8 /* of the radius, however short the step */
#define IC_RESTRAINTS 12
#define IC_RESTRAINT_RISE 4
#define IC_LEAST_SHORTENING 0.9 /* a step that damping shortens less is what the constraints demand */

static double move_of(const ic_solver *s) {
    return s->newton.unblocked.primal * ic_scaled_length(&s->sizes, s->newton.form_direction);
}

/* Where no step has been, the model is flat and its step has no end. If the step leaves the trust radius, this raises
 * the damping and returns 1. */
IC_LINKAGE int ic_restrains_step(ic_solver *s, ic_course *c, ic_survey v, int tries) {
    const double radius = c->trust.radius > 0 ? c->trust.radius : IC_FIRST_RADIUS, move = move_of(s);
    const int is_demanded = tries > 1 && move > IC_LEAST_SHORTENING * c->trust.move;
    if (move <= radius || is_demanded || tries == IC_RESTRAINTS) return 0;
    c->trust.move = move;
    s->newton.damping = ic_max(IC_RESTRAINT_RISE * s->newton.damping, v.dual / (IC_RESTRAINT_RISE * radius));
    return 1;
}

IC_LINKAGE void ic_adapt_radius(const ic_solver *s, ic_course *c, double unblocked) {
    const double radius = c->trust.radius > 0 ? c->trust.radius : IC_FIRST_RADIUS;
    const double move = c->length * ic_scaled_length(&s->sizes, s->newton.form_direction);
    c->trust.radius = ic_max(IC_RADIUS_KEPT * radius, c->length < unblocked ? move : IC_RADIUS_GROWTH * move);
}
