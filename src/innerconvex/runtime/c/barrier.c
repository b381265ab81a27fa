/* One Mehrotra predictor-corrector step on the convex model. */
#include "work.h"

#define IC_TO_BOUNDARY 0.98
#define IC_LEAST_CENTRING 0.1
#define IC_LONGEST_STEP 10 /* in typical sizes, since a model may have no minimum */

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
        if (bending(work, length) <= 0.9 * length * work->decrement + gap + 1e-14 * work->row_scale[work->plan->rows])
            return length;
        length *= 0.5;
        move_step(work, -length);
    }
    return 0;
}

/* Factorises, predicts and corrects. Returns the step length that keeps clear of the boundary. */
static double find_step(ic_work *work, double gap) {
    const int pairs = ic_pairs(work);
    double target = 0, predicted = 0;
    ic_factorise(work, 1);
    if (work->stopped) return work->decrement = NAN, 0;
    if (pairs) {
        const ic_lengths affine = ic_find_direction(work, 0, 0);
        predicted = ic_min(1, ic_min(affine.primal, affine.dual));
        const double centring = ic_max((1 - predicted) * (1 - predicted) * (1 - predicted), IC_LEAST_CENTRING);
        /* A step that the boundary blocks though it has far to go needs a wider barrier. */
        const double widened = work->mode == IC_LINEAR_ROWS ? 0 : ic_min(0.2 * centring * work->decrement, 10 * gap);
        target = ic_max(ic_max(centring * gap, widened), work->least_gap) / pairs;
    }
    const ic_lengths longest = ic_find_direction(work, target, predicted);
    ic_tick(work, &work->output->linear_algebra_time);
    return ic_min(1, IC_TO_BOUNDARY * ic_min(longest.primal, longest.dual));
}

/* Takes the step. A direction that has to be cut far short is dominated by flat directions of the
 * model, so it is found again with the damping that would have shortened it as much. */
static double take_step(ic_work *work, double gap) {
    const double room = IC_LONGEST_STEP + ic_scaled_length(work, work->form_step);
    for (int tries = 0;; tries++) {
        const double wanted = find_step(work, gap);
        if (!isfinite(work->decrement)) return 0;
        const double length =
            damp(work, ic_min(wanted, room / (ic_scaled_length(work, work->form_direction) + 1e-100)), gap);
        if (length == wanted) return work->damping *= 0.1, wanted;
        if (length > 0.2 * wanted || length == 0 || tries == 3) return length;
        const double added = 0.5 * work->decrement * wanted / (length * ic_scaled_square(work, work->direction));
        move_step(work, -length);
        ic_shift_matrix(work, added);
        work->damping += added;
    }
}

/* Returns the length of the step, which is 0 if the arithmetic broke down or the solve must stop. */
IC_LINKAGE double ic_barrier_step(ic_work *work) {
    const int is_linear = work->mode == IC_LINEAR_ROWS;
    const double gap = ic_gap(work);
    work->output->newton_steps++;
    ic_tick(work, NULL);
    ic_model_curvature(work);
    ic_assemble(work, 1);
    ic_shift_matrix(
        work, is_linear ? 1 : work->anchor + work->damping + 1e-12 * (ic_slope(work, work->plan->rows) + gap) + 1e-100);
    const double length = is_linear ? find_step(work, gap) : take_step(work, gap);
    if (!isfinite(work->decrement)) return 0;
    if (is_linear) move_step(work, length);
    ic_advance(work, length, length);
    /* A slack follows its row's true margin while that is not much smaller. */
    IC_EACH(i, 0, is_linear ? 0 : work->plan->inequality_end) {
        const double slack = work->slack[i], margin = work->allowance[i] + work->overrun[i] - work->row[i];
        work->slack[i] = margin > 0.3 * slack ? margin : slack;
    }
    ic_tick(work, &work->output->evaluation_time);
    return length;
}
