/* Reads the plan at any time, advances a point by the trajectory's scheme, predicts the state across the delay, and
 * corrects a control by feedback. */
#include "control.h"

static void run_motion(const ic_controller *c, int stage) {
    ic_run_stage(&(ic_context){.plan = c->loop->motion}, stage, c->motion);
}

/* The plan's variables and parameters are in their slots. */
IC_LINKAGE void ic_tabulate_plan(const ic_controller *c) {
    const ic_plan *motion = c->loop->motion;
    ic_copy(c->motion + motion->unknowns + motion->parameters, motion->literal, motion->literals);
    run_motion(c, IC_PARAMETRIC_STAGE);
}

static double node_time(const ic_controller *c, int node) { return c->motion[c->loop->time_slot[node]]; }

#define IC_SAME_TIME 1e-9 /* of the period; rounding must not pick the interval before a node */

IC_LINKAGE int ic_interval_at(const ic_controller *c, double time) {
    int first = 0, last = c->loop->intervals - 1;
    while (first < last) {
        const int middle = (first + last + 1) / 2;
        if (node_time(c, middle) <= time + IC_SAME_TIME * c->loop->period)
            first = middle;
        else
            last = middle - 1;
    }
    return first;
}

IC_LINKAGE double ic_planned_control(const ic_controller *c, int control, double time) {
    const ic_loop_plan *loop = c->loop;
    const int interval = ic_interval_at(c, time), at = interval * loop->point + loop->first_control + control;
    const double elapsed = ic_min(time, *c->plan.duration) - node_time(c, interval);
    return c->motion[loop->left_slot[at]] + elapsed * c->motion[loop->slope_slot[at]];
}

static void read_interval(const ic_controller *c, int interval) {
    const ic_loop_plan *loop = c->loop;
    for (int k = 0, at = interval * loop->point; k < loop->point; k++, at++)
        c->point[k] = c->motion[loop->left_slot[at]], c->slopes[k] = c->motion[loop->slope_slot[at]];
}

static double *knots_of(const ic_controller *c) { return c->motion + 2 * c->loop->point + 2; }

static void run_point(const ic_controller *c, double length, double place) {
    const int size = c->loop->point;
    ic_copy(c->motion, c->point, size);
    ic_copy(c->motion + size, c->slopes, size);
    c->motion[2 * size] = length, c->motion[2 * size + 1] = place;
    run_motion(c, IC_USER_STAGE);
}

static void move_point(const ic_controller *c, double length, double place) {
    run_point(c, length, place);
    for (int k = 0; k < c->loop->point; k++) c->point[k] = c->motion[c->loop->result_slot[k]];
}

static void exchange_entries(double *one, double *other, int count) {
    for (int k = 0; k < count; k++) {
        const double kept = one[k];
        one[k] = other[k], other[k] = kept;
    }
}

/* Gaussian elimination with partial pivoting. The solution replaces the right side. */
static void solve_by_rows(double *rows, double *side, int size) {
    for (int k = 0; k < size; k++) {
        int pivot = k;
        for (int i = k + 1; i < size; i++)
            if (fabs(rows[i * size + k]) > fabs(rows[pivot * size + k])) pivot = i;
        exchange_entries(rows + k * size + k, rows + pivot * size + k, size - k);
        exchange_entries(side + k, side + pivot, 1);
        for (int i = k + 1; i < size; i++) {
            const double factor = -rows[i * size + k] / rows[k * size + k];
            if (factor == 0) continue;
            ic_add_scaled(rows + i * size + k, factor, rows + k * size + k, size - k);
            side[i] += factor * side[k];
        }
    }
    for (int k = size - 1; k >= 0; k--) {
        for (int j = k + 1; j < size; j++) side[k] -= rows[k * size + j] * side[j];
        side[k] /= rows[k * size + k];
    }
}

#define IC_MOST_COLLOCATION_STEPS 20 /* of Newton's method */
#define IC_KNOTS_SETTLED 1e-6        /* a step this short, of a state's size, leaves about its square */
#define IC_KNOTS_NOISE 1e-12         /* of the largest state, whose rounding reaches the others */

/* Finds the knots of a substep from the point, by Newton's method. Returns whether they settled. */
static int collocate(const ic_controller *c, double length) {
    const ic_loop_plan *loop = c->loop;
    const int count = loop->collocated, size = 3 * count;
    double *knots = knots_of(c), *change = c->motion + loop->newton_matrix;
    for (int k = 0; k < count + size; k++) knots[k] = c->point[loop->collocated_entry[k % count]];
    for (int step = 0; step < IC_MOST_COLLOCATION_STEPS; step++) {
        int is_settled = 1;
        run_point(c, length, 1);
        for (int k = 0; k < size + size * size; k++) change[k] = c->motion[loop->newton_slot[k]];
        solve_by_rows(change + size, change, size);
        for (int k = 0; k < size; k++) knots[count + k] -= change[k];
        const double noise = IC_KNOTS_NOISE * ic_largest(knots, count + size, 0);
        for (int k = 0; k < size; k++) {
            if (!isfinite(change[k])) return 0;
            if (fabs(change[k]) > IC_KNOTS_SETTLED * fabs(knots[count + k]) + noise) is_settled = 0;
        }
        if (is_settled) return 1;
    }
    return 0;
}

#define IC_MOST_SUBSTEP_HALVINGS 4 /* after which knots serve as they are, since none exist across a jump */

IC_LINKAGE void ic_advance_point(const ic_controller *c, double elapsed) {
    if (!(elapsed > IC_SAME_TIME * c->loop->period)) return;
    double length = elapsed / c->loop->substeps;
    for (int left = c->loop->substeps, halvings = 0; left > 0;) {
        if (c->loop->collocated && !collocate(c, length) && halvings < IC_MOST_SUBSTEP_HALVINGS)
            length /= 2, left *= 2, halvings++;
        else
            move_point(c, length, 1), left--;
    }
}

/* Moves the point from the interval's start along the plan's own collocation polynomials. */
static void follow_knots(const ic_controller *c, int interval, double elapsed) {
    const ic_loop_plan *loop = c->loop;
    const double place = loop->substeps * elapsed / (node_time(c, interval + 1) - node_time(c, interval));
    const int substep = (int)ic_min(place, loop->substeps - 1);
    const ic_index *slot = loop->knot_slot + (interval * (3 * loop->substeps + 1) + 3 * substep) * loop->collocated;
    for (int k = 0; k < 4 * loop->collocated; k++) knots_of(c)[k] = c->motion[slot[k]];
    move_point(c, elapsed, place - substep);
}

/* Sets the point and its slopes to the plan's. */
IC_LINKAGE void ic_read_plan_at(const ic_controller *c, double time) {
    const int interval = ic_interval_at(c, time);
    const double elapsed = time - node_time(c, interval);
    read_interval(c, interval);
    if (c->loop->has_knots && elapsed > IC_SAME_TIME * c->loop->period)
        follow_knots(c, interval, elapsed);
    else
        ic_advance_point(c, elapsed);
}

#define IC_MOST_PREDICTION_STEPS 64 /* for one command, on a plan whose intervals have shrunk far below the period */

/* Sets `state` to the one that the next command will meet. While no command acts, the state is taken to stay. */
IC_LINKAGE void ic_predict_state(const ic_controller *c, const double *measured) {
    const ic_loop_plan *loop = c->loop;
    ic_copy(c->state, measured, loop->states);
    if (!(loop->delay > 0) || !*c->plan.duration) return;
    read_interval(c, ic_interval_at(c, ic_age(c, c->plan) - loop->delay));
    ic_clear(c->slopes, loop->point);
    for (int k = 0; k < loop->states; k++) c->point[loop->state_entry[k]] = measured[k];
    c->point[loop->point - 1] = ic_age(c, c->plan) - loop->delay;
    for (int back = loop->pending - 1; back >= 0; back--) {
        const double *command = c->commands + back * (1 + loop->controls);
        const double length = ic_min(loop->period, loop->delay - back * loop->period);
        const int pieces = (int)ic_min(ceil(length / node_time(c, 1) - IC_SAME_TIME), IC_MOST_PREDICTION_STEPS);
        ic_copy(c->point + loop->first_control, command + 1, loop->controls);
        for (int k = 0; command[0] && k < pieces; k++) ic_advance_point(c, length / pieces);
    }
    for (int k = 0; k < loop->states; k++) c->state[k] = c->point[loop->state_entry[k]];
}

/* The largest amount by which the point's limits exceed both zero and `allowed`, which it sets if asked to. */
static double excess_over(const ic_controller *c, double *allowed, int sets) {
    const ic_index *slot = c->loop->result_slot + c->loop->point;
    double excess = 0;
    run_point(c, 0, 0);
    for (int k = 0; k < c->loop->limits; k++) {
        if (sets) allowed[k] = ic_max(c->motion[slot[k]], 0);
        if (!(c->motion[slot[k]] - allowed[k] <= excess)) excess = INFINITY;
    }
    return excess;
}

static double mean_control(const ic_controller *c, int control, double begin, double end) {
    double sum = 0, from = begin;
    for (int interval = ic_interval_at(c, begin); from < end; interval++) {
        const double to = interval + 1 < c->loop->intervals ? ic_min(end, node_time(c, interval + 1)) : end;
        sum += (to - from) * ic_planned_control(c, control, (from + to) / 2), from = to;
    }
    return sum / (end - begin);
}

static double within_bounds(const ic_controller *c, int control, double value) {
    const ic_index *slot = c->loop->bound_slot + control;
    return ic_min(c->motion[slot[c->loop->controls]], ic_max(c->motion[*slot], value));
}

/* The plan's control in the middle of the hold. Across a node the mean serves better, unless it breaks a limit. */
static void choose_held_control(const ic_controller *c, double time, double hold, double *control) {
    const ic_loop_plan *loop = c->loop;
    const double end = ic_min(time + hold, *c->plan.duration);
    double *trial = c->point + loop->first_control;
    for (int i = 0; i < loop->controls; i++) control[i] = ic_planned_control(c, i, time + hold / 2);
    if (ic_interval_at(c, end - 2 * IC_SAME_TIME * loop->period) <= ic_interval_at(c, time)) return;
    ic_read_plan_at(c, (time + end) / 2);
    if (loop->limits) excess_over(c, c->reference, 1);
    for (int i = 0; i < loop->controls; i++) trial[i] = within_bounds(c, i, mean_control(c, i, time, end));
    if (!loop->limits || excess_over(c, c->reference, 0) == 0) ic_copy(control, trial, loop->controls);
}

#define IC_MOST_EASINGS 8 /* halvings of a correction that breaks a limit, after which it is dropped */

/* The plan's control for a hold that begins at this time. With a state, feedback corrects it as far as the
 * controls' bounds and the constraints on them allow. */
IC_LINKAGE void ic_follow_plan(const ic_controller *c, double time, double hold, const double *state, double *control) {
    const ic_loop_plan *loop = c->loop;
    double *trial = c->point + loop->first_control;
    choose_held_control(c, time, hold, control);
    if (!state || !loop->has_feedback || loop->limits_rates) return;
    ic_read_plan_at(c, time);
    for (int k = 0; k < loop->states; k++) {
        c->reference[k] = state[k] - c->point[loop->state_entry[k]];
        c->point[loop->state_entry[k]] = state[k];
    }
    for (int i = 0; i < loop->controls; i++) {
        const double wanted = control[i] + *c->share * ic_dot(c->gains + i * loop->states, c->reference, loop->states);
        if (!isfinite(wanted)) return;
        c->correction[i] = within_bounds(c, i, wanted) - control[i];
    }
    ic_copy(trial, control, loop->controls);
    if (loop->limits) excess_over(c, c->reference, 1);
    for (int easings = 0; easings <= IC_MOST_EASINGS; easings++) {
        for (int i = 0; i < loop->controls; i++)
            trial[i] = within_bounds(c, i, control[i] + ldexp(c->correction[i], -easings));
        if (loop->limits && excess_over(c, c->reference, 0) > 0) continue;
        ic_copy(control, trial, loop->controls);
        return;
    }
}
