/* One derivative: a solve with the factorised KKT system, and sweeps of the program for how parameters enter it.
 *
 * The system is symmetric, so the reverse pass solves it too.
 */
#include "sensitivity.h"

/* Adds a weight for each row, and minus or plus one for each entry of each cone, to their slots. */
static void seed(const ic_linearisation *lin, const double *rows, double sign, const double *cones, double *slots) {
    const ic_context *cx = &lin->s->cx;
    for (int i = 0; i <= cx->plan->rows; i++) slots[cx->plan->row_value[i]] += rows[i];
    IC_EACH_CONE(g, l, cx)
        for (int o = 0; o <= g.outputs; o++)
            slots[ic_cone_slots(&g)[o * g.count + l]] += sign * cones[g.cone_entry + o * g.lanes + l];
}

/* Adds what the norms' own curvature makes of the tangents. */
static void seed_cone_curvature(const ic_linearisation *lin) {
    IC_EACH_CONE(g, l, &lin->s->cx) {
        const ic_index *slot = ic_cone_slots(&g) + l;
        for (int o = 1; lin->cone_state[g.cone_lane + l] == IC_CONE_ON_SIDE && o <= g.outputs; o++)
            for (int q = 1; q <= g.outputs; q++)
                lin->change[slot[o * g.count]] += ic_cone_curvature(lin, &g, l, o, q) * lin->tangent[slot[q * g.count]];
    }
}

/* Finds the eliminated equalities' multipliers that cancel a gradient in the unknowns, and seeds their constant parts.
 * They are also added to `by_source`, if that is given. */
static void balance_eliminated(const ic_linearisation *lin, double *slots, double *by_source) {
    const ic_plan *p = lin->s->cx.plan;
    double *own = lin->eliminated;
    for (int round = 0; round < 2; round++) { /* the second round refines */
        ic_cancel_by_equalities(p, slots, own);
        for (int i = 0; i < p->eliminated; i++) {
            const int source = p->equality_source[i];
            if (source >= p->variables) slots[p->constant_term[source - p->variables]] += own[i];
            slots[p->upper[source]] -= own[i];
            if (by_source) by_source[source] += own[i];
        }
    }
}

/* The gradient of the Lagrangian in every slot. In the parameters it is that of the optimal cost. */
IC_LINKAGE void ic_find_adjoints(ic_linearisation *lin) {
    const ic_state *s = lin->s;
    ic_clear(lin->adjoint, s->cx.plan->values);
    seed(lin, s->duals.multiplier, -1, s->duals.cone_z, lin->adjoint);
    ic_sweep_back(lin, IC_LIFTED_STAGE, lin->adjoint);
    ic_sweep_back(lin, IC_USER_STAGE, lin->adjoint);
    balance_eliminated(lin, lin->adjoint, NULL);
    ic_sweep_back(lin, IC_PARAMETRIC_STAGE, lin->adjoint);
}

/* From the tangents of the unknowns and the parametric slots to the change of the gradient in both. */
static void sweep_there_and_back(const ic_linearisation *lin, int with_responses) {
    ic_sweep_forwards(lin, IC_USER_STAGE);
    ic_sweep_forwards(lin, IC_LIFTED_STAGE);
    if (with_responses) seed(lin, lin->response, 1, lin->cone_response, lin->change);
    seed_cone_curvature(lin);
    ic_sweep_change_back(lin, IC_LIFTED_STAGE);
    ic_sweep_change_back(lin, IC_USER_STAGE);
}

/* To minus this gradient, in the free coordinates. */
static void set_force(ic_linearisation *lin, const double *unknowns) {
    const ic_context *cx = &lin->s->cx;
    ic_clear(lin->force, cx->plan->order);
    ic_copy(cx->scratch.unknown, unknowns, cx->plan->unknowns);
    ic_add_transposed(cx->plan->to_unknowns_code, cx->plan->to_unknowns_coefficient, cx->given, -1, cx->scratch.unknown,
                      lin->force);
}

static double bound_tangent(const ic_linearisation *lin, int source) {
    const ic_plan *p = lin->s->cx.plan;
    return lin->tangent[p->upper[source]] -
           (source < p->variables ? 0 : lin->tangent[p->constant_term[source - p->variables]]);
}

/* Starts the unknowns' tangents with the shortest move that keeps the eliminated equalities. */
static void follow_eliminated(const ic_linearisation *lin) {
    const ic_plan *p = lin->s->cx.plan;
    for (int round = 0; round < 2; round++) {
        for (int i = 0; i < p->eliminated; i++) {
            lin->eliminated[i] = bound_tangent(lin, p->equality_source[i]);
            for (int k = p->equality_start[i]; k < p->equality_start[i + 1]; k++)
                lin->eliminated[i] -= p->equality_coefficient[k] * lin->tangent[p->equality_unknown[k]];
        }
        ic_solve_gram(p, lin->eliminated);
        ic_add_equalities(p, lin->eliminated, lin->tangent);
    }
}

static void give_multipliers(const ic_linearisation *lin, double *changes) {
    const ic_plan *p = lin->s->cx.plan;
    const int sources = p->variables + p->constraints;
    ic_clear(lin->change, p->values);
    ic_clear(changes, sources);
    sweep_there_and_back(lin, 1);
    balance_eliminated(lin, lin->change, changes);
    ic_sweep_change_back(lin, IC_PARAMETRIC_STAGE);
    for (int i = 0; i < p->rows; i++)
        if (p->row_side[i]) changes[p->row_source[i]] += p->row_side[i] * lin->response[i];
    IC_EACH(k, 0, p->parameters - p->hidden) changes[sources + k] = -lin->change[p->unknowns + k];
}

static int is_finite(const double *values, int count) { return !values || isfinite(ic_dot(values, values, count)); }

/* Fills what the caller has given room for. Returns 0 if the active constraints cannot all follow these parameters. */
IC_LINKAGE int ic_pass_forwards(ic_linearisation *lin, const double *parameters, ic_changes *changes) {
    const ic_context *cx = &lin->s->cx;
    const ic_plan *p = cx->plan;
    const int count = p->parameters - p->hidden;
    double *tangent = lin->tangent;
    ic_clear(tangent, p->values);
    ic_clear(lin->change, p->values);
    if (count) ic_copy(tangent + p->unknowns, parameters, count);
    ic_sweep_forwards(lin, IC_PARAMETRIC_STAGE);
    follow_eliminated(lin);
    sweep_there_and_back(lin, 0);
    set_force(lin, lin->change);
    for (int i = 0; i < p->rows; i++) lin->aim[i] = -tangent[p->row_value[i]];
    IC_EACH_CONE(g, l, cx)
        for (int o = 0; o <= g.outputs; o++)
            lin->cone_aim[g.cone_entry + o * g.lanes + l] = -tangent[ic_cone_slots(&g)[o * g.count + l]];
    const int is_solved = ic_solve_kkt(lin);
    ic_to_unknowns(cx, lin->step, cx->scratch.unknown);
    ic_add_scaled(tangent, 1, cx->scratch.unknown, p->unknowns);
    if (changes->multipliers) give_multipliers(lin, changes->multipliers);
    else if (changes->constraints) ic_sweep_forwards(lin, IC_USER_STAGE);
    if (changes->x) ic_copy(changes->x, tangent, p->variables);
    for (int i = 0; changes->constraints && i < p->constraints; i++)
        changes->constraints[i] = tangent[p->source_value[p->variables + i]];
    changes->cost = count ? ic_dot(lin->adjoint + p->unknowns, parameters, count) : 0;
    lin->has_tangents = 1;
    return is_solved && isfinite(changes->cost) && is_finite(changes->x, p->variables) &&
           is_finite(changes->constraints, p->constraints) &&
           is_finite(changes->multipliers, p->variables + p->constraints + count);
}

/* The gradient of the weighted sum of x, the constraints and the cost. With neither array it is the cost's alone. */
IC_LINKAGE int ic_pass_back(ic_linearisation *lin, const ic_changes *weights, double *parameters) {
    const ic_context *cx = &lin->s->cx;
    const ic_plan *p = cx->plan;
    double *change = lin->change;
    const int count = p->parameters - p->hidden;
    const double *of_cost = lin->adjoint + p->unknowns;
    if (!weights->x && !weights->constraints) {
        IC_EACH(k, 0, count) parameters[k] = weights->cost * of_cost[k];
        return is_finite(parameters, count);
    }

    /* The force is the weighted sum's gradient in the unknowns. */
    ic_clear(change, p->values);
    for (int i = 0; weights->constraints && i < p->constraints; i++)
        change[p->source_value[p->variables + i]] += weights->constraints[i];
    if (weights->constraints) ic_sweep_back(lin, IC_USER_STAGE, change);
    if (weights->x) ic_add_scaled(change, 1, weights->x, p->variables);
    set_force(lin, change);
    ic_clear(lin->aim, p->rows);
    ic_clear(lin->cone_aim, cx->cone_entries);
    const int is_solved = ic_solve_kkt(lin);

    /* The sum, plus the optimality conditions weighted by that solution, does not change with the unknowns. */
    if (lin->has_tangents) ic_clear(lin->tangent, p->values);
    lin->has_tangents = 0;
    ic_to_unknowns(cx, lin->step, lin->tangent);
    if (weights->constraints) {
        ic_clear(change, p->values);
        for (int i = 0; i < p->constraints; i++) change[p->source_value[p->variables + i]] += weights->constraints[i];
        if (weights->x) ic_add_scaled(change, 1, weights->x, p->variables);
    }
    sweep_there_and_back(lin, 1);
    balance_eliminated(lin, change, NULL);
    ic_sweep_back(lin, IC_PARAMETRIC_STAGE, change);
    ic_copy(parameters, change + p->unknowns, count);
    if (weights->cost != 0) ic_add_scaled(parameters, weights->cost, of_cost, count);
    return is_solved && is_finite(parameters, count);
}
