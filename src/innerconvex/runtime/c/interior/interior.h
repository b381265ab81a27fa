/* interior: the primal-dual point, its Newton system, and two ways to step.
 *
 * Offers    ic_duals and their starts; ic_newton, which turns them and the model into a direction;
 *           ic_barrier_step for the convex model, ic_line_search for the problem itself, and ic_project.
 * Writes    duals.c and start.c write ic_duals, and the two steps move them. The rules in step/ set the barrier,
 *           the penalties and the cost's multiplier between steps.
 *           system.c and direction.c write ic_newton, with cones.c for the cones' lines. Those rules set its damping
 *           and dependence, and the spare row. projection.c writes ic_projection.
 * Failures  either step returns a length of 0 if the arithmetic broke down, no length was acceptable,
 *           or the solve must stop. The duals are then as they were.
 */
#ifndef IC_INTERIOR_H
#define IC_INTERIOR_H

#include "../model/model.h"

/* A slack follows its row's true margin while that is no smaller than this share of it. */
#define IC_TRUE_MARGIN 0.3

/* Which rows the interior-point method sees. */
typedef enum {
    IC_LINEAR_ROWS,  /* only the linear constraints */
    IC_ELASTIC_ROWS, /* all, with the user's nonlinear rows relaxed under a penalty */
    IC_HARD_ROWS
} ic_mode;

/* Each row aims at row + slack - elastic = relaxation. */
typedef struct {
    const ic_context *cx;
    const ic_scaling *scaling;
    ic_mode mode;
    int slack_end; /* rows before this have a slack */
    double *multiplier, *slack, *slack_dual, *elastic, *elastic_dual, *relaxation;
    double *cone_s, *cone_z;    /* [cone_entries] each cone's slack and multiplier, the head first */
    double *saved, *cone_saved; /* multipliers to return to */
    double *damping_radius,
        *cone_damping_radius;   /* the slack, or the root of det s, beyond which the barrier stops pushing */
    double penalty;             /* a row's elastic variable costs penalty / ic_row_unit */
    double barrier;             /* the barrier parameter */
    double dual_regularisation; /* a nonlinear row yields this times its size squared times its multiplier */
    double kept_share;          /* of that multiplier, up to which it does not yield */
} ic_duals;

typedef struct {
    double primal, dual;
} ic_lengths;

typedef struct {
    const ic_context *cx;
    const ic_scaling *scaling;
    double *hessian; /* W, in the forms */
    ic_factor factor;
    double *softness, *row_weight, *row_target;
    double *direction, *form_direction, *row_direction;
    double *multiplier_direction, *slack_direction, *elastic_direction;
    double *cone_ds, *cone_dz;
    double *cone_w, *cone_stiffness;    /* the Nesterov-Todd point, normalised, and the factor in front of W^-2 */
    double *cone_offset;                /* the part of dz that does not depend on the step */
    double *previous_row, *trial_slack; /* held by a step across calls to other files */
    double damping;                     /* added to the matrix alone, in the metric */
    double model_damping;               /* likewise, by steps on the convex model, which choose it themselves */
    double dependence;    /* the relative softness of equalities that are nearly dependent, or else zero */
    int spare_row;        /* an equality that the matrix leaves out, while points stay on the others, or else -1 */
    double decrement;     /* the direction's squared length in the matrix */
    ic_lengths unblocked; /* how much of it lies within the boundary, after ic_aim */
} ic_newton;

static inline int ic_has_spare_row(const ic_newton *newton) { return IC_MAY_HAVE_EQUALITIES && newton->spare_row >= 0; }

/* A plain barrier pushes a slack that costs nothing to infinity. So each pair's term is
 * -log(s) + s / radius up to that radius, and flat beyond. This is the slope of the second part. */
static inline double ic_barrier_damping(double slack, double damping_radius) {
    return 1 / ic_max(slack, damping_radius);
}

static inline double ic_dual_regularisation(const ic_duals *duals, int row) {
    return duals->dual_regularisation * duals->scaling->row[row] * duals->scaling->row[row];
}

static inline double ic_residual(const ic_duals *duals, const ic_model *model, int row) {
    return model->row[row] + duals->slack[row] - duals->elastic[row] - duals->relaxation[row];
}

static inline int ic_elastic_end(const ic_duals *duals) {
    return duals->mode == IC_ELASTIC_ROWS ? duals->cx->plan->nonlinear_end : duals->cx->plan->definition_end;
}

#define IC_EACH_SLACK(i, duals) IC_EACH(i, 0, (duals)->slack_end)
#define IC_EACH_ELASTIC(i, duals) IC_EACH(i, (duals)->cx->plan->definition_end, ic_elastic_end(duals))
#define IC_EACH_SEEN_CONE_GROUP(g, duals) \
    if ((duals)->mode != IC_LINEAR_ROWS)  \
        IC_EACH_CONE_GROUP(g, (duals)->cx)

/* cones.c */
IC_LINKAGE void ic_centre_cones(ic_duals *duals, const ic_group *group);
IC_LINKAGE void ic_add_cone_gradient(const ic_duals *duals, const ic_group *group, double *forms);
IC_LINKAGE void ic_add_cone_damping(const ic_duals *duals, const ic_group *group, double factor, double *forms);
IC_LINKAGE void ic_scale_cones(ic_newton *newton, const ic_duals *duals, const ic_group *group, int convex);
IC_LINKAGE void ic_aim_cones(ic_newton *newton, const ic_duals *duals, const ic_group *group, double target,
                             double correction, double *forms);
IC_LINKAGE void ic_cone_response(ic_newton *newton, const ic_duals *duals, const ic_group *group);
IC_LINKAGE void ic_cone_directions(ic_newton *newton, const ic_duals *duals, const ic_group *group,
                                   ic_lengths *inverse);

/* duals.c */
IC_LINKAGE void ic_lay_out_duals(ic_duals *duals, const ic_scaling *scaling, ic_cursor *cursor);
IC_LINKAGE void ic_set_mode(ic_duals *duals, ic_mode mode);
IC_LINKAGE int ic_pairs(const ic_duals *duals);
IC_LINKAGE double ic_gap(const ic_duals *duals);
IC_LINKAGE double ic_priced_cone_residual(const ic_duals *duals, double *largest);
IC_LINKAGE void ic_follow_slacks(ic_duals *duals, const ic_point *point);
IC_LINKAGE void ic_advance(ic_duals *duals, const ic_newton *newton, ic_lengths lengths);
IC_LINKAGE void ic_save_multipliers(ic_duals *duals);
IC_LINKAGE void ic_restore_multipliers(ic_duals *duals);
IC_LINKAGE void ic_gradient_in_forms(const ic_duals *duals, const ic_model *model, double *forms);
IC_LINKAGE void ic_lagrangian_gradient(const ic_duals *duals, const ic_model *model, double *gradient);
IC_LINKAGE double ic_dual_error(const ic_duals *duals, const ic_model *model);

/* start.c */
IC_LINKAGE void ic_set_damping_radii(ic_duals *duals, const ic_model *model);
IC_LINKAGE void ic_extend_damping_radii(ic_duals *duals, const ic_model *model);
IC_LINKAGE void ic_cold_multipliers(ic_duals *duals, const ic_model *model);
IC_LINKAGE double ic_warm_multipliers(ic_duals *duals, const ic_model *model, const double *given);
IC_LINKAGE void ic_balance_cones(ic_duals *duals, const ic_model *model, int only_raise);
IC_LINKAGE void ic_recentre(ic_duals *duals, const ic_model *model, int keep_inside);

/* system.c */
typedef enum { IC_NO_CURVATURE, IC_MODEL_CURVATURE, IC_GAUSS_NEWTON_CURVATURE, IC_TRUE_CURVATURE } ic_curvature;
IC_LINKAGE void ic_lay_out_newton(ic_newton *newton, const ic_scaling *scaling, ic_cursor *cursor);
IC_LINKAGE void ic_condense_rows(ic_newton *newton, const double *jacobian);
IC_LINKAGE void ic_form_matrix(ic_newton *newton, const ic_model *model);
IC_LINKAGE void ic_assemble_in_forms(ic_newton *newton, const ic_duals *duals, ic_model *model, ic_curvature curvature);
IC_LINKAGE void ic_assemble(ic_newton *newton, const ic_duals *duals, ic_model *model, ic_curvature curvature);
IC_LINKAGE void ic_shift_matrix(ic_newton *newton, double shift);
IC_LINKAGE void ic_solve_system(ic_newton *newton);

/* direction.c */
IC_LINKAGE ic_lengths ic_find_direction(ic_newton *newton, const ic_duals *duals, const ic_model *model, double target,
                                        double correction);

typedef struct {
    double length, centring;
} ic_prediction;
IC_LINKAGE ic_prediction ic_predict(ic_newton *newton, const ic_duals *duals, const ic_model *model,
                                    double least_centring);

/* predictor_corrector.c */
IC_LINKAGE double ic_barrier_step(ic_duals *duals, ic_newton *newton, ic_model *model, double least_gap);
IC_LINKAGE void ic_forget_model_damping(ic_newton *newton);

/* projection.c */
typedef struct {
    double *moves;      /* [several][order] the corrections of one projection */
    double *weight;     /* [order] the metric's diagonal */
    double *active_set; /* [several][order + inequality_end] */
    double *margin;     /* [inequality_end] */
    double *aim;        /* [rows] what each row must gain */
} ic_projection;
IC_LINKAGE void ic_lay_out_projection(ic_projection *projection, const ic_context *cx, ic_cursor *cursor);
IC_LINKAGE int ic_project(ic_projection *projection, const ic_newton *newton, const ic_duals *duals,
                          const ic_model *model, ic_point *trial, double dearest);

/* manifold.c */
IC_LINKAGE void ic_factorise_flat(ic_newton *newton, const ic_duals *duals, ic_model *model);
IC_LINKAGE void ic_balance_weights(ic_newton *newton, double *weights);
IC_LINKAGE int ic_return_to_rows(const ic_newton *newton, const ic_duals *duals, ic_point *point);

/* line_search.c */
typedef struct {
    double residual, objective;
} ic_standing;
enum { IC_FILTER_SIZE = 24 };
typedef struct {
    double residual[IC_FILTER_SIZE], objective[IC_FILTER_SIZE];
    int entries;
    double residual_size;     /* at the start, and at least one */
    ic_standing current;      /* as ic_aim found it */
    double infeasibility_cap; /* if positive, no step may raise the residual beyond it */
    double correction;        /* the weight of the last direction's second-order term in the next */
    double noise;             /* by which the objective may rise unseen */
    double price;             /* of the residual; if positive, a merit takes the filter's place */
} ic_filter;
IC_LINKAGE void ic_aim(ic_filter *filter, ic_newton *newton, const ic_duals *duals, const ic_model *model,
                       const ic_point *current);
IC_LINKAGE double ic_line_search(ic_filter *filter, ic_duals *duals, ic_newton *newton, ic_model *model,
                                 ic_point *trial);

#endif
