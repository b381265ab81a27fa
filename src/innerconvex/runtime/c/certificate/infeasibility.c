/* Checks that no admissible point exists, or none nearby.
 *
 * Either way the multipliers combine the constraints into one that is violated even at its own minimum, by more than
 * their tolerances could excuse.
 */
#include "certificate.h"

/* How much of the combined violation the tolerances explain, with the back-offs that the runtime itself chose. */
static double excusable(const ic_certificate *certificate) {
    const ic_scaling *scaling = certificate->model->scaling;
    const ic_plan *p = scaling->cx->plan;
    double sum = ic_price_of_back_offs(certificate);
    for (int source = p->variables; source < p->variables + p->constraints; source++)
        sum += fabs(certificate->multipliers[source]) * ic_leeway(scaling, source);
    return sum;
}

#define IC_LESSER_BLAME 0.1 /* a constraint makes a more useful culprit than a bound, and a limit than an equality */

/* The source whose multiplier presses hardest. Among nonlinear equalities that is a limit which keeps them from being
 * met, or -1 if they fail by themselves. */
static int most_pressed_source(const ic_duals *own, int is_linear) {
    const ic_plan *p = own->cx->plan;
    int source = -1;
    double largest = 0;
    for (int i = 0; i < (is_linear ? p->rows : p->nonlinear_end); i++) {
        const int is_lesser = is_linear ? p->row_source[i] < p->variables : i >= p->inequality_end;
        const double pressure = fabs(own->multiplier[i]) * own->scaling->row[i] * (is_lesser ? IC_LESSER_BLAME : 1);
        if (!p->row_side[i] || !(pressure > largest)) continue;
        largest = pressure;
        source = is_linear || !is_lesser ? p->row_source[i] : -1;
    }
    return source;
}

static void begin_combination(ic_certificate *certificate, int culprit) {
    certificate->culprit = culprit;
    const ic_plan *p = certificate->model->cx->plan;
    ic_clear(certificate->multipliers, p->variables + p->constraints);
    ic_copy(certificate->point, certificate->trial->values, p->variables);
    certificate->stationarity = certificate->complementarity = 0;
}

/* Two limits of one source that cross need no multipliers. */
IC_RARE int ic_certify_crossed_bounds(ic_certificate *certificate, int source) {
    const ic_context *cx = certificate->model->cx;
    begin_combination(certificate, source);
    certificate->bound = cx->given[cx->plan->lower[source]] - cx->given[cx->plan->upper[source]];
    certificate->limit = 0;
    return certificate->bound > 0 ? ic_conclude(certificate, IC_FARKAS, IC_NOT_REFUSED)
                                  : ic_conclude(certificate, IC_NO_CERTIFICATE, IC_NOT_FINITE);
}

/* Adds a source's slopes at the trial point to the gradient, and their magnitudes to `terms`. */
static void add_linear_slopes(const ic_context *cx, int source, double weight, double *gradient, double *terms) {
    const ic_plan *p = cx->plan;
    const int i = source - p->variables;
    if (i < 0) {
        gradient[source] += weight;
        terms[source] += fabs(weight);
        return;
    }
    for (int k = p->term_start[i]; k < p->term_start[i + 1]; k++) {
        const double slope = weight * cx->given[p->term_coefficient[k]];
        gradient[p->term_unknown[k]] += slope;
        terms[p->term_unknown[k]] += fabs(slope);
    }
}

/* The weighted sum of the sources' distances beyond the limits that their multipliers' signs choose. */
static double combined_violation(const ic_point *point, const double *multipliers) {
    const ic_plan *p = point->cx->plan;
    double sum = 0;
    for (int source = 0; source < p->variables + p->constraints; source++) {
        const double weight = multipliers[source];
        const double limit = point->values[weight > 0 ? p->upper[source] : p->lower[source]];
        if (weight != 0) sum += weight * (point->values[p->source_value[source]] - limit);
    }
    return sum;
}

#define IC_CANCELLED 1e-12     /* of a slope's terms: so small a change of the coefficients would cancel it exactly */
#define IC_FARKAS_RADIUS 1e8   /* typical sizes, over which any other slope that is left must not mend the violation */
#define IC_MENDABLE_SHARE 1e-4 /* of the violation, so that a caller can check the multipliers without the bounds */

/* Farkas's lemma, on the user's own linear constraints at the trial point: the combination has no slope. */
static int is_farkas_vector(ic_certificate *certificate) {
    const ic_point *point = certificate->trial;
    const ic_context *cx = point->cx;
    const ic_plan *p = cx->plan;
    double *gradient = cx->scratch.unknown, *terms = point->scaling->review, mendable = 0;
    ic_clear(gradient, p->unknowns);
    ic_clear(terms, p->unknowns);
    for (int source = 0; source < p->variables + p->constraints; source++)
        if (certificate->multipliers[source] != 0)
            add_linear_slopes(cx, source, certificate->multipliers[source], gradient, terms);
    for (int j = 0; j < p->unknowns; j++) {
        const double slope = fabs(gradient[j]), size = ic_max(point->scaling->unknown[j], fabs(point->values[j]));
        const double end = j >= p->variables ? INFINITY : point->values[gradient[j] > 0 ? p->lower[j] : p->upper[j]];
        const double radius = slope <= IC_CANCELLED * terms[j] ? size : IC_FARKAS_RADIUS * size;
        mendable += slope * ic_min(radius, fabs(end - point->values[j]));
    }
    ic_copy(certificate->point, point->values, p->variables);
    certificate->bound = combined_violation(point, certificate->multipliers) - mendable;
    certificate->limit = excusable(certificate);
    return certificate->bound > certificate->limit && mendable <= IC_MENDABLE_SHARE * certificate->bound;
}

/* Likewise for the elements of a constraint, at the current iterate. */
static void add_element_slopes(const ic_context *cx, int constraint, double weight, double *forms) {
    IC_EACH_GROUP(g, cx)
        for (int o = 0; g.kind != IC_CONE && o < g.outputs; o++)
            for (int l = 0; l < g.count; l++)
                for (int i = 0; g.owner[o * g.count + l] == constraint && i < g.inputs; i++)
                    forms[g.form[i * g.count + l]] += weight * g.gradient[(o * g.inputs + i) * g.lanes + l];
}

/* The plan found that the eliminated equalities fix this source's value. The trial point is on them, and breaks it. */
IC_RARE int ic_certify_settled_conflict(ic_certificate *certificate, int source) {
    ic_point *point = certificate->trial;
    const ic_context *cx = point->cx;
    const ic_plan *p = cx->plan;
    double *gradient = cx->scratch.unknown;
    const double weight = point->values[p->source_value[source]] > point->values[p->upper[source]] ? 1 : -1;
    const int has_slopes = ic_expand(certificate->model, point, IC_TANGENTS);
    begin_combination(certificate, source);
    ic_clear(cx->scratch.form, p->forms);
    if (has_slopes && source >= p->variables) add_element_slopes(cx, source - p->variables, weight, cx->scratch.form);
    ic_gradient_in_unknowns(cx, cx->scratch.form, gradient);
    add_linear_slopes(cx, source, weight, gradient, point->scaling->review);
    certificate->multipliers[source] = weight;
    ic_recover_eliminated(cx, certificate->multipliers, gradient);
    certificate->bound = combined_violation(point, certificate->multipliers);
    certificate->limit = excusable(certificate);
    if (!isfinite(certificate->bound)) return ic_conclude(certificate, IC_NO_CERTIFICATE, IC_NOT_FINITE);
    return certificate->bound > certificate->limit ? ic_conclude(certificate, IC_FARKAS, IC_NOT_REFUSED)
                                                   : ic_conclude(certificate, IC_NO_CERTIFICATE, IC_WITHIN_TOLERANCE);
}

#define IC_MOST_PROJECTIONS 12
#define IC_FAINT_MULTIPLIER 1e-14 /* of the largest, by the rows' sizes; a smaller one is rounding error */

/* Projects the multipliers onto those that cancel the slopes. Each changes in proportion to itself, and so keeps its
 * sign or vanishes. */
static void project_multipliers(ic_newton *newton, ic_model *model, ic_duals *own) {
    const ic_plan *p = own->cx->plan;
    const double *size = own->scaling->row;
    double largest = IC_SMALLEST;
    for (int i = 0; i < p->rows; i++) largest = ic_max(largest, fabs(own->multiplier[i]) * size[i]);
    for (int i = 0; i < p->rows; i++) own->multiplier[i] /= largest;
    for (int i = 0; i < p->linear_end; i++) {
        if (own->multiplier[i] * size[i] < IC_FAINT_MULTIPLIER) own->multiplier[i] = 0;
        own->slack[i] = ic_min(size[i] / own->multiplier[i], IC_HUGE);
        own->slack_dual[i] = 1;
    }
    ic_assemble(newton, own, model, IC_NO_CURVATURE);
    ic_factorise(&newton->factor, 1);
    ic_gradient_in_forms(own, model, own->cx->scratch.form);
    ic_cancel_gradient(newton, model, own->cx->scratch.form);
    for (int i = 0; i < p->rows; i++) {
        const double after = own->multiplier[i] + newton->multiplier_direction[i];
        const int is_linear = i < p->linear_end || i >= p->nonlinear_end;
        own->multiplier[i] = !is_linear ? 0 : i < p->linear_end ? ic_max(after, 0) : after;
    }
}

/* Takes the multipliers of a failed phase I. The model holds the linear rows. */
IC_RARE int ic_certify_linear_conflict(ic_certificate *certificate, const ic_duals *duals) {
    const ic_plan *p = duals->cx->plan;
    ic_duals own = ic_borrow_duals(duals, certificate->newton, 0);
    own.mode = IC_LINEAR_ROWS;
    own.slack_end = p->linear_end;
    ic_clear(own.multiplier + p->linear_end, p->nonlinear_end - p->linear_end);
    for (int count = 0; count < IC_MOST_PROJECTIONS; count++) {
        project_multipliers(certificate->newton, certificate->model, &own);
        if (ic_is_called_off(duals->cx->budget, IC_SOLVING)) break;
        ic_keep_multipliers(certificate, &own);
        certificate->culprit = most_pressed_source(&own, 1);
        if (is_farkas_vector(certificate)) return ic_conclude(certificate, IC_FARKAS, IC_NOT_REFUSED);
        if (!(combined_violation(certificate->trial, certificate->multipliers) > 0)) break;
    }
    return ic_conclude(certificate, IC_NO_CERTIFICATE, IC_NO_CONFLICT);
}

#define IC_LEAST_VIOLATION_ACCURACY 1e-6 /* of the violation */
#define IC_FAINT_CURVATURE 1e-6          /* of the violation, over a typical move; rounding leaves this much */

/* Whether the violation's true Hessian is positive but for a faint curvature. */
static int has_no_way_down(ic_newton *newton, ic_model *model, ic_duals *own, double violation) {
    ic_assemble_for_check(newton, model, own, IC_LEAST_VIOLATION_ACCURACY * violation);
    ic_form_matrix(newton, model);
    ic_shift_matrix(newton, IC_FAINT_CURVATURE * violation);
    return ic_factorise(&newton->factor, 0);
}

/* Checks that the current iterate minimises the sum of the nonlinear rows' squared violations, each divided by the dual
 * regularisation and its size squared, over the linear constraints. Where the constraints are convex, that is a proof.
 */
IC_RARE int ic_certify_least_violation(ic_certificate *certificate, const ic_duals *duals, double dual_regularisation) {
    ic_model *model = certificate->model;
    const ic_plan *p = model->cx->plan;
    ic_duals own = ic_borrow_duals(duals, certificate->newton, 0);
    double violation = 0;
    own.dual_regularisation = dual_regularisation;
    for (int i = p->definition_end; i < p->nonlinear_end; i++) {
        const double value = model->row_base[i];
        if (i < p->inequality_end && value <= 0) continue;
        own.multiplier[i] = value / ic_dual_regularisation(&own, i);
        violation += own.multiplier[i] * value;
    }
    if (!model->is_expanded || !(violation > 0) || !ic_meets_linear_rows(certificate->trial))
        return ic_conclude(certificate, IC_NO_CERTIFICATE, IC_NO_CONFLICT);
    const double accuracy = IC_LEAST_VIOLATION_ACCURACY * violation;
    const ic_residuals found =
        ic_measure_residuals(certificate->newton, model, &own, (ic_demand){accuracy, violation, 1});
    if (!found.has_valid_multipliers || !(found.slackness + found.decrement + found.penalised <= accuracy))
        return ic_conclude(certificate, IC_NO_CERTIFICATE, IC_NO_CONFLICT);
    certificate->culprit = ic_has_nonlinear_equalities(p) ? most_pressed_source(&own, 0) : -1;
    ic_keep_minimiser(certificate);
    ic_keep_multipliers(certificate, &own);
    if (!p->has_convex_rows && !found.is_convex && !has_no_way_down(certificate->newton, model, &own, violation))
        return ic_conclude(certificate, IC_NO_CERTIFICATE, IC_NEGATIVE_CURVATURE);
    certificate->bound = found.violation - found.slackness - found.decrement;
    certificate->limit = excusable(certificate);
    if (!(certificate->bound > certificate->limit))
        return ic_conclude(certificate, IC_NO_CERTIFICATE, IC_WITHIN_TOLERANCE);
    return ic_conclude(certificate, p->has_convex_rows ? IC_FARKAS : IC_LEAST_VIOLATION, IC_NOT_REFUSED);
}
