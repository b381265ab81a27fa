/* What a caller gives to a solve, and gets back. */
#ifndef IC_INTERFACE_H
#define IC_INTERFACE_H

#include "rules.h"

/* runtime.c compiles every source as one unit with internal linkage, so that solvers can coexist. */
#ifndef IC_LINKAGE
#define IC_LINKAGE
#endif

/* An entry point that an export may have no use for. */
#ifdef __GNUC__
#define IC_OPTIONAL IC_LINKAGE __attribute__((unused))
#else
#define IC_OPTIONAL IC_LINKAGE
#endif

/* These keep an export small. A rare function is optimised for size, and so is any code that must lead to it. */
#ifdef __GNUC__
#define IC_OUT_OF_LINE IC_LINKAGE __attribute__((noinline))
#define IC_RARE IC_LINKAGE __attribute__((cold, noinline))
#else
#define IC_OUT_OF_LINE IC_LINKAGE
#define IC_RARE IC_LINKAGE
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

/* What a status rests on. docs/certificates.md says what the bound, the limit and the witness mean for each. */
typedef enum {
    IC_NO_CERTIFICATE,
    IC_KKT_POINT,
    IC_INTERVAL_BOUND,
    IC_FARKAS,
    IC_LEAST_VIOLATION,
    IC_DIVERGENCE
} ic_certificate_kind;

/* Why there is no certificate. */
typedef enum {
    IC_NOT_EXAMINED,
    IC_NOT_REFUSED,
    IC_GAP_REMAINS,
    IC_NO_MULTIPLIERS,     /* none with the right signs balance the cost's slope */
    IC_NO_SUBGRADIENT,     /* the point is optimal on one side of a kink only */
    IC_NO_SLOPE,           /* a derivative is not finite at the best point */
    IC_NEGATIVE_CURVATURE, /* of the Lagrangian, or of the violation */
    IC_NO_CONFLICT,        /* the violation was not shown to be least */
    IC_WITHIN_TOLERANCE,   /* it is least, but the tolerances or the back-offs could explain it */
    IC_UNSAFE_OPTIMUM,     /* the optimum at the samples is not the best safe point */
    IC_NOT_FINITE          /* the model was finite nowhere */
} ic_refusal;

typedef enum {
    IC_EXPLORE_NOT,
    IC_EXPLORE_FOR_A_WHILE, /* until the time limit or, without one, while it pays */
    IC_EXPLORE_TO_CAP       /* the caller chose max_newton_steps */
} ic_exploration;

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
    X(explore)           /* an ic_exploration; the plan must allow it */                         \
    X(max_iterations) X(max_newton_steps)                                                        \
    X(switched_off)      /* a bit for each ic_rule; only benchmarks and tests set any */         \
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
    void (*step)(const void *listener, const ic_step_report *report); /* after each Newton step */
    const void *listener;
} ic_hooks;

typedef struct {
    const double *start;       /* [variables], or NULL for the model's own guess */
    const double *parameters;  /* [parameters - hidden] */
    const double *multipliers; /* [sources] for a warm start, or NULL */
    double time_limit;         /* seconds on the hooks' clock; infinite for none */
    const double *hidden;      /* [hidden] those of an earlier answer, or NULL */
} ic_input;

typedef struct {
    double *x;           /* [variables] the best admissible point, else the least violating one */
    double *constraints; /* [constraints] their values at x */
    double *multipliers; /* [sources] positive at an upper bound, negative at a lower one */
    double *refutations; /* [groups] how often a bound failed at a new point; may be NULL */
    double *watched;     /* [watched] may be NULL */
    double *verdicts;    /* [guards] 0 unmet, 1 checked, 2 proven; may be NULL */
    double *hidden;      /* [hidden] the parameters that the runtime chose; may be NULL */
    double *witness;     /* [variables] the certificate's point, or else x; may be NULL */
    ic_certificate_kind certificate;
    ic_refusal refusal;
    double bound, limit; /* of the certificate, or of the last check that failed at x; else NaN */
    double cost, violation, stationarity, complementarity;
    double total_time, convexification_time, evaluation_time, linear_algebra_time;
    int admissible, iterations, newton_steps, convex_problems, restarts, evaluations, expansions;
    int is_proven; /* there are guards, and each is proven at x */
    int culprit; /* the source most at fault, `sources` for the cost, or -1 */
    int jump;    /* likewise, whose jump the answer rests against */
} ic_output;

/* Whether an optimum has derivatives in the parameters. */
typedef enum {
    IC_SMOOTH,
    IC_WEAKLY_ACTIVE, /* only its cost has */
    IC_SINGULAR,      /* the Hessian is not positive along the active constraints */
    IC_DEPENDENT,     /* the active constraints cannot all follow the parameters */
    IC_NO_OPTIMUM
} ic_smoothness;

/* Derivatives of an answer, or weights for them. Any array may be NULL. */
typedef struct {
    double *x, *constraints;
    double *multipliers; /* [sources + parameters] the last are minus the cost's gradient; never weights */
    double cost;
} ic_changes;

#endif
