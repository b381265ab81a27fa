/* Reads the plan at any time, predicts the state across the delay, and corrects a control by feedback. */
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
    int interval = 0;
    while (interval + 1 < c->loop->intervals && node_time(c, interval + 1) <= time + IC_SAME_TIME * c->loop->period)
        interval++;
    return interval;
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

static void run_point(const ic_controller *c, double elapsed) {
    const int size = c->loop->point;
    ic_copy(c->motion, c->point, size);
    ic_copy(c->motion + size, c->slopes, size);
    c->motion[2 * size] = elapsed;
    run_motion(c, IC_USER_STAGE);
}

IC_LINKAGE void ic_advance_point(const ic_controller *c, double elapsed) {
    if (!(elapsed > IC_SAME_TIME * c->loop->period)) return;
    run_point(c, elapsed);
    for (int k = 0; k < c->loop->point; k++) c->point[k] = c->motion[c->loop->result_slot[k]];
}

/* Sets the point and its slopes to the plan's. */
IC_LINKAGE void ic_read_plan_at(const ic_controller *c, double time) {
    const int interval = ic_interval_at(c, time);
    read_interval(c, interval);
    ic_advance_point(c, time - node_time(c, interval));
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
    run_point(c, 0);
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
