/* Brings a point onto the linear constraints, which hold from then on. */
#include "work.h"

#define IC_MOST_ENTRY_STEPS 80
#define IC_PROOF_RANGE 1e6 /* typical sizes, within which a conflict must be proven */

static void push_from_bounds(ic_work *work, double push) {
    const ic_plan *p = work->plan;
    double *x = work->values;
    int has_moved = 0;
    for (int j = 0; j < p->variables; j++) {
        const double lower = work->least[j], upper = work->most[j];
        if (lower > upper) continue;
        const double margin = push * ic_min(work->unknown_scale[j], upper - lower);
        const double pushed = ic_min(upper - margin, ic_max(lower + margin, x[j]));
        has_moved |= pushed != x[j];
        x[j] = pushed;
    }
    if (has_moved) ic_evaluate(work, 1);
}

/* Whether the model's linear rows hold: strictly, or as nearly as their slacks can tell. */
static int rows_hold(const ic_work *work, int strictly) {
    const ic_plan *p = work->plan;
    for (int i = 0; i < p->linear_end; i++) {
        const double small = 1e-2 * ic_row_tolerance(work, i) + 1e-15 * work->row_scale[i];
        if (work->row[i] >= 0 && (strictly ? ic_residual(work, i) : work->row[i] - work->allowance[i]) > small)
            return 0;
    }
    for (int i = p->nonlinear_end; i < p->rows; i++)
        if (fabs(work->row[i]) > 1e-2 * ic_row_tolerance(work, i) + 1e-15 * work->row_scale[i]) return 0;
    return 1;
}

static int already_inside(const ic_work *work, double push) {
    const ic_plan *p = work->plan;
    for (int i = 0; i < p->linear_end; i++) {
        const double most = push > 0 ? -1e-300 : p->row_source[i] < p->variables ? 0 : ic_tolerance(work, p->row_source[i]);
        if (work->values[p->row_value[i]] > most) return 0;
    }
    for (int i = p->nonlinear_end; i < p->rows; i++)
        if (fabs(work->values[p->row_value[i]]) > ic_tolerance(work, p->row_source[i])) return 0;
    return 1;
}

/* Interior-point steps with no cost, each as short as the rows allow. If the rows conflict, their
 * multipliers grow without bound. */
static void walk_inside(ic_work *work, double push) {
    const ic_plan *p = work->plan;
    ic_set_mode(work, IC_LINEAR_ROWS);
    ic_expand_linear_rows(work);
    ic_scale_rows(work);
    ic_set_reaches(work);
    work->row_scale[p->rows] = 1;
    double distance = ic_max(push, 1e-4);
    for (int i = 0; i < p->rows; i++)
        distance = ic_max(distance, (i < p->linear_end ? work->row[i] : fabs(work->row[i])) / work->row_scale[i]);
    work->barrier = 0.1 * distance * distance, work->least_gap = work->anchor = 0;
    ic_clear(work->multiplier, p->rows + 1);
    ic_recentre(work, 0);
    for (int i = 0; i < p->linear_end; i++) {
        work->slack[i] = ic_max(-work->row[i], 0.3 * distance * work->row_scale[i]);
        work->multiplier[i] = work->slack_dual[i] = work->barrier / work->slack[i];
    }
    for (int count = 0; count < IC_MOST_ENTRY_STEPS && !rows_hold(work, push > 0) && !ic_must_stop(work); count++)
        if (ic_barrier_step(work) < 1e-12) break;
    ic_try_step(work, work->step, isfinite(ic_dot(work->step, work->step, p->order)) ? 1 : 0, 1);
}

/* Whether a walk that failed shows a conflict. With uneven units it may have failed for a wrong size,
 * so the multipliers must combine the rows into one that is violated and that no step can mend. */
static int is_conflict(ic_work *work) {
    if (ic_largest(work->usual_size, work->plan->unknowns, 0) == 0) return 1;
    ic_lagrangian_gradient(work);
    return ic_dot(work->multiplier, work->row, work->plan->rows) > IC_PROOF_RANGE * ic_dual_error(work);
}

static int most_pressed_source(const ic_work *work) {
    const ic_plan *p = work->plan;
    int source = -1;
    double largest = 0;
    for (int i = 0; i < p->rows; i++) {
        const double pressure =
            fabs(work->multiplier[i]) * work->row_scale[i] * (p->row_source[i] < p->variables ? 0.1 : 1);
        if (p->row_side[i] && pressure > largest) largest = pressure, source = p->row_source[i];
    }
    return source;
}

/* The most violated of the constraints that no step can change, or -1. An equality that the
 * projection has met to within its rounding is not at fault. */
static int broken_settled_source(const ic_work *work) {
    const ic_plan *p = work->plan;
    double worst = 1;
    int broken = -1;
    for (int k = 0; k < p->settled; k++) {
        const int source = p->settled_source[k];
        const double violation = ic_source_violation(work, source) / ic_leeway(work, source);
        if (violation > worst) worst = violation, broken = source;
    }
    return broken;
}

/* Moves the trial point inside, by `push` typical sizes where there is room. Returns 0, with the
 * culprit set, if the linear constraints admit no point or settle another constraint as violated. */
IC_LINKAGE int ic_enter(ic_work *work, double push) {
    const int was_admissible = work->trial.admissible;
    if (push > 0) push_from_bounds(work, push);
    const int has_moved = !(push == 0 && was_admissible) && ic_project(work, 1);
    int culprit = was_admissible ? -1 : broken_settled_source(work);
    if (culprit < 0 && !already_inside(work, push)) {
        walk_inside(work, push);
        if (!ic_meets_linear_rows(work) && is_conflict(work)) culprit = most_pressed_source(work);
    } else if (has_moved) {
        ic_settle(work, 1);
    }
    if (culprit >= 0) work->output->culprit = culprit;
    return culprit < 0;
}

IC_LINKAGE double ic_next_random(ic_work *work) {
    work->random = work->random * 1664525u + 1013904223u;
    return (double)(work->random >> 8) / (1 << 23) - 1;
}

/* Puts the trial point on the equalities, and back at `size` typical sizes from `from`. */
static void finish_move(ic_work *work, const double *from, double size) {
    const ic_plan *p = work->plan;
    double *x = work->values, largest = 1e-6;
    ic_evaluate(work, 1);
    if (ic_project(work, 1)) {
        for (int j = 0; j < p->variables; j++)
            largest = ic_max(largest, fabs(x[j] - from[j]) / (size * work->unknown_scale[j]));
        for (int j = 0; j < p->variables; j++) x[j] = from[j] + (x[j] - from[j]) / largest;
    }
    ic_settle(work, 1);
}

/* Makes the trial point a neighbour of `from`, at most `size` typical sizes away in any variable.
 * Projecting the noise onto the equalities keeps the change to a trajectory smooth. */
IC_LINKAGE void ic_perturb(ic_work *work, const double *from, double size) {
    for (int j = 0; j < work->plan->variables; j++)
        work->values[j] = from[j] + size * work->unknown_scale[j] * ic_next_random(work);
    finish_move(work, from, size);
}

/* Likewise, but up the cost's slope. A cost prices what the constraints need, such as time, so
 * spending more makes room for them. Returns 0 if there is no slope. */
IC_LINKAGE int ic_ascend(ic_work *work, const double *from, double size) {
    const ic_plan *p = work->plan;
    double *slope = work->unknown_scratch, steepest = 0;
    ic_evaluate_at(work, from);
    ic_restore_scales(work);
    if (!ic_expand(work, 0)) return 0;
    ic_clear(slope, p->unknowns);
    for (int k = p->row_start[p->rows]; k < p->row_start[p->rows + 1]; k++)
        for (int e = p->form_start[p->row_form[k]]; e < p->form_start[p->row_form[k] + 1]; e++)
            slope[p->form_unknown[e]] += work->jacobian_base[k] * work->values[p->form_coefficient[e]];
    for (int j = 0; j < p->variables; j++) steepest = ic_max(steepest, fabs(slope[j] *= work->unknown_scale[j]));
    if (!(steepest > 0)) return 0;
    for (int j = 0; j < p->variables; j++)
        work->values[j] = from[j] + work->unknown_scale[j] * (size * slope[j] / steepest + 0.01 * ic_next_random(work));
    finish_move(work, from, size);
    return 1;
}
