/* Sequential convex programming: convexify, improve, and repeat. */
#include "work.h"

#define IC_MOST_PENALTY_RAISES 8

typedef struct {
    double decrease; /* of the previous iteration */
    int raises, stalls;
} memory;

/* Whether each entry of the Lagrangian's gradient is small beside that of the cost, or beside a
 * cost of this size over the coordinate's typical size. */
static int is_stationary(ic_work *work, double size, double share) {
    const ic_plan *p = work->plan;
    double *of_cost = work->direction;
    ic_clear(work->form_scratch, p->forms);
    for (int k = p->row_start[p->rows]; k < p->row_start[p->rows + 1]; k++)
        work->form_scratch[p->row_form[k]] = work->jacobian[k];
    ic_from_forms(work, work->form_scratch, of_cost);
    ic_lagrangian_gradient(work);
    for (int j = 0; j < p->order; j++)
        if (!(fabs(work->gradient[j]) <= share * (fabs(of_cost[j]) + size / ic_coordinate_scale(work, j)))) return 0;
    return 1;
}

/* Whether the cost is as accurate as asked. A small decrease alone may only mean a short step, so
 * the decreases must also be shrinking, and the true optimality conditions nearly met. */
static int has_converged(ic_work *work, ic_advance_made made, double previous) {
    const double cost = work->at_centre.cost, accuracy = ic_accuracy(work, cost);
    if (work->options->stop_on_decrease) return made.decrease <= accuracy && isfinite(made.error);
    if (!(made.decrease + made.error <= accuracy)) return 0;
    const double ratio = ic_min(made.decrease / previous, 0.999);
    /* A geometric tail understates a slower one, hence the margin. */
    if (made.decrease * ratio > 0.3 * (1 - ratio) * accuracy) return 0;
    const double size = ic_max(fabs(cost), work->cost_floor);
    return is_stationary(work, size, sqrt(accuracy / size));
}

/* Raises the penalty when the violation stops falling. Returns 0 once that no longer helps. */
static int can_escape(ic_work *work, memory *past, ic_advance_made made, double before) {
    const double after = ic_infeasibility(work, work->row_base), at_stake = work->penalty * after;
    const double cost_weight = work->multiplier[work->plan->rows];
    const int is_fast = work->options->loop == IC_LOOP_FAST;
    if (made.moved && (after < 0.5 * before || made.decrease > at_stake)) return past->stalls = 0, 1;
    if (cost_weight == 1 && past->raises < IC_MOST_PENALTY_RAISES &&
        at_stake < 10 * work->row_scale[work->plan->rows]) {
        work->penalty *= 10, past->raises++;
        work->barrier = ic_max(work->barrier, 0.1 * at_stake / ic_pairs(work));
        return 1;
    }
    const int is_gathering_pace = made.decrease > 2 * past->decrease;
    past->stalls = made.decrease < (is_fast ? 0.02 : 5e-4) * at_stake && !is_gathering_pace ? past->stalls + 1 : 0;
    return made.moved && past->stalls < 2;
}

static void choose_objective(ic_work *work, int restoring) {
    const ic_plan *p = work->plan;
    const int is_hard =
        work->at_centre.admissible && work->options->loop != IC_LOOP_TRUST && !ic_has_nonlinear_equalities(p);
    const int ignores_cost = restoring || (work->options->slack_alone && !work->at_best.admissible);
    const double weight = ignores_cost ? 0 : 1, before = work->multiplier[p->rows];
    ic_set_mode(work, is_hard ? IC_HARD_ROWS : IC_ELASTIC_ROWS);
    work->multiplier[p->rows] = weight;
    if (weight != before) ic_cold_multipliers(work), work->anchor = 0;
    /* Slack alone would leap to any far point that has none. A pull towards the centre, which fades
     * with the violation, keeps the route of the guess. */
    if (ignores_cost) {
        double within_reach = 0;
        for (int i = p->definition_end; i < p->nonlinear_end; i++) {
            const double violation = i < p->inequality_end ? ic_max(work->row_base[i], 0) : fabs(work->row_base[i]);
            within_reach += ic_min(violation, ic_slope(work, i)) / ic_row_unit(work, i);
        }
        work->anchor = ic_max(work->anchor, work->penalty * within_reach * ic_min(0.03, 5.0 / p->unknowns));
    }
}

/* Iterates from the centre, whose bounds and multipliers are in place. Gives up after
 * `patience` iterations. If `restoring`, it only lowers the violation, and down to a tenth is enough. */
IC_LINKAGE ic_outcome ic_convex_loop(ic_work *work, int patience, int restoring) {
    const ic_loop loop = (ic_loop)work->options->loop;
    const double first_infeasibility = ic_infeasibility(work, work->row_base);
    memory past = {INFINITY, 0, 0};
    work->damping = work->anchor = 0;
    for (int count = 1;; count++) {
        choose_objective(work, restoring);
        const int was_admissible = work->at_centre.admissible;
        const double before = ic_infeasibility(work, work->row_base), radius = work->radius;

        /* Improve on the centre. */
        const ic_advance_made made = ic_solve_subproblem(work);
        if (made.moved) ic_offer(work, made.predicted_cost, work->output->restarts ? IC_OFFER : IC_INSIST);
        if (work->stopped) return IC_STOPPED;

        /* Convexify there. */
        if (loop == IC_LOOP_TRUST && work->radius == radius) work->radius = ic_min(2 * radius, 1e30);
        if (made.moved && !ic_expand(work, 1)) return IC_FAILED;
        if (!made.moved) ic_reset_step(work);
        ic_lower_weights(work, 0.25);
        work->anchor *= 0.25;
        const int pairs = ic_pairs(work);
        if (pairs && isfinite(made.error))
            work->barrier = ic_max(ic_max(ic_gap(work), work->least_gap), 0.1 * made.decrease) / pairs;

        /* Decide whether to go on. */
        if (restoring &&
            (work->at_centre.admissible || ic_infeasibility(work, work->row_base) < 0.1 * first_infeasibility))
            return IC_SOLVED;
        if (!work->at_centre.admissible) {
            if (!can_escape(work, &past, made, before)) return IC_TRAPPED;
        } else if (was_admissible || (work->multiplier[work->plan->rows] == 1 && made.decrease > 0) ||
                   loop == IC_LOOP_TRUST) {
            if (has_converged(work, made, past.decrease)) return IC_SOLVED;
            if (!made.moved) return IC_FAILED;
            /* Clipped curvature converges only linearly, so the last digits are left to true curvature. */
            const double size = ic_max(fabs(work->at_centre.cost), work->cost_floor);
            if (loop == IC_LOOP_FAST && !work->is_on_its_own && made.decrease + made.error < 1e-3 * size)
                return IC_NEARLY_SOLVED;
        }
        past.decrease = was_admissible == work->at_centre.admissible ? made.decrease : INFINITY;
        if (count >= patience) return IC_CRAWLING;
    }
}
