/* model: the user's functions at a point, typical sizes, and the convex model around an iterate.
 *
 * Offers    ic_point, the trial point with its verdict; ic_scaling; and ic_model.
 * Writes    point.c writes ic_point. A caller may first place unknowns or switches in its values.
 *           sizes.c, units.c and tolerance.c write ic_scaling.
 *           expansion.c, elements.c and regularisation.c write ic_model and the groups' lines.
 *           thinning.c writes ic_thinning, a plan with fewer rows.
 *           The interior-point method moves the model's step, and may offset its rows until the step is reset.
 * Failures  a value that is not finite gives an infinite violation. ic_expand then returns 0, as it does for a
 *           slope that is not finite, and the model must not be used.
 */
#ifndef IC_MODEL_H
#define IC_MODEL_H

#include "../base/base.h"
#include "../linear/linear.h"
#include "group.h"

typedef struct {
    const ic_context *cx;
    double *unknown, *form, *row; /* typical sizes */
    double *inverse_form;
    double *metric;       /* Z' S^-2 Z for the unknowns' sizes S, stored like the Newton matrix's first columns */
    double *coordinate;   /* [order] how far a free coordinate goes for a move of one typical size */
    double *at_start;     /* [unknowns] before any growth */
    double *loan;         /* [unknowns] as borrowed from the others */
    double *corrected;    /* [unknowns] where the units set one apart from the others, or else zero */
    double *review;       /* [4][unknowns] scratch */
    double *least, *most; /* [variables] by the bounds, and by linear rows on one variable */
    double *constraint;   /* [constraints + 2] of the terms over a typical move */
    double *tolerance;    /* [constraints] before any allowance for rounding */
    double sure_violation, most_violation; /* every constraint tolerates the one, and none more than the other */
    int is_noise;                          /* the start is tiny by chance, and not for its units */
    int is_new;                            /* the unknowns' sizes changed since the constraints were sized */
} ic_scaling;

typedef struct {
    double cost, violation; /* by the user's own functions; infinite if any is not finite */
    int admissible;
    int worst; /* the most violated source, or `sources` for a cost that is not finite */
} ic_verdict;

typedef struct {
    const ic_context *cx;
    const ic_scaling *scaling;
    double *values;    /* the plan's slots */
    double *reduced;   /* the entries of B */
    double *bounds;    /* [2][sources] lower and upper */
    double *term_size; /* [constraints + 2] filled only when rounding decides the verdict */
    ic_verdict verdict;
    unsigned evaluations;
} ic_point;

typedef struct {
    const ic_context *cx;
    const ic_scaling *scaling;
    double *current;
    ic_verdict at_current;
    double *row_base, *jacobian_base; /* at the current iterate */
    double *bend;                     /* the diagonal of each row's true Hessian, stored like the Jacobian */
    double *step, *form_step;         /* from the current iterate */
    double *row, *jacobian; /* at the step; the second shares the array of the current iterate's or of the bends */
    double *refutations;    /* [groups] how often a bound failed */
    double proximal;        /* weight of a proximal term in the cost */
    double radius;          /* of the trust region */
    double reuse;           /* typical sizes over which the next expansion keeps the equalities' slopes */
    unsigned evaluation;    /* of the point that became the current iterate */
    unsigned expansions;
    int doubts;         /* how often Newton steps have broken down on it */
    int has_old_slopes; /* some were kept from a point nearby */
    int is_expanded;    /* all of this belongs to the current iterate */
} ic_model;

/* Z maps steps to unknowns, and B maps steps to forms. */
static inline void ic_to_unknowns(const ic_context *cx, const double *step, double *move) {
    ic_apply(cx->plan->to_unknowns_code, cx->plan->to_unknowns_coefficient, cx->given, step, move);
}
static inline void ic_to_forms(const ic_context *cx, const double *step, double *forms) {
    ic_apply(cx->plan->to_forms_code, cx->plan->to_forms_coefficient, cx->given, step, forms);
}
static inline void ic_from_forms(const ic_context *cx, const double *forms, double *gradient) {
    ic_apply(cx->plan->from_forms_code, cx->plan->from_forms_coefficient, cx->given, forms, gradient);
}

static inline double ic_row_value(const ic_point *point, int row) {
    return point->values[point->cx->plan->row_value[row]];
}
static inline double *ic_hidden_of(const ic_point *point) {
    const ic_plan *p = point->cx->plan;
    return point->values + p->unknowns + p->parameters - p->hidden;
}
#define IC_NOISE 1e-4 /* a value below this, both by itself and beside the largest, is as good as zero */

static inline double ic_cost_size(const ic_scaling *scaling) { return scaling->row[scaling->cx->plan->rows]; }

/* The unit in which a row's violation is priced. A penalty that the user gave is in the user's units. */
static inline double ic_row_unit(const ic_scaling *scaling, int row) {
    return scaling->cx->options->penalty > 0 ? 1 : scaling->row[row];
}

#define IC_EACH_KINK(k, p) for (int k = 0; k < ic_kink_count(p); k++)

/* A switch between cells lies in the middle of its cell, or this far towards the border through which it came. */
#define IC_ENTRY_MARK 0.25

/* The value of a kink's switch on the far side of its border. */
static inline double ic_crossed_side(const ic_plan *p, int k, double side) {
    return p->branch_step[k] ? floor(side) + 0.5 + (1 - IC_ENTRY_MARK) * p->branch_step[k] : -side;
}

/* thinning.c */
#define IC_THINNED_TABLES(X)                                                                                   \
    X(row_value)                                                                                               \
    X(row_start)                                                                                               \
    X(row_form)                                                                                                \
    X(row_coefficient)                                                                                         \
    X(row_source)                                                                                              \
    X(row_side)                                                                                                \
    X(row_position)                                                                                            \
    X(nonconvex_row)                                                                                           \
    X(pair_start)                                                                                              \
    X(pair_entry)                                                                                              \
    X(link_jacobian) X(group_field) X(group_value) X(group_form) X(group_row) X(group_owner) X(group_jacobian) \
        X(group_hessian)
typedef struct {
    ic_plan plan;
    ic_index *in_working_set;      /* [rows] of the whole plan, which the caller sets */
    ic_index *place, *slope_place; /* of each of its rows and slopes in the thin plan */
    ic_index *is_used, *instance;  /* scratch */
#define IC_FIELD(name) ic_index *name;
    IC_THINNED_TABLES(IC_FIELD)
#undef IC_FIELD
} ic_thinning;
IC_LINKAGE void ic_lay_out_thinning(ic_thinning *thinning, const ic_plan *whole, ic_cursor *cursor);
IC_LINKAGE void ic_thin(ic_thinning *thinning, const ic_plan *whole);

/* groups.c */
IC_LINKAGE ic_group ic_first_group(const ic_plan *plan);
IC_LINKAGE void ic_read_group(ic_group *group, const ic_plan *plan);
IC_LINKAGE void ic_pass_to_next_group(ic_group *group);
IC_LINKAGE ic_group ic_group_after_last(const ic_plan *plan);
IC_LINKAGE void ic_lay_out_groups(ic_context *cx, ic_cursor *cursor);
IC_LINKAGE void ic_gather(const ic_group *group, double *lines, const double *source, const ic_index *index, int count);
IC_LINKAGE void ic_scatter(const ic_group *group, double *target, const ic_index *index, const double *lines,
                           int count);

/* slopes.c */
typedef struct {
    double a, b, aa, ab, bb; /* in the operands */
} ic_slopes;
IC_LINKAGE double ic_operate(int operation, double a, double b);
IC_LINKAGE ic_slopes ic_slopes_of(int operation, double a, double b, double value);

/* program.c */
#define IC_ROOT_PI 1.7724538509055160

/* A list's slot says where it is: this far into the plan's numbers, or at minus this slot. */
static inline const double *ic_list_at(const ic_plan *plan, const double *values, double place) {
    return place < 0 ? values + (ptrdiff_t)-place : plan->list_number + (ptrdiff_t)place;
}

enum { IC_PARAMETRIC_STAGE, IC_USER_STAGE, IC_LIFTED_STAGE };
IC_LINKAGE double ic_inverse_erf(double y);
IC_LINKAGE void ic_run_stage(const ic_context *cx, int stage, double *values);
IC_LINKAGE void ic_model_calls(const ic_context *cx, double *values, int doubts);

/* tables.c */
IC_LINKAGE double ic_locate(double x, const double *list);
IC_LINKAGE void ic_fit(const double *factors, double *data, int count, int stride);
IC_LINKAGE void ic_fit_back(const double *factors, double *data, int count, int stride);

/* tape.c */
IC_LINKAGE void ic_run_tangent(const ic_context *cx, const ic_group *group, const double *input, double *output);
IC_LINKAGE void ic_run_series(const ic_context *cx, const ic_group *group);
IC_LINKAGE void ic_run_hessian(const ic_context *cx, const ic_group *group);

/* sines.c */
IC_LINKAGE int ic_sines(double *result, const double *angle, int lanes, int is_cosine);

/* sizes.c */
#define IC_GROWTH 8 /* a quantity must outgrow its size by this much, so that sizes seldom change */
IC_LINKAGE void ic_lay_out_scaling(ic_scaling *scaling, const ic_context *cx, ic_cursor *cursor);
IC_LINKAGE void ic_find_ranges(ic_scaling *scaling);
IC_LINKAGE void ic_size_unknowns(ic_scaling *scaling, const ic_point *point);
IC_LINKAGE void ic_restore_scaling(ic_scaling *scaling);
IC_LINKAGE void ic_follow_growth(ic_scaling *scaling, const ic_point *point);
IC_LINKAGE void ic_size_rows(ic_scaling *scaling, const ic_model *model, int with_curvature);
IC_LINKAGE void ic_size_forms(const ic_context *cx, const double *unknowns, double *forms);
IC_LINKAGE double ic_typical_size(const double *x, int count);
IC_LINKAGE int ic_is_tiny_loan_refused(const ic_scaling *scaling);
IC_LINKAGE double ic_slope(const ic_model *model, int row);
IC_LINKAGE double ic_scaled_length(const ic_scaling *scaling, const double *forms);
IC_LINKAGE double ic_scaled_square(const ic_scaling *scaling, const double *step);
IC_LINKAGE double ic_steepest(const ic_scaling *scaling, double *gradient);

/* units.c */
IC_LINKAGE int ic_has_uneven_units(const ic_scaling *scaling);
IC_LINKAGE int ic_review_units(ic_scaling *scaling, const ic_model *model, const ic_point *point);

/* tolerance.c */
IC_LINKAGE void ic_size_constraints(ic_scaling *scaling, const ic_model *model);
IC_LINKAGE void ic_set_tolerances(ic_scaling *scaling);
IC_LINKAGE double ic_tolerance(const ic_scaling *scaling, int source);
IC_LINKAGE double ic_leeway(const ic_scaling *scaling, int source);
IC_LINKAGE double ic_row_tolerance(const ic_scaling *scaling, int row);
IC_LINKAGE double ic_row_leeway(const ic_scaling *scaling, int row, double share);
IC_LINKAGE double ic_source_violation(const ic_point *point, int source);
IC_LINKAGE int ic_meets_linear_rows(const ic_point *point);
IC_LINKAGE double ic_cost_rounding(ic_point *point);
IC_LINKAGE int ic_worst_offender(ic_point *point);

/* point.c. `tighten` first sets each auxiliary to its definition. */
IC_LINKAGE void ic_lay_out_point(ic_point *point, const ic_scaling *scaling, ic_cursor *cursor);
IC_LINKAGE void ic_apply_parameters(ic_point *point);
IC_LINKAGE void ic_judge(ic_point *point);
IC_LINKAGE void ic_evaluate(ic_point *point, int tighten);
IC_LINKAGE int ic_clip_to_bounds(ic_point *point);
IC_LINKAGE void ic_evaluate_at(ic_point *point, const double *variables);
IC_LINKAGE void ic_evaluate_unknowns(ic_point *point, const double *unknowns);
IC_LINKAGE void ic_simulate(ic_point *point);
IC_LINKAGE void ic_try_step(ic_point *point, const ic_model *model, const double *step, double length, int tighten);
IC_LINKAGE int ic_meet_eliminated(ic_point *point, int tighten);
IC_LINKAGE void ic_settle(ic_point *point, int tighten);

/* elements.c */
IC_LINKAGE int ic_uses_series(const ic_group *group);
IC_LINKAGE void ic_clip_hessian(const ic_group *group, double *scratch);
IC_LINKAGE void ic_add_elements(ic_model *model, const ic_group *group);
IC_LINKAGE void ic_model_curvature(ic_model *model, const double *multiplier, double *hessian);

/* expansion.c */
typedef enum { IC_TANGENTS, IC_BOUNDS, IC_BOUNDS_AND_BENDS } ic_detail;
IC_LINKAGE void ic_lay_out_model(ic_model *model, const ic_scaling *scaling, ic_cursor *cursor);
IC_LINKAGE int ic_expand(ic_model *model, const ic_point *point, ic_detail detail);
IC_LINKAGE void ic_add_bounds(ic_model *model);
IC_LINKAGE void ic_expand_linear_rows(ic_model *model, const ic_point *point);
IC_LINKAGE void ic_reset_step(ic_model *model);
IC_LINKAGE void ic_evaluate_model(ic_model *model, int only_linear_rows);
IC_LINKAGE double ic_predicted_cost(const ic_model *model);
IC_LINKAGE void ic_true_curvature(ic_model *model, const double *multiplier, const double *cone_z, int is_whole,
                                  double *hessian);

/* regularisation.c */
IC_LINKAGE int ic_raise_weights(ic_model *model, int declared_only);
IC_LINKAGE void ic_lower_weights(ic_model *model, double factor);

#endif
