/* What a caller gives to a solve, and gets back. */
#ifndef IC_INTERFACE_H
#define IC_INTERFACE_H

/* runtime.c compiles every source as one unit with internal linkage, so that solvers can coexist. */
#ifndef IC_LINKAGE
#define IC_LINKAGE
#endif

typedef enum {
    IC_CONVERGED,
    IC_TIME_LIMIT,
    IC_ITERATION_LIMIT, /* also the cap on Newton steps */
    IC_INTERRUPTED,
    IC_INFEASIBLE,
    IC_UNBOUNDED,
    IC_STALLED,
    IC_INVALID_NUMBER
} ic_status;

typedef enum {
    IC_LOOP_FAST,  /* leave each convex problem early, and finish with true curvature */
    IC_LOOP_EXACT, /* solve each convex problem to optimality, as in the paper */
    IC_LOOP_TRUST  /* successive linearisation */
} ic_loop;

#define IC_OPTION_REALS(X)                                                                       \
    X(tolerance)             /* relative accuracy of the cost */                                 \
    X(absolute_tolerance)    /* an accuracy that suffices however small the cost */              \
    X(feasibility_tolerance)                                                                     \
    X(penalty)               /* first weight of the slacks, or 0 to derive it */                 \
    X(trust_radius)          /* in the user's units, or 0 to derive it */

#define IC_OPTION_INTEGERS(X)                                                                    \
    X(loop)              /* an ic_loop */                                                        \
    X(max_iterations) X(max_newton_steps)                                                        \
    X(slack_alone)       /* until a point is admissible, ignore the cost */                      \
    X(stop_on_decrease)  /* the paper's rule: stop once the cost falls by less than the tolerance */

typedef struct {
#define IC_FIELD(name) double name;
    IC_OPTION_REALS(IC_FIELD)
#undef IC_FIELD
#define IC_FIELD(name) int name;
    IC_OPTION_INTEGERS(IC_FIELD)
#undef IC_FIELD
} ic_options;

typedef struct {
    double cost, violation;
    double predicted_cost; /* the model's, or NaN where no convex model chose the point */
    double merit;          /* cost plus penalty times violation */
    double penalty;
    double time;
    int admissible, newton_steps;
    const double *x; /* [variables], valid during the call */
} ic_iterate;

/* Any hook may be NULL, unless the plan needs the host. */
typedef struct {
    double (*clock)(void *context);                            /* seconds, never decreasing */
    int (*interrupted)(void *context);                         /* nonzero stops the solve */
    int (*iterate)(void *context, const ic_iterate *iterate); /* the start and each iterate; likewise */
    /* Fills in the results of an opaque call. A request above 0 wants their models too, and rises by one each time
     * that those have led nowhere. Nonzero stops the solve. */
    int (*call)(void *context, int number, double *block, int size, int request);
    void *context;
} ic_hooks;

typedef struct {
    const double *start;       /* [variables], or NULL for the model's own guess */
    const double *parameters;  /* [parameters] */
    const double *multipliers; /* [sources] for a warm start, or NULL */
    double time_limit;         /* seconds on the hooks' clock; infinite for none */
} ic_input;

typedef struct {
    double *x;           /* [variables] the best admissible point, else the least violating one */
    double *constraints; /* [constraints] their values at x */
    double *multipliers; /* [sources] positive at an upper bound, negative at a lower one */
    double *refutations; /* [groups] how often a bound failed at a new point; may be NULL */
    double *watched;     /* [watched] may be NULL */
    double cost, violation, stationarity, complementarity;
    double total_time, convexification_time, evaluation_time, linear_algebra_time;
    int admissible, iterations, newton_steps, convex_problems, restarts, evaluations, expansions;
    int culprit; /* the source most at fault, `sources` for the cost, or -1 */
    int jump;    /* likewise, whose jump the answer rests against */
} ic_output;

#endif
