/* Looks around a stationary point. Where slope and curvature both vanish, only values can tell a
 * minimum from a way down. The Newton matrix, solved for noise, yields its flattest directions. */
#include "local.h"

/* Whether a nonlinear term is exactly level in an input, as at a start of zeros or on a plane of symmetry. */
static int has_level_input(const ic_context *cx) {
    const ic_plan *p = cx->plan;
    IC_EACH_GROUP(g, cx)
        for (int i = 0; g.kind == IC_SERIES && i < g.inputs; i++)
            for (int l = 0; l < g.count; l++) {
                const int form = g.form[i * g.count + l];
                int is_level = p->reduced_start[form + 1] > p->reduced_start[form];
                for (int o = 0; is_level && o < g.outputs; o++)
                    is_level = g.gradient[(o * g.inputs + i) * g.lanes + l] == 0;
                if (is_level) return 1;
            }
    return 0;
}

#define IC_DOUBT 3 /* how much a multiplier may change over a typical size */

/* The change of the Lagrangian over a step along the direction, or infinity if it crosses a row that had room. */
static double change_at(ic_state *s, double length) {
    const ic_plan *p = s->cx.plan;
    const double *base = s->model.row_base,
                 move = fabs(length) * ic_scaled_length(&s->scaling, s->newton.form_direction);
    double change = 0;
    ic_try_step(&s->trial, &s->model, s->newton.direction, length, 1);
    for (int i = 0; i <= p->rows; i++) {
        const int is_solvers_own = i >= p->linear_end && i < p->definition_end;
        if (is_solvers_own) continue;
        const double value = ic_row_value(&s->trial, i), priced = s->duals.multiplier[i] * (value - base[i]);
        if (i < p->inequality_end && value > 0 && base[i] < -IC_NEGLIGIBLE * s->scaling.row[i]) return INFINITY;
        change += priced;
        /* A multiplier is right only to first order, so a row that has bent away casts that much doubt. */
        if (i < p->rows) change += IC_DOUBT * fabs(priced) * move;
    }
    return isfinite(change) && isfinite(s->trial.verdict.violation) ? change : INFINITY;
}

/* Finds a flat direction, and returns the length that moves by one typical size along it, or NaN. */
static double find_flat_direction(ic_state *s, double *noise, int has_signs, int solves) {
    const ic_plan *p = s->cx.plan;
    ic_newton *newton = &s->newton;
    for (int j = 0; j < p->order; j++) {
        const double draw = ic_next_random(&s->random), sign = has_signs && draw < 0 ? -1 : 1;
        noise[j] = sign * (0.5 + 0.5 * fabs(draw)) * s->scaling.coordinate[j];
    }
    for (int k = 0; k < solves; k++) {
        ic_clear(newton->direction, p->order);
        ic_add_symmetric(p, ic_free(p), 1, s->scaling.metric, noise, newton->direction);
        ic_solve_system(newton);
        ic_copy(noise, newton->direction, p->order);
    }
    ic_to_forms(&s->cx, newton->direction, newton->form_direction);
    const double longest = 1 / ic_scaled_length(&s->scaling, newton->form_direction);
    /* Where the equalities leave no freedom, the direction is rounding error. */
    ic_to_rows(p, s->model.jacobian_base, newton->form_direction, newton->row_direction);
    for (int i = p->inequality_end; i < p->rows; i++)
        if (fabs(newton->row_direction[i]) * longest > IC_NEGLIGIBLE * s->scaling.row[i]) return NAN;
    return longest;
}

#define IC_FLAT_CURVATURE 1e-4 /* of a typical one; below it, all directions count as equally flat */
#define IC_FLAT_DIRECTIONS 8   /* an even product falls along half of all directions */
#define IC_FLAT_LENGTHS 4      /* each a quarter of the last, from one typical size down to a sixty-fourth */

static int falls_where_flat(ic_state *s, double *noise, double fall) {
    ic_shift_matrix(&s->newton, IC_FLAT_CURVATURE * ic_current_size(s) / s->cx.plan->unknowns);
    ic_factorise(&s->newton.factor, 1);
    const int is_dear = ic_has_black_box(s->cx.plan) && ic_slope(&s->model, s->cx.plan->rows) > 0;
    for (int count = 0; count < (is_dear ? IC_NO_CHANCE : IC_FLAT_DIRECTIONS) && !ic_must_stop(&s->budget); count++) {
        double length = find_flat_direction(s, noise, count > 0, 2);
        for (int k = 0; k < IC_FLAT_LENGTHS && isfinite(length); k++, length /= 4) {
            const double ahead = change_at(s, length);
            if (ahead < -fall) return 1;
            const double behind = change_at(s, -length);
            if (behind < -fall) return 1;
            if (ic_max(ahead, behind) > fall) continue;
            if (k == 0 && count > 0) return 0; /* level along a random direction means level along all */
            break;
        }
    }
    return 0;
}

#define IC_FLAT_MOVE 0.03       /* typical sizes; a direction that needs a longer move for a visible rise is flat */
#define IC_CLEAR_CURVATURE 1e-2 /* of a typical one, unless it has this much: a flat one would have dominated it */

/* Returns whether there is a lower point nearby, which is then the trial point. A curvature is tested where it should
 * raise the cost well beyond the solve's own error. */
static int probe(ic_state *s, double *noise, int has_true_curvature) {
    const double accuracy = ic_current_accuracy(s);
    const int has_no_size = s->model.at_current.cost == 0 && ic_slope(&s->model, s->cx.plan->rows) == 0;
    const double fall = has_no_size ? 0 : IC_LARGE_ERROR * accuracy;
    const double longest = find_flat_direction(s, noise, 1, 1);
    const double length = sqrt(2 * IC_LARGE_ERROR * IC_LARGE_ERROR * accuracy / s->newton.decrement);
    if (!isfinite(longest)) return 0;
    /* A convex bound overstates the curvature, so it cannot show that a point is not flat. */
    const double curvature = s->newton.decrement / ic_scaled_square(&s->scaling, s->newton.direction);
    const int is_curved = curvature > IC_CLEAR_CURVATURE * ic_current_size(s) / s->cx.plan->unknowns;
    if (!has_true_curvature || (length > IC_FLAT_MOVE * longest && !is_curved)) return falls_where_flat(s, noise, fall);
    const double tried = ic_min(length, longest);
    return change_at(s, tried) < -fall || change_at(s, -tried) < -fall;
}

/* Probes around a stationary iterate, given the factorised matrix of the last step. If there is a way down, the next
 * phase is ready to begin there. A cold solve with a tight tolerance can afford to look. Others look only where a term
 * is level. Each way down may free one more group of variables, but two that mislead end the probing. */
IC_RARE int ic_finds_way_down(ic_state *s, ic_local *local, int has_true_curvature) {
    const double cost = s->model.at_current.cost;
    if (s->cx.plan->is_convex || ic_is_at_least_cost(&s->incumbent)) return 0;
    local->probes.misled += local->probes.found && !(cost < local->probes.cost - ic_current_accuracy(s));
    if (local->probes.found == IC_FLAT_DIRECTIONS || local->probes.misled >= IC_NO_CHANCE) return 0;
    const int is_thorough = (has_true_curvature || s->cx.options->tolerance < IC_NOTICEABLE) && !local->is_warm;
    if (!(is_thorough || has_level_input(&s->cx)) || !ic_is_on(&s->cx, IC_PROBING)) return 0;
    if (!probe(s, local->noise, has_true_curvature)) return 0;
    ic_fires(&s->cx, IC_PROBING);
    local->probes.found++;
    local->probes.cost = cost;
    s->incumbent.cost_floor = 0; /* a flat point said nothing of the cost's size */
    ic_phase_one(s, local->certificate, 0);
    ic_offer(&s->incumbent, &s->trial, NAN, IC_OFFER);
    ic_initialise(s, local->certificate, (ic_start){.barrier_scale = IC_NEAR_BARRIER});
    return 1;
}
