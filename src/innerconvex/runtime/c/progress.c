/* Keeps the promise: decides which points become iterates, and when the solve must stop. */
#include "work.h"

#define IC_DIVERGED 1e20 /* times the size of the start */
#define IC_KEPT_PACE 0.3 /* a logarithm, the slowest common fall, keeps all of it */
#define IC_LONGEST_LEAP 1e3 /* typical sizes that one step may add */

/* Reads the clock, and books the time since the last reading to an account. */
IC_LINKAGE double ic_tick(ic_work *work, double *account) {
    if (!work->hooks->clock) return 0;
    const double now = work->hooks->clock(work->hooks->context);
    if (account) *account += now - work->last_tick;
    work->last_tick = now;
    return now - work->began;
}

IC_LINKAGE void ic_stop(ic_work *work, ic_status status) {
    if (!work->stopped) work->stopped = 1, work->status = status;
}

/* Looks at the deadline and for an interrupt, and books the time so far to an account. */
IC_LINKAGE int ic_is_called_off(ic_work *work, double *account) {
    if (work->hooks->clock && ic_tick(work, account) >= work->input->time_limit) ic_stop(work, IC_TIME_LIMIT);
    if (!work->stopped && work->hooks->interrupted && work->hooks->interrupted(work->hooks->context))
        ic_stop(work, IC_INTERRUPTED);
    return work->stopped;
}

IC_LINKAGE int ic_must_stop(ic_work *work) {
    const ic_output *output = work->output;
    ic_is_called_off(work, NULL);
    if (output->iterations >= work->options->max_iterations || output->newton_steps >= work->options->max_newton_steps)
        ic_stop(work, IC_ITERATION_LIMIT);
    return work->stopped;
}

/* How closely a cost of this size must be known. Near zero, a relative accuracy has no meaning. */
IC_LINKAGE double ic_accuracy(const ic_work *work, double cost) {
    const double tolerance = work->options->tolerance;
    const double accuracy = ic_max(tolerance * fabs(cost), ic_min(tolerance, 1e-8) * work->cost_floor);
    return ic_max(accuracy, ic_max(work->options->absolute_tolerance, work->cost_rounding));
}

/* Whether the bounds alone prove that no point is cheaper. */
IC_LINKAGE int ic_is_at_least_cost(const ic_work *work) {
    const double cost = work->at_best.cost;
    return work->at_best.admissible && cost - work->values[*work->plan->least_cost] <= ic_accuracy(work, cost);
}

static double excess_of(ic_verdict verdict) { return verdict.admissible ? 0 : verdict.violation; }

/* Tells the caller of the trial point. */
IC_LINKAGE void ic_record(ic_work *work, double predicted_cost) {
    const ic_verdict trial = work->trial;
    work->recorded = trial;
    if (!work->hooks->iterate) return;
    const double merit = isfinite(trial.violation) ? trial.cost + work->merit_weight * excess_of(trial) : INFINITY;
    const ic_iterate iterate = {trial.cost,         trial.violation,     predicted_cost,   merit,
                                work->merit_weight, ic_tick(work, NULL), trial.admissible, work->output->newton_steps,
                                work->values};
    if (work->hooks->iterate(work->hooks->context, &iterate)) ic_stop(work, IC_INTERRUPTED);
}

/* Whether the trial point beats the last iterate in cost + weight * violation. The weight only
 * rises, and does so to admit a point that halves the violation. */
static int lowers_merit(ic_work *work) {
    const double gain = excess_of(work->recorded) - excess_of(work->trial);
    const double price = work->trial.cost - work->recorded.cost;
    if (!isfinite(gain)) return 1;
    if (gain > 0 && gain >= excess_of(work->trial)) work->merit_weight = ic_max(work->merit_weight, 2 * price / gain);
    return price < work->merit_weight * gain;
}

/* How many times its size at the start the furthest variable has become. */
static double growth(const ic_work *work) {
    double most = 0;
    for (int j = 0; j < work->plan->variables; j++)
        most = ic_max(most, fabs(work->values[j]) / ic_max(ic_max(1, work->usual_size[j]), fabs(work->origin[j])));
    return most;
}

/* So far out, rounding swallows even a constraint's constant term. */
static int holds_but_for_rounding(const ic_work *work) {
    const ic_plan *p = work->plan;
    for (int source = p->variables; source < p->variables + p->constraints; source++)
        if (ic_source_violation(work, source) > IC_LONGEST_LEAP * ic_leeway(work, source)) return 0;
    return 1;
}

/* Whether the cost falls without limit. A variable that is far out proves nothing by itself: the
 * fall must also keep its pace over the second half of the way, on a logarithmic scale. */
static int has_diverged(ic_work *work) {
    const double cost = work->trial.cost;
    if (!work->at_best.admissible || cost > work->at_best.cost || work->values[*work->plan->least_cost] > -INFINITY) return 0;
    if (work->trial.admissible && cost < -1e100) return 1;
    const double size = growth(work);
    if (size * size <= IC_DIVERGED) work->halfway_cost = work->at_best.cost;
    const double early = work->first_cost - work->halfway_cost, late = work->halfway_cost - cost;
    return size > IC_DIVERGED && late > IC_KEPT_PACE * early + ic_accuracy(work, cost) && holds_but_for_rounding(work);
}

/* Offers the trial point as the best one and as an iterate. Returns whether it was progress. */
IC_LINKAGE int ic_offer(ic_work *work, double predicted_cost, ic_urgency urgency) {
    const ic_plan *p = work->plan;
    const ic_verdict trial = work->trial, best = work->at_best;
    if (!isfinite(trial.violation) || work->stopped) return 0;
    if (work->output->iterations >= work->options->max_iterations) return 0;
    const int is_best = best.admissible ? trial.admissible && trial.cost < best.cost - work->least_gain
                                        : trial.admissible || trial.violation < best.violation;
    if (is_best) {
        if (!best.admissible) work->first_cost = work->halfway_cost = trial.cost;
        work->at_best = trial, work->least_gain = 0;
        ic_copy(work->best, work->values, p->variables);
    }
    int counts = lowers_merit(work) || (is_best && trial.admissible);
    if (work->options->loop == IC_LOOP_TRUST) counts = 1;
    else if (!ic_has_nonlinear_equalities(p)) counts = best.admissible ? is_best : counts || urgency == IC_INSIST;
    /* Only a point that would end the history can wait for the report. */
    const int is_due = is_best && trial.admissible && (!best.admissible || ic_has_nonlinear_equalities(p));
    if (counts && (urgency != IC_DEFER || is_due)) {
        work->output->iterations++;
        ic_record(work, predicted_cost);
    }
    if (has_diverged(work)) ic_stop(work, IC_UNBOUNDED);
    return counts;
}
