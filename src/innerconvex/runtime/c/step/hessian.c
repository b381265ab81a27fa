/* Which Hessian a Newton step uses, and the correction of its inertia, after Waechter and Biegler.
 *
 * The Gauss-Newton Hessian leaves out the curvature of the equalities and of concave terms. Where the cost bends in
 * every direction that the equalities leave, the rest often matters little, and far from the answer it mostly misleads.
 * Leaving it out spares the costliest tapes, and the search for a correction.
 */
#include "step.h"

IC_LINKAGE ic_hessian ic_new_hessian(int is_gauss_newton) {
    return (ic_hessian){.kind = is_gauss_newton ? IC_GAUSS_NEWTON_CURVATURE : IC_TRUE_CURVATURE};
}

/* The correction that another Hessian needed says nothing of this one's. */
IC_LINKAGE void ic_use_true_hessian(ic_hessian *hessian) {
    hessian->kind = IC_TRUE_CURVATURE;
    hessian->correction = hessian->run = 0;
}

IC_LINKAGE void ic_forget_correction(ic_hessian *hessian) { hessian->correction = 0; }
IC_LINKAGE void ic_drop_curvature(ic_hessian *hessian, int is_dropped) { hessian->is_dropped = is_dropped; }

/* Corrections are in typical curvatures. */
#define IC_LEAST_CORRECTION 1e-14 /* which is always added, so that an unused variable has a pivot */
#define IC_FIRST_CORRECTION 1e-4
#define IC_MOST_CORRECTION 1e30
#define IC_CORRECTION_FALL 3 /* from the last that was needed */
#define IC_CORRECTION_RISE 8
#define IC_FIRST_CORRECTION_RISE 100 /* while none has been needed, its size is unknown */
#define IC_UNCORRECTED_PERIOD 3      /* dynamics need one for many steps in a row, so only every third tries without */

/* Factorises with the least correction found. Returns it, or a negative number if none will do. */
IC_LINKAGE double ic_factorise_hessian(ic_hessian *hessian, ic_newton *newton, const ic_duals *duals, ic_model *model,
                                       double curvature) {
    ic_budget *budget = newton->cx->budget;
    const double last = hessian->correction, least = IC_LEAST_CORRECTION * curvature;
    const double first = last > 0 ? ic_max(last / IC_CORRECTION_FALL, least) : IC_FIRST_CORRECTION * curvature;
    if (hessian->is_dropped) hessian->run = 0;
    double correction =
        ic_has_nonlinear_equalities(newton->cx->plan) && hessian->run % IC_UNCORRECTED_PERIOD ? first : 0;
    ic_assemble(newton, duals, model, hessian->is_dropped ? IC_GAUSS_NEWTON_CURVATURE : hessian->kind);
    ic_shift_matrix(newton, least + newton->damping + correction);
    while (!ic_factorise(&newton->factor, 0)) {
        const double next =
            !correction ? first : correction * (last > 0 ? IC_CORRECTION_RISE : IC_FIRST_CORRECTION_RISE);
        ic_tick(budget, IC_SOLVING);
        if (!(next < IC_MOST_CORRECTION * curvature) || ic_must_stop(budget)) return -1;
        ic_shift_matrix(newton, next - correction);
        correction = next;
    }
    ic_tick(budget, IC_SOLVING);
    hessian->run = correction > 0 ? hessian->run + 1 : 0;
    hessian->falls = correction < last ? hessian->falls + 1 : 0;
    if (correction > 0) hessian->correction = correction;
    return correction;
}

#define IC_SADDLE_CURVATURE 1e-6 /* typical curvatures; a fainter negative one is left to the probes */

/* Either way the matrix is left factorised. */
IC_RARE int ic_has_negative_curvature(ic_newton *newton, const ic_duals *duals, ic_model *model, double curvature) {
    const double faint = IC_SADDLE_CURVATURE * curvature;
    ic_hessian own = {.kind = IC_TRUE_CURVATURE, .correction = faint};
    return ic_factorise_hessian(&own, newton, duals, model, curvature) > faint;
}

/* The decrement of Gauss-Newton steps must keep falling, which also bounds the use of the predicted barrier. */
#define IC_FAIR_FALL 0.3       /* it must reach this share within a streak of whole steps */
#define IC_LEAST_COUNTED 0.2   /* of a step, however short it was */
#define IC_NEWTONS_DIGITS 1e-6 /* of the cost; beyond them, true steps give the point and its multipliers far more */

/* Learns from a Gauss-Newton step of this length. Returns whether the next steps use the true Hessian. */
IC_LINKAGE int ic_needs_true_hessian(ic_hessian *hessian, const ic_newton *newton, double length, int is_indefinite,
                                     double size) {
    const double decrement = newton->decrement;
    const int has_fallen = !hessian->decrement || decrement < IC_FAIR_FALL * hessian->decrement;
    if (has_fallen) hessian->decrement = decrement + IC_SMALLEST;
    hessian->waited = has_fallen ? 0 : hessian->waited + ic_max(length, IC_LEAST_COUNTED);
    hessian->cuts += length < IC_CUT * newton->unblocked.primal;
    const int is_at_last_digits =
        newton->cx->options->tolerance < IC_NEWTONS_DIGITS && decrement < IC_NEWTONS_DIGITS * size;
    const int is_slow = length == 0 || hessian->cuts >= IC_NO_CHANCE || hessian->waited >= IC_STREAK;
    if (is_indefinite || is_at_last_digits || is_slow) ic_use_true_hessian(hessian);
    return !ic_is_gauss_newton(hessian);
}
