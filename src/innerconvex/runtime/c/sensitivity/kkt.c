/* The KKT system of the active constraints, in the solver's own Newton matrix.
 *
 * An active inequality is a stiff spring there. The method of multipliers then removes what it yields, so the matrix
 * need not be very stiff. Each round starts from the residual without the springs, and so also mends their rounding.
 */
#include "sensitivity.h"

IC_LINKAGE void ic_lay_out_linearisation(ic_linearisation *lin, const ic_plan *p, ic_cursor *cursor) {
    const ic_group end = ic_group_after_last(p);
    const struct {
        double **arrays[3];
        int length;
    } kinds[] = {{{&lin->tangent, &lin->adjoint, &lin->change}, p->values},
                 {{&lin->weight, &lin->aim, &lin->response}, ic_row_count(p)},
                 {{&lin->force, &lin->step, &lin->piece}, p->order},
                 {{&lin->cone_state, &lin->cone_weight, &lin->cone_bend}, end.cone_lane},
                 {{&lin->cone_aim, &lin->cone_response, &lin->cone_normal}, end.cone_entry}};
    for (size_t k = 0; k < sizeof kinds / sizeof *kinds; k++)
        for (int j = 0; j < 3; j++) *kinds[k].arrays[j] = ic_take(cursor, kinds[k].length);
    lin->has_tangents = 0;
    lin->eliminated = ic_take(cursor, p->eliminated);
    lin->curvature = ic_take_unset(cursor, p->matrix_start[ic_free(p)]);
    lin->probe = ic_take(cursor, p->parameters - p->hidden);
}

/* Sets a cone's normal from the current iterate, and returns its norm there. */
IC_LINKAGE double ic_orient_cone(ic_linearisation *lin, const ic_group *g, int lane) {
    double *normal = lin->cone_normal + g->cone_entry + lane, square = 0;
    for (int o = 0; o < g->outputs; o++) square += ic_square(g->base[o * g->lanes + lane]);
    const double norm = sqrt(square);
    normal[0] = -1;
    for (int o = 0; o < g->outputs; o++)
        normal[(o + 1) * g->lanes] = norm > 0 ? g->base[o * g->lanes + lane] / norm : 0;
    return norm;
}

/* Entry (o, i) of the Jacobian of a cone's slack in its inputs and its head. */
static double cone_slope(const ic_group *g, int lane, int o, int i) {
    if (o == 0 || i == g->inputs) return o == 0 && i == g->inputs;
    return g->gradient[((o - 1) * g->inputs + i) * g->lanes + lane];
}

/* Entry (o, q) of the projection on the directions in which a cone holds its slack. */
static double held_part(const ic_linearisation *lin, const ic_group *g, int lane, int o, int q) {
    const double *normal = lin->cone_normal + g->cone_entry + lane;
    return lin->cone_state[g->cone_lane + lane] == IC_CONE_AT_APEX ? o == q
                                                                   : 0.5 * normal[o * g->lanes] * normal[q * g->lanes];
}

/* Likewise, of the norm's Hessian times its multiplier. */
IC_LINKAGE double ic_cone_curvature(const ic_linearisation *lin, const ic_group *g, int lane, int o, int q) {
    const double *normal = lin->cone_normal + g->cone_entry + lane;
    return o && q ? lin->cone_bend[g->cone_lane + lane] * ((o == q) - normal[o * g->lanes] * normal[q * g->lanes]) : 0;
}

/* Adds a cone's spring to W, or else its curvature. */
static void add_cone(const ic_linearisation *lin, const ic_group *g, int lane, int is_spring, double *hessian) {
    const double weight = lin->cone_weight[g->cone_lane + lane];
    if (lin->cone_state[g->cone_lane + lane] == IC_CONE_IDLE) return;
    for (int o = 0; o <= g->outputs; o++)
        for (int q = 0; q <= g->outputs; q++) {
            const double stiffness =
                is_spring ? weight * held_part(lin, g, lane, o, q) : ic_cone_curvature(lin, g, lane, o, q);
            for (int i = 0; i < g->width; i++) {
                const double factor = stiffness * cone_slope(g, lane, o, i);
                for (int j = 0; factor != 0 && j <= i; j++)
                    hessian[g->entry[ic_packed(i, j) * g->count + lane]] += factor * cone_slope(g, lane, q, j);
            }
        }
}

static int is_active(const ic_linearisation *lin, int row) {
    return row >= lin->s->cx.plan->inequality_end || lin->weight[row] > 0;
}

IC_LINKAGE void ic_mark_form(const ic_plan *p, int form, double *marks) {
    for (int e = p->form_start[form]; e < p->form_start[form + 1]; e++) marks[p->form_unknown[e]] = 1;
}

/* An unknown that nothing active depends on, such as the bound on a norm that has room, stays where it is. */
static void hold_loose_unknowns(const ic_linearisation *lin) {
    ic_state *s = lin->s;
    const ic_plan *p = s->cx.plan;
    const ic_index *entry = p->metric_entry;
    double *matters = s->cx.scratch.unknown;
    ic_clear(matters, p->unknowns);
    for (int i = 0; i <= p->rows; i++)
        for (int k = p->row_start[i]; is_active(lin, i) && k < p->row_start[i + 1]; k++)
            ic_mark_form(p, p->row_form[k], matters);
    for (int k = 0; k < p->equality_start[p->eliminated]; k++) matters[p->equality_unknown[k]] = 1;
    IC_EACH_CONE(g, l, &s->cx)
        for (int i = 0; lin->cone_state[g.cone_lane + l] != IC_CONE_IDLE && i < g.width; i++)
            ic_mark_form(p, g.form[i * g.count + l], matters);
    for (int j = 0; j < p->unknowns; j++) {
        const double weight = matters[j] ? 0 : ic_cost_size(&s->scaling) / ic_square(s->scaling.unknown[j]);
        for (int first = p->basis_start[j], a = first; a < p->basis_start[j + 1]; a++)
            for (int b = first; b <= a; b++)
                s->newton.factor.matrix[*entry++] += weight * p->basis_coefficient[a] * p->basis_coefficient[b];
    }
}

/* Forms the matrix at the current iterate, from the solver's multipliers and these weights. */
IC_LINKAGE void ic_assemble_kkt(ic_linearisation *lin) {
    ic_state *s = lin->s;
    ic_newton *newton = &s->newton;
    const ic_plan *p = s->cx.plan;
    ic_clear(newton->hessian, p->hessian_entries);
    ic_true_curvature(&s->model, s->duals.multiplier, s->duals.cone_z, 1, newton->hessian);
    IC_EACH_CONE(g, l, &s->cx) add_cone(lin, &g, l, 0, newton->hessian);
    if (lin->refines) {
        ic_form_matrix(newton, &s->model);
        hold_loose_unknowns(lin);
        ic_copy(lin->curvature, newton->factor.matrix, p->matrix_start[ic_free(p)]);
    }
    for (int i = 0; i < p->rows; i++) {
        const double natural = ic_square(s->scaling.row[i]) / ic_cost_size(&s->scaling);
        newton->row_weight[i] = p->row_position[i] < 0 ? lin->weight[i] : 0;
        if (p->row_position[i] < 0) continue;
        newton->factor.natural[p->row_position[i]] = natural;
        newton->softness[i] = i < p->inequality_end ? 1 / (lin->weight[i] + IC_TINY) : IC_HARD_SOFTNESS * natural;
    }
    ic_condense_rows(newton, s->model.jacobian);
    IC_EACH_CONE(g, l, &s->cx) add_cone(lin, &g, l, 1, newton->hessian);
    ic_form_matrix(newton, &s->model);
    hold_loose_unknowns(lin);
}

/* The pull of a cone's spring, for a slack that misses its aim by `cone_aim`. */
static double cone_pull(const ic_linearisation *lin, const ic_group *g, int lane, int o) {
    double sum = 0;
    for (int q = 0; q <= g->outputs; q++)
        sum += held_part(lin, g, lane, o, q) * lin->cone_aim[g->cone_entry + q * g->lanes + lane];
    return lin->cone_weight[g->cone_lane + lane] * sum;
}

/* Solves for one piece of the step, from what is left of the force and the springs' pull towards the aims. */
static void solve_for_piece(ic_linearisation *lin, int is_first) {
    ic_state *s = lin->s;
    const ic_context *cx = &s->cx;
    const ic_plan *p = cx->plan;
    double *pull = cx->scratch.row, *forms = cx->scratch.form, *right = cx->scratch.order;
    IC_EACH(i, 0, p->rows) pull[i] = s->newton.row_weight[i] * lin->aim[i] - lin->response[i];
    pull[p->rows] = 0;
    ic_from_rows(p, s->model.jacobian, pull, forms);
    IC_EACH_CONE(g, l, cx)
        for (int o = 0; lin->cone_state[g.cone_lane + l] != IC_CONE_IDLE && o <= g.outputs; o++) {
            const double own = cone_pull(lin, &g, l, o) - lin->cone_response[g.cone_entry + o * g.lanes + l];
            for (int i = 0; own != 0 && i < g.width; i++)
                forms[g.form[i * g.count + l]] += own * cone_slope(&g, l, o, i);
        }
    ic_from_forms(cx, forms, right);
    ic_add_scaled(right, 1, lin->force, ic_free(p));
    if (!is_first) ic_add_symmetric(p, ic_free(p), -1, lin->curvature, lin->step, right);
    for (int i = 0; ic_keeps_rows(p) && i < p->rows; i++)
        if (p->row_position[i] >= 0) right[p->row_position[i]] = lin->aim[i];
    ic_solve_factored(&s->newton.factor, right, lin->piece);
}

/* Adds the piece to the step and to the responses. Returns the most that is left of an aim, in typical sizes. */
static double take_piece(ic_linearisation *lin) {
    ic_state *s = lin->s;
    const ic_plan *p = s->cx.plan;
    double *forms = s->newton.form_direction, *rows = s->newton.row_direction, left = 0;
    ic_add_scaled(lin->step, 1, lin->piece, p->order);
    ic_to_forms(&s->cx, lin->piece, forms);
    ic_to_rows(p, s->model.jacobian, forms, rows);
    for (int i = 0; i < p->rows; i++) {
        if (!is_active(lin, i)) continue;
        lin->aim[i] -= rows[i];
        lin->response[i] += p->row_position[i] < 0 ? -lin->weight[i] * lin->aim[i] : lin->piece[p->row_position[i]];
        left = ic_max(left, fabs(lin->aim[i]) / s->scaling.row[i]);
    }
    IC_EACH_CONE(g, l, &s->cx) {
        if (lin->cone_state[g.cone_lane + l] == IC_CONE_IDLE) continue;
        for (int o = 0, at = g.cone_entry + l; o <= g.outputs; o++, at += g.lanes)
            for (int i = 0; i < g.width; i++)
                lin->cone_aim[at] -= cone_slope(&g, l, o, i) * forms[g.form[i * g.count + l]];
        for (int o = 0, at = g.cone_entry + l; o <= g.outputs; o++, at += g.lanes) {
            const double pull = cone_pull(lin, &g, l, o);
            lin->cone_response[at] -= pull;
            left = ic_max(left, fabs(pull) / lin->cone_weight[g.cone_lane + l] / s->scaling.form[ic_head_forms(&g)[l]]);
        }
    }
    return left;
}

#define IC_KKT_ACCURACY 3e-7 /* of the step */
#define IC_KKT_ROUNDING 1e-6 /* the most of it that may be left once the pieces stop shrinking */
#define IC_MOST_KKT_PIECES 40

/* Solves H step + J' response = force, with J step = aim on what is active. It uses up the aims.
 * Returns 0 if dependent rows disagree. */
IC_LINKAGE int ic_solve_kkt(ic_linearisation *lin) {
    ic_state *s = lin->s;
    const ic_plan *p = s->cx.plan;
    double size = 0, before = INFINITY;
    ic_clear(lin->step, p->order);
    ic_clear(lin->response, p->rows + 1);
    ic_clear(lin->cone_response, s->cx.cone_entries);
    for (int i = 0; i < p->rows; i++) {
        if (!is_active(lin, i)) lin->aim[i] = 0;
        size = ic_max(size, fabs(lin->aim[i]) / s->scaling.row[i]);
    }
    for (int j = 0; j < ic_free(p); j++) /* so that a step which the rows forbid is measured by its force */
        size =
            ic_max(size, IC_KKT_ROUNDING * fabs(lin->force[j]) * s->scaling.coordinate[j] / ic_cost_size(&s->scaling));
    for (int pieces = 0;; pieces++) {
        solve_for_piece(lin, pieces == 0);
        const double left = take_piece(lin);
        const double length = ic_scaled_length(&s->scaling, s->newton.form_direction);
        size = ic_max(size, length);
        if (!lin->refines) return isfinite(length);
        /* The pieces shrink by a steady factor, which foretells the sum of those to come. */
        const double rate = pieces ? length / (before + IC_SMALLEST) : 0.5;
        if (ic_max(left, rate < 1 ? length * rate / (1 - rate) : length) <= IC_KKT_ACCURACY * size) return 1;
        if (!(rate < 1 || pieces == 1) || pieces == IC_MOST_KKT_PIECES)
            return ic_max(left, length) <= IC_KKT_ROUNDING * size;
        before = length;
    }
}
