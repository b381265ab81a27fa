/* One step of the closed loop. */
#include "control.h"

static ic_seed take_seed(const ic_plan *p, double *x, ic_cursor *cursor) {
    double *multipliers = ic_take_unset(cursor, p->variables + p->constraints), *born = ic_take_unset(cursor, 1);
    return (ic_seed){x, multipliers, born, ic_take_unset(cursor, 1)};
}

/* Clears nothing, since most of it lasts between steps. */
IC_LINKAGE void ic_lay_out_controller(ic_controller *c, const ic_loop_plan *loop, ic_cursor *cursor) {
    const ic_plan *p = loop->plan;
    double **const numbers[] = {&c->steps, &c->status, &c->reserve, &c->share};
    double **const by_point[] = {&c->point, &c->slopes, &c->reference, &c->state, &c->correction};
    c->loop = loop;
    for (size_t k = 0; k < sizeof numbers / sizeof *numbers; k++) *numbers[k] = ic_take_unset(cursor, 1);
    for (size_t k = 0; k < sizeof by_point / sizeof *by_point; k++)
        *by_point[k] = ic_take_unset(cursor, loop->point + loop->limits);
    c->motion = ic_take_unset(cursor, loop->motion->values);
    c->plan = take_seed(p, c->motion ? c->motion + loop->motion->unknowns : NULL, cursor);
    c->attempt = take_seed(p, ic_take_unset(cursor, p->variables), cursor);
    c->gains = ic_take_unset(cursor, loop->controls * loop->states);
    c->transitions = ic_take_unset(cursor, loop->has_feedback * 4 * loop->states * loop->states);
    c->commands = ic_take_unset(cursor, loop->pending * (1 + loop->controls));
    c->parameters = ic_take_unset(cursor, p->parameters - p->hidden);
    c->start = ic_take_unset(cursor, p->variables);
    c->multipliers = ic_take_unset(cursor, p->variables + p->constraints);
}

/* Less than half a period is nothing to act on. */
static int lasts(const ic_controller *c, ic_seed seed) {
    return *seed.duration - ic_age(c, seed) > c->loop->period / 2;
}

/* Sets the solve's parameters. Returns the first input that is not finite, or -1. */
static int take_measurement(const ic_controller *c, const ic_measurement *given) {
    const ic_loop_plan *loop = c->loop;
    const int count = loop->plan->parameters - loop->plan->hidden;
    ic_predict_state(c, given->state);
    for (int k = 0; k < loop->states; k++)
        if (!isfinite(given->state[k])) return k;
    for (int k = 0; k < loop->states; k++)
        if (!isfinite(c->state[k])) return k;
    ic_copy(c->parameters, given->parameters, count);
    for (const ic_index *pair = loop->fed_pair; pair < loop->fed_pair + 2 * loop->fed; pair += 2)
        c->parameters[pair[0]] = c->state[pair[1]];
    for (const ic_index *pair = loop->carried_pair; c->commands[0] && pair < loop->carried_pair + 2 * loop->carried;
         pair += 2)
        c->parameters[pair[0]] =
            loop->has_ramps ? ic_planned_control(c, pair[1], ic_age(c, c->plan)) : c->commands[1 + pair[1]];
    if (loop->duration_parameter >= 0) c->parameters[loop->duration_parameter] -= *c->steps * loop->period;
    for (int k = 0; k < count; k++)
        if (!isfinite(c->parameters[k])) return loop->states + k;
    return -1;
}

/* What is left of a shrinking horizon, or infinity. */
static double time_to_go(const ic_controller *c) {
    if (c->loop->duration_parameter >= 0) return c->parameters[c->loop->duration_parameter];
    return c->loop->duration_variable >= 0 && *c->plan.duration ? *c->plan.duration - ic_age(c, c->plan) : INFINITY;
}

static double duration_of(const ic_controller *c, const double *x) {
    const ic_loop_plan *loop = c->loop;
    if (loop->duration_variable >= 0) return x[loop->duration_variable];
    return loop->duration_parameter >= 0 ? c->parameters[loop->duration_parameter] : loop->horizon;
}

static void keep_seed(const ic_controller *c, ic_seed seed, const ic_output *output) {
    ic_copy(seed.x, output->x, c->loop->plan->variables);
    ic_copy(seed.multipliers, output->multipliers, c->loop->plan->variables + c->loop->plan->constraints);
    *seed.born = *c->steps;
    *seed.duration = duration_of(c, output->x);
}

/* Fills the weights of the variables in a control, in the middle of the first period. */
static void weigh_control(const ic_controller *c, int control, double *weights) {
    const ic_loop_plan *loop = c->loop;
    const ic_index *field = loop->control_field + 3 * control;
    const double time = ic_min(loop->period / 2, *c->plan.duration);
    const int interval = ic_interval_at(c, time);
    const double begin = c->motion[loop->time_slot[interval]], end = c->motion[loop->time_slot[interval + 1]];
    const double share = loop->has_ramps ? (time - begin) / (end - begin) : 0;
    double scale = 1;
    for (int k = 0; k < field[2]; k++) scale *= loop->horizon / *c->plan.duration;
    ic_clear(weights, loop->plan->variables);
    weights[field[0] + interval * field[1]] = scale * (1 - share);
    if (loop->has_ramps) weights[field[0] + (interval + 1) * field[1]] = scale * share;
}

/* How each control responds to the state. The solver is at the new plan. */
static void find_gains(const ic_controller *c, ic_linearisation *lin) {
    const ic_loop_plan *loop = c->loop;
    double *gradient = lin->probe;
    int has_gains = ic_prepare_gains(lin, loop->duration_variable);
    ic_clear(c->gains, loop->controls * loop->states);
    for (int i = 0; has_gains && i < loop->controls; i++) {
        weigh_control(c, i, c->start);
        has_gains = ic_pass_back(lin, &(ic_changes){.x = c->start}, gradient);
        for (const ic_index *pair = loop->fed_pair; pair < loop->fed_pair + 2 * loop->fed; pair += 2)
            c->gains[i * loop->states + pair[1]] += gradient[pair[0]];
    }
    if (!has_gains || !isfinite(ic_dot(c->gains, c->gains, loop->controls * loop->states)))
        ic_clear(c->gains, loop->controls * loop->states);
}

/* A start that lost ends anywhere, so the solver has to come back to its answer. */
static void return_to_answer(ic_solver *solver, const ic_input *input, const ic_output *output, double *workspace) {
    const ic_input answer = {output->x, input->parameters, output->multipliers, INFINITY, output->hidden};
    ic_state *s = &solver->state;
    ic_begin_solve(solver, s->whole, s->budget.options, s->budget.hooks, &answer, workspace);
    if (ic_initialise(s, &solver->certificate, (ic_start){.multipliers = output->multipliers}))
        ic_recentre(&s->duals, &s->model, 1);
}

static double read_clock(const ic_hooks *hooks) { return hooks->clock ? hooks->clock(hooks->context) : 0; }

/* Solves from the latest seed, and takes the answer as the plan if it is admissible. */
static void replan(const ic_controller *c, const ic_options *options, const ic_hooks *hooks, double time_limit,
                   ic_command *command, ic_output *output, ic_cursor rest) {
    const ic_loop_plan *loop = c->loop;
    const ic_seed seed = lasts(c, c->attempt) ? c->attempt : c->plan;
    const int is_warm = lasts(c, seed);
    ic_solver s;
    ic_linearisation lin = {.s = &s.state};
    if (loop->has_feedback) ic_lay_out_linearisation(&lin, loop->plan, &rest);
    double *workspace = rest.memory + rest.used;
    if (is_warm)
        ic_shift_seed(c, seed,
                      loop->duration_variable >= 0 ? *seed.duration - ic_age(c, seed) : duration_of(c, seed.x));
    const ic_input input = {is_warm ? c->start : NULL, c->parameters, is_warm ? c->multipliers : NULL, time_limit,
                            NULL};
    command->status = ic_solve_in(&s, loop->plan, options, hooks, &input, output, workspace);
    command->has_solved = 1;
    *c->attempt.duration = 0;
    if (!output->admissible || command->status == IC_UNBOUNDED) {
        const int is_cut_short = command->status == IC_TIME_LIMIT || command->status == IC_ITERATION_LIMIT;
        if (is_cut_short && output->newton_steps && isfinite(output->stationarity)) keep_seed(c, c->attempt, output);
        return;
    }
    command->basis = IC_NEW_PLAN;
    *c->status = command->status;
    keep_seed(c, c->plan, output);
    ic_copy(c->plan.x + loop->plan->variables, c->parameters, loop->plan->parameters - loop->plan->hidden);
    ic_tabulate_plan(c);
    if (!loop->has_feedback) return;
    const double began = read_clock(hooks);
    s.state.budget.hooks = &(const ic_hooks){0};
    s.state.budget.stopped = IC_RUNNING;
    if (ic_explores(loop->plan) || s.has_left_answer) return_to_answer(&s, &input, output, workspace);
    find_gains(c, &lin);
    *c->reserve = read_clock(hooks) - began;
}

static void note_command(const ic_controller *c, const ic_command *command) {
    const int size = 1 + c->loop->controls;
    memmove(c->commands + size, c->commands, (size_t)((c->loop->pending - 1) * size) * sizeof *c->commands);
    c->commands[0] = command->basis != IC_NO_PLAN;
    if (c->commands[0]) ic_copy(c->commands + 1, command->control, c->loop->controls);
    ++*c->steps;
}

/* `rest` is the memory after the controller's own. */
IC_LINKAGE void ic_take_control_step(const ic_controller *c, const ic_options *options, const ic_hooks *hooks,
                                     const ic_measurement *given, ic_command *command, ic_output *output,
                                     ic_cursor rest) {
    const ic_loop_plan *loop = c->loop;
    const double began = read_clock(hooks);
    command->basis = lasts(c, c->plan) ? IC_EARLIER_PLAN : IC_NO_PLAN;
    command->has_solved = 0;
    command->plan = c->plan.x;
    command->refused = take_measurement(c, given);
    command->is_final = command->refused < 0 && time_to_go(c) < loop->shortest_plan;
    command->status = command->refused >= 0 ? IC_INVALID_NUMBER
                      : command->is_final   ? (ic_status)*c->status
                                            : IC_TIME_LIMIT;
    if (command->refused < 0 && !command->is_final && given->time_limit > 0) {
        const double left = given->time_limit - (read_clock(hooks) - began);
        replan(c, options, hooks, left - ic_min(*c->reserve, left / 2), command, output, rest);
        if (command->parameters)
            ic_copy(command->parameters, c->parameters, loop->plan->parameters - loop->plan->hidden);
    }
    if (command->basis == IC_NO_PLAN) {
        command->age = NAN, command->remaining = 0;
        for (int i = 0; i < loop->controls; i++) command->control[i] = NAN;
        ic_clear(command->gains, loop->controls * loop->states);
    } else {
        const int has_state = command->refused < 0 || command->refused >= loop->states;
        command->age = ic_age(c, c->plan), command->remaining = *c->plan.duration - command->age;
        *c->share = command->basis == IC_EARLIER_PLAN && loop->has_feedback ? ic_stable_share(c, command->age) : 1;
        ic_follow_plan(c, command->age, loop->period, command->basis == IC_EARLIER_PLAN && has_state ? c->state : NULL,
                       command->control);
        IC_EACH(k, 0, loop->controls * loop->states) command->gains[k] = *c->share * c->gains[k];
    }
    note_command(c, command);
    command->time = read_clock(hooks) - began;
}
