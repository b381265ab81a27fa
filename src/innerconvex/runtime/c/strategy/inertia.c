/* Shifts the Newton matrix until its curvature is positive along the constraints, after Waechter and Biegler. */
#include "strategy.h"

/* Shifts are in typical curvatures. */
#define IC_STANDING_SHIFT 1e-14 /* always, so that an unused variable has a pivot */
#define IC_LEAST_SHIFT 1e-13
#define IC_FIRST_SHIFT 1e-4
#define IC_MOST_SHIFT 1e30
#define IC_SHIFT_FALL 3 /* from the last that was needed */
#define IC_SHIFT_RISE 8
#define IC_FIRST_SHIFT_RISE 100 /* while none has been needed, its size is unknown */
#define IC_UNSHIFTED_PERIOD 3   /* dynamics need a shift for many steps in a row, so only every third tries without */

/* Factorises with the least shift found. Returns that shift, or a negative number if none will do. */
IC_LINKAGE double ic_factorise_shifted(ic_solver *s, ic_shifts *shifts, double curvature, ic_curvature kind) {
    ic_newton *newton = &s->newton;
    const double last = shifts->last;
    const double first =
        last > 0 ? ic_max(last / IC_SHIFT_FALL, IC_LEAST_SHIFT * curvature) : IC_FIRST_SHIFT * curvature;
    double shift = ic_has_nonlinear_equalities(s->cx.plan) && shifts->run % IC_UNSHIFTED_PERIOD ? first : 0;
    ic_assemble(newton, &s->duals, &s->model, kind);
    ic_shift_matrix(newton, IC_STANDING_SHIFT * curvature + newton->damping + shift);
    while (!ic_factorise(&newton->factor, 0)) {
        const double next = shift == 0 ? first : shift * (last > 0 ? IC_SHIFT_RISE : IC_FIRST_SHIFT_RISE);
        ic_tick(&s->watch, IC_SOLVING);
        if (!(next < IC_MOST_SHIFT * curvature) || ic_must_stop(&s->watch)) return -1;
        ic_shift_matrix(newton, next - shift);
        shift = next;
    }
    ic_tick(&s->watch, IC_SOLVING);
    *shifts = shift > 0 ? (ic_shifts){shift, shifts->run + 1} : (ic_shifts){last, 0};
    return shift;
}
