/* A non-convex solver for one problem, exported by innerconvex 0.1.0.
 *
 * It needs C99 and libm, and has no allocation, mutable globals, recursion or I/O. Solves may run at
 * the same time if each has its own workspace and result. The optima that it finds are local.
 *
 * The parameters, variables and constraints are structures of doubles with no padding, in the order of
 * Python's flat vectors. Entry (i, j) of a Python matrix is name[j][i] here.
 */
#ifndef INNERCONVEX_old_H
#define INNERCONVEX_old_H

#ifdef __cplusplus
extern "C" {
#endif

/* Counts of doubles. */
#define OLD_PARAMETERS 2
#define OLD_VARIABLES 2
#define OLD_CONSTRAINTS 1
#define OLD_WORKSPACE 708

typedef struct {
    double goal[2];
} old_parameters;

typedef struct {
    double x[2];
} old_variables;

typedef struct {
    double outside;
} old_constraints;

/* Positive at an upper bound and negative at a lower one, as in CasADi. */
typedef struct {
    old_variables bounds;
    old_constraints constraints;
} old_multipliers;

/* Scratch for one solve, 5,664 bytes. It needs no initial contents, and carries nothing between solves. */
typedef struct {
    double memory[OLD_WORKSPACE];
} old_workspace;

/* Why a solve ended. Whether its point is usable is a separate matter: see `admissible`. */
typedef enum {
    OLD_CONVERGED,
    OLD_TIME_LIMIT,
    OLD_ITERATION_LIMIT, /* max_iterations or max_newton_steps */
    OLD_INTERRUPTED,
    OLD_INFEASIBLE, /* locally: no admissible point was found */
    OLD_UNBOUNDED,
    OLD_STALLED, /* no progress, before the accuracy was confirmed */
    OLD_INVALID_NUMBER, /* the model is NaN or infinite at the start and near it */
    OLD_INVALID_INPUT /* nothing was solved: `culprit` names the input at fault */
} old_status;

/* Fill this with old_default_settings, and then change what you need. */
typedef struct {
    double tolerance;                  /* the relative accuracy of the cost */
    int max_iterations;                /* the most iterates after the start */
    int max_newton_steps;              /* a cap on the work that needs no clock */
    double time_limit;                 /* from the start of the solve, in the clock's unit; infinite for none */
    double (*clock)(void *context);    /* never decreasing; NULL is allowed only without a time limit */
    int (*interrupted)(void *context); /* polled between Newton steps, and nonzero stops; may be NULL */
    void *context;                     /* passed to both */
} old_settings;

typedef struct {
    old_status status;
    int admissible; /* x meets every constraint, whatever the status. Check this before using x. */
    old_variables x; /* the best admissible point found; without one, the least violating point */
    old_constraints constraints; /* their values at x */
    old_multipliers multipliers;
    double cost; /* minus the objective, which is maximised */
    double violation, stationarity, complementarity; /* the largest residual of each optimality condition */
    int iterations, newton_steps;
    const char *culprit; /* the member most at fault if x is not admissible, or "the cost"; else NULL */
    int culprit_entry;   /* the flat index within that member */
} old_result;

/* The model's defaults. A parameter that has none is NaN, which a solve refuses until you set it. */
void old_default_parameters(old_parameters *parameters);

/* The options of the solver that was exported, with no time limit. */
void old_default_settings(old_settings *settings);

/* Solves the problem, fills the result and returns its status.
 *
 * parameters   NULL for the defaults.
 * start        NULL for the model's own guess, computed from the parameters. It may break constraints.
 * multipliers  NULL for a cold start. For a warm one, pass x and the multipliers of an admissible result,
 *              which may be the result being filled.
 * settings     NULL for the defaults.
 *
 * An input that is NaN, infinite or out of range gives OLD_INVALID_INPUT. The result is then not
 * admissible, and its x, constraints and multipliers are left as they were.
 */
old_status old_solve(
    const old_parameters *parameters, const old_variables *start, const old_multipliers *multipliers,
    const old_settings *settings, old_workspace *workspace, old_result *result);

/* The status as Python spells it, such as "converged". */
const char *old_status_name(old_status status);

#ifdef __cplusplus
}
#endif

#endif
