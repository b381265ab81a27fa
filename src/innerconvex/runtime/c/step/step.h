/* step: single steps, and the parameters that steer them. docs/method.md describes each.
 *
 * Offers    ic_state, the current iterate with all that a step reads; a convex and a Newton step; and their report.
 * Writes    each parameter has one writer: barrier.c the barrier parameter, penalty.c the penalty weights, damping.c
 *           the damping and the trust radii, hessian.c the kind of Hessian and its inertia correction, and
 *           projection.c its own schedule. iterate.c moves the current iterate. Only ic_offer reaches the best point.
 * Failures  a step ends with an ic_outcome, and leaves the current iterate where it got to.
 */
#ifndef IC_STEP_H
#define IC_STEP_H

#include "../certificate/certificate.h"

/* Constants that several rules share. Distances are in typical sizes. */
#define IC_SMALL_MOVE 1e-2       /* breaks a symmetry, or gives a cold start room inside its bounds */
#define IC_SLIGHT_MOVE 1e-4      /* keeps a point's active set and its slopes */
#define IC_NEGLIGIBLE 1e-3       /* a residual, slack or move below this counts as none */
#define IC_INFEASIBILITY_CAP 0.3 /* no projection returns from further */
#define IC_NOTICEABLE 1e-3       /* of the cost; a tolerance from here up is loose */
#define IC_SMALL_ERROR 1e-2      /* of the accuracy, or of a gain: too little to matter */
#define IC_LARGE_ERROR 10        /* times the accuracy: more than a solve's own error */
#define IC_TOLERANCE_SHARE 0.1   /* of a row's tolerance, which leaves the rest to the true functions */
#define IC_DOMINANT 10           /* the ratio from which one term outweighs another */
#define IC_CUT 0.6               /* of a step; the line search has halved a shorter one */
#define IC_JAM 0.1               /* likewise; a shorter one has met the boundary, or the rows' curvature */
#define IC_STUCK_STEP 1e-10      /* and after one this short, no later one will move */
#define IC_NO_CHANCE 2           /* an event that comes this often is no accident */
#define IC_STREAK 4              /* steps in a row that show a trend */
#define IC_MOST_RETRIES 3        /* of one remedy */
#define IC_MOST_MODEL_STEPS 60   /* on one convex model */
#define IC_WIDEST_GAP 0.3        /* of the cost's size, as in a cold start */
#define IC_GAP_SHARE 0.1         /* of what is at stake, so that the barrier keeps in step with it */

/* The rows that the Newton steps see. outer/screening.c chooses them. */
typedef struct {
    ic_thinning thinning;
    int is_screening;
} ic_working_set;

/* What a start must achieve to replace the answer. outer/starts.c sets it. */
typedef struct {
    double cost;
    int last_step;      /* or zero while there is no answer to beat */
    int is_one_of_many; /* so that it is dropped as soon as its prospects are poor */
} ic_cutoff;

typedef struct {
    const ic_plan *whole; /* the context's plan may be a thinner one */
    ic_context cx;
    ic_budget budget;
    ic_scaling scaling;
    ic_point trial;
    ic_model model;
    ic_duals duals;
    ic_newton newton;
    ic_projection projection;
    ic_incumbent incumbent;
    ic_working_set working_set;
    ic_cutoff cutoff;
    double *bookmark;        /* [unknowns] scratch that lasts across calls */
    unsigned convexified_at; /* the trial point's evaluation for which the model has its bounds already */
    uint32_t random;
} ic_state;

/* How a step, a phase or a local solve ends. */
typedef enum {
    IC_GOING,
    IC_OPTIMAL,        /* by the search's own test, which is no certificate */
    IC_NEARLY_OPTIMAL, /* convex steps leave the last digits to true curvature */
    IC_SLOW,           /* the phase used up its steps while still gaining */
    IC_LOCALLY_INFEASIBLE,
    IC_SADDLE,       /* stationary, with a direction of negative curvature */
    IC_FAR,          /* the start is too far from the equalities for a plain Newton step */
    IC_OUTGROWN,     /* the cost has left its typical size far behind */
    IC_INCONSISTENT, /* dependent equalities disagree by a little more than they may */
    IC_FAILED,
    IC_STOPPED
} ic_outcome;

static inline double ic_current_accuracy(const ic_state *s) {
    return ic_accuracy(&s->incumbent, s->model.at_current.cost);
}
static inline double ic_current_size(const ic_state *s) {
    return ic_size_of_cost(&s->incumbent, s->model.at_current.cost);
}
static inline int ic_may_screen(const ic_plan *p) { return ic_explores(p) || ic_has_spans(p); }

/* report.c */
IC_LINKAGE void ic_tell_of_step(const ic_duals *duals, const ic_model *model, ic_phase phase, double length,
                                double regularisation);
static inline void ic_report_step(const ic_duals *duals, const ic_model *model, ic_phase phase, double length,
                                  double regularisation) {
    if (duals->cx->budget->hooks->step) ic_tell_of_step(duals, model, phase, length, regularisation);
}

/* limits.c */
IC_LINKAGE int ic_beats_cutoff(const ic_cutoff *cutoff, const ic_incumbent *incumbent);
IC_LINKAGE int ic_is_cut_off(const ic_cutoff *cutoff, const ic_incumbent *incumbent, double merit, double prospect);
IC_LINKAGE int ic_breaks_screened_row(const ic_working_set *set, const ic_plan *whole, const ic_point *trial);

/* residuals.c */
/* The KKT residuals at the current iterate. All but the curvature are in units of the cost. */
typedef struct {
    double dual, primal, centrality;  /* the largest error of each kind */
    double priced;                    /* the rows' residuals times their multipliers */
    double accuracy, size, curvature; /* what is asked, the cost's size, and a typical curvature */
} ic_kkt;
IC_LINKAGE ic_kkt ic_kkt_residuals(const ic_duals *duals, const ic_model *model, const ic_incumbent *incumbent);
IC_LINKAGE double ic_residual_norm(const ic_duals *duals, const ic_model *model, const ic_point *trial);
IC_LINKAGE double ic_multiplier_norm(const ic_duals *duals, const ic_newton *newton, double share, double length);
IC_LINKAGE double ic_infeasibility(const ic_scaling *scaling, const double *rows);
IC_LINKAGE double ic_infeasibility_at(const ic_point *point);

/* barrier.c */
#define IC_FINAL_GAP 0.1 /* of the accuracy; a smaller gap would only cost digits */
typedef struct {
    double widest_gap; /* a wider barrier would drown the cost */
    int waits, jams;
} ic_barrier_rule;
IC_LINKAGE void ic_start_barrier(ic_duals *duals, const ic_model *model, const double *multipliers, double accuracy);
IC_LINKAGE void ic_set_barrier(ic_duals *duals, double barrier);
IC_LINKAGE void ic_set_gap(ic_duals *duals, double gap);
IC_LINKAGE void ic_widen_gap(ic_duals *duals, double gap);
IC_LINKAGE int ic_lower_barrier(ic_barrier_rule *rule, ic_duals *duals, ic_kkt kkt, double least_gap, int is_settled,
                                int is_at_saddle);
IC_LINKAGE double ic_predict_barrier(const ic_barrier_rule *rule, ic_duals *duals, ic_newton *newton,
                                     const ic_model *model, ic_kkt kkt, double least_gap, int may_move);
IC_LINKAGE int ic_raises_barrier(ic_barrier_rule *rule, ic_duals *duals, const ic_newton *newton, int is_admissible,
                                 double decrement);

/* damping.c */
typedef struct {
    double weight;           /* of Levenberg and Marquardt's term */
    double radius, too_long; /* for a black box, and the step that last exceeded it */
} ic_damping;
IC_LINKAGE void ic_start_damping(ic_damping *damping, const ic_scaling *scaling);
IC_LINKAGE void ic_apply_damping(ic_newton *newton, double weight);
IC_LINKAGE void ic_adapt_damping(ic_damping *damping, const ic_newton *newton, double length, double regularisation);
IC_LINKAGE int ic_exceeds_radius(ic_damping *damping, ic_newton *newton, double dual_residual, int tries);
IC_LINKAGE void ic_reset_trust_region(ic_model *model, int is_open);
IC_LINKAGE void ic_adapt_trust_region(ic_model *model, int is_accepted);
IC_LINKAGE void ic_set_proximal_term(ic_model *model, double penalty, double kept_share);

/* hessian.c */
typedef struct {
    ic_curvature kind;        /* the true Hessian, or Gauss and Newton's */
    int is_dropped;           /* the penalised rows' curvature is left out for now */
    double correction;        /* of the inertia: the last that was not zero */
    int run, falls;           /* factorisations in a row that had one, and that had a smaller one than the last */
    double decrement, waited; /* of Gauss-Newton steps: at its last fair fall, and the steps since */
    int cuts;
} ic_hessian;
static inline int ic_is_gauss_newton(const ic_hessian *hessian) {
    return IC_MAY_HAVE_EQUALITIES && hessian->kind == IC_GAUSS_NEWTON_CURVATURE;
}
IC_LINKAGE ic_hessian ic_new_hessian(int is_gauss_newton);
IC_LINKAGE double ic_factorise_hessian(ic_hessian *hessian, ic_newton *newton, const ic_duals *duals, ic_model *model,
                                       double curvature);
IC_LINKAGE int ic_has_negative_curvature(ic_newton *newton, const ic_duals *duals, ic_model *model, double curvature);
IC_LINKAGE void ic_use_true_hessian(ic_hessian *hessian);
IC_LINKAGE void ic_forget_correction(ic_hessian *hessian);
IC_LINKAGE void ic_drop_curvature(ic_hessian *hessian, int is_dropped);
IC_LINKAGE int ic_needs_true_hessian(ic_hessian *hessian, const ic_newton *newton, double length, int is_indefinite,
                                     double size);

/* penalty.c */
/* The exact penalty on the nonlinear rows, for Newton steps. */
typedef struct {
    int is_on, has_stepped;
    double residual; /* of those rows at the current iterate: the 2-norm, in their sizes */
    double weight;
    double first_residual, stuck_residual; /* when it came on, and when the present run of raises began */
    int raises, idle_raises;               /* since it came on, and without progress */
} ic_penalty;
typedef enum { IC_PENALTY_KEPT, IC_PENALTY_DOMINATED, IC_PENALTY_SPENT } ic_penalty_change;
IC_LINKAGE void ic_start_elastic_penalty(ic_duals *duals, const double *multipliers, double factor, double least);
IC_LINKAGE void ic_raise_elastic_penalty(ic_duals *duals);
IC_LINKAGE int ic_may_raise_penalty(int raises);
IC_LINKAGE void ic_penalise_rows(ic_duals *duals, double residual, double weight, double kept_share);
IC_LINKAGE void ic_apply_penalty(ic_penalty *penalty, ic_duals *duals, const ic_newton *newton, const ic_model *model);
IC_LINKAGE double ic_least_penalised_gap(const ic_penalty *penalty);
IC_LINKAGE int ic_distrusts_direction(ic_penalty *penalty, ic_duals *duals, const ic_newton *newton);
IC_LINKAGE int ic_distrusts_length(ic_penalty *penalty, ic_duals *duals, const ic_newton *newton, double length);
IC_LINKAGE ic_penalty_change ic_adapt_penalty(ic_penalty *penalty, ic_duals *duals, const ic_newton *newton,
                                              const ic_point *trial, double length, int may_drop_curvature);

/* dependence.c */
typedef struct {
    double multipliers; /* their norm after the last step */
    int swellings;      /* hindered steps in which they grew beyond reason */
    int standstills;    /* steps in a row that changed neither the point nor the residual */
} ic_dependence;
IC_LINKAGE void ic_forget_dependence(ic_newton *newton);
IC_LINKAGE int ic_finds_dependence(ic_dependence *dependence, ic_newton *newton, const ic_duals *duals,
                                   const ic_model *model, double residual, int is_hindered);
IC_LINKAGE int ic_adapt_dependence(ic_dependence *dependence, ic_newton *newton, const ic_duals *duals,
                                   const ic_model *model, double residual);

/* iterate.c */
IC_LINKAGE int ic_accept_trial(ic_state *s, ic_detail detail);
IC_LINKAGE void ic_take_first_scaling(ic_state *s);
IC_LINKAGE void ic_take_scaling(ic_state *s);
IC_LINKAGE int ic_centre_slacks(ic_state *s);
IC_LINKAGE void ic_estimate_multipliers(ic_duals *duals, ic_newton *newton, ic_model *model);
IC_LINKAGE void ic_forget_equality_multipliers(ic_duals *duals);

/* projection.c */
typedef struct {
    int is_warm;
    int corrections, step; /* of the last projection, and the Newton step that it came at */
    int has_rolled_out;
    double residual;        /* from which it began */
    double step_time, time; /* the last Newton step's duration, and its end */
} ic_schedule;
IC_LINKAGE void ic_project_start(ic_schedule *schedule, ic_state *s);
IC_LINKAGE int ic_project_if_due(ic_schedule *schedule, ic_state *s, double residual);
IC_LINKAGE void ic_project_before_limit(ic_schedule *schedule, ic_state *s);
IC_LINKAGE void ic_project_last_step(ic_state *s);

/* convex.c */
typedef struct {
    int moved;       /* the trial point is the next iterate */
    double decrease; /* of the merit */
    double error;    /* how much more the model may have had to give */
    double predicted_cost;
    double least_gap; /* that the steps aimed at */
} ic_progress;
IC_LINKAGE ic_progress ic_convex_step(ic_state *s);

/* newton.c */
/* What Newton steps remember within one phase. */
typedef struct {
    ic_phase phase;
    ic_filter filter;
    ic_barrier_rule barrier;
    ic_hessian hessian;
    ic_penalty penalty;
    ic_damping damping;
    ic_dependence dependence;
    double regularisation; /* of the last step: its inertia correction and its damping */
    double decrement, length;
} ic_course;
IC_LINKAGE ic_course ic_new_course(const ic_model *model, ic_phase phase, int is_gauss_newton);
IC_LINKAGE void ic_update_barrier(ic_course *c, ic_duals *duals, ic_kkt kkt, int may_wait);
IC_LINKAGE int ic_find_newton_direction(ic_course *c, ic_state *s, ic_kkt kkt);
IC_LINKAGE ic_outcome ic_search_line(ic_course *c, ic_state *s);

/* optimality.c */
IC_LINKAGE int ic_is_optimal(const ic_course *c, const ic_duals *duals, const ic_model *model, ic_kkt kkt);
IC_LINKAGE int ic_is_last_step(const ic_course *c, const ic_duals *duals, ic_kkt kkt);
IC_LINKAGE int ic_true_hessian_confirms(ic_course *c, ic_state *s, ic_kkt kkt);
IC_LINKAGE ic_outcome ic_classify(const ic_course *c, ic_state *s, ic_kkt kkt);
IC_LINKAGE int ic_current_is_best(const ic_duals *duals, const ic_model *model, const ic_incumbent *incumbent);

#endif
