/* strategy: which points to try, and which loop runs when. docs/method.md has the diagram.
 *
 * Offers    ic_search, which runs descents until there is a verdict, and ic_explore, which then looks for a better one.
 * Writes    its own counters and bookmarks. It leads all other parts, and so takes the whole ic_solver.
 *           It reaches the best point only through ic_offer.
 * Failures  a loop ends with an ic_outcome, and leaves the centre where it got to. A function that sets out
 *           returns 0 if it found no finite model.
 */
#ifndef IC_STRATEGY_H
#define IC_STRATEGY_H

#include "../certificate/certificate.h"

/* Typical sizes between a point and the bounds, where an interior start needs room. */
#define IC_COLD_PUSH 1e-2
#define IC_SLIGHT_PUSH 1e-4 /* a point that a descent has reached should keep its active set */
#define IC_WARM_PUSH 1e-6   /* and so should an earlier answer */

#define IC_WIDEST_GAP 0.3   /* of the cost's size, as in a cold start */
#define IC_FASTEST_FALL 0.1 /* of the barrier parameter, which one step can still follow */
#define IC_JAM 0.1          /* of a step; the boundary cuts a jammed one shorter */
#define IC_DAMPING_RISE 3   /* the usual factors of Levenberg and Marquardt's method */
#define IC_DAMPING_FALL 0.3

#define IC_WIDEST_TUBE 0.3     /* no projection returns from further */

typedef struct {
    double *chosen;  /* [order] the move to the next start */
    double *deepest; /* [inequality_end] violation of each row */
    double *visited; /* [several][variables] */
    int visits;
} ic_routes;

typedef struct {
    ic_thinning thinning;
    double *may_sleep;   /* [rows] of the whole plan */
    double *multipliers; /* [sources] while the rows change */
    int sleepers, is_on;
} ic_screen;

static inline int ic_may_screen(const ic_plan *p) { return ic_explores(p) || ic_has_spans(p); }

typedef struct {
    const ic_plan *whole; /* the context's plan may be a thinner one */
    ic_cursor row_parts;
    ic_context cx;
    ic_watch watch;
    ic_sizes sizes;
    ic_point trial;
    ic_model model;
    ic_duals duals;
    ic_newton newton;
    ic_projection projection;
    ic_record record;
    ic_certificate certificate;
    ic_routes routes;
    ic_screen screen;

    const double *given_multipliers; /* the caller's, or NULL */
    double *bookmark;                /* [unknowns] */
    double *noise;                   /* [order] */
    uint32_t random;
    int first_step;     /* the watch's count when this search began */
    int is_near_answer; /* so that rows which are far from the start may sleep */
    struct {
        double target; /* the cost that it must beat, */
        int last_step; /* by this count; zero outside the exploration */
    } rival;
    unsigned convexified_at; /* the trial point's evaluation for which the model has its bounds already */
    int is_partial;          /* Newton steps leave out the curvature of the equalities */
    int is_blank, has_leapt; /* the start held no route, and the last descent began without the keep-out zones */
    int has_opened, had_second_descent;
    struct {
        int found, misled; /* ways down, and those after which the descent came back */
        double cost;       /* before the last */
    } probes;
    struct {
        int are_held, is_any_held, have_crossed, holds;
        double cost; /* before the last crossing */
    } kinks;
    struct {
        int corrections, step; /* of the last projection, and the Newton step that it came at */
        int has_simulated;
        double residual;        /* from which it set out */
        double step_time, time; /* the last Newton step's duration, and its end */
    } harvest;
} ic_solver;

/* How a loop or a descent ends. */
typedef enum {
    IC_GOING, /* within a loop: the step was taken, */
    IC_AGAIN, /* or must be found anew */
    IC_SOLVED,
    IC_NEARLY_SOLVED, /* the convex loop leaves the last digits to true curvature */
    IC_CRAWLING,      /* it ran out of patience while still gaining */
    IC_TRAPPED,       /* the violation cannot be lowered */
    IC_SADDLE,        /* the curvature loop is stationary, with a direction of negative curvature */
    IC_FAR,           /* the start is too far from the equalities for a plain Newton step */
    IC_OUTGROWN,      /* the cost has left its typical size far behind */
    IC_INCONSISTENT,  /* dependent equalities disagree by a little more than they may */
    IC_FAILED,
    IC_STOPPED
} ic_outcome;

static inline int ic_has_free_kinks(const ic_solver *s) { return ic_kink_count(s->cx.plan) && !s->kinks.are_held; }

static inline int ic_is_partial(const ic_solver *s) { return IC_MAY_HAVE_EQUALITIES && s->is_partial; }

static inline double ic_centre_accuracy(const ic_solver *s) { return ic_accuracy(&s->record, s->model.at_centre.cost); }
static inline double ic_centre_size(const ic_solver *s) { return ic_size_of_cost(&s->record, s->model.at_centre.cost); }

/* entry.c */
IC_LINKAGE int ic_enter(ic_solver *s, double push);

/* footing.c */
IC_LINKAGE int ic_move_centre(ic_solver *s, ic_detail detail);
IC_LINKAGE void ic_take_first_bearings(ic_solver *s);
IC_LINKAGE void ic_take_bearings(ic_solver *s);
IC_LINKAGE int ic_set_out(ic_solver *s, const double *multipliers);
IC_LINKAGE int ic_set_out_from(ic_solver *s, const double *point, double push);

/* moves.c */
IC_LINKAGE double ic_next_random(ic_solver *s);
IC_LINKAGE void ic_perturb(ic_solver *s, const double *from, double size);
IC_LINKAGE int ic_ascend(ic_solver *s, const double *from, double size);

/* subproblem.c */
typedef struct {
    int moved;       /* the trial point is the next centre */
    double decrease; /* of the merit */
    double error;    /* how much more the model may have had to give */
    double predicted_cost;
} ic_advance_made;
IC_LINKAGE double ic_infeasibility(const ic_sizes *sizes, const double *rows);
IC_LINKAGE ic_advance_made ic_solve_subproblem(ic_solver *s);

/* convex_loop.c */
IC_LINKAGE ic_outcome ic_convex_loop(ic_solver *s, int patience, int restoring);

/* approach.c */
typedef struct {
    int is_soft;
    int is_flat; /* the soft rows' curvature is left out */
    int has_stepped;
    double residual; /* of the nonlinear rows at the centre: the 2-norm, in their sizes */
    double price;    /* of that residual */
    double damping;
    double first_residual; /* when the rows turned soft */
    double stuck_residual; /* when the present run of raises began */
    int raises;
} ic_approach;
IC_LINKAGE double ic_residual_norm(const ic_solver *s, int of_trial);
IC_LINKAGE double ic_multiplier_norm(const ic_solver *s, double share, double length);
IC_LINKAGE void ic_price_residual(ic_solver *s, ic_approach *approach);
IC_LINKAGE int ic_must_soften(ic_solver *s, ic_approach *approach);
IC_LINKAGE int ic_adapt_approach(ic_solver *s, ic_approach *approach, double length, double shift);
IC_LINKAGE double ic_least_soft_gap(const ic_approach *approach);

/* harvest.c */
IC_LINKAGE int ic_harvest(ic_solver *s);
IC_LINKAGE int ic_harvest_centre(ic_solver *s, double residual);
IC_LINKAGE void ic_harvest_last_step(ic_solver *s);
IC_LINKAGE void ic_project_step(ic_solver *s);

/* dependence.c */
typedef struct {
    double multipliers; /* their norm after the last step */
    int swellings;      /* hindered steps in which they grew beyond reason */
    int standstills;    /* steps in a row that changed neither the point nor the residual */
} ic_dependence;
IC_LINKAGE int ic_finds_dependence(ic_solver *s, ic_dependence *dependence, double residual, int is_hindered);
IC_LINKAGE int ic_adapt_dependence(ic_solver *s, ic_dependence *dependence, double residual);

/* drift.c */
IC_LINKAGE int ic_absorbs_drift(ic_solver *s);

/* inertia.c */
typedef struct {
    double last; /* shift that was not zero */
    int run;     /* of factorisations that had one */
} ic_shifts;
IC_LINKAGE double ic_factorise_shifted(ic_solver *s, ic_shifts *shifts, double curvature, ic_curvature kind);

/* curvature_loop.c */
typedef enum {
    IC_OPENING,  /* a cold start, which ends at once if its first direction cannot be trusted */
    IC_SEEKING,  /* the cost counts for little, the barrier stays, and the first admissible point is the end */
    IC_LEAPING,  /* the non-convex inequalities are out of the way, and the barrier stays */
    IC_RESUMING, /* after either */
    IC_PLAIN
} ic_leg;

/* What the loop remembers of its steps. */
typedef struct {
    ic_leg leg;
    ic_filter filter;
    ic_approach approach;
    ic_dependence dependence;
    ic_shifts shifts;
    double shift; /* of the last step, with its damping */
    double decrement, length;
    double widest_gap;    /* a wider barrier would drown the cost */
    double lowest_cost;   /* of its own points, while the best point is another */
    ic_verdict milestone; /* the last progress towards an admissible point */
    int waits, jams, idle, unrecorded, cut_short;
    struct {
        double decrement, waited; /* at its last fair fall, and the steps since */
        int cuts;
    } partial;
    struct {
        double radius, move; /* for opaque terms, and the step that was last found too long */
    } trust;
} ic_course;

IC_LINKAGE ic_outcome ic_take_steps(ic_solver *s, int last_step, ic_leg leg);

/* optimality.c */
/* How the centre stands. All but the curvature are in units of the cost. */
typedef struct {
    double dual, primal, centrality; /* the largest error of each kind */
    double priced_residual;
    double accuracy, size, curvature; /* what is asked, the cost's size, and a typical curvature */
} ic_survey;
IC_LINKAGE ic_survey ic_survey_centre(const ic_solver *s, const ic_course *c);
IC_LINKAGE int ic_is_optimal(const ic_solver *s, const ic_course *c, ic_survey v);
IC_LINKAGE int ic_is_last_step(const ic_solver *s, const ic_course *c, ic_survey v);
IC_LINKAGE int ic_is_confirmed(ic_solver *s, ic_course *c, ic_survey v);
IC_LINKAGE ic_outcome ic_classify(ic_solver *s, const ic_course *c, ic_survey v);

/* barrier_rules.c */
#define IC_BARRIER_RISE 10
IC_LINKAGE void ic_lower_barrier(ic_solver *s, ic_course *c, ic_survey v);
IC_LINKAGE double ic_predict_barrier(ic_solver *s, ic_course *c, ic_survey v, int may_move);
IC_LINKAGE int ic_needs_wider_barrier(const ic_solver *s, ic_course *c);

/* hosted.c */
IC_LINKAGE int ic_restrains_step(ic_solver *s, ic_course *c, ic_survey v, int tries);
IC_LINKAGE void ic_adapt_radius(const ic_solver *s, ic_course *c, double unblocked);

/* gauss_newton.c */
IC_LINKAGE int ic_misses_curvature(const ic_solver *s, ic_course *c, double length);
IC_LINKAGE int ic_is_blank_start(const ic_solver *s, const double *start);

/* legs.c */
IC_LINKAGE int ic_centre_slacks(ic_solver *s);
IC_LINKAGE int ic_begin_steps(ic_solver *s);
IC_LINKAGE void ic_forget_equality_multipliers(ic_solver *s);
IC_LINKAGE ic_outcome ic_curvature_loop(ic_solver *s, int budget);

/* probe.c */
IC_LINKAGE int ic_finds_way_down(ic_solver *s, int has_true_curvature, int is_thorough);

/* descent.c */
IC_LINKAGE int ic_centre_is_best(const ic_solver *s);
IC_LINKAGE int ic_is_certified(const ic_solver *s);
IC_LINKAGE int ic_propose_optimum(ic_solver *s, int has_probed);
IC_LINKAGE ic_outcome ic_descend(ic_solver *s);

/* restoration.c */
IC_LINKAGE int ic_minimise_violation(ic_solver *s);

/* kinks.c */
IC_LINKAGE int ic_hold_kinks(ic_solver *s);
IC_LINKAGE int ic_cross_kinks(ic_solver *s);
IC_LINKAGE void ic_release_kinks(ic_solver *s);

/* parts.c */
IC_LINKAGE void ic_lay_out_solver(ic_solver *s, const ic_plan *plan, ic_cursor *cursor);
IC_LINKAGE void ic_use_awake_rows(ic_solver *s);
IC_LINKAGE void ic_take_start(ic_solver *s, const double *start, const double *multipliers);
IC_LINKAGE void ic_answer(ic_solver *s, ic_output *output);

/* screening.c */
IC_LINKAGE void ic_lay_out_screen(ic_screen *screen, const ic_plan *plan, ic_cursor *cursor);
IC_LINKAGE void ic_wake_all(ic_solver *s);
IC_LINKAGE void ic_keep_pressed_rows(ic_solver *s, const double *multipliers);
IC_LINKAGE void ic_screen_rows(ic_solver *s, int is_fresh);
IC_LINKAGE int ic_meets_sleeper(ic_solver *s);
IC_LINKAGE int ic_resume_with_woken(ic_solver *s);

/* routes.c */
IC_LINKAGE void ic_lay_out_routes(ic_routes *routes, const ic_plan *plan, ic_cursor *cursor);
IC_LINKAGE void ic_note_visit(ic_solver *s, const double *x);
IC_LINKAGE int ic_draw_route(ic_solver *s, const double *from, const double *multipliers);

/* exploration.c */
static inline int ic_has_limit(const ic_solver *s) {
    return s->cx.options->explore == IC_EXPLORE_TO_CAP || s->watch.time_limit < INFINITY;
}
IC_LINKAGE int ic_gives_up(ic_solver *s, double merit, double prospect);
IC_LINKAGE void ic_explore(ic_solver *s, ic_output *output, int once);

/* search.c */
IC_LINKAGE void ic_pursue(ic_solver *s);
IC_LINKAGE void ic_search(ic_solver *s);

#endif
