/* How far a constraint may be violated at an admissible point.
 *
 * That is the feasibility tolerance, with two exceptions that keep the user's units from mattering.
 * A constraint that is tiny as a whole gets a tolerance in proportion. A large one gets the rounding
 * error that its own terms explain.
 */
#include <float.h>

#include "model.h"

#define IC_SMALL_CONSTRAINT 1e-2      /* below this size, the tolerance shrinks with the constraint */
#define IC_LEAST_SHARE 1e-12          /* of the tolerance, for an answer of zeros that is solved again */
#define IC_ROUNDING (4 * DBL_EPSILON) /* of the terms' sizes; covers their sum and the variables' last bits */
#define IC_MOST_ROUNDING 1e-9         /* of the typical size; a larger violation is not worth sizing the terms for */
#define IC_MOST_CANCELLATION 1e-11    /* of the largest number in the model; beyond it lies a pole, not rounding */
#define IC_SHARE_OF_CONSTANT 1e-3     /* rounding that would swallow the constant term excuses nothing */
#define IC_POINT_ROUNDING 1e-14       /* of a typical size: a generous guess at a row's rounding at a point */
#define IC_MODEL_ROUNDING 1e-15       /* likewise in the model, which only adds a step to the current iterate's value */

static double finite_size(double value) { return fabs(value) < INFINITY ? fabs(value) : 0; }

static double share_of_tolerance(double size) { return ic_min(1, ic_max(size / IC_SMALL_CONSTRAINT, IC_LEAST_SHARE)); }

/* These two size the terms of each constraint, and then of the cost. */
static void size_linear_terms(const ic_context *cx, const double *unknowns, double *size) {
    const ic_plan *p = cx->plan;
    for (int i = 0; i <= p->constraints; i++) {
        double sum = fabs(cx->given[p->constant_term[i]]);
        for (int k = p->term_start[i]; k < p->term_start[i + 1]; k++)
            sum += fabs(cx->given[p->term_coefficient[k]] * unknowns[p->term_unknown[k]]);
        size[i] = sum;
    }
}

/* Adds each element's value, and its slopes times the sizes of its inputs. `tangent` holds both. */
static void size_elements(const ic_group *g, const double *tangent, const double *form_size, double *size) {
    const double *slope = tangent + g->outputs * g->lanes;
    for (int o = 0; o < g->outputs; o++)
        for (int l = 0; l < g->count; l++) {
            double sum = finite_size(tangent[o * g->lanes + l]);
            for (int i = 0; i < g->inputs; i++)
                sum += finite_size(slope[(o * g->inputs + i) * g->lanes + l]) * form_size[g->form[i * g->count + l]];
            size[g->owner[o * g->count + l]] += sum;
        }
}

/* Takes each constraint's size over a typical move from the current iterate. */
IC_LINKAGE void ic_size_constraints(ic_scaling *scaling, const ic_model *model) {
    const ic_context *cx = model->cx;
    const ic_plan *p = cx->plan;
    double *size = scaling->constraint;
    size_linear_terms(cx, scaling->unknown, size);
    IC_EACH_GROUP(g, cx)
        if (g.kind != IC_CONE) size_elements(&g, g.base, scaling->form, size);
    for (int i = 0, source = p->variables; i < p->constraints; i++, source++)
        size[i] += finite_size(ic_min(fabs(cx->given[p->lower[source]]), fabs(cx->given[p->upper[source]])));
    scaling->most_violation =
        ic_max(cx->options->feasibility_tolerance, IC_MOST_ROUNDING * ic_largest(size, p->constraints, 0));
}

/* Fixes the tolerances by the present sizes, so that a later excursion cannot loosen them. */
IC_LINKAGE void ic_set_tolerances(ic_scaling *scaling) {
    const double tolerance = scaling->cx->options->feasibility_tolerance;
    scaling->sure_violation = tolerance;
    for (int i = 0; i < scaling->cx->plan->constraints; i++) {
        const double size = scaling->constraint[i];
        scaling->tolerance[i] = size > 0 ? tolerance * share_of_tolerance(size) : tolerance;
        scaling->sure_violation = ic_min(scaling->sure_violation, scaling->tolerance[i]);
    }
}

/* The tolerance of a source or a row, before any allowance for rounding. */
IC_LINKAGE double ic_tolerance(const ic_scaling *scaling, int source) {
    const int constraint = source - scaling->cx->plan->variables;
    return constraint < 0 ? scaling->cx->options->feasibility_tolerance : scaling->tolerance[constraint];
}

IC_LINKAGE double ic_row_tolerance(const ic_scaling *scaling, int row) {
    const ic_plan *p = scaling->cx->plan;
    if (p->row_side[row] && p->row_source[row] >= p->variables) return ic_tolerance(scaling, p->row_source[row]);
    return scaling->cx->options->feasibility_tolerance * share_of_tolerance(scaling->row[row]);
}

/* Likewise, with a guess at the rounding. These three steer the steps, and never judge a point. */
IC_LINKAGE double ic_leeway(const ic_scaling *scaling, int source) {
    const int constraint = source - scaling->cx->plan->variables;
    return ic_tolerance(scaling, source) + (constraint < 0 ? 0 : IC_POINT_ROUNDING * scaling->constraint[constraint]);
}

IC_LINKAGE double ic_row_leeway(const ic_scaling *scaling, int row, double share) {
    return share * ic_row_tolerance(scaling, row) + IC_MODEL_ROUNDING * scaling->row[row];
}

IC_LINKAGE double ic_source_violation(const ic_point *point, int source) {
    const ic_plan *p = point->cx->plan;
    const double *values = point->values, value = values[p->source_value[source]];
    if (!(fabs(value) < INFINITY)) return INFINITY;
    return ic_max(values[p->lower[source]] - value, value - values[p->upper[source]]);
}

IC_LINKAGE int ic_meets_linear_rows(const ic_point *point) {
    const ic_plan *p = point->cx->plan;
    const ic_scaling *scaling = point->scaling;
    for (int i = 0; i < p->rows; i++) {
        if (i >= p->linear_end && i < p->nonlinear_end) continue;
        const double value = ic_row_value(point, i), violation = i < p->linear_end ? value : fabs(value);
        if (!(violation <= ic_row_tolerance(scaling, i) + IC_POINT_ROUNDING * scaling->row[i])) return 0;
    }
    for (int i = 0; i < p->eliminated; i++)
        if (!(fabs(point->values[p->equality_value[i]]) <= ic_leeway(scaling, p->equality_source[i]))) return 0;
    return 1;
}

static void size_terms(ic_point *point) {
    const ic_context *cx = point->cx;
    const ic_plan *p = cx->plan;
    size_linear_terms(cx, point->values, point->term_size);
    ic_size_forms(cx, point->values, cx->scratch.form);
    IC_EACH_GROUP(g, cx) {
        if (g.kind == IC_CONE) continue;
        double *input = cx->scratch.lane, *tangent = input + (g.inputs + g.constants) * g.lanes;
        ic_gather(&g, input, point->values, g.value, g.inputs + g.constants);
        ic_run_tangent(cx, &g, input, tangent);
        size_elements(&g, tangent, cx->scratch.form, point->term_size);
    }
    double largest = 0;
    for (int k = 0; k < p->values; k++) largest = ic_max(largest, finite_size(point->values[k]));
    for (int i = 0; i <= p->constraints; i++)
        point->term_size[i] = ic_min(point->term_size[i], IC_MOST_CANCELLATION / IC_ROUNDING * largest);
}

IC_RARE double ic_cost_rounding(ic_point *point) {
    size_terms(point);
    return IC_ROUNDING * point->term_size[point->cx->plan->constraints];
}

static double rounding_of(const ic_point *point, int source) {
    const ic_plan *p = point->cx->plan;
    const int constraint = source - p->variables;
    const double *values = point->values, upper = values[p->upper[source]];
    const double bound = values[p->source_value[source]] > upper ? upper : values[p->lower[source]];
    const double constant = fabs(bound - values[p->constant_term[constraint]]);
    const double rounding = IC_ROUNDING * point->term_size[constraint];
    const int has_constant = IC_SHARE_OF_CONSTANT * constant > ic_tolerance(point->scaling, source);
    return has_constant ? ic_min(rounding, IC_SHARE_OF_CONSTANT * constant) : rounding;
}

/* Of the constraints beyond their tolerance, finds the worst that rounding does not excuse. Until the terms
 * are sized, one that it might excuse only raises a doubt. */
static int find_offender(const ic_point *point, int is_sized, int *is_in_doubt) {
    const ic_plan *p = point->cx->plan;
    int offender = -1;
    double worst = 0;
    for (int i = 0, source = p->variables; i < p->constraints; i++, source++) {
        const double violation = ic_source_violation(point, source);
        if (!(violation > ic_max(worst, point->scaling->tolerance[i]))) continue;
        const int is_slight = violation <= IC_MOST_ROUNDING * point->scaling->constraint[i];
        if (is_slight && !is_sized) {
            *is_in_doubt = 1;
        } else if (!is_slight || violation > rounding_of(point, source)) {
            worst = violation;
            offender = source;
        }
    }
    return offender;
}

/* The source of the constraint that keeps the point from being admissible, or -1 if there is none. */
IC_LINKAGE int ic_worst_offender(ic_point *point) {
    int is_in_doubt = 0;
    const int offender = find_offender(point, 0, &is_in_doubt);
    if (offender >= 0 || !is_in_doubt) return offender;
    size_terms(point);
    return find_offender(point, 1, &is_in_doubt);
}
