/* One convex step: the interior-point method runs on one convex model until it yields the next iterate. */
#include "step.h"

static double cost_weight(const ic_duals *duals) { return duals->multiplier[duals->cx->plan->rows]; }

static double merit_of(const ic_duals *duals, double cost, const double *rows) {
    const double violation = duals->mode == IC_ELASTIC_ROWS ? ic_infeasibility(duals->scaling, rows) : 0;
    return cost_weight(duals) * cost + duals->penalty * violation;
}

/* How far the trial point's merit lies below `start`. The promise rests on this check of the user's own functions. */
static double decrease_from(const ic_duals *duals, const ic_point *trial, double start) {
    const double cost = cost_weight(duals) * trial->verdict.cost;
    if (duals->mode == IC_HARD_ROWS) return trial->verdict.admissible ? start - cost : -INFINITY;
    if (!isfinite(trial->verdict.violation) || !ic_meets_linear_rows(trial)) return -INFINITY;
    return start - (cost + duals->penalty * ic_infeasibility_at(trial));
}

/* The rows' residuals, priced by their multipliers. */
static double priced_residual(const ic_duals *duals, const ic_model *model) {
    double sum = 0;
    for (int i = 0; i < model->cx->plan->rows; i++) sum += fabs(duals->multiplier[i] * ic_residual(duals, model, i));
    return sum;
}

static int step_obeys_model(const ic_duals *duals, const ic_model *model) {
    const ic_plan *p = model->cx->plan;
    const int hard_end = duals->mode == IC_ELASTIC_ROWS ? p->definition_end : p->inequality_end;
    for (int i = 0; i < hard_end; i++) {
        const double row = model->row[i], relaxation = duals->relaxation[i];
        if (row > relaxation && row > relaxation + ic_row_leeway(model->scaling, i, IC_TOLERANCE_SHARE)) return 0;
    }
    return 1;
}

#define IC_FAIR_SHARE 0.1 /* of the expected decrease; a step that gains less disappoints */

/* Makes the model safer after its step disappointed. Returns whether anything changed. */
static int make_safer(ic_model *model, double expected, double decrease, double accuracy) {
    const int has_raised = ic_raise_weights(model, 0) > 0;
    const int disappoints = !(decrease >= IC_FAIR_SHARE * expected) && expected > IC_SMALL_ERROR * accuracy;
    if (!disappoints || ic_loop_of(model->cx) != IC_LOOP_TRUST) return has_raised;
    ic_adapt_trust_region(model, 0);
    return 1;
}

#define IC_RUNAWAY_FACTOR 1.2 /* a step may raise the infeasibility this much, and by a small move, to find a route */

/* Whether the model buys a lower cost with more violation, so that the penalty is too weak. */
static int is_running_away(const ic_duals *duals, const ic_model *model, const ic_point *trial, double expected) {
    if (duals->mode != IC_ELASTIC_ROWS || cost_weight(duals) == 0 || !(expected > 0)) return 0;
    const double most = IC_RUNAWAY_FACTOR * ic_infeasibility(model->scaling, model->row_base) + IC_SMALL_MOVE;
    return ic_infeasibility(model->scaling, model->row) > most && ic_infeasibility_at(trial) > most &&
           ic_fires(model->cx, IC_PENALTY_STEERING);
}

/* Returns to the current iterate and its multipliers, for a model that has changed. */
static void begin_again(ic_state *s) {
    s->incumbent.convex_problems++;
    ic_restore_multipliers(&s->duals);
    ic_reset_step(&s->model);
    ic_recentre(&s->duals, &s->model, 1);
}

#define IC_FAST_ERROR 0.3   /* accuracies; the fast loop leaves the rest of the error to the decrease */
#define IC_EXACT_ERROR 1e-9 /* of the merit's size; the paper's loop solves to optimality */

static double error_to_reach(const ic_incumbent *incumbent, double merit, double accuracy) {
    if (ic_loop_of(incumbent->cx) == IC_LOOP_FAST) return IC_FAST_ERROR * accuracy;
    return ic_min(IC_SMALL_ERROR * accuracy, IC_EXACT_ERROR * ic_size_of_cost(incumbent, merit));
}

/* Steps on the model are free beside a call of a black box. */
static int is_worth_a_call(const ic_duals *duals, const ic_model *model, double start, double error) {
    return error <= IC_SMALL_ERROR * fabs(start - merit_of(duals, ic_predicted_cost(model), model->row));
}

#define IC_MOST_MODEL_CHANGES 40 /* at one iterate */
#define IC_FAR_STEP 1e3          /* typical sizes; a step this long is tried rather than lengthened */

IC_LINKAGE ic_progress ic_convex_step(ic_state *s) {
    ic_duals *duals = &s->duals;
    ic_model *model = &s->model;
    const int is_fast = ic_loop_of(&s->cx) == IC_LOOP_FAST;
    double start = merit_of(duals, model->at_current.cost, model->row_base);
    const double accuracy = ic_accuracy(&s->incumbent, start), optimal = error_to_reach(&s->incumbent, start, accuracy);
    ic_progress made = {0, 0, INFINITY, NAN, IC_FINAL_GAP * optimal};
    s->incumbent.convex_problems++;
    ic_save_multipliers(duals);
    ic_recentre(duals, model, 1);
    for (int steps = 1, changes = 0; !ic_must_stop(&s->budget); steps++) {
        /* Step on the model. */
        const double length = ic_barrier_step(duals, &s->newton, model, made.least_gap), gap = ic_gap(duals);
        ic_report_step(duals, model, IC_CONVEX_PHASE, length, model->proximal + s->newton.model_damping);
        if (length == 0) break;
        const double undone = is_fast ? (1 - length) * 0.5 : IC_FAIR_SHARE;
        made.error = gap + priced_residual(duals, model) + undone * s->newton.decrement;
        const int obeys = step_obeys_model(duals, model);
        const int is_solved = made.error <= optimal && obeys && s->newton.decrement <= IC_LARGE_ERROR * accuracy;
        const int is_last = is_solved || steps >= IC_MOST_MODEL_STEPS || length < IC_STUCK_STEP ||
                            ic_scaled_length(&s->scaling, model->form_step) > IC_FAR_STEP;
        if (!is_fast && !is_last) continue;
        if (ic_has_black_box(s->cx.plan) && !is_last && !(obeys && is_worth_a_call(duals, model, start, made.error)))
            continue;

        /* Try the step on the user's own functions. */
        ic_try_step(&s->trial, model, model->step, 1, 1);
        if (ic_breaks_screened_row(&s->working_set, s->whole, &s->trial)) break;
        made.predicted_cost = ic_predicted_cost(model);
        made.decrease = decrease_from(duals, &s->trial, start);
        const double expected = start - merit_of(duals, made.predicted_cost, model->row);
        if (changes < IC_MOST_MODEL_CHANGES && is_running_away(duals, model, &s->trial, expected)) {
            ic_raise_elastic_penalty(duals);
            start = merit_of(duals, model->at_current.cost, model->row_base);
            begin_again(s);
            changes++, steps = 0;
            continue;
        }

        /* Take it once it gains a fair share of what the model has to give. A fresh model is then worth more. */
        const int is_first_admissible = s->trial.verdict.admissible && !s->incumbent.at_best.admissible;
        const int delivers = made.decrease > 0 && made.decrease >= IC_FAIR_SHARE * expected;
        made.moved = is_first_admissible || (delivers && (is_last || made.decrease >= IC_FAIR_SHARE * gap));
        if (is_fast && made.moved) {
            ic_raise_weights(model, 1);
            return made;
        }

        /* Otherwise mend the model, or make do with what it gave. */
        const int should_have_moved = is_last || (obeys && gap <= expected);
        const int may_change = should_have_moved && changes < IC_MOST_MODEL_CHANGES;
        if (may_change && make_safer(model, expected, made.decrease, ic_current_accuracy(s))) {
            begin_again(s);
            changes++, steps = 0;
        } else if (is_last) {
            made.moved |= made.decrease > 0;
            if (made.moved) return made;
            return (ic_progress){0, 0, made.error + ic_max(expected, 0), made.predicted_cost, made.least_gap};
        }
    }
    ic_restore_multipliers(duals);
    return (ic_progress){0, 0, INFINITY, NAN, 0};
}
