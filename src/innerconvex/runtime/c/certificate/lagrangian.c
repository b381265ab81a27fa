/* Measures how far a point and its multipliers are from the optimality conditions, as a duality gap.
 *
 * One Newton step splits the Lagrangian's gradient r into a change of the multipliers and a move d of the point:
 *
 *     (H + sum of w a a') d = -r, along the equalities.
 *
 * H is the Lagrangian's Hessian, a is the slope of an inequality, and its multiplier changes by w a'd. If the new
 * multipliers have the right signs, the Lagrangian's quadratic model has its minimum at d, which is the dual function's
 * value. Every term is a product of a multiplier, a slope and a move, so units and origins cancel. A large multiplier
 * holds the point only across its own row.
 */
#include "certificate.h"

/* The search's multipliers are a proposal. The check works on a copy, in arrays that only a step needs. */
IC_LINKAGE ic_duals ic_borrow_duals(const ic_duals *given, const ic_newton *newton, double cost_weight) {
    const ic_plan *p = given->cx->plan;
    ic_duals own = *given;
    own.multiplier = newton->previous_row;
    own.slack = newton->trial_slack;
    own.slack_dual = newton->slack_direction;
    own.cone_z = newton->cone_offset;
    own.cone_s = newton->cone_ds;
    own.mode = IC_HARD_ROWS;
    own.slack_end = p->inequality_end;
    own.dual_regularisation = 0;
    ic_copy(own.multiplier, given->multiplier, p->rows);
    ic_copy(own.cone_z, given->cone_z, given->cx->cone_entries);
    IC_EACH(i, 0, p->inequality_end) own.multiplier[i] = ic_max(0, own.multiplier[i]);
    IC_EACH(i, 0, p->inequality_end) own.slack[i] = IC_HUGE;
    ic_clear(own.multiplier + p->linear_end, p->trust_end - p->linear_end);
    own.multiplier[p->rows] = cost_weight;
    own.multiplier[p->rows + 1] = 0;
    return own;
}

/* Solves the factorised system for minus a gradient in the forms, and finds how each row's multiplier changes.
 * Returns -r'd. */
IC_LINKAGE double ic_cancel_gradient(ic_newton *newton, const ic_model *model, const double *forms) {
    const ic_plan *p = model->cx->plan;
    double *gradient = model->cx->scratch.order, *change = newton->multiplier_direction;
    ic_from_forms(model->cx, forms, gradient);
    IC_EACH(j, 0, p->order) gradient[j] = -gradient[j];
    ic_solve_factored(&newton->factor, gradient, newton->direction);
    ic_to_forms(model->cx, newton->direction, newton->form_direction);
    ic_to_rows(p, model->jacobian, newton->form_direction, newton->row_direction);
    IC_EACH(i, 0, p->rows) change[i] = newton->row_weight[i] * newton->row_direction[i];
    for (int i = 0; ic_keeps_rows(p) && i < p->rows; i++)
        if (p->row_position[i] >= 0) change[i] = newton->direction[p->row_position[i]];
    return ic_dot(gradient, newton->direction, p->order);
}

/* d'Hd, from the elements' own Hessians. The assembled matrix may have lost it beside the weights. */
static double curvature_along(const ic_context *cx, const double *forms) {
    double sum = 0;
    IC_EACH_GROUP(g, cx) {
        if (g.hessian_tape == g.tape_end) continue;
        double *move = cx->scratch.lane, *line = move + g.inputs * g.lanes, *total = line + g.lanes;
        ic_gather(&g, move, forms, g.form, g.inputs);
        ic_clear(total, g.lanes);
        for (int i = 0; i < g.inputs; i++) {
            const double *own = move + i * g.lanes, *entries = g.hessian + ic_triangle(i) * g.lanes;
            ic_dot_lines(line, entries, move, i, g.lanes);
            IC_EACH_LANE(l, g.lanes) total[l] += own[l] * (2 * line[l] + entries[i * g.lanes + l] * own[l]);
        }
        for (int l = 0; l < g.count; l++) sum += total[l];
    }
    return sum;
}

/* One correction of the multipliers. */
typedef struct {
    ic_residuals found;
    double absorbed; /* the part of -r'd that the multipliers took up */
    int has_wrong_sign, has_changed_hessian;
} correction;

#define IC_ZERO_MULTIPLIER 1e-9 /* of its value before: what a correction that cancels it leaves as rounding error */
#define IC_DROPPED_SOFTNESS 1e4 /* times that of a row whose multiplier turned negative, so that it may yet return */
#define IC_SAME_HESSIAN 0.25    /* of the nonlinear rows' multipliers; after a larger change it is formed again */

/* Returns the new multiplier of an inequality. One that loses its multiplier twice is left out for good. */
static double keep_sign(correction *c, ic_duals *own, int i, double after) {
    const double before = own->multiplier[i];
    if (!(own->slack[i] < IC_HUGE)) return 0;
    if (after > IC_ZERO_MULTIPLIER * before) return after;
    c->has_wrong_sign |= after < -IC_ZERO_MULTIPLIER * before;
    own->slack[i] = before > 0 ? IC_DROPPED_SOFTNESS * own->slack[i] : IC_HUGE;
    return 0;
}

static void correct_rows(correction *c, ic_duals *own, const ic_newton *newton, const ic_model *model) {
    const ic_plan *p = own->cx->plan;
    double moved = 0, whole = own->multiplier[p->rows] * ic_square(ic_cost_size(own->scaling));
    for (int i = 0; i < p->rows; i++) {
        const double change = newton->multiplier_direction[i], absorbed = newton->softness[i] * change * change;
        const double value = model->row_base[i], sum = own->multiplier[i] + change;
        const double after = own->multiplier[i] = i < p->inequality_end ? keep_sign(c, own, i, sum) : sum;
        c->absorbed += absorbed;
        if (ic_is_penalised(own, model, i)) c->found.penalised += absorbed;
        if (i < p->inequality_end && value < 0) c->found.slackness -= after * value;
        else c->found.violation += after * value;
        if (i < p->trust_end || i >= p->nonlinear_end) continue;
        moved += ic_square(change * own->scaling->row[i]);
        whole += ic_square(after * own->scaling->row[i]);
    }
    c->has_changed_hessian = moved > IC_SAME_HESSIAN * IC_SAME_HESSIAN * whole;
}

#define IC_INSIDE_CONE 1e-15 /* of its head: a multiplier this far inside can be scaled in the next round */

/* A norm's subgradient may be longer than one by the share `excess`. Off the kink, that is a turn's second order. */
static void correct_cones(correction *c, ic_duals *duals, ic_newton *newton, const ic_group *g, double excess) {
    const int lanes = g->lanes, size = (g->outputs + 1) * lanes;
    double *z = duals->cone_z + g->cone_entry, *line = duals->cx->scratch.lane, *tail = line + lanes;
    const double *dz = newton->cone_dz + g->cone_entry;
    ic_cone_response(newton, duals, g);
    ic_dot_lines(line, newton->cone_ds + g->cone_entry, dz, g->outputs + 1, lanes);
    for (int l = 0; l < g->count; l++) c->absorbed -= line[l];
    ic_add_scaled(z + lanes, 1, dz + lanes, size - lanes);
    ic_dot_lines(tail, z + lanes, z + lanes, g->outputs, lanes);
    for (int l = 0; l < lanes; l++) {
        const double head = z[l] + dz[l], least = IC_ZERO_MULTIPLIER * z[l], length = sqrt(tail[l]);
        c->has_wrong_sign |= !(length - head <= excess * head + least);
        z[l] = ic_max(head, least);
        tail[l] = ic_min(1, (1 - IC_INSIDE_CONE) * z[l] / (length + IC_SMALLEST));
    }
    for (int o = lanes; o < size; o += lanes)
        IC_EACH_LANE(l, lanes) z[o + l] *= tail[l];
    ic_dot_lines(line, z, g->argument, g->outputs + 1, lanes);
    for (int l = 0; l < g->count; l++) c->found.slackness += ic_max(line[l], 0);
}

#define IC_MOST_UNDERSTATEMENT 1e14 /* beyond it, the gradient's own rounding error would count as a slope */

static correction correct_multipliers(ic_newton *newton, ic_model *model, ic_duals *own, ic_demand demand) {
    const double root = ic_min(sqrt(demand.accuracy / demand.size), 0.5); /* of the tolerance */
    correction c = {.found.is_convex = ic_factorise_for_check(newton, model, own, demand)};
    if (own->cx->budget->stopped) return c;
    ic_gradient_in_forms(own, model, own->cx->scratch.form);
    const double fall = fabs(ic_cancel_gradient(newton, model, own->cx->scratch.form));
    correct_rows(&c, own, newton, model);
    IC_EACH_CONE_GROUP(g, own->cx) correct_cones(&c, own, newton, &g, root);

    /* Huge multipliers swell what the matrix adds and swallow pivots, which makes the step too short. A line search
     * along it, with the terms taken one by one, shows what that hides. */
    const double curved = fabs(curvature_along(own->cx, newton->form_direction));
    const double actual = ic_max(curved + c.absorbed, fall / IC_MOST_UNDERSTATEMENT) + IC_SMALLEST;
    const double hidden = ic_max(0, fall * (fall / actual) - actual);
    c.found.decrement = 0.5 * (ic_max(0, fall - c.absorbed) + root * hidden);
    return c;
}

#define IC_SUSPECT_MULTIPLIER 1e4  /* times that of a cost which the row moves by its size */
#define IC_NEEDLESS_MULTIPLIER 1e3 /* times what the cost's slope alone calls for */
#define IC_KEPT_MULTIPLIER 3       /* likewise, so that the next correction keeps its sign */

static int is_suspect(const ic_duals *own, int i) {
    return fabs(own->multiplier[i]) * own->scaling->row[i] > IC_SUSPECT_MULTIPLIER * ic_cost_size(own->scaling);
}

/* Where rows oppose each other, multipliers of any size cancel, and their rounding error would drown the cost's slope.
 * Such ones give way to the least that balance the cost. The typical sizes only say when that is worth a look. */
IC_RARE void ic_shrink_multipliers(ic_newton *newton, ic_model *model, ic_duals *own, ic_demand demand) {
    const ic_plan *p = own->cx->plan;
    double *forms = own->cx->scratch.form;
    ic_factorise_for_check(newton, model, own, demand);
    if (own->cx->budget->stopped) return;
    ic_clear(forms, p->forms);
    for (int k = p->row_start[p->rows]; k < p->row_start[p->rows + 1]; k++) forms[p->row_form[k]] = model->jacobian[k];
    ic_cancel_gradient(newton, model, forms);
    for (int i = 0; i < p->rows; i++) {
        const double needed = newton->multiplier_direction[i];
        if (!is_suspect(own, i) || !(fabs(own->multiplier[i]) > IC_NEEDLESS_MULTIPLIER * fabs(needed))) continue;
        own->multiplier[i] = i < p->inequality_end ? IC_KEPT_MULTIPLIER * fabs(needed) : needed;
    }
}

#define IC_MOST_DUAL_CORRECTIONS 8

/* Corrects the borrowed multipliers at the current iterate. */
IC_LINKAGE ic_residuals ic_measure_residuals(ic_newton *newton, ic_model *model, ic_duals *own, ic_demand demand) {
    const double accuracy = demand.accuracy;
    ic_budget *budget = own->cx->budget;
    double penalised = 0;
    int has_suspect = 0;
    ic_reset_step(model);
    for (int i = 0; own->dual_regularisation == 0 && i < own->cx->plan->rows; i++) has_suspect |= is_suspect(own, i);
    if (has_suspect) ic_shrink_multipliers(newton, model, own, demand);
    for (int round = 1;; round++) {
        correction c = correct_multipliers(newton, model, own, demand);
        const double error = c.found.slackness + c.found.decrement;
        const int has_failed = budget->stopped || !isfinite(error);
        ic_tick(budget, IC_SOLVING);
        c.found.penalised = penalised += c.found.penalised;
        c.found.has_valid_multipliers = !has_failed && !c.has_wrong_sign && !c.has_changed_hessian;
        const double gap = own->dual_regularisation > 0 ? error : error - c.found.violation;
        const int may_gain = !c.found.has_valid_multipliers || (gap > accuracy && c.absorbed > accuracy);
        if (has_failed || !may_gain || round == IC_MOST_DUAL_CORRECTIONS) return c.found;
    }
}

/* The lower bound that the borrowed multipliers give at the current iterate. Violations within their tolerances may put
 * the cost below it, but excuse only so much as leaves the quadratic model in force. */
IC_LINKAGE double ic_dual_bound(ic_certificate *certificate, ic_duals *own, int asks_convexity, ic_residuals *found) {
    const ic_incumbent *incumbent = certificate->incumbent;
    const double cost = ic_min(certificate->model->row_base[incumbent->cx->plan->rows], incumbent->at_best.cost);
    const ic_demand demand = {certificate->limit, ic_size_of_cost(incumbent, cost), asks_convexity};
    *found = ic_measure_residuals(certificate->newton, certificate->model, own, demand);
    if (!found->has_valid_multipliers) return -INFINITY;
    return cost - found->slackness + ic_min(found->violation, sqrt(demand.accuracy * demand.size)) - found->decrement;
}
