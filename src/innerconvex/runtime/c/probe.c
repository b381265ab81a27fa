/* Looks around a stationary point. Where slope and curvature both vanish, only values can tell a
 * minimum from a way down. The Newton matrix, solved for noise, yields its flattest directions. */
#include "work.h"

#define IC_VISIBLE_RISE 100    /* accuracies; a curvature is tested where it should raise the cost by this much */
#define IC_VISIBLE_FALL 10     /* accuracies; less may be the solve's own error */
#define IC_FLAT_MOVE 0.03      /* typical sizes; a direction that needs a longer move for that rise is flat */
#define IC_FLAT_CURVATURE 1e-4 /* of the cost's size; below it, all directions count as equally flat */
#define IC_FLAT_DIRECTIONS 8   /* an even product falls along half of all directions */
#define IC_FLAT_LENGTHS 4      /* each a quarter of the last */
#define IC_DOUBT 3             /* how much a multiplier may change over a typical size */
#define IC_INACTIVE 1e-3       /* of its size; a row with more margin than this must not be crossed */

/* Whether a nonlinear term is exactly level in an input, as at a start of zeros or on a plane of symmetry. */
IC_LINKAGE int ic_has_level_input(const ic_work *work) {
    const ic_plan *p = work->plan;
    IC_EACH_GROUP(g, work)
        for (int i = 0; g.kind == IC_SERIES && i < g.inputs; i++)
            for (int l = 0; l < g.count; l++) {
                const int form = g.form[i * g.count + l];
                int is_level = p->reduced_start[form + 1] > p->reduced_start[form];
                for (int o = 0; is_level && o < g.outputs; o++) is_level = g.gradient[(o * g.inputs + i) * g.lanes + l] == 0;
                if (is_level) return 1;
            }
    return 0;
}

/* The change of the Lagrangian over a step along the direction, or infinity if the step is not allowed. */
static double change_at(ic_work *work, double length) {
    const ic_plan *p = work->plan;
    const double move = fabs(length) * ic_scaled_length(work, work->form_direction);
    double change = 0;
    ic_try_step(work, work->direction, length, 1);
    for (int i = 0; i <= p->rows; i++) {
        const int is_own = i >= p->linear_end && i < p->definition_end; /* the solver's rows, not the user's */
        if (is_own) continue;
        const double value = work->values[p->row_value[i]];
        if (i < p->inequality_end && value > 0 && work->row_base[i] < -IC_INACTIVE * work->row_scale[i]) return INFINITY;
        const double priced = work->multiplier[i] * (value - work->row_base[i]);
        change += priced;
        /* A multiplier is right only to first order, so a row that has bent away casts that much doubt. */
        if (i < p->rows) change += IC_DOUBT * fabs(priced) * move;
    }
    return isfinite(change) && isfinite(work->trial.violation) ? change : INFINITY;
}

/* Finds a flat direction, and returns the length that moves by one typical size along it. */
static double find_flat_direction(ic_work *work, int has_signs, int solves) {
    const ic_plan *p = work->plan;
    for (int j = 0; j < p->order; j++) {
        const double noise = ic_next_random(work), sign = has_signs && noise < 0 ? -1 : 1;
        work->step[j] = sign * (0.5 + 0.5 * fabs(noise)) * ic_coordinate_scale(work, j);
    }
    for (int k = 0; k < solves; k++) {
        ic_clear(work->direction, p->order);
        ic_add_symmetric(p, 1, work->metric, work->step, work->direction);
        ic_solve_system(work);
        ic_copy(work->step, work->direction, p->order);
    }
    ic_clear(work->step, p->order);
    ic_to_forms(work, work->direction, work->form_direction);
    const double longest = 1 / ic_scaled_length(work, work->form_direction);
    /* Where the equalities leave no freedom, the direction is rounding error. */
    ic_to_rows(p, work->jacobian_base, work->form_direction, work->row_direction);
    for (int i = p->inequality_end; i < p->rows; i++)
        if (fabs(work->row_direction[i]) * longest > IC_INACTIVE * work->row_scale[i]) return NAN;
    return longest;
}

static int falls_where_flat(ic_work *work, double fall) {
    const ic_plan *p = work->plan;
    ic_shift_matrix(work, IC_FLAT_CURVATURE * ic_max(fabs(work->at_centre.cost), work->cost_floor) / p->unknowns);
    ic_factorise(work, 1);
    for (int count = 0; count < IC_FLAT_DIRECTIONS && !ic_must_stop(work); count++) {
        double length = find_flat_direction(work, count > 0, 2);
        for (int k = 0; k < IC_FLAT_LENGTHS && isfinite(length); k++, length *= 0.25) {
            const double ahead = change_at(work, length);
            if (ahead < -fall) return 1;
            const double behind = change_at(work, -length);
            if (behind < -fall) return 1;
            if (ic_max(ahead, behind) > fall) continue;
            if (k == 0 && count > 0) return 0; /* level along a random direction means level along all */
            break;
        }
    }
    return 0;
}

/* Probes around the centre, given the factorised matrix of the last step. Returns whether it found
 * a way down, which is then the trial point. */
IC_LINKAGE int ic_probe(ic_work *work, int has_true_curvature) {
    const double cost = work->at_centre.cost, accuracy = ic_accuracy(work, cost);
    const int has_no_size = cost == 0 && ic_slope(work, work->plan->rows) == 0;
    const double fall = has_no_size ? 0 : IC_VISIBLE_FALL * accuracy;
    const double longest = find_flat_direction(work, 1, 1);
    const double length = sqrt(2 * IC_VISIBLE_RISE * accuracy / work->decrement);
    if (!isfinite(longest)) return 0;
    /* A convex bound overstates the curvature, so it cannot show that a point is not flat. */
    if (!has_true_curvature || length > IC_FLAT_MOVE * longest) return falls_where_flat(work, fall);
    return change_at(work, length) < -fall || change_at(work, -length) < -fall;
}
