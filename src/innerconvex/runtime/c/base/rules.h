/* The phases and the heuristic rules by name, and the report of a step. docs/rules.md describes each. */
#ifndef IC_RULES_H
#define IC_RULES_H

/* clang-format off */
#define IC_PHASES(X) \
    X(IC_PHASE_ONE, "phase_one") X(IC_CONVEX_PHASE, "convex") X(IC_WARM_UP_PHASE, "warm_up") \
    X(IC_FEASIBILITY_PHASE, "feasibility") X(IC_NEWTON_PHASE, "newton") X(IC_RESTORATION_PHASE, "restoration") \
    X(IC_DRIFT_PHASE, "drift") X(IC_ROUTE_PHASE, "route")

#define IC_RULES(X) \
    X(IC_CONVEX_STEPS_FIRST, "convex_steps_first") X(IC_PENALTY_STEERING, "penalty_steering") \
    X(IC_PROXIMAL_TERM, "proximal_term") X(IC_GAUSS_NEWTON, "gauss_newton") X(IC_WARM_UP, "warm_up") \
    X(IC_FEASIBILITY_FIRST, "feasibility_first") X(IC_EXACT_PENALTY, "exact_penalty") \
    X(IC_PENALISED_GAUSS_NEWTON, "penalised_gauss_newton") X(IC_RESTORATION, "restoration") \
    X(IC_FEASIBILITY_PROJECTION, "feasibility_projection") X(IC_ROLLOUT, "rollout") \
    X(IC_FINAL_PROJECTION, "final_projection") X(IC_CAP_ON_INFEASIBILITY, "cap_on_infeasibility") \
    X(IC_BARRIER_DELAY, "barrier_delay") X(IC_BARRIER_INCREASE, "barrier_increase") X(IC_RESCALING, "rescaling") \
    X(IC_DUAL_STABILISATION, "dual_stabilisation") X(IC_EQUALITY_RELAXATION, "equality_relaxation") \
    X(IC_TRUST_RADIUS, "trust_radius") X(IC_SADDLE_ESCAPE, "saddle_escape") X(IC_PROBING, "probing") \
    X(IC_KINK_ACTIVE_SET, "kink_active_set") \
    X(IC_RETURN_TO_INCUMBENT, "return_to_incumbent") X(IC_UNSCALED_PHASE_ONE, "unscaled_phase_one") \
    X(IC_RESTART, "restart") X(IC_COST_ASCENT, "cost_ascent") X(IC_ROUTE_SAMPLING, "route_sampling") \
    X(IC_SECOND_START, "second_start") X(IC_SCREENING, "screening")
/* clang-format on */

#define IC_ENUMERATOR(constant, name) constant,
typedef enum { IC_PHASES(IC_ENUMERATOR) IC_NO_PHASE } ic_phase;
typedef enum { IC_RULES(IC_ENUMERATOR) IC_RULE_COUNT } ic_rule;
#undef IC_ENUMERATOR
#define IC_WORD(constant, name) name " "

/* The texts are valid during the hook's call. */
typedef struct {
    int number; /* of the Newton step */
    const char *phase;
    const char *rules;   /* those that fired since the last report, with spaces between */
    double length;       /* the share of the direction that was taken */
    double barrier;      /* the mean product of slack and multiplier */
    double regularisation;
    double cost, primal_residual; /* at the current iterate; the second is its largest violation */
    double dual_residual;         /* the Lagrangian's steepest slope over a typical move */
} ic_step_report;

#endif
