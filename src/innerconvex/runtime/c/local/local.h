/* local: one local solve, from a start to an outcome. docs/method.md has its table of phases.
 *
 * Offers    ic_local_solve; phase I on the linear constraints; and moves away from a point.
 * Writes    solve.c holds the current phase, which phases.c chooses. Each phase keeps its own counts while it runs, and
 *           ic_local has what outlasts one local solve.
 * Failures  a local solve ends as optimal, locally infeasible, inconsistent, failed or stopped. None of these is a
 *           status.
 */
#ifndef IC_LOCAL_H
#define IC_LOCAL_H

#include "../step/step.h"

#define IC_NEAR_BARRIER 1e-3 /* of a cold one, for a start near an optimum that should keep its active set */
#define IC_SHORT_PHASE 10    /* steps of a phase that only prepares another */
#define IC_LONG_PHASE 200    /* steps of any phase without progress */

/* Where and how a local solve begins. Zeros mean a cold start from the trial point. */
typedef struct {
    const double *point;       /* [variables] to go to first, through phase I */
    double bound_push;         /* typical sizes between that point and the bounds */
    const double *multipliers; /* [sources] */
    double barrier_scale, penalty_scale, least_penalty;
    double radius_scale; /* of the barrier damping on the nonlinear inequalities */
    int is_resumed;      /* the current iterate and its multipliers stand, and have their convex bounds */
    ic_phase phase;      /* the first, or IC_PHASE_ONE to leave the choice to the problem */
} ic_start;

typedef struct {
    ic_certificate *certificate;
    double *noise; /* [order] */
    ic_schedule schedule;
    int is_warm;   /* the caller gave multipliers */
    int is_blank;  /* the start held no route */
    int has_begun; /* Newton steps have run since that start */
    int has_free_kinks;
    struct {
        int found, misled; /* ways down, and those after which the steps came back */
        double cost;       /* before the last */
    } probes;
} ic_local;

static inline int ic_is_loose(const ic_options *options) {
    return options->tolerance >= IC_NOTICEABLE || options->stop_on_decrease;
}

/* moves.c */
IC_LINKAGE double ic_next_random(uint32_t *random);
IC_LINKAGE void ic_perturb(ic_point *trial, uint32_t *random, const double *from, double size);
IC_LINKAGE int ic_ascend(ic_state *s, const double *from, double size);

/* phase_one.c */
IC_LINKAGE int ic_phase_one(ic_state *s, ic_certificate *certificate, double bound_push);

/* initialise.c */
IC_LINKAGE int ic_initialise(ic_state *s, ic_certificate *certificate, ic_start start);

/* convex_phase.c */
IC_LINKAGE ic_outcome ic_convex_phase(ic_state *s, int patience);

/* newton_phase.c */
/* How Newton steps run in one phase. */
typedef struct {
    ic_phase phase;
    int is_gauss_newton; /* at first; the phase clears it when the true Hessian takes over */
    int is_trusted;      /* its first step is judged like a later one */
    int may_be_far;      /* a first direction that cannot be trusted ends it */
} ic_newton_settings;
IC_LINKAGE int ic_begin_newton_steps(ic_state *s, ic_schedule *schedule, int is_gauss_newton);
IC_LINKAGE ic_outcome ic_newton_phase(ic_state *s, ic_local *local, ic_newton_settings *settings);

/* warm_up.c */
IC_LINKAGE int ic_is_blank_start(const ic_context *cx, const double *start);
IC_LINKAGE ic_outcome ic_warm_up(ic_state *s, ic_local *local, ic_newton_settings *settings);

/* restoration.c */
IC_LINKAGE ic_outcome ic_restoration_phase(ic_state *s, ic_certificate *certificate, double most_violation);

/* drift.c */
IC_LINKAGE ic_outcome ic_drift_phase(ic_state *s, ic_schedule *schedule);

/* probe.c */
IC_LINKAGE int ic_finds_way_down(ic_state *s, ic_local *local, int has_true_curvature);

/* phases.c */
/* What the choice of the next phase rests on, beside the outcome of the last. */
enum {
    IC_NEWTON_LEADS = 1,      /* there are nonlinear equalities */
    IC_CONVEX_ONLY = 2,       /* the method is the paper's, or linearisation */
    IC_CONVEX_SUFFICES = 4,   /* or the tolerance is loose, and there has been a step */
    IC_AT_ADMISSIBLE = 8,     /* the current iterate is admissible, and has a finite model */
    IC_AT_BEST = 16,          /* it is as good as the best point */
    IC_WARMED_UP = 32,        /* this attempt began with a warm-up */
    IC_HAS_OUTER_REMEDY = 64, /* a kink is suspected, or no point can be cheaper */
    IC_MAY_ESCAPE = 128       /* from another saddle */
};
/* What happens between two phases. */
typedef enum {
    IC_GO_ON,
    IC_RESTART_HERE, /* with new multipliers, and pushed inside the bounds */
    IC_RESUME_HERE,  /* likewise, but keeping the active set */
    IC_RESTART_AT_BEST,
    IC_RESTART_AT_ORIGIN,
    IC_RESTART_NEARBY,
    IC_RESCALE,
    IC_PROBE /* go on from a lower point nearby if there is one, and else end at an optimum */
} ic_handover;
typedef struct {
    ic_handover handover;
    ic_phase phase; /* IC_NO_PHASE ends the local solve */
} ic_transition;
IC_LINKAGE ic_transition ic_next_phase(ic_phase phase, ic_outcome outcome, unsigned facts);

/* solve.c */
IC_LINKAGE ic_outcome ic_local_solve(ic_state *s, ic_local *local, ic_start start);

#endif
