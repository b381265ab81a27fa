/* Runs the interior-point method on one convex model until it yields the next centre. */
#include "strategy.h"

static double violation_of(const ic_sizes *sizes, int row, double value) {
    return !(value <= 0) || row >= sizes->cx->plan->inequality_end ? fabs(value) / ic_row_unit(sizes, row) : 0;
}

/* The sum of the elastic rows' scaled violations. */
IC_LINKAGE double ic_infeasibility(const ic_sizes *sizes, const double *rows) {
    double sum = 0;
    for (int i = sizes->cx->plan->definition_end; i < sizes->cx->plan->nonlinear_end; i++)
        sum += violation_of(sizes, i, rows[i]);
    return sum;
}

static double trial_infeasibility(const ic_point *trial) {
    double sum = 0;
    for (int i = trial->cx->plan->definition_end; i < trial->cx->plan->nonlinear_end; i++)
        sum += violation_of(trial->sizes, i, ic_row_value(trial, i));
    return sum;
}

static double cost_weight(const ic_duals *duals) { return duals->multiplier[duals->cx->plan->rows]; }

static double merit_of(const ic_duals *duals, double cost, const double *rows) {
    const double penalised = duals->mode == IC_ELASTIC_ROWS ? duals->penalty * ic_infeasibility(duals->sizes, rows) : 0;
    return cost_weight(duals) * cost + penalised;
}

/* How far the trial point's merit lies below `start`. The promise rests on this check of the user's own functions. */
static double decrease_from(const ic_duals *duals, const ic_point *trial, double start) {
    const double cost = cost_weight(duals) * trial->verdict.cost;
    if (duals->mode == IC_HARD_ROWS) return trial->verdict.admissible ? start - cost : -INFINITY;
    if (!isfinite(trial->verdict.violation) || !ic_meets_linear_rows(trial)) return -INFINITY;
    return start - (cost + duals->penalty * trial_infeasibility(trial));
}

/* The rows' residuals, priced by their multipliers. */
static double priced_residual(const ic_duals *duals, const ic_model *model) {
    double sum = 0;
    for (int i = 0; i < model->cx->plan->rows; i++) sum += fabs(duals->multiplier[i] * ic_residual(duals, model, i));
    return sum;
}

#define IC_OBEYED_SHARE 0.1 /* of a row's tolerance, which leaves the rest to the true functions */

static int step_obeys_model(const ic_duals *duals, const ic_model *model) {
    const ic_plan *p = model->cx->plan;
    const int hard_end = duals->mode == IC_ELASTIC_ROWS ? p->definition_end : p->inequality_end;
    for (int i = 0; i < hard_end; i++) {
        const double row = model->row[i], allowance = duals->allowance[i];
        if (row > allowance && row > allowance + ic_row_leeway(model->sizes, i, IC_OBEYED_SHARE)) return 0;
    }
    return 1;
}

#define IC_FAIR_SHARE 0.1             /* of the expected decrease; a step that gains less disappoints */
#define IC_TELLING_DECREASE 1e-2      /* accuracies; a smaller expected decrease says nothing of the model */
#define IC_LEAST_USED_RADIUS 1e-2     /* so that one short step does not collapse the trust region */

static void shrink_trust_region(ic_model *model) {
    double used = 0;
    for (int i = model->cx->plan->linear_end; i < model->cx->plan->trust_end; i++)
        used = ic_max(used, 1 - model->row[i] / model->row_base[i]);
    model->radius *= 0.5 * ic_max(used, IC_LEAST_USED_RADIUS);
}

/* Makes the model safer after its step disappointed. Returns whether anything changed. */
static int make_safer(ic_model *model, double expected, double decrease, double accuracy) {
    const int has_raised = ic_raise_weights(model, 0) > 0;
    if (decrease >= IC_FAIR_SHARE * expected || !(expected > IC_TELLING_DECREASE * accuracy)) return has_raised;
    if (ic_loop_of(model->cx) == IC_LOOP_TRUST) {
        shrink_trust_region(model);
        return 1;
    }
    return has_raised;
}

#define IC_RUNAWAY_FACTOR 1.2  /* a step may raise the infeasibility this much, */
#define IC_RUNAWAY_MARGIN 0.01 /* and by this much more, in choosing its route */
#define IC_RUNAWAY_RAISE 10

/* Whether the model buys a lower cost with more violation, so that the penalty is too weak. */
static int is_running_away(const ic_solver *s, double expected) {
    if (s->duals.mode != IC_ELASTIC_ROWS || cost_weight(&s->duals) == 0 || !(expected > 0)) return 0;
    const double most = IC_RUNAWAY_FACTOR * ic_infeasibility(&s->sizes, s->model.row_base) + IC_RUNAWAY_MARGIN;
    return ic_infeasibility(&s->sizes, s->model.row) > most && trial_infeasibility(&s->trial) > most;
}

/* Returns to the centre and its multipliers, for a model that has changed. */
static void begin_again(ic_solver *s) {
    s->record.convex_problems++;
    ic_restore_multipliers(&s->duals);
    ic_reset_step(&s->model);
    ic_recentre(&s->duals, &s->model, 1);
}

#define IC_FAST_ERROR 0.3       /* accuracies; the fast loop leaves the rest of the error to the decrease */
#define IC_EXACT_ERROR 1e-2     /* accuracies; the paper's loop solves to optimality, and at least to */
#define IC_EXACT_RELATIVE 1e-9  /* this share of the merit, */
#define IC_EXACT_ABSOLUTE 1e-10 /* or of the cost's floor */
#define IC_LAST_GAP 0.1         /* of that error; a smaller gap would only cost digits */

static double error_to_reach(const ic_solver *s, double merit, double accuracy) {
    if (ic_loop_of(&s->cx) == IC_LOOP_FAST) return IC_FAST_ERROR * accuracy;
    const double exact = ic_max(IC_EXACT_RELATIVE * fabs(merit), IC_EXACT_ABSOLUTE * s->record.cost_floor);
    return ic_min(IC_EXACT_ERROR * accuracy, exact);
}

#define IC_HOSTED_ERROR 1e-2 /* of the model's decrease; steps on the model are free beside a call of the host */

static int is_worth_a_call(const ic_solver *s, double start, double error) {
    return error <= IC_HOSTED_ERROR * fabs(start - merit_of(&s->duals, ic_predicted_cost(&s->model), s->model.row));
}

#define IC_EXACT_DECREMENT 0.1 /* the share of its decrement that a step of the paper's loop may leave undone */
#define IC_SOLVED_DECREMENT 10 /* accuracies; after a step with more, the gap is not yet to be believed */
#define IC_MOST_MODEL_STEPS 60
#define IC_MOST_GAP_LEFT 10 /* times the decrease; a fresh model is worth more than another step on this one */
#define IC_MOST_RETRIES 40
#define IC_STUCK_STEP 1e-10
#define IC_FAR_STEP 1e3 /* typical sizes; a step this long is tried rather than lengthened */

IC_LINKAGE ic_advance_made ic_solve_subproblem(ic_solver *s) {
    ic_duals *duals = &s->duals;
    ic_model *model = &s->model;
    const int is_fast = ic_loop_of(&s->cx) == IC_LOOP_FAST;
    double start = merit_of(duals, model->at_centre.cost, model->row_base);
    const double accuracy = ic_accuracy(&s->record, start), optimal = error_to_reach(s, start, accuracy);
    ic_advance_made made = {0, 0, INFINITY, NAN};
    duals->least_gap = IC_LAST_GAP * optimal;
    s->record.convex_problems++;
    ic_save_multipliers(duals);
    ic_recentre(duals, model, 1);
    for (int steps = 1, retries = 0; !ic_must_stop(&s->watch); steps++) {
        /* Step on the model. */
        const double length = ic_barrier_step(duals, &s->newton, model), gap = ic_gap(duals);
        if (length == 0) break;
        const double undone = is_fast ? (1 - length) * 0.5 : IC_EXACT_DECREMENT;
        made.error = gap + priced_residual(duals, model) + undone * s->newton.decrement;
        const int obeys = step_obeys_model(duals, model);
        const int is_solved = made.error <= optimal && obeys && s->newton.decrement <= IC_SOLVED_DECREMENT * accuracy;
        const int is_last = is_solved || steps >= IC_MOST_MODEL_STEPS || length < IC_STUCK_STEP ||
                            ic_scaled_length(&s->sizes, model->form_step) > IC_FAR_STEP;
        if (!is_fast && !is_last) continue;
        if (ic_is_hosted(s->cx.plan) && !is_last && !(obeys && is_worth_a_call(s, start, made.error))) continue;

        /* Try the step on the user's own functions. */
        ic_try_step(&s->trial, model, model->step, 1, 1);
        if (ic_meets_sleeper(s)) break;
        made.predicted_cost = ic_predicted_cost(model);
        made.decrease = decrease_from(duals, &s->trial, start);
        const double expected = start - merit_of(duals, made.predicted_cost, model->row);
        if (is_running_away(s, expected) && retries++ < IC_MOST_RETRIES) {
            duals->penalty *= IC_RUNAWAY_RAISE;
            start = merit_of(duals, model->at_centre.cost, model->row_base);
            begin_again(s);
            steps = 0;
            continue;
        }

        /* Take it as soon as it gains a fair share of what the model has to give. */
        const int is_first_admissible = s->trial.verdict.admissible && !s->record.at_best.admissible;
        const int delivers = made.decrease > 0 && made.decrease >= IC_FAIR_SHARE * expected;
        made.moved = is_first_admissible || (delivers && (is_last || gap <= IC_MOST_GAP_LEFT * made.decrease));
        if (is_fast && made.moved) {
            ic_raise_weights(model, 1);
            return made;
        }

        /* Otherwise mend the model, or make do with what it gave. */
        const int should_have_moved = is_last || (obeys && gap <= expected);
        const int may_retry = should_have_moved && retries < IC_MOST_RETRIES;
        if (may_retry && make_safer(model, expected, made.decrease, ic_centre_accuracy(s))) {
            begin_again(s);
            retries++;
            steps = 0;
        } else if (is_last) {
            made.moved |= made.decrease > 0;
            if (made.moved) return made;
            return (ic_advance_made){0, 0, made.error + ic_max(expected, 0), made.predicted_cost};
        }
    }
    ic_restore_multipliers(duals);
    return (ic_advance_made){0, 0, INFINITY, NAN};
}
