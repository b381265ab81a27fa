/* Confirms an optimum by Newton's method on its active constraints, and finds whether it has a derivative. */
#include "sensitivity.h"

#define IC_FIRST_STIFFNESS 1e6     /* of a spring, in the cost's size over its own squared */
#define IC_STIFFENING 1e3          /* once, if the curvature across the active rows is too negative for that */
#define IC_NO_CURVATURE_LEFT 1e-11 /* typical curvatures; a smaller one counts as none */
#define IC_WEAK 1e-9 /* a margin and a multiplier that are both this small, in their sizes, leave a kink */

static double spring(const ic_state *s, double stiffness, double size) {
    return stiffness * ic_cost_size(&s->scaling) / (size * size);
}
static double pressure(const ic_state *s, double multiplier, double size) {
    return multiplier * size / ic_cost_size(&s->scaling);
}

/* A cone's back-offs and multipliers, in its size. Of each kind, one is for its side and one for its apex. */
typedef struct {
    double margin, height, multiplier, depth, norm;
} cone_standing;

static cone_standing cone_at(ic_linearisation *lin, const ic_group *g, int lane) {
    const ic_state *s = lin->s;
    const double *z = s->duals.cone_z + g->cone_entry + lane, size = s->scaling.form[ic_head_forms(g)[lane]];
    const double norm = ic_orient_cone(lin, g, lane);
    double square = 0;
    for (int o = 1; o <= g->outputs; o++) square += ic_square(z[o * g->lanes]);
    return (cone_standing){(g->head[lane] - norm) / size, norm / size, pressure(s, z[0], size),
                           pressure(s, z[0] - sqrt(square), size), norm};
}

/* From an interior point, what is active has the larger of each pair. Later, what has the wrong sign changes sides.
 * Sets the weights, and returns whether any side changed. */
static int choose_active(ic_linearisation *lin, double stiffness, int is_first) {
    ic_state *s = lin->s;
    const ic_plan *p = s->cx.plan;
    int has_changed = 0;
    for (int i = 0; i < p->inequality_end; i++) {
        const double size = s->scaling.row[i], margin = -s->model.row_base[i] / size,
                     pressed = pressure(s, s->duals.multiplier[i], size);
        const int was = lin->weight[i] > 0, is = is_first ? pressed > margin
                                                 : was    ? pressed > -IC_WEAK
                                                          : margin < -IC_WEAK;
        lin->weight[i] = is ? spring(s, stiffness, size) : 0;
        if (!is) s->duals.multiplier[i] = 0;
        has_changed |= is != was;
    }
    IC_EACH_CONE(g, l, &s->cx) {
        const cone_standing c = cone_at(lin, &g, l);
        const int at = g.cone_lane + l, was = (int)lin->cone_state[at];
        const int is_active = is_first ? c.multiplier > c.margin : was ? c.multiplier > -IC_WEAK : c.margin < -IC_WEAK;
        const int is_apex = is_first ? c.depth > c.height : was == IC_CONE_AT_APEX || c.height <= IC_WEAK;
        double *z = s->duals.cone_z + g.cone_entry + l;
        lin->cone_state[at] = !is_active ? IC_CONE_IDLE : is_apex ? IC_CONE_AT_APEX : IC_CONE_ON_SIDE;
        lin->cone_weight[at] = spring(s, stiffness, s->scaling.form[ic_head_forms(&g)[l]]);
        z[0] *= is_active;
        lin->cone_bend[at] = is_active && !is_apex ? z[0] / c.norm : 0;
        for (int o = 1; !(is_active && is_apex) && o <= g.outputs; o++)
            z[o * g.lanes] = -z[0] * lin->cone_normal[g.cone_entry + o * g.lanes + l];
        has_changed |= lin->cone_state[at] != was;
    }
    return has_changed;
}

/* Returns whether the curvature along the active constraints is clearly positive. */
static int factorise_with_margin(ic_linearisation *lin) {
    ic_state *s = lin->s;
    ic_assemble_kkt(lin);
    ic_shift_matrix(&s->newton, -IC_NO_CURVATURE_LEFT * ic_cost_size(&s->scaling) / s->cx.plan->unknowns);
    s->budget.newton_steps++;
    return ic_factorise(&s->newton.factor, 0);
}

/* Takes a whole Newton step, and returns its length. */
static double take_newton_step(ic_linearisation *lin) {
    ic_state *s = lin->s;
    const ic_plan *p = s->cx.plan;
    ic_lagrangian_gradient(&s->duals, &s->model, lin->force);
    IC_EACH(j, 0, p->order) lin->force[j] = -lin->force[j];
    IC_EACH(i, 0, p->rows) lin->aim[i] = -s->model.row_base[i];
    IC_EACH_CONE(g, l, &s->cx) {
        /* On its side only the margin counts. The whole slack would bring rounding errors that the spring magnifies. */
        const int is_on_side = lin->cone_state[g.cone_lane + l] == IC_CONE_ON_SIDE;
        for (int o = 0; o <= g.outputs; o++)
            lin->cone_aim[g.cone_entry + o * g.lanes + l] = is_on_side ? 0 : -g.argument[o * g.lanes + l];
        if (is_on_side) lin->cone_aim[g.cone_entry + l] = ic_orient_cone(lin, &g, l) - g.head[l];
    }
    ic_solve_kkt(lin);
    ic_add_scaled(s->duals.multiplier, 1, lin->response, p->rows);
    ic_add_scaled(s->duals.cone_z, -1, lin->cone_response, s->cx.cone_entries);
    ic_to_forms(&s->cx, lin->step, s->newton.form_direction);
    ic_to_unknowns(&s->cx, lin->step, s->trial.values);
    ic_add_scaled(s->trial.values, 1, s->model.current, p->unknowns);
    ic_evaluate(&s->trial, 0);
    const double length = ic_scaled_length(&s->scaling, s->newton.form_direction);
    return isfinite(ic_dot(lin->step, lin->step, p->order)) && ic_expand(&s->model, &s->trial, IC_TANGENTS) ? length
                                                                                                            : INFINITY;
}

static int source_or_cost(const ic_plan *p, int row) {
    return p->row_source[row] < 0 ? p->variables + p->constraints : p->row_source[row];
}

static int is_pressed(const ic_state *s, int row) {
    return row >= s->cx.plan->inequality_end || pressure(s, s->duals.multiplier[row], s->scaling.row[row]) > IC_WEAK;
}

/* Whether a lifting row bounds an auxiliary unknown that has no mark. */
static int bounds_unmarked(const ic_state *s, int row, const double *marks) {
    const ic_plan *p = s->cx.plan;
    for (int k = p->row_start[row]; !p->row_side[row] && k < p->row_start[row + 1]; k++)
        for (int e = p->form_start[p->row_form[k]]; e < p->form_start[p->row_form[k] + 1]; e++) {
            const int j = p->form_unknown[e];
            if (j >= p->variables && !marks[j] && s->model.jacobian[k] * s->cx.given[p->form_coefficient[e]] < 0)
                return 1;
        }
    return 0;
}

/* A norm or a maximum that nothing presses on may touch its bound, which is no kink of the solution. This idles such
 * rows and cones, and says so in their aims. */
static void idle_unpriced(ic_linearisation *lin) {
    ic_state *s = lin->s;
    const ic_plan *p = s->cx.plan;
    double *marks = s->cx.scratch.unknown;
    ic_clear(marks, p->unknowns);
    for (int i = 0; i <= p->rows; i++)
        for (int k = p->row_start[i]; is_pressed(s, i) && k < p->row_start[i + 1]; k++)
            ic_mark_form(p, p->row_form[k], marks);
    IC_EACH_CONE(g, l, &s->cx)
        for (int i = 0; cone_at(lin, &g, l).multiplier > IC_WEAK && i < g.width; i++)
            ic_mark_form(p, g.form[i * g.count + l], marks);
    for (int i = 0; i < p->inequality_end; i++)
        if ((lin->aim[i] = bounds_unmarked(s, i, marks))) lin->weight[i] = s->duals.multiplier[i] = 0;
    IC_EACH_CONE(g, l, &s->cx) {
        const int head = p->form_alone[ic_head_forms(&g)[l]];
        if ((lin->cone_aim[g.cone_entry + l] = head >= p->variables && !marks[head]))
            lin->cone_state[g.cone_lane + l] = IC_CONE_IDLE;
    }
}

/* Whether a row or a cone that idle_unpriced left is on the edge of being active. `culprit` gets the row's source. */
static int finds_weak(ic_linearisation *lin, int *culprit) {
    const ic_state *s = lin->s;
    const ic_plan *p = s->cx.plan;
    for (int i = 0; i < p->inequality_end; i++) {
        const double size = s->scaling.row[i];
        if (lin->aim[i] || -s->model.row_base[i] / size > IC_WEAK || is_pressed(s, i)) continue;
        *culprit = source_or_cost(p, i);
        return 1;
    }
    IC_EACH_CONE(g, l, &s->cx) {
        const cone_standing c = cone_at(lin, &g, l);
        const int is_idle = lin->cone_state[g.cone_lane + l] == IC_CONE_IDLE;
        if (lin->cone_aim[g.cone_entry + l]) continue;
        if (!((is_idle ? c.margin : ic_min(c.multiplier, ic_max(c.height, c.depth))) > IC_WEAK)) return 1;
    }
    return 0;
}

/* Whether a random force moves the optimum a finite way. Rounding can hide a flat direction from the pivots. */
static int is_isolated(ic_linearisation *lin) {
    ic_state *s = lin->s;
    const ic_plan *p = s->cx.plan;
    ic_clear(lin->force, p->order);
    for (int j = 0; j < ic_free(p); j++)
        lin->force[j] = ic_next_random(&s->random) * ic_cost_size(&s->scaling) / s->scaling.coordinate[j];
    ic_clear(lin->aim, p->rows);
    ic_clear(lin->cone_aim, s->cx.cone_entries);
    return ic_solve_kkt(lin);
}

#define IC_FOLLOWED 1e-7 /* of the tangents in a constraint that others imply */

/* Whether all active constraints can follow a random change of the parameters, and so any change. */
static int can_follow(ic_linearisation *lin) {
    ic_state *s = lin->s;
    const ic_plan *p = s->cx.plan;
    const double *values = s->trial.values, *tangent = lin->tangent;
    double *parameters = lin->probe;
    for (int k = 0; k < p->parameters - p->hidden; k++)
        parameters[k] = ic_next_random(&s->random) * (values[p->unknowns + k] != 0 ? values[p->unknowns + k] : 1);
    if (!ic_pass_forwards(lin, parameters, &(ic_changes){0})) return 0;
    if (p->settled) ic_sweep_forwards(lin, IC_USER_STAGE);
    double largest = 0;
    for (int j = 0; j < p->variables; j++) largest = ic_max(largest, fabs(tangent[j]) / s->scaling.unknown[j]);
    for (int k = 0; k < p->settled; k++) {
        const int source = p->settled_source[k];
        if (p->lower[source] != p->upper[source]) continue;
        const double size =
            source < p->variables ? s->scaling.unknown[source] : s->scaling.constraint[source - p->variables];
        if (fabs(tangent[p->source_value[source]] - tangent[p->upper[source]]) > IC_FOLLOWED * largest * size) return 0;
    }
    return 1;
}

#define IC_MOST_POLISHES 12
#define IC_POLISHED 1e-8     /* typical sizes; after a shorter step, the matrix is still that of the optimum */
#define IC_POLISH_NOISE 1e-6 /* a shorter one that no longer shrinks is rounding error */
#define IC_STRAY_POLISH 0.1  /* a longer one has left the optimum that was found, */
#define IC_STRAY_COST 1e-7   /* unless the cost stays this close, as when the whole answer was the solve's error */

/* The solver has ended a descent at the optimum. */
IC_LINKAGE ic_smoothness ic_prepare_derivatives(ic_linearisation *lin, int *culprit) {
    ic_state *s = lin->s;
    const double cost = s->incumbent.at_best.cost;
    double stiffness = IC_FIRST_STIFFNESS, length = INFINITY;
    lin->refines = 1;
    ic_reset_trust_region(&s->model, 1);
    ic_evaluate_unknowns(&s->trial, s->model.current);
    if (!ic_expand(&s->model, &s->trial, IC_BOUNDS)) return IC_NO_OPTIMUM;
    ic_size_rows(&s->scaling, &s->model, 1);
    ic_expand(&s->model, &s->trial, IC_TANGENTS);
    for (int count = 0, has_changed; (has_changed = choose_active(lin, stiffness, count == 0)) || length > IC_POLISHED;
         count++) {
        /* Newton's method crawls only where the Hessian is singular. */
        if (count == IC_MOST_POLISHES) return has_changed ? IC_NO_OPTIMUM : IC_SINGULAR;
        if (!factorise_with_margin(lin)) {
            if (stiffness > IC_FIRST_STIFFNESS) return IC_SINGULAR;
            stiffness *= IC_STIFFENING;
            length = INFINITY;
            continue;
        }
        const double before = length;
        length = take_newton_step(lin);
        if (length < IC_POLISH_NOISE && length > 0.5 * before) length = 0;
        if (!isfinite(length)) return IC_NO_OPTIMUM;
        if (length > IC_STRAY_POLISH &&
            !(fabs(s->trial.verdict.cost - cost) <= IC_STRAY_COST * ic_size_of_cost(&s->incumbent, cost)))
            return IC_SINGULAR;
    }
    idle_unpriced(lin);
    const int is_weak = finds_weak(lin, culprit);
    ic_find_adjoints(lin);
    if (!factorise_with_margin(lin) || !is_isolated(lin)) return IC_SINGULAR;
    return !can_follow(lin) ? IC_DEPENDENT : is_weak ? IC_WEAKLY_ACTIVE : IC_SMOOTH;
}
