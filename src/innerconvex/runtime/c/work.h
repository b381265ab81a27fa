/* The state of one solve, and the functions that the runtime's files share. */
#ifndef IC_WORK_H
#define IC_WORK_H

#include "group.h"
#include "lanes.h"

#define IC_PUSH 1e-2 /* typical sizes between a cold interior start and the bounds */

typedef struct {
    double cost, violation; /* by the user's own functions; infinite if any is not finite */
    int admissible;
    int worst; /* the most violated source, or `sources` for a cost that is not finite */
} ic_verdict;

/* Which rows the interior-point method sees. */
typedef enum {
    IC_LINEAR_ROWS,  /* only the linear constraints */
    IC_ELASTIC_ROWS, /* all, with the user's nonlinear rows relaxed under a penalty */
    IC_HARD_ROWS
} ic_mode;

typedef struct {
    const ic_plan *plan;
    const ic_options *options;
    const ic_hooks *hooks;
    const ic_input *input;
    ic_output *output;
    ic_status status;
    int stopped;
    double began, last_tick;

    /* Points. `values` holds the trial point, which was evaluated last. */
    double *values, *centre, *best, *origin, *bookmark;
    ic_verdict trial, at_centre, at_best, recorded;
    double first_cost, halfway_cost; /* at the first admissible point, and halfway to divergence */
    double merit_weight; /* of the violation, in deciding which points count as iterates */
    uint32_t random;
    int had_second_descent, probes, false_probes;
    double probed_cost;
    double least_gain; /* by which a point must beat the best one */
    int holds_kinks;
    double cost_before_crossing;
    int is_on_its_own; /* the convex loop must finish without the curvature loop */

    /* Typical sizes. `metric` is Z' S^-2 Z for the unknowns' sizes S, stored like the Newton matrix. */
    double *unknown_scale, *form_scale, *metric, *row_scale;
    double *start_scale; /* before any growth */
    double *usual_size; /* of an unknown whose units set it apart from the others, or else zero */
    double *loan, *known_size, *least_rate, *greatest_rate; /* scratch of the review of units */
    double *constraint_size, *term_size; /* over a typical move, and at the trial point */
    double *tolerance;                   /* of each constraint, before any allowance for rounding */
    double *least, *most; /* of each variable, by its bounds and the linear rows on it alone */
    double sure_violation, most_violation; /* every constraint tolerates the one, and none the other */
    double *bend; /* the diagonal of each row's true Hessian, stored like the Jacobian */
    int keeps_bends, had_second_review;
    int is_noise; /* the start is tiny by chance, and not for its units */
    int is_rescaled; /* since the constraints were last sized */
    double cost_rounding; /* measured once a descent has broken down */
    double cost_floor; /* below this size, the cost's accuracy is absolute */

    /* The model: rows and Jacobian at the centre, and at `step` from it. */
    double *reduced, *row_base, *jacobian_base, *row, *jacobian, *step, *form_step;
    double *gradient; /* of the Lagrangian, in the free coordinates */
    int expanded;     /* the model belongs to the centre */
    int is_fresh;     /* it is convex, and no point has been tried since */
    double anchor;    /* weight of a proximal term in the cost */
    double radius;    /* of the trust region */

    /* The interior point: row + slack - overrun = allowance, with their multipliers. */
    ic_mode mode;
    int slack_end; /* rows before this have a slack */
    double *multiplier, *slack, *slack_dual, *overrun, *overrun_dual, *allowance, *saved_multiplier;
    double *reach;    /* the slack beyond which the barrier no longer pushes */
    double penalty;   /* a row's overrun costs penalty / ic_row_unit */
    double barrier;   /* the barrier parameter */
    double least_gap; /* steps aim no lower than this */

    /* The Newton system and its solution. */
    double *hessian, *matrix, *factor, *inverse_pivot;
    double *softness, *row_weight, *row_target;
    double *direction, *form_direction, *row_direction;
    double *multiplier_direction, *slack_direction, *overrun_direction;
    double give;      /* a nonlinear row yields this times its size squared for each unit of its multiplier */
    double kept_share; /* of each multiplier, up to which the row does not yield */
    double dual_length; /* and how much of its multipliers' part */
    double damping;   /* added to the matrix alone, in the metric */
    double unblocked; /* how much of the last direction lay within the boundary */
    double decrement; /* the step's squared length in the Newton matrix */

    /* Scratch, which no function expects to survive a call to another file. */
    double *form_scratch, *row_scratch, *unknown_scratch, *order_scratch, *lane_scratch, *registers;
    /* Held by the line searches across such calls. */
    double *previous_row, *trial_slack;
    double *refutations, *group_views;
} ic_work;

typedef struct {
    double primal, dual;
} ic_lengths;

/* How a run of the convex loop or the curvature loop ends. */
typedef enum {
    IC_SOLVED,
    IC_NEARLY_SOLVED, /* the convex loop leaves the last digits to true curvature */
    IC_CRAWLING,      /* it ran out of patience while still gaining */
    IC_TRAPPED,       /* it cannot lower the violation */
    IC_SADDLE,        /* the curvature loop is stationary, with a direction of negative curvature */
    IC_FAILED,
    IC_STOPPED
} ic_outcome;

static inline int ic_has_nonlinear_equalities(const ic_plan *p) { return p->nonlinear_end > p->inequality_end; }

static inline int ic_has_free_kinks(const ic_work *work) {
    return !work->holds_kinks && work->plan->branch_end > work->plan->trust_end;
}

/* The unit in which a row's violation is priced. A penalty that the user gave is in the user's units. */
static inline double ic_row_unit(const ic_work *work, int row) {
    return work->options->penalty > 0 ? 1 : work->row_scale[row];
}

/* A plain barrier pushes a slack that costs nothing to infinity. So each pair's term is
 * -log(s) + s / reach up to its reach, and flat beyond. This is the slope of the second part. */
static inline double ic_restraint(double slack, double reach) { return 1 / ic_max(slack, reach); }

static inline double ic_give(const ic_work *work, int row) {
    return work->give * work->row_scale[row] * work->row_scale[row];
}

/* workspace.c */
IC_LINKAGE size_t ic_lay_out(ic_work *work, double *memory);

/* tape.c */
IC_LINKAGE void ic_run_stage(const ic_plan *plan, int stage, double *values);
IC_LINKAGE void ic_run_tangent(const ic_work *work, const ic_group *group, double *output);
IC_LINKAGE void ic_run_series(const ic_work *work, const ic_group *group);
IC_LINKAGE void ic_run_hessian(const ic_work *work, const ic_group *group);

/* sparse.c */
IC_LINKAGE void ic_apply(const ic_work *work, const ic_index *code, const ic_index *coefficient, const double *x,
                         double *y);
IC_LINKAGE void ic_to_unknowns(const ic_work *work, const double *step, double *move);
IC_LINKAGE void ic_add_symmetric(const ic_plan *plan, double factor, const double *matrix, const double *x, double *y);
IC_LINKAGE void ic_to_forms(const ic_work *work, const double *step, double *forms);
IC_LINKAGE void ic_from_forms(const ic_work *work, const double *forms, double *gradient);
IC_LINKAGE void ic_to_rows(const ic_plan *plan, const double *jacobian, const double *forms, double *rows);
IC_LINKAGE void ic_from_rows(const ic_plan *plan, const double *jacobian, const double *rows, double *forms);
IC_LINKAGE void ic_gather(const ic_group *group, double *lines, const double *source, const ic_index *index, int count);
IC_LINKAGE void ic_scatter(const ic_group *group, double *target, const ic_index *index, const double *lines,
                           int count);

/* ldl.c */
IC_LINKAGE int ic_factorise(ic_work *work, int force_signs);
IC_LINKAGE void ic_ldl_solve(int size, const ic_index *start, const ic_index *row, const double *factor,
                             const double *inverse_pivot, double *x);

/* clip.c */
IC_LINKAGE int ic_clip_scratch(const ic_group *group);
IC_LINKAGE void ic_clip_hessian(const ic_group *group, double *scratch);

/* point.c */
IC_LINKAGE void ic_judge(ic_work *work);
IC_LINKAGE void ic_evaluate(ic_work *work, int tighten);
IC_LINKAGE void ic_evaluate_at(ic_work *work, const double *variables);
IC_LINKAGE void ic_try_step(ic_work *work, const double *step, double length, int tighten);
IC_LINKAGE int ic_project(ic_work *work, int tighten);
IC_LINKAGE void ic_settle(ic_work *work, int tighten);
IC_LINKAGE double ic_source_violation(const ic_work *work, int source);
IC_LINKAGE int ic_meets_linear_rows(const ic_work *work);

/* progress.c */
typedef enum {
    IC_DEFER, /* keep it if it is the best, but record it only if the solve ends there */
    IC_OFFER, /* record it if it is progress */
    IC_INSIST /* record it whatever its merit, though never against the promise */
} ic_urgency;
IC_LINKAGE double ic_tick(ic_work *work, double *account);
IC_LINKAGE void ic_stop(ic_work *work, ic_status status);
IC_LINKAGE int ic_is_called_off(ic_work *work, double *account);
IC_LINKAGE int ic_must_stop(ic_work *work);
IC_LINKAGE void ic_record(ic_work *work, double predicted_cost);
IC_LINKAGE int ic_offer(ic_work *work, double predicted_cost, ic_urgency urgency);
IC_LINKAGE double ic_accuracy(const ic_work *work, double cost);
IC_LINKAGE int ic_is_at_least_cost(const ic_work *work);

/* scaling.c */
IC_LINKAGE void ic_find_ranges(ic_work *work);
IC_LINKAGE void ic_scale_unknowns(ic_work *work);
IC_LINKAGE void ic_size_forms(const ic_work *work, const double *unknowns, double *sizes);
IC_LINKAGE double ic_typical_size(const double *x, int count);
IC_LINKAGE int ic_has_tiny_loan_refused(const ic_work *work);
IC_LINKAGE void ic_restore_scales(ic_work *work);
IC_LINKAGE void ic_follow_growth(ic_work *work);
IC_LINKAGE void ic_scale_rows(ic_work *work);
IC_LINKAGE double ic_slope(const ic_work *work, int row);
IC_LINKAGE double ic_scaled_length(const ic_work *work, const double *forms);
IC_LINKAGE double ic_scaled_square(const ic_work *work, const double *step);
IC_LINKAGE double ic_coordinate_scale(const ic_work *work, int position);
IC_LINKAGE double ic_dual_error(const ic_work *work);

/* units.c */
IC_LINKAGE int ic_review_units(ic_work *work);

/* tolerance.c */
IC_LINKAGE void ic_size_constraints(ic_work *work);
IC_LINKAGE void ic_set_tolerances(ic_work *work);
IC_LINKAGE double ic_cost_rounding(ic_work *work);
IC_LINKAGE double ic_tolerance(const ic_work *work, int source);
IC_LINKAGE double ic_leeway(const ic_work *work, int source);
IC_LINKAGE double ic_row_tolerance(const ic_work *work, int row);
IC_LINKAGE int ic_worst_offender(ic_work *work, const ic_index *sources, int count);

/* elements.c */
IC_LINKAGE int ic_uses_series(const ic_group *group);
IC_LINKAGE void ic_add_elements(ic_work *work, const ic_group *group);
IC_LINKAGE void ic_add_element_curvature(ic_work *work, const ic_group *group);

/* model.c */
IC_LINKAGE int ic_expand(ic_work *work, int convex);
IC_LINKAGE void ic_expand_linear_rows(ic_work *work);
IC_LINKAGE void ic_reset_step(ic_work *work);
IC_LINKAGE double ic_predicted_cost(ic_work *work);
IC_LINKAGE void ic_gradient_in_forms(ic_work *work);
IC_LINKAGE void ic_evaluate_model(ic_work *work);
IC_LINKAGE void ic_lagrangian_gradient(ic_work *work);
IC_LINKAGE void ic_restrained_gradient(ic_work *work);
IC_LINKAGE void ic_model_curvature(ic_work *work);
IC_LINKAGE void ic_true_curvature(ic_work *work);

/* regularisation.c */
IC_LINKAGE int ic_raise_weights(ic_work *work, int declared_only);
IC_LINKAGE void ic_lower_weights(ic_work *work, double factor);

/* cones.c */
IC_LINKAGE void ic_evaluate_cones(const ic_work *work, const ic_group *group);
IC_LINKAGE void ic_cones_to_forms(const ic_work *work, const ic_group *group, double sign, const double *lines);
IC_LINKAGE void ic_centre_cones(ic_work *work, const ic_group *group);
IC_LINKAGE void ic_scale_cones(ic_work *work, const ic_group *group, int convex);
IC_LINKAGE void ic_restrain_cones(const ic_work *work, const ic_group *group, double factor);
IC_LINKAGE void ic_aim_cones(ic_work *work, const ic_group *group, double target, double correction);
IC_LINKAGE void ic_cone_directions(ic_work *work, const ic_group *group, ic_lengths *inverse);

/* newton_system.c */
IC_LINKAGE void ic_assemble(ic_work *work, int convex);
IC_LINKAGE void ic_shift_matrix(ic_work *work, double shift);
IC_LINKAGE void ic_solve_system(ic_work *work);

/* interior.c */
IC_LINKAGE void ic_set_mode(ic_work *work, ic_mode mode);
IC_LINKAGE int ic_pairs(const ic_work *work);
IC_LINKAGE double ic_gap(ic_work *work);
IC_LINKAGE ic_lengths ic_find_direction(ic_work *work, double target, double correction);
IC_LINKAGE void ic_advance(ic_work *work, double primal, double dual);
IC_LINKAGE double ic_residual(const ic_work *work, int row);

/* start.c */
IC_LINKAGE void ic_set_reaches(ic_work *work);
IC_LINKAGE void ic_extend_reaches(ic_work *work);
IC_LINKAGE void ic_cold_multipliers(ic_work *work);
IC_LINKAGE void ic_warm_multipliers(ic_work *work);
IC_LINKAGE void ic_recentre(ic_work *work, int keep_centre_inside);
IC_LINKAGE void ic_save_multipliers(ic_work *work);
IC_LINKAGE void ic_restore_multipliers(ic_work *work);

/* barrier.c */
IC_LINKAGE double ic_barrier_step(ic_work *work);

/* entry.c */
IC_LINKAGE int ic_enter(ic_work *work, double push);
IC_LINKAGE double ic_next_random(ic_work *work);
IC_LINKAGE int ic_ascend(ic_work *work, const double *from, double size);
IC_LINKAGE void ic_perturb(ic_work *work, const double *from, double size);

/* convex_loop.c */
IC_LINKAGE ic_outcome ic_convex_loop(ic_work *work, int patience, int restoring);

/* subproblem.c */
typedef struct {
    int moved;       /* the trial point is the next centre */
    double decrease; /* of the merit */
    double error;    /* how much more the model may have had to give */
    double predicted_cost;
} ic_advance_made;
IC_LINKAGE double ic_infeasibility(const ic_work *work, const double *rows);
IC_LINKAGE ic_advance_made ic_solve_subproblem(ic_work *work);

/* line_search.c */
enum { IC_FILTER_SIZE = 24 };
typedef struct {
    double residual[IC_FILTER_SIZE], objective[IC_FILTER_SIZE];
    int entries;
    double residual_size; /* at the start, and at least one */
} ic_filter;
IC_LINKAGE void ic_aim(ic_work *work);
IC_LINKAGE double ic_line_search(ic_work *work, ic_filter *filter, double price);

/* approach.c */
typedef struct {
    int is_soft, was_soft;
    double residual;       /* of the nonlinear rows at the centre: the 2-norm, in their sizes */
    double price;          /* of that residual */
    double damping;
    double first_residual; /* when the rows turned soft */
    double stuck_residual; /* when the present run of raises began */
    int raises;
} ic_approach;
IC_LINKAGE void ic_price_residual(ic_work *work, ic_approach *approach);
IC_LINKAGE int ic_must_soften(ic_work *work, ic_approach *approach);
IC_LINKAGE int ic_adapt_approach(ic_work *work, ic_approach *approach, double length, double shift);
IC_LINKAGE double ic_least_gap(const ic_approach *approach);

/* probe.c */
IC_LINKAGE int ic_has_level_input(const ic_work *work);
IC_LINKAGE int ic_probe(ic_work *work, int has_true_curvature);

/* curvature_loop.c */
IC_LINKAGE ic_outcome ic_curvature_loop(ic_work *work, int budget);

/* footing.c */
IC_LINKAGE void ic_take_bearings(ic_work *work);
IC_LINKAGE int ic_outgrows_sizes(ic_work *work);
IC_LINKAGE int ic_set_out(ic_work *work, int is_warm);
IC_LINKAGE int ic_set_out_from(ic_work *work, const double *point, double push);

/* descent.c */
IC_LINKAGE int ic_centre_is_best(const ic_work *work);
IC_LINKAGE ic_outcome ic_descend(ic_work *work);

/* branches.c */
IC_LINKAGE void ic_apply_parameters(ic_work *work);
IC_LINKAGE int ic_hold_kinks(ic_work *work, const double *point);
IC_LINKAGE int ic_cross_kinks(ic_work *work);
IC_LINKAGE void ic_release_kinks(ic_work *work);

/* report.c */
IC_LINKAGE void ic_report(ic_work *work);

#endif
