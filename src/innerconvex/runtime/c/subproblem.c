/* Runs the interior-point method on one convex model until it yields the next centre. */
#include "work.h"

#define IC_MOST_MODEL_STEPS 60
#define IC_MOST_RETRIES 40
#define IC_FAR 1e3 /* typical sizes; a step this long is tried rather than lengthened */

/* The sum of the elastic rows' scaled violations: of `rows`, or of the trial point if that is NULL. */
IC_LINKAGE double ic_infeasibility(const ic_work *work, const double *rows) {
    const ic_plan *p = work->plan;
    double sum = 0;
    for (int i = p->definition_end; i < p->nonlinear_end; i++) {
        const double value = rows ? rows[i] : work->values[p->row_value[i]];
        if (!(value <= 0) || i >= p->inequality_end) sum += fabs(value) / ic_row_unit(work, i);
    }
    return sum;
}

static double merit_of(const ic_work *work, double cost, const double *rows) {
    const double penalised = work->mode == IC_ELASTIC_ROWS ? work->penalty * ic_infeasibility(work, rows) : 0;
    return work->multiplier[work->plan->rows] * cost + penalised;
}

/* The rows' residuals, priced by their multipliers. */
static double priced_residual(const ic_work *work) {
    double sum = 0;
    for (int i = 0; i < work->plan->rows; i++) sum += fabs(work->multiplier[i] * ic_residual(work, i));
    return sum;
}

static int step_obeys_model(const ic_work *work) {
    const ic_plan *p = work->plan;
    const int hard_end = work->mode == IC_ELASTIC_ROWS ? p->definition_end : p->inequality_end;
    for (int i = 0; i < hard_end; i++)
        if (work->row[i] > work->allowance[i] && work->row[i] > work->allowance[i] + 0.1 * ic_row_tolerance(work, i) + 1e-15 * work->row_scale[i]) return 0;
    return 1;
}

static int keeps_hard_rows(const ic_work *work) {
    if (work->mode == IC_HARD_ROWS) return work->trial.admissible;
    return isfinite(work->trial.violation) && ic_meets_linear_rows(work);
}

static double decrease_from(const ic_work *work, double merit) {
    return keeps_hard_rows(work) ? merit - merit_of(work, work->trial.cost, NULL) : -INFINITY;
}

/* Nonlinear equalities have no bound to raise, so a proximal term shortens the step instead. */
static int raise_anchor(ic_work *work, double shortfall) {
    const double square = ic_scaled_square(work, work->step);
    if (!(square > 1e-28)) return 0;
    work->anchor = ic_min(1e100, 2 * (work->anchor + shortfall / square));
    return 1;
}

/* Makes the model safer after its step disappointed. Returns whether anything changed. */
static int make_safer(ic_work *work, double expected, double decrease) {
    const ic_plan *p = work->plan;
    int changed = ic_raise_weights(work, 0) > 0;
    if (decrease >= 0.1 * expected || !(expected > 1e-2 * ic_accuracy(work, work->at_centre.cost))) return changed;
    if (work->options->loop == IC_LOOP_TRUST) {
        double used = 0;
        for (int i = p->linear_end; i < p->trust_end; i++) used = ic_max(used, 1 - work->row[i] / work->row_base[i]);
        work->radius *= 0.5 * ic_max(used, 1e-2);
        return 1;
    }
    if (ic_has_nonlinear_equalities(p))
        changed |= raise_anchor(work, isfinite(decrease) ? ic_min(expected - decrease, 100 * expected) : 4 * expected);
    return changed;
}

/* Whether the model buys a lower cost with more violation, so that the penalty is too weak. */
static int is_running_away(const ic_work *work, double expected) {
    if (work->mode != IC_ELASTIC_ROWS || work->multiplier[work->plan->rows] == 0 || !(expected > 0)) return 0;
    const double before = ic_infeasibility(work, work->row_base), most = 1.2 * before + 0.01;
    return ic_infeasibility(work, work->row) > most && ic_infeasibility(work, NULL) > most;
}

/* Returns to the centre and its multipliers, for a model that has changed. */
static void restart(ic_work *work) {
    work->output->convex_problems++;
    ic_restore_multipliers(work);
    ic_reset_step(work);
    ic_recentre(work, 1);
}

IC_LINKAGE ic_advance_made ic_solve_subproblem(ic_work *work) {
    const int is_fast = work->options->loop == IC_LOOP_FAST;
    double start = merit_of(work, work->at_centre.cost, work->row_base);
    const double accuracy = ic_accuracy(work, start);
    const double optimal =
        is_fast ? 0.3 * accuracy : ic_min(1e-2 * accuracy, ic_max(1e-9 * fabs(start), 1e-10 * work->cost_floor));
    ic_advance_made made = {0, 0, INFINITY, NAN};
    work->least_gap = 0.1 * optimal;
    work->output->convex_problems++;
    ic_save_multipliers(work);
    ic_recentre(work, 1);
    for (int steps = 1, retries = 0; !ic_must_stop(work); steps++) {
        const double length = ic_barrier_step(work), gap = ic_gap(work);
        if (length == 0) break;
        made.error = gap + priced_residual(work) + (is_fast ? (1 - length) * 0.5 : 0.1) * work->decrement;
        const int obeys = step_obeys_model(work);
        const int is_solved = made.error <= optimal && obeys && work->decrement <= 10 * accuracy;
        const int is_last = is_solved || steps >= IC_MOST_MODEL_STEPS || length < 1e-10 ||
                            ic_scaled_length(work, work->form_step) > IC_FAR;
        if (!is_fast && !is_last) continue;

        /* The guarantee rests on this check of the user's own functions. */
        ic_try_step(work, work->step, 1, 1);
        made.predicted_cost = ic_predicted_cost(work);
        const double expected = start - merit_of(work, made.predicted_cost, work->row);
        made.decrease = decrease_from(work, start);
        if (is_running_away(work, expected) && retries++ < IC_MOST_RETRIES) {
            work->penalty *= 10, steps = 0;
            start = merit_of(work, work->at_centre.cost, work->row_base);
            restart(work);
            continue;
        }
        const int first_admissible = work->trial.admissible && !work->at_best.admissible;
        made.moved = first_admissible ||
                     (made.decrease > 0 && made.decrease >= 0.1 * expected && (is_last || gap <= 2 * made.decrease));
        if (is_fast && made.moved) {
            ic_raise_weights(work, 1);
            return made;
        }
        const int should_have_moved = is_last || (obeys && gap <= expected);
        if (should_have_moved && retries < IC_MOST_RETRIES && make_safer(work, expected, made.decrease)) {
            retries++, steps = 0;
            restart(work);
        } else if (is_last) {
            made.moved |= made.decrease > 0;
            /* The model is convex, so where its solution was rough a point nearer the centre may do. */
            for (double share = 0.5; !made.moved && !is_solved && share > 1e-6; share *= 0.5) {
                ic_try_step(work, work->step, share, 1);
                made.decrease = decrease_from(work, start), made.predicted_cost = NAN;
                made.moved = made.decrease > 0;
            }
            if (!made.moved) made.decrease = 0, made.error += ic_max(expected, 0);
            return made;
        }
    }
    ic_restore_multipliers(work);
    return (ic_advance_made){0, 0, INFINITY, NAN};
}
