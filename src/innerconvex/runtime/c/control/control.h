/* control: the closed loop. docs/control.md says what it promises.
 *
 * Offers    ic_take_control_step, which predicts, shifts, solves, and falls back on the earlier plan.
 * Writes    only step.c replaces the plan, and only by an admissible one. following.c uses the motion's other slots.
 * Failures  a step that is refused or finds no plan changes nothing but the clock, the commands and the next start.
 */
#ifndef IC_CONTROL_H
#define IC_CONTROL_H

#include "../base/loop.h"
#include "../sensitivity/sensitivity.h"

/* A point to start from, with its multipliers. */
typedef struct {
    double *x, *multipliers;
    double *born, *duration; /* the step that it came from, and zero for none */
} ic_seed;

/* A view of the caller's memory. What lasts between steps is plain numbers, which all start as zero. */
typedef struct {
    const ic_loop_plan *loop;
    double *steps, *status, *reserve; /* taken so far; of the plan's solve; the time that the last gains took */
    double *motion;                   /* its slots, which hold the plan */
    ic_seed plan, attempt;            /* the second is a later solve that was cut short */
    double *gains, *share;            /* the plan's, and how much of them is in force */
    double *commands;                 /* [pending][1 + controls] the latest first, each after whether it was given */
    /* Scratch. */
    double *point, *slopes, *reference, *state, *correction;
    double *parameters, *start, *multipliers;
    double *transitions; /* [4][states][states] */
} ic_controller;

static inline double ic_age(const ic_controller *c, ic_seed seed) { return (*c->steps - *seed.born) * c->loop->period; }

/* following.c */
IC_LINKAGE void ic_tabulate_plan(const ic_controller *c);
IC_LINKAGE int ic_interval_at(const ic_controller *c, double time);
IC_LINKAGE double ic_planned_control(const ic_controller *c, int control, double time);
IC_LINKAGE void ic_advance_point(const ic_controller *c, double elapsed);
IC_LINKAGE void ic_read_plan_at(const ic_controller *c, double time);
IC_LINKAGE void ic_predict_state(const ic_controller *c, const double *measured);
IC_LINKAGE void ic_follow_plan(const ic_controller *c, double time, double hold, const double *state, double *control);

/* shifting.c */
IC_LINKAGE void ic_shift_seed(const ic_controller *c, ic_seed seed, double duration);

/* stability.c */
IC_LINKAGE double ic_stable_share(const ic_controller *c, double time);

/* step.c */
IC_LINKAGE void ic_lay_out_controller(ic_controller *c, const ic_loop_plan *loop, ic_cursor *cursor);
IC_LINKAGE void ic_take_control_step(const ic_controller *c, const ic_options *options, const ic_hooks *hooks,
                                     const ic_measurement *given, ic_command *command, ic_output *output,
                                     ic_cursor rest);

#endif
