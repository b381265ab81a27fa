/* How far a constraint may be violated at an admissible point.
 *
 * That is the feasibility tolerance, with two exceptions that keep the user's units from mattering.
 * A constraint that is tiny as a whole gets a tolerance in proportion. A large one gets the rounding
 * error that its own terms explain.
 */
#include <float.h>

#include "work.h"

#define IC_SMALL_CONSTRAINT 1e-2        /* below this size, the tolerance shrinks with the constraint */
#define IC_LEAST_SHARE 1e-12            /* of the tolerance, for an answer of zeros that is solved again */
#define IC_ROUNDING (4 * DBL_EPSILON)   /* of the terms' sizes; covers their sum and the variables' last bits */
#define IC_MOST_ROUNDING 1e-9           /* of the typical size; a larger violation is not worth sizing the terms for */
#define IC_MOST_CANCELLATION 1e-11      /* of the largest number in the model; beyond it lies a pole, not rounding */
#define IC_SHARE_OF_CONSTANT 1e-3       /* rounding that would swallow the constant term excuses nothing */

static double finite_size(double value) { return fabs(value) < INFINITY ? fabs(value) : 0; }

static double share_of_tolerance(double size) { return ic_min(1, ic_max(size / IC_SMALL_CONSTRAINT, IC_LEAST_SHARE)); }

static void size_linear_terms(const ic_work *work, const double *unknowns, double *sizes) {
    const ic_plan *p = work->plan;
    const double *values = work->values;
    for (int i = 0; i <= p->constraints; i++) {
        double size = fabs(values[p->constant_term[i]]);
        for (int k = p->term_start[i]; k < p->term_start[i + 1]; k++)
            size += fabs(values[p->term_coefficient[k]] * unknowns[p->term_unknown[k]]);
        sizes[i] = size;
    }
}

/* Adds each element's value, and its slopes times the sizes of its inputs. `tangent` holds both. */
static void size_elements(const ic_group *g, const double *tangent, const double *form_size, double *sizes) {
    const double *slope = tangent + g->outputs * g->lanes;
    for (int o = 0; o < g->outputs; o++)
        for (int l = 0; l < g->count; l++) {
            double size = finite_size(tangent[o * g->lanes + l]);
            for (int i = 0; i < g->inputs; i++)
                size += finite_size(slope[(o * g->inputs + i) * g->lanes + l]) * form_size[g->form[i * g->count + l]];
            sizes[g->owner[o * g->count + l]] += size;
        }
}

/* The sizes of the terms at the trial point. The model of the centre stays as it is. */
static void size_terms(ic_work *work) {
    const ic_plan *p = work->plan;
    size_linear_terms(work, work->values, work->term_size);
    ic_size_forms(work, work->values, work->form_scratch);
    IC_EACH_GROUP(g, work) {
        if (g.kind == IC_CONE) continue;
        double *centre = work->lane_scratch, *tangent = centre + g.inputs * g.lanes;
        ic_copy(centre, g.point, g.inputs * g.lanes);
        ic_gather(&g, g.point, work->values, g.value, g.inputs + g.constants);
        ic_run_tangent(work, &g, tangent);
        ic_copy(g.point, centre, g.inputs * g.lanes);
        size_elements(&g, tangent, work->form_scratch, work->term_size);
    }
    double largest = 0;
    for (int k = 0; k < p->values; k++) largest = ic_max(largest, finite_size(work->values[k]));
    for (int i = 0; i <= p->constraints; i++)
        work->term_size[i] = ic_min(work->term_size[i], IC_MOST_CANCELLATION / IC_ROUNDING * largest);
}

/* The rounding error of the cost at the trial point. */
IC_LINKAGE double ic_cost_rounding(ic_work *work) {
    size_terms(work);
    return IC_ROUNDING * work->term_size[work->plan->constraints];
}

/* The tolerance of a source before any allowance for rounding. */
IC_LINKAGE double ic_tolerance(const ic_work *work, int source) {
    const int constraint = source - work->plan->variables;
    return constraint < 0 ? work->options->feasibility_tolerance : work->tolerance[constraint];
}

/* Likewise, with a generous guess at the rounding. It steers the steps, and never judges a point. */
IC_LINKAGE double ic_leeway(const ic_work *work, int source) {
    const int constraint = source - work->plan->variables;
    return ic_tolerance(work, source) + (constraint < 0 ? 0 : 1e-14 * work->constraint_size[constraint]);
}

IC_LINKAGE double ic_row_tolerance(const ic_work *work, int row) {
    const int source = work->plan->row_source[row];
    if (work->plan->row_side[row] && source >= work->plan->variables) return ic_tolerance(work, source);
    return work->options->feasibility_tolerance * share_of_tolerance(work->row_scale[row]);
}

/* Takes each constraint's size over a typical move from the centre. */
IC_LINKAGE void ic_size_constraints(ic_work *work) {
    const ic_plan *p = work->plan;
    double *sizes = work->constraint_size;
    size_linear_terms(work, work->unknown_scale, sizes);
    IC_EACH_GROUP(g, work)
        if (g.kind != IC_CONE) size_elements(&g, g.base, work->form_scale, sizes);
    for (int i = 0, source = p->variables; i < p->constraints; i++, source++) {
        const double lower = work->values[p->lower[source]], upper = work->values[p->upper[source]];
        sizes[i] += finite_size(ic_min(fabs(lower), fabs(upper)));
    }
    work->most_violation =
        ic_max(work->options->feasibility_tolerance, IC_MOST_ROUNDING * ic_largest(sizes, p->constraints, 0));
}

/* Fixes the tolerances by the present sizes, so that a later excursion cannot loosen them. */
IC_LINKAGE void ic_set_tolerances(ic_work *work) {
    const double tolerance = work->options->feasibility_tolerance;
    work->sure_violation = tolerance;
    for (int i = 0; i < work->plan->constraints; i++) {
        const double size = work->constraint_size[i];
        work->tolerance[i] = size > 0 ? tolerance * share_of_tolerance(size) : tolerance;
        work->sure_violation = ic_min(work->sure_violation, work->tolerance[i]);
    }
}

static double rounding_of(const ic_work *work, int source) {
    const ic_plan *p = work->plan;
    const int constraint = source - p->variables;
    const double *values = work->values, upper = values[p->upper[source]];
    const double bound = values[p->source_value[source]] > upper ? upper : values[p->lower[source]];
    const double constant = fabs(bound - values[p->constant_term[constraint]]);
    const double rounding = IC_ROUNDING * work->term_size[constraint];
    const int has_constant = IC_SHARE_OF_CONSTANT * constant > ic_tolerance(work, source);
    return has_constant ? ic_min(rounding, IC_SHARE_OF_CONSTANT * constant) : rounding;
}

/* The source that the trial point violates most beyond its tolerance, or -1 if there is none.
 * It looks at those listed, or at the first `count` if the list is NULL. */
IC_LINKAGE int ic_worst_offender(ic_work *work, const ic_index *sources, int count) {
    const int variables = work->plan->variables;
    int offender = -1;
    double worst = 0;
    /* The first round needs no derivatives, and settles most points. */
    for (int is_sized = 0, is_in_doubt = 0; is_sized < 2; is_sized++) {
        for (int k = 0; k < count; k++) {
            const int source = sources ? sources[k] : k;
            const double violation = ic_source_violation(work, source);
            if (!(violation > ic_max(worst, ic_tolerance(work, source)))) continue;
            const int is_slight = source >= variables && violation <= IC_MOST_ROUNDING * work->constraint_size[source - variables];
            if (is_slight && !is_sized) is_in_doubt = 1;
            else if (!is_slight || violation > rounding_of(work, source)) worst = violation, offender = source;
        }
        if (offender >= 0 || !is_in_doubt || is_sized) break;
        size_terms(work);
    }
    return offender;
}
