/* One Mehrotra predictor-corrector step on the convex model. */
#include "work.h"

#define IC_TO_BOUNDARY T(0, 0.98)
#define IC_LEAST_CENTRING T(1, 0.05)
#define IC_LONGEST_STEP T(2, 10) /* in typical sizes, since a model may have no minimum */

static void move_step(ic_work *work, double length) {
    ic_add_scaled(work->step, length, work->direction, work->plan->order);
    ic_add_scaled(work->form_step, length, work->form_direction, work->plan->forms);
    ic_evaluate_model(work);
}

/* How far the rows have bent away from their tangents, weighted by their multipliers. */
static double bending(ic_work *work, double length) {
    const ic_plan *p = work->plan;
    double *weight = work->row_scratch, *error = work->trial_slack;
    IC_EACH(i, p->trust_end, p->rows + 1) {
        error[i] = work->row[i] - work->previous_row[i] - length * work->row_direction[i];
        error[i] = fabs(error[i]) - 1e-13 * fabs(work->previous_row[i]);
        weight[i] = fabs(work->multiplier[i]) + length * ic_max(0, work->multiplier_direction[i]);
    }
    return ic_dot(weight + p->trust_end, error + p->trust_end, p->rows + 1 - p->trust_end);
}

/* Newton's method can overshoot on high powers and exact terms, or leave their domain. Shortens the
 * step until the bending is within what the Newton matrix foresaw. */
static double damp(ic_work *work, double length, double gap) {
    ic_copy(work->previous_row, work->row, work->plan->rows + 1);
    move_step(work, length);
    for (int tries = 0; tries < 60; tries++) {
        if (bending(work, length) <= T(3, 0.9) * length * work->decrement + T(4, 1) * gap + 1e-14 * work->row_scale[work->plan->rows]) return length;
        length *= 0.5;
        move_step(work, -length);
    }
    return 0;
}

/* Returns the length of the step, which is 0 if the arithmetic broke down. */
IC_LINKAGE double ic_barrier_step(ic_work *work) {
    const ic_plan *p = work->plan;
    const int pairs = ic_pairs(work), is_linear = work->mode == IC_LINEAR_ROWS;
    const double gap = ic_gap(work);
    work->output->newton_steps++;
    ic_tick(work, NULL);
    ic_lagrangian_gradient(work);
    ic_model_curvature(work);
    ic_assemble(work, 1);
    ic_shift_matrix(work, is_linear ? 1 : work->anchor + 1e-12 * (ic_cost_slope(work) + gap) + 1e-100);
    ic_factorise(work, 1);

    double target = 0, predicted = 0;
    if (pairs) {
        const ic_lengths affine = ic_find_direction(work, 0, 0);
        predicted = ic_min(1, ic_min(affine.primal, affine.dual));
        const double centring = ic_max((1 - predicted) * (1 - predicted) * (1 - predicted), IC_LEAST_CENTRING);
        target = ic_max(centring * gap, work->least_gap) / pairs;
    }
    const ic_lengths longest = ic_find_direction(work, target, predicted);
    ic_tick(work, &work->output->linear_algebra_time);
    if (!isfinite(work->decrement)) return 0;

    double primal = ic_min(1, IC_TO_BOUNDARY * longest.primal), dual = ic_min(1, IC_TO_BOUNDARY * longest.dual);
    if (T(5, 1)) primal = dual = ic_min(primal, dual);
    const double unhindered = primal;
    if (is_linear) {
        move_step(work, primal);
    } else {
        const double room = IC_LONGEST_STEP + ic_scaled_length(work, work->step);
        primal = damp(work, ic_min(primal, room / (ic_scaled_length(work, work->direction) + 1e-100)), gap);
        if (primal < unhindered) dual = ic_min(dual, T(6, 1) ? primal : 1);
    }
    ic_advance(work, primal, dual);
    /* A slack follows its row's true margin while that is not much smaller. */
    IC_EACH(i, 0, is_linear ? 0 : p->inequality_end) {
        const double slack = work->slack[i], margin = work->allowance[i] + work->overrun[i] - work->row[i];
        work->slack[i] = margin > T(7, 0.3) * slack ? margin : slack;
    }
    ic_tick(work, &work->output->evaluation_time);
    return primal;
}
