/* Places the trial point away from a given one, for a fresh start. The noise is seeded, so a solve is repeatable. */
#include "local.h"

/* Uniform in [-1, 1), from the top bits of a linear congruential generator. */
IC_LINKAGE double ic_next_random(uint32_t *random) {
    *random = *random * 1664525u + 1013904223u;
    return (double)(*random >> 8) / (1 << 23) - 1;
}

#define IC_LEAST_KEPT_MOVE 1e-6 /* of the move; if the equalities leave less, it is rounding error */

/* Puts the trial point on the linear equalities, and back at `size` typical sizes from `from`. */
static void finish_move(ic_point *trial, const double *from, double size) {
    const int variables = trial->cx->plan->variables;
    double *x = trial->values, largest = IC_LEAST_KEPT_MOVE;
    ic_evaluate(trial, 1);
    if (ic_meet_eliminated(trial, 1)) {
        for (int j = 0; j < variables; j++)
            largest = ic_max(largest, fabs(x[j] - from[j]) / (size * trial->scaling->unknown[j]));
        for (int j = 0; j < variables; j++) x[j] = from[j] + (x[j] - from[j]) / largest;
    }
    ic_settle(trial, 1);
}

/* Moves at most `size` typical sizes in any variable. Projecting the noise onto the equalities keeps the
 * change to a trajectory smooth. */
IC_RARE void ic_perturb(ic_point *trial, uint32_t *random, const double *from, double size) {
    for (int j = 0; j < trial->cx->plan->variables; j++)
        trial->values[j] = from[j] + size * trial->scaling->unknown[j] * ic_next_random(random);
    finish_move(trial, from, size);
}

/* Likewise, but up the cost's slope. A cost prices what the constraints need, such as time, so
 * spending more makes room for them. Returns 0 if there is no slope. */
IC_RARE int ic_ascend(ic_state *s, const double *from, double size) {
    const ic_plan *p = s->cx.plan;
    const double *typical = s->scaling.unknown;
    double *slope = s->cx.scratch.unknown, steepest = 0;
    ic_evaluate_at(&s->trial, from);
    ic_restore_scaling(&s->scaling);
    if (!ic_accept_trial(s, IC_TANGENTS)) return 0;
    ic_clear(slope, p->unknowns);
    for (int k = p->row_start[p->rows]; k < p->row_start[p->rows + 1]; k++)
        for (int e = p->form_start[p->row_form[k]]; e < p->form_start[p->row_form[k] + 1]; e++)
            slope[p->form_unknown[e]] += s->model.jacobian_base[k] * s->cx.given[p->form_coefficient[e]];
    for (int j = 0; j < p->variables; j++) {
        slope[j] *= typical[j];
        steepest = ic_max(steepest, fabs(slope[j]));
    }
    if (!(steepest > 0)) return 0;
    for (int j = 0; j < p->variables; j++)
        s->trial.values[j] =
            from[j] + typical[j] * (size * slope[j] / steepest + IC_SMALL_MOVE * ic_next_random(&s->random));
    finish_move(&s->trial, from, size);
    return 1;
}
