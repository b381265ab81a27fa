/* What the runtime knows about a closed loop, and what a caller gives to a step and gets back.
 *
 * point    The states, then the controls, then what else changes along a path, in the user's units. Time is last.
 * motion   A plan that is only a program. Its parameters are a path's variables and parameters, from which it computes
 *          the path's table. Its unknowns are a point, its slopes, a length, a place and four knots. From those it
 *          computes the point after one substep of the trajectory's scheme, and then the limits on the controls.
 * knots    The collocated entries of a point, at the start and at each stage of a substep. The motion gives their
 *          polynomial at the place, from zero to one, and the Newton system of the last three.
 * blocks   The sources that run along the path: a row for each entry, and a column for each time.
 */
#ifndef IC_LOOP_H
#define IC_LOOP_H

#include "interface.h"
#include "plan.h"

#define IC_LOOP_SIZES(X)                                                                         \
    X(states)             /* that are measured */                                                \
    X(controls) X(first_control) X(point) X(intervals) X(limits) X(blocks)                       \
    X(substeps)           /* of the scheme, in which a point is advanced */                      \
    X(collocated)         /* entries of a point, and none for an explicit scheme */              \
    X(has_knots)          /* the plan's variables include them */                                \
    X(newton_matrix)      /* the first of the motion's slots that are left for the elimination */ \
    X(fed) X(carried)     /* parameters that are a measured state, and that are an earlier control */ \
    X(pending)            /* commands that may not have acted yet, and at least one */           \
    X(has_ramps)          /* the controls run straight from node to node */                      \
    X(reads_path)         /* some block is read from the earlier path when it is shifted */      \
    X(has_feedback)                                                                              \
    X(limits_rates)       /* of the controls, which a correction could break */                  \
    X(duration_variable) X(duration_parameter) /* its index, or -1 */

#define IC_LOOP_NUMBERS(X) \
    X(period) X(delay)                                                                           \
    X(horizon)       /* the duration as stated */                                                \
    X(shortest_plan) /* below which a shrinking plan is flown to its end */

#define IC_LOOP_INDICES(X)                                                                       \
    X(state_entry)   /* [states] in a point */                                                   \
    X(fed_pair) X(carried_pair) /* each parameter with its state, or with its control */         \
    X(control_field) /* [controls] its first variable, the stride to the next, and its order in a chain */ \
    X(collocated_entry) /* [collocated] in a point */                                            \
    X(block_field)   /* first source, rows, columns, place of its times, order in a chain, and entry to read or -1 */ \
    /* Slots of the motion. */                                                                   \
    X(time_slot)     /* [intervals + 1] */                                                       \
    X(left_slot) X(slope_slot) /* [intervals][point] at the start of each */                     \
    X(bound_slot)    /* [2][controls] */                                                         \
    X(knot_slot)     /* [intervals][3 substeps + 1][collocated] if the plan has knots */         \
    X(newton_slot)   /* [1 + 3 collocated][3 collocated] the residuals, and each row of their Jacobian */ \
    X(result_slot)   /* [point + limits] */

#define IC_LOOP_REALS(X) X(block_time) /* as shares of the duration */

typedef struct {
    const ic_plan *plan, *motion;
#define IC_FIELD(name) int name;
    IC_LOOP_SIZES(IC_FIELD)
#undef IC_FIELD
#define IC_FIELD(name) double name;
    IC_LOOP_NUMBERS(IC_FIELD)
#undef IC_FIELD
#define IC_FIELD(name) const ic_index *name;
    IC_LOOP_INDICES(IC_FIELD)
#undef IC_FIELD
#define IC_FIELD(name) const double *name;
    IC_LOOP_REALS(IC_FIELD)
#undef IC_FIELD
} ic_loop_plan;

typedef struct {
    const double *state;      /* [states] */
    const double *parameters; /* those that the controller sets may hold anything */
    double time_limit;
} ic_measurement;

typedef enum { IC_NO_PLAN, IC_EARLIER_PLAN, IC_NEW_PLAN } ic_basis;

typedef struct {
    double *control;    /* [controls] NaN without a plan */
    double *gains;      /* [controls][states] zero where there are none */
    double *parameters; /* as the solve saw them; may be NULL, or the measurement's */
    const double *plan; /* its variables, until the next step */
    ic_basis basis;
    ic_status status; /* of this step's solve, or of the plan's if it is final */
    int has_solved;   /* so that the output is filled */
    int is_final;     /* a shrinking horizon has become too short to plan on */
    int refused;      /* the first input that is not finite, counting states and then parameters, or -1 */
    double age, remaining; /* of the plan, when the control begins to act */
    double time;           /* that the step took, on the hooks' clock */
} ic_command;

#endif
