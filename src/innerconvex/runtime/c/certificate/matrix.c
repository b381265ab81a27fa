/* Forms and factorises the matrix of a check. Its weights come from the multipliers and slopes, and never from the
 * search's typical sizes, so they change with the units exactly as the Hessian does. */
#include "certificate.h"

/* A row's multiplier changes by multiplier^2 / accuracy for each unit that the row moves. That is Dikin's metric, in
 * which a step worth less than the accuracy changes no sign. A row with no multiplier keeps the softness that it has.
 */
static void choose_softness(ic_duals *own, const ic_model *model, double accuracy) {
    const ic_plan *p = own->cx->plan;
    IC_EACH(i, 0, p->inequality_end) {
        const double multiplier = own->multiplier[i];
        own->slack[i] = ic_min(multiplier > 0 ? accuracy / (multiplier * multiplier) : own->slack[i], IC_HUGE);
        own->slack_dual[i] = 1;
    }
    for (int i = p->definition_end; own->dual_regularisation > 0 && i < p->inequality_end; i++)
        if (ic_is_penalised(own, model, i)) own->slack[i] = 0;
}

/* A cone's slack lies as far inside as its multiplier does, which gives the norm its true curvature. */
static void choose_cone_slacks(ic_duals *own, const ic_group *g, double least_product) {
    const double *z = own->cone_z + g->cone_entry;
    double *s = own->cone_s + g->cone_entry, *product = own->cx->scratch.lane;
    ic_copy(s + g->lanes, g->base, g->outputs * g->lanes);
    ic_dot_lines(s, g->base, g->base, g->outputs, g->lanes);
    IC_EACH_LANE(l, g->lanes) s[l] = sqrt(s[l]);
    ic_dot_lines(product, s, z, g->outputs + 1, g->lanes);
    IC_EACH_LANE(l, g->lanes) s[l] += ic_max(product[l], least_product) / z[l];
}

#define IC_LEAST_CONE_GAP 1e-4 /* of the accuracy; a search's gap is seldom smaller, unless it is rounding error */

/* Forms W, with the Lagrangian's true Hessian. */
IC_LINKAGE void ic_assemble_for_check(ic_newton *newton, ic_model *model, ic_duals *own, double accuracy) {
    choose_softness(own, model, accuracy);
    IC_EACH_CONE_GROUP(g, own->cx) choose_cone_slacks(own, &g, IC_LEAST_CONE_GAP * accuracy / ic_pairs(own));
    ic_assemble_in_forms(newton, own, model, IC_TRUE_CURVATURE);
}

#define IC_PROXIMAL_SHARE 1e-4 /* a slope below the root of this times the tolerance, beside its terms, is none */

/* Where nothing curves, as on a face of a linear program, the matrix is singular. Each unknown gets a proximal weight
 * from the sum of the magnitudes of the slopes that act on it. */
static void add_proximal_weights(ic_newton *newton, const ic_duals *own, const ic_model *model, double size) {
    const ic_context *cx = own->cx;
    const ic_plan *p = cx->plan;
    double *forms = cx->scratch.form, *weights = cx->scratch.unknown;
    ic_clear(forms, p->forms);
    for (int i = 0, k = 0; i <= p->rows; i++)
        for (const int end = p->row_start[i + 1]; k < end; k++)
            forms[p->row_form[k]] += fabs(model->jacobian[k] * own->multiplier[i]);
    ic_clear(weights, p->unknowns);
    for (int f = 0; f < p->forms; f++)
        for (int k = p->form_start[f]; k < p->form_start[f + 1]; k++)
            weights[p->form_unknown[k]] += fabs(cx->given[p->form_coefficient[k]]) * forms[f];
    IC_EACH(j, 0, p->unknowns) weights[j] *= IC_PROXIMAL_SHARE / size * weights[j];
    ic_add_metric(p, weights, newton->factor.matrix);
}

#define IC_LEAST_RATE 1e-30 /* for an input in which an element has neither slope nor curvature */

/* Adds a share of the diagonal that makes each element's Hessian diagonally dominant, after Gershgorin. An input's unit
 * is the move that changes the element by the cost's size. */
static void convexify_group(const ic_context *cx, const ic_group *g, double share, double size, double *hessian) {
    const int lanes = g->lanes, n = g->inputs;
    double *rate = cx->scratch.lane, *added = rate + n * lanes;
    for (int i = 0; i < n; i++) {
        const double *diagonal = g->hessian + ic_packed(i, i) * lanes;
        double *own = rate + i * lanes;
        ic_clear(own, lanes);
        for (int o = 0; o < g->outputs; o++)
            ic_add_product(own, g->dual + o * lanes, g->gradient + (o * n + i) * lanes, lanes);
        IC_EACH_LANE(l, lanes) own[l] = sqrt(own[l] * own[l] / size + fabs(diagonal[l])) + IC_LEAST_RATE;
    }
    for (int i = 0; i < n; i++) {
        const double *diagonal = g->hessian + ic_packed(i, i) * lanes;
        ic_clear(added, lanes);
        for (int j = 0; j < n; j++)
            IC_EACH_LANE(l, j == i ? 0 : lanes)
                added[l] += fabs(g->hessian[ic_packed(i, j) * lanes + l]) / rate[j * lanes + l];
        IC_EACH_LANE(l, lanes) added[l] = share * ic_max(0, added[l] * rate[i * lanes + l] - diagonal[l]);
        ic_scatter(g, hessian, g->entry + ic_packed(i, i) * g->count, added, 1);
    }
}

#define IC_KINK_SLOPE 1e-3 /* of the cost's size, over a typical move; a smooth minimum has less */

/* Next to the kink of a norm that is not kept as a cone, the curvature is huge but holds over no distance, and would
 * hide any residual. So where an element's slope turns within a move that is worth less than the accuracy, its curvature
 * is cut to what that slope can sustain over a typical move. The gap then measures the excess over a subgradient. */
static void cut_fleeting_curvature(const ic_scaling *scaling, const ic_group *g, ic_demand demand, double *hessian) {
    const int lanes = g->lanes, n = g->inputs;
    double *cut = scaling->cx->scratch.lane, *removed = cut + lanes;
    ic_clear(cut, lanes);
    for (int l = 0; l < g->count; l++) {
        double slope = 0, curvature = 0;
        for (int i = 0; i < n; i++) {
            const double size = 1 / scaling->inverse_form[g->form[i * g->count + l]];
            double own = 0;
            for (int o = 0; o < g->outputs; o++) own += g->dual[o * lanes + l] * g->gradient[(o * n + i) * lanes + l];
            slope = ic_max(slope, fabs(own) * size);
            curvature = ic_max(curvature, g->hessian[ic_packed(i, i) * lanes + l] * size * size);
        }
        const int is_fleeting = slope > IC_KINK_SLOPE * demand.size && slope * slope < demand.accuracy * curvature;
        if (is_fleeting && slope < curvature) cut[l] = 1 - slope / curvature;
    }
    for (int k = 0; k < ic_triangle(n); k++) {
        IC_EACH_LANE(l, lanes) g->hessian[k * lanes + l] += removed[l] = -cut[l] * g->hessian[k * lanes + l];
        ic_scatter(g, hessian, g->entry + k * g->count, removed, 1);
    }
}

#define IC_STIFFEST_ROWS 1e-8       /* rows made for a smaller tolerance would leave the Hessian too few digits */
#define IC_FIRST_CONVEXIFICATION 10 /* times the tolerance's root, which is about the error of the Hessian itself */
#define IC_CONVEXIFICATION_RISE 30

/* Factorises with the least share found that makes the Hessian positive along the constraints. Returns whether it
 * needed none. At a loose tolerance a non-convex problem's Hessian seldom is, so that is tried only if the caller asks.
 */
IC_LINKAGE int ic_factorise_for_check(ic_newton *newton, ic_model *model, ic_duals *own, ic_demand demand) {
    const ic_context *cx = own->cx;
    const int is_convex = own->multiplier[cx->plan->rows] > 0 ? cx->plan->is_convex : cx->plan->has_convex_rows;
    const double first = ic_min(1, IC_FIRST_CONVEXIFICATION * sqrt(demand.accuracy / demand.size) + IC_LEAST_RATE);
    ic_assemble_for_check(newton, model, own, ic_max(demand.accuracy, IC_STIFFEST_ROWS * demand.size));
    IC_EACH_GROUP(g, cx)
        if (ic_loop_of(cx) != IC_LOOP_FAST && first <= 0.5 && g.kind == IC_SERIES && g.hessian_tape != g.tape_end)
            cut_fleeting_curvature(own->scaling, &g, demand, newton->hessian);
    for (double share = first > 0.5 && !is_convex && !demand.asks_convexity, added = 0;;) {
        IC_EACH_GROUP(g, cx)
            if (share > 0 && g.hessian_tape != g.tape_end && !is_convex)
                convexify_group(cx, &g, share - added, demand.size, newton->hessian);
        ic_form_matrix(newton, model);
        add_proximal_weights(newton, own, model, demand.size);
        if (ic_factorise(&newton->factor, share == 1) || share == 1 || cx->budget->stopped) return share == 0;
        added = share;
        share = is_convex ? 1 : share == 0 ? first : ic_min(1, IC_CONVEXIFICATION_RISE * share);
    }
}
