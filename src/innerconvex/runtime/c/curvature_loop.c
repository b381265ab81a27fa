/* Newton steps with the true curvature of the Lagrangian.
 *
 * They converge fast where clipped bounds crawl, and they carry nonlinear equalities. They
 * guarantee nothing, so a point of theirs becomes an iterate only if ic_offer finds it better.
 */
#include "work.h"

#define IC_MOST_IDLE_STEPS 200 /* without progress */
#define IC_STEPS_PER_STRIDE 50  /* after each such run, one more step passes between iterates */

typedef struct {
    double dual, primal, centrality; /* the largest of each, in units of the cost */
    double priced_residual;
} errors;

static errors errors_of(ic_work *work) {
    const ic_plan *p = work->plan;
    ic_lagrangian_gradient(work);
    errors e = {ic_dual_error(work), 0, 0, 0};
    for (int i = 0; i < p->rows; i++) {
        const double residual = fabs(ic_residual(work, i)) - 4e-16 * (work->row_scale[i] + work->slack[i]);
        const double priced = fabs(work->multiplier[i]) * ic_max(residual, 0);
        e.priced_residual += priced;
        e.primal = ic_max(e.primal, ic_max(priced, T(60, 0.1) * residual * work->row_scale[p->rows] / work->row_scale[i]));
        if (i < p->inequality_end) e.centrality = ic_max(e.centrality, work->slack[i] * work->slack_dual[i]);
    }
    IC_EACH_GROUP(g, work) {
        for (int l = 0; g.kind == IC_CONE && l < g.count; l++) {
            double priced = 0;
            for (int o = 0, at = l; o <= g.outputs; o++, at += g.lanes) priced += g.z[l] * fabs(g.argument[at] - g.s[at]);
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
    ic_shift_matrix(work, 1e-14 * scale);
    double shift = 0;
    while (!ic_factorise(work, 0)) {
        const double first = previous > 0 ? ic_max(previous / 3, 1e-13 * scale) : T(61, 1e-4) * scale;
        const double next = shift == 0 ? first : shift * (previous > 0 ? 8 : T(62, 100));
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
    int is_moderate = 1;
    for (int i = p->inequality_end; i < p->rows; i++)
        is_moderate &= fabs(work->multiplier_direction[i]) * work->row_scale[i] < 1e3 * cost_scale;
    for (int i = p->inequality_end; is_moderate && i < p->rows; i++) work->multiplier[i] += work->multiplier_direction[i];
    ic_reset_step(work);
}

static int begin(ic_work *work) {
    const ic_plan *p = work->plan;
    ic_set_mode(work, IC_HARD_ROWS);
    work->multiplier[p->rows] = 1, work->anchor = 0, work->radius = 1e20;
    ic_reset_step(work);
    ic_recentre(work, 0);
    /* From here on the auxiliaries are free, so each cone's head starts at its slack. */
    ic_copy(work->values, work->centre, p->unknowns);
    IC_EACH_GROUP(g, work)
        for (int l = 0; g.kind == IC_CONE && l < g.count; l++) work->values[g.value[(g.inputs + g.constants) * g.count + l]] = g.s[l];
    ic_evaluate(work, 0);
    if (!ic_expand(work, 0)) return 0;
    const int equalities = p->nonlinear_end - p->inequality_end;
    const double *multipliers = work->multiplier + p->inequality_end;
    if (equalities && ic_dot(multipliers, multipliers, equalities) == 0) estimate_multipliers(work);
    return 1;
}

/* Iterates from the centre, whose multipliers are in place. IC_SLOW means that it reached a saddle. */
IC_LINKAGE ic_outcome ic_curvature_loop(ic_work *work, int budget) {
    const ic_plan *p = work->plan;
    if (!begin(work)) return IC_FAILED;
    const int pairs = ic_pairs(work);
    ic_filter filter = {{0}, {0}, 0, 0};
    double shift = 0, last_shift = 0, decrement = INFINITY;
    int filter_resets = 0, jams = 0, at_this_barrier = 0;
    /* Where the admissible set is unbounded, a wide barrier drives the point away. */
    const double widest = T(78, 0.3) * ic_max(fabs(work->at_centre.cost), work->row_scale[p->rows]);
    double lowest = INFINITY, window_cost = work->at_centre.cost;
    for (int steps = 0, idle = 0, unrecorded = 0; idle < IC_MOST_IDLE_STEPS && steps < budget; steps++, idle++) {
        const errors e = errors_of(work);
        const double cost = work->at_centre.cost, accuracy = ic_accuracy(work, cost);
        const double size = ic_max(fabs(cost), work->cost_floor), scale = ic_max(ic_slope(work, p->rows), size) / p->unknowns;

        /* Converged: the decrement bounds the cost's error only if the curvature needed no shift. */
        const int is_stationary = e.dual <= accuracy || (shift * T(63, 1e-2) <= accuracy && decrement <= accuracy && e.dual <= sqrt(accuracy * ic_max(size, scale)));
        if (is_stationary && work->at_centre.admissible && ic_gap(work) + e.priced_residual <= accuracy) {
            if (shift == 0 && isfinite(decrement)) return IC_SOLVED;
            shift = factorise_shifted(work, 1e-6 * scale, scale);
            return shift > 1e-6 * scale ? IC_SLOW : IC_SOLVED;
        }
        if (ic_must_stop(work)) return IC_STOPPED;

        /* Lower the barrier once its problem is roughly solved. */
        const double least = 0.1 * accuracy / (pairs ? pairs : 1), reach = T(64, 10);
        const double dual = shift == 0 && decrement <= T(65, 1) * work->barrier ? 0 : e.dual;
        while (work->barrier > least && ic_max(ic_max(dual, e.primal), e.centrality - work->barrier) <= reach * work->barrier) {
            const double relative = sqrt(work->barrier * pairs / ic_max(size, scale));
            work->barrier = ic_max(least, work->barrier * ic_max(T(67, 0.1), ic_min(T(66, 0.2), relative)));
            filter.entries = at_this_barrier = 0, window_cost = cost;
            if (T(93, 0)) break;
        }

        /* Step. */
        work->output->newton_steps++;
        shift = factorise_shifted(work, last_shift, scale);
        if (shift > 0) last_shift = shift;
        double length = shift < 0 ? 0 : ic_line_search(work, &filter);
        TRACE("B f %.10g viol %.2e mu %.1e dual %.1e primal %.1e shift %.1e len %.1e decr %.1e\n", work->trial.cost, work->trial.violation, work->barrier, e.dual, e.primal, shift, length, work->decrement);
        if (work->stopped) return IC_STOPPED;
        if (length == 0) {
            if (!filter.entries || filter_resets++ >= 3) return IC_FAILED;
            filter.entries = 0;
            ic_copy(work->values, work->centre, p->unknowns);
            ic_evaluate(work, 0);
            continue;
        }
        decrement = work->decrement;
        /* A long valley takes many steps, which would use up the iterations and flood the history. */
        const int is_due = ++unrecorded > steps / IC_STEPS_PER_STRIDE, recorded = work->output->iterations;
        const int is_new = !work->at_best.admissible || fabs(work->at_best.cost - work->trial.cost) > 1e-3 * accuracy;
        if (ic_offer(work, NAN, is_due ? IC_OFFER : IC_DEFER) && is_new) idle = 0;
        if (work->at_best.admissible && work->trial.cost > work->at_best.cost && work->trial.cost < lowest - 1e-3 * size) idle = 0, lowest = work->trial.cost;
        if (work->output->iterations > recorded) unrecorded = 0;
        if (work->stopped) return IC_STOPPED;
        if (!ic_expand(work, 0)) return IC_FAILED;

        /* Steps that the boundary keeps cutting short mean that the barrier came down too early. */
        jams = pairs && work->unblocked < T(68, 0.1) ? jams + 1 : 0;
        const int is_jammed = jams >= T(69, 3) && work->barrier * pairs < T(59, 1) * ic_min(decrement, ic_max(size, scale));
        int is_crawling = 0;
        if (++at_this_barrier >= T(57, 10)) {
            is_crawling = pairs && window_cost - work->at_centre.cost > T(56, 10) * work->barrier * pairs;
            at_this_barrier = 0, window_cost = work->at_centre.cost;
        }
        if ((is_jammed || is_crawling) && work->barrier * pairs * T(58, 10) <= widest) {
            work->barrier *= T(58, 10), jams = filter.entries = 0;
            if (!begin(work)) return IC_FAILED;
        }
    }
    return IC_FAILED;
}
