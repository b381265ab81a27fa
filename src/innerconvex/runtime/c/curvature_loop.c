/* Newton steps with the true curvature of the Lagrangian.
 *
 * They converge fast where clipped bounds crawl, and they carry nonlinear equalities. They
 * guarantee nothing, so a point of theirs becomes an iterate only if ic_offer finds it better.
 */
#include "work.h"

#define IC_MOST_IDLE_STEPS 200 /* without progress */
#define IC_ZIGZAG 20 /* steps cut far short, after which a kink is suspected */
#define IC_STEPS_PER_STRIDE 50 /* after each such run, one more step passes between iterates */

typedef struct {
    double dual, primal, centrality; /* the largest of each, in units of the cost */
    double priced_residual;
} errors;

static errors errors_of(ic_work *work) {
    const ic_plan *p = work->plan;
    ic_restrained_gradient(work);
    errors e = {ic_dual_error(work), 0, 0, 0};
    for (int i = 0; i < p->rows; i++) {
        const double residual = fabs(ic_residual(work, i)) - 4e-16 * (work->row_scale[i] + work->slack[i]);
        const double priced = fabs(work->multiplier[i]) * ic_max(residual, 0);
        e.priced_residual += priced;
        e.primal = ic_max(e.primal, ic_max(priced, 0.1 * residual * work->row_scale[p->rows] / work->row_scale[i]));
        if (i < p->inequality_end) e.centrality = ic_max(e.centrality, work->slack[i] * work->slack_dual[i]);
    }
    IC_EACH_GROUP(g, work) {
        for (int l = 0; g.kind == IC_CONE && l < g.count; l++) {
            double priced = 0;
            for (int o = 0, at = l; o <= g.outputs; o++, at += g.lanes)
                priced += g.z[l] * fabs(g.argument[at] - g.s[at]);
            e.priced_residual += priced;
            e.primal = ic_max(e.primal, priced);
        }
    }
    return e;
}

/* Factorises with the least shift found that makes the curvature positive along the constraints.
 * Returns that shift, or a negative number if none does. */
static double factorise_shifted(ic_work *work, double previous, double scale) {
    ic_true_curvature(work);
    ic_assemble(work, 0);
    ic_shift_matrix(work, 1e-14 * scale + work->damping);
    double shift = 0;
    while (!ic_factorise(work, 0)) {
        const double first = previous > 0 ? ic_max(previous / 3, 1e-13 * scale) : 1e-4 * scale;
        const double next = shift == 0 ? first : shift * (previous > 0 ? 8 : 100);
        ic_tick(work, &work->output->linear_algebra_time);
        if (!(next < 1e30 * scale) || ic_must_stop(work)) return -1;
        ic_shift_matrix(work, next - shift);
        shift = next;
    }
    ic_tick(work, &work->output->linear_algebra_time);
    return shift;
}

/* Least-squares multipliers, without which the first Hessian would lack the equalities' curvature. */
static void estimate_multipliers(ic_work *work) {
    const ic_plan *p = work->plan;
    const double cost_scale = work->row_scale[p->rows];
    for (int i = 0; i < p->rows; i++) work->row[i] = work->allowance[i] - work->slack[i];
    ic_clear(work->hessian, p->hessian_entries);
    ic_assemble(work, 0);
    ic_shift_matrix(work, cost_scale);
    ic_factorise(work, 1);
    ic_find_direction(work, work->barrier, 0);
    int is_moderate = !work->stopped;
    for (int i = p->inequality_end; i < p->rows; i++)
        is_moderate &= fabs(work->multiplier_direction[i]) * work->row_scale[i] < 1e3 * cost_scale;
    for (int i = p->inequality_end; is_moderate && i < p->rows; i++)
        work->multiplier[i] += work->multiplier_direction[i];
    ic_reset_step(work);
}

static int begin(ic_work *work) {
    const ic_plan *p = work->plan;
    ic_set_mode(work, IC_HARD_ROWS);
    work->multiplier[p->rows] = 1, work->anchor = work->damping = 0, work->radius = 1e20;
    ic_reset_step(work);
    ic_recentre(work, 0);
    /* From here on the auxiliaries are free, so each cone's head starts at its slack. */
    ic_copy(work->values, work->centre, p->unknowns);
    IC_EACH_GROUP(g, work)
        for (int l = 0; g.kind == IC_CONE && l < g.count; l++)
            work->values[g.value[(g.inputs + g.constants) * g.count + l]] = g.s[l];
    ic_evaluate(work, 0);
    if (!ic_expand(work, 0)) return 0;
    const int equalities = p->nonlinear_end - p->inequality_end;
    const double *multipliers = work->multiplier + p->inequality_end;
    if (equalities && ic_dot(multipliers, multipliers, equalities) == 0) estimate_multipliers(work);
    return 1;
}

/* What the loop remembers of its steps. */
typedef struct {
    ic_filter filter;
    double shift, last_shift; /* of the last step, and the last that was not zero */
    double decrement;
    double widest_gap;  /* where the admissible set is unbounded, a wider barrier drives the point away */
    double window_cost; /* when the barrier last changed or was reviewed */
    double lowest_cost; /* of its own points, while the best point is another */
    ic_approach approach;
    int window, jams, filter_resets, idle, unrecorded, cut_short;
} course;

/* Under a function that saturates, an auxiliary can come to rest far above its definition. */
static int auxiliaries_are_tight(ic_work *work, double accuracy) {
    const ic_plan *p = work->plan;
    double looseness = 0;
    if (p->unknowns == p->variables) return 1;
    ic_evaluate(work, 1);
    for (int i = p->definition_end; i <= p->rows; i++)
        looseness += work->multiplier[i] * (work->row_base[i] - work->values[p->row_value[i]]);
    return looseness <= 10 * accuracy;
}

/* The decrement bounds the cost's error only if the curvature needed next to no shift. */
static int is_optimal(ic_work *work, const course *c, errors e, double accuracy, double size) {
    const int has_settled = 1e-2 * c->shift <= accuracy && c->decrement <= accuracy && e.dual <= sqrt(accuracy * size);
    return (e.dual <= accuracy || has_settled) && work->at_centre.admissible &&
           ic_gap(work) + e.priced_residual <= accuracy;
}

/* Lowers the barrier once its problem is roughly solved, and faster as it gets small. */
static void lower_barrier(ic_work *work, course *c, errors e, double accuracy, double size) {
    const int pairs = ic_pairs(work);
    const double least = ic_max(0.1 * accuracy, ic_least_gap(&c->approach)) / (pairs ? pairs : 1);
    const double error = ic_max(e.primal, c->shift == 0 && c->decrement <= work->barrier ? 0 : e.dual);
    while (work->barrier > least && ic_max(error, e.centrality - work->barrier) <= 10 * work->barrier) {
        work->barrier = ic_max(least, work->barrier * ic_max(0.1, ic_min(0.2, sqrt(work->barrier * pairs / size))));
        c->filter.entries = c->window = 0, c->window_cost = work->at_centre.cost;
    }
}

/* Steps that the boundary keeps cutting short, or that crawl along it, mean that the barrier came
 * down too early. */
static int needs_wider_barrier(const ic_work *work, course *c) {
    const double gap = work->barrier * ic_pairs(work);
    c->jams = work->unblocked < 0.1 ? c->jams + 1 : 0;
    int is_hindered = c->jams >= 3 && gap < c->decrement;
    /* The cost's size at an inadmissible start can say little about its size where the rows hold. */
    const int is_far = is_hindered && !work->at_centre.admissible && 10 * gap < c->decrement;
    if (++c->window >= 10) {
        is_hindered |= c->window_cost - work->at_centre.cost > 10 * gap;
        c->window = 0, c->window_cost = work->at_centre.cost;
    }
    return is_hindered && gap > 0 && 10 * gap <= (is_far ? 100 : 1) * c->widest_gap;
}

/* Offers the trial point. A long valley takes many steps, which would use up the iterations and
 * flood the history, so later ones are recorded ever more rarely. */
static void offer_step(ic_work *work, course *c, int steps, double accuracy, double size) {
    const ic_verdict best = work->at_best;
    const double cost = work->trial.cost;
    const int iterations = work->output->iterations;
    const int is_progress = ic_offer(work, NAN, ++c->unrecorded > steps / IC_STEPS_PER_STRIDE ? IC_OFFER : IC_DEFER);
    if (work->output->iterations > iterations) c->unrecorded = 0;
    if (is_progress && (!best.admissible || fabs(best.cost - cost) > 1e-3 * accuracy)) c->idle = 0;
    if (best.admissible && cost > best.cost && cost < c->lowest_cost - 1e-3 * size) c->idle = 0, c->lowest_cost = cost;
}

/* Takes at most `budget` steps from the centre, whose multipliers are in place. */
IC_LINKAGE ic_outcome ic_curvature_loop(ic_work *work, int budget) {
    const ic_plan *p = work->plan;
    if (!begin(work)) return IC_FAILED;
    course c = {.decrement = INFINITY, .window_cost = work->at_centre.cost, .lowest_cost = INFINITY};
    c.widest_gap = 0.3 * ic_max(fabs(work->at_centre.cost), work->row_scale[p->rows]);
    for (int steps = 0; steps < budget && c.idle++ < IC_MOST_IDLE_STEPS; steps++) {
        const errors e = errors_of(work);
        const double accuracy = ic_accuracy(work, work->at_centre.cost);
        const double size = ic_max(fabs(work->at_centre.cost), work->cost_floor);
        const double curvature = ic_max(ic_slope(work, p->rows), size) / p->unknowns; /* a typical one */

        /* Stop at an optimum, and tell a saddle from it. */
        if (is_optimal(work, &c, e, accuracy, ic_max(size, curvature))) {
            if (!auxiliaries_are_tight(work, accuracy)) return IC_FAILED;
            if (c.shift == 0 && isfinite(c.decrement)) return IC_SOLVED;
            return factorise_shifted(work, 1e-6 * curvature, curvature) > 1e-6 * curvature ? IC_SADDLE : IC_SOLVED;
        }
        if (ic_must_stop(work)) return IC_STOPPED;
        lower_barrier(work, &c, e, accuracy, ic_max(size, curvature));

        /* Step. */
        work->output->newton_steps++;
        ic_price_residual(work, &c.approach);
        c.shift = factorise_shifted(work, c.last_shift, curvature);
        if (c.shift > 0) c.last_shift = c.shift;
        if (c.shift >= 0) ic_aim(work);
        if (c.shift >= 0 && ic_must_soften(work, &c.approach)) {
            c.last_shift = 0, c.filter.entries = 0;
            continue;
        }
        const double length = c.shift < 0 ? 0 : ic_line_search(work, &c.filter, c.approach.is_soft ? c.approach.price : 0);
        c.shift += work->damping;
        if (c.approach.is_soft) c.filter.entries = 0;
        if (!work->stopped && !ic_adapt_approach(work, &c.approach, length, c.shift)) return IC_TRAPPED;
        if (work->stopped) return IC_STOPPED;
        if (length == 0) { /* old entries of the filter may be all that blocks the way */
            if (!c.filter.entries || c.filter_resets++ >= 3) return IC_FAILED;
            c.filter.entries = 0;
            ic_copy(work->values, work->centre, p->unknowns);
            ic_evaluate(work, 0);
            continue;
        }
        c.decrement = work->decrement;
        offer_step(work, &c, steps, accuracy, size);
        if (work->stopped) return IC_STOPPED;

        /* Expand there. */
        if (!ic_expand(work, 0)) return IC_FAILED;
        c.cut_short += length < 0.1 * work->unblocked;
        if (c.cut_short == IC_ZIGZAG && ic_has_free_kinks(work)) return IC_FAILED;
        if (needs_wider_barrier(work, &c)) {
            work->barrier *= 10, c.jams = c.filter.entries = 0;
            if (!begin(work)) return IC_FAILED;
        }
    }
    return IC_FAILED;
}
