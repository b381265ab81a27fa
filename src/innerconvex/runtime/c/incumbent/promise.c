/* Keeps the promise: decides which points become the best one, and which become iterates. */
#include "incumbent.h"

IC_LINKAGE void ic_lay_out_incumbent(ic_incumbent *incumbent, const ic_context *cx, ic_cursor *cursor) {
    incumbent->cx = cx;
    incumbent->best = ic_take(cursor, cx->plan->variables);
    incumbent->origin = ic_take(cursor, cx->plan->variables);
    incumbent->farthest = ic_take_unset(cursor, cx->plan->variables);
    incumbent->jump = -1;
}

#define IC_MOST_FLOOR_TOLERANCE 1e-8 /* a loose tolerance is meant for costs well above the floor */

/* How closely a cost of this size must be known. Near zero, a relative accuracy has no meaning. */
IC_LINKAGE double ic_asked_accuracy(const ic_incumbent *incumbent, double cost) {
    const ic_options *options = incumbent->cx->options;
    const double at_floor = ic_min(options->tolerance, IC_MOST_FLOOR_TOLERANCE) * incumbent->cost_floor;
    return ic_max(ic_max(options->tolerance * fabs(cost), at_floor), options->absolute_tolerance);
}

#define IC_TIGHTENING 3 /* halvings */

/* The accuracy that the search aims at. */
IC_OUT_OF_LINE double ic_accuracy(const ic_incumbent *incumbent, double cost) {
    const double asked = ic_asked_accuracy(incumbent, cost);
    return ic_max(incumbent->tightenings ? ldexp(asked, -IC_TIGHTENING * incumbent->tightenings) : asked,
                  incumbent->cost_rounding);
}

IC_LINKAGE double ic_size_of_cost(const ic_incumbent *incumbent, double cost) {
    return ic_max(fabs(cost), incumbent->cost_floor);
}

static double least_cost(const ic_context *cx) { return cx->given[*cx->plan->least_cost]; }

/* Whether the bounds alone prove that no point is cheaper. */
IC_LINKAGE int ic_is_at_least_cost(const ic_incumbent *incumbent) {
    const double cost = incumbent->at_best.cost;
    return incumbent->at_best.admissible && cost - least_cost(incumbent->cx) <= ic_accuracy(incumbent, cost);
}

static double excess_of(ic_verdict verdict) { return verdict.admissible ? 0 : verdict.violation; }

static void tell_caller(ic_incumbent *incumbent, const ic_point *point, double predicted_cost) {
    ic_budget *budget = incumbent->cx->budget;
    const ic_verdict verdict = point->verdict;
    incumbent->recorded = verdict;
    if (!budget->hooks->iterate && !incumbent->observer.see) return;
    const ic_iterate iterate = {
        .cost = verdict.cost,
        .violation = verdict.violation,
        .predicted_cost = predicted_cost,
        .merit = isfinite(verdict.violation) ? verdict.cost + incumbent->merit_weight * excess_of(verdict) : INFINITY,
        .penalty = incumbent->merit_weight,
        .time = ic_tick(budget, IC_UNBOOKED),
        .admissible = verdict.admissible,
        .newton_steps = budget->newton_steps,
        .x = point->values};
    if (incumbent->observer.see) incumbent->observer.see(incumbent->observer.context, point, &iterate);
    else if (budget->hooks->iterate(budget->hooks->context, &iterate)) ic_stop(budget, IC_CALLED_OFF);
}

static void keep_as_best(ic_incumbent *incumbent, const ic_point *point) {
    if (!incumbent->at_best.admissible) incumbent->first_cost = incumbent->halfway_cost = point->verdict.cost;
    incumbent->at_best = point->verdict;
    incumbent->number++;
    incumbent->least_gain = 0;
    ic_copy(incumbent->best, point->values, incumbent->cx->plan->variables);
}

IC_LINKAGE void ic_begin_history(ic_incumbent *incumbent, const ic_point *start) {
    keep_as_best(incumbent, start);
    ic_copy(incumbent->origin, incumbent->best, incumbent->cx->plan->variables);
    tell_caller(incumbent, start, NAN);
}

/* Whether the point beats the last iterate in cost + weight * violation. The weight only
 * rises, and does so to admit a point that halves the violation. */
static int lowers_merit(ic_incumbent *incumbent, ic_verdict trial) {
    const double gain = excess_of(incumbent->recorded) - excess_of(trial),
                 price = trial.cost - incumbent->recorded.cost;
    if (!isfinite(gain)) return 1;
    if (gain > 0 && gain >= excess_of(trial))
        incumbent->merit_weight = ic_max(incumbent->merit_weight, 2 * price / gain);
    return price < incumbent->merit_weight * gain;
}

#define IC_DIVERGED 1e20    /* times a variable's size at the start, which is beyond any finite bound */
#define IC_KEPT_PACE 0.3    /* of the cost's earlier fall; a logarithm, the slowest common fall, keeps all of it */
#define IC_LONGEST_STEP 1e3 /* typical sizes that one step may add before the sizes follow */

/* How many times its size at the start the furthest variable has become. */
static double growth(const ic_incumbent *incumbent, const ic_point *point) {
    double most = 0;
    for (int j = 0; j < incumbent->cx->plan->variables; j++) {
        const double at_start = ic_max(ic_max(1, point->scaling->corrected[j]), fabs(incumbent->origin[j]));
        most = ic_max(most, fabs(point->values[j]) / at_start);
    }
    return most;
}

/* So far out, rounding swallows even a constraint's constant term. */
static int holds_but_for_rounding(const ic_point *point) {
    const ic_plan *p = point->cx->plan;
    for (int source = p->variables; source < p->variables + p->constraints; source++)
        if (ic_source_violation(point, source) > IC_LONGEST_STEP * ic_leeway(point->scaling, source)) return 0;
    return 1;
}

static int may_diverge(const ic_incumbent *incumbent, const ic_point *trial) {
    const int has_bound = least_cost(incumbent->cx) > -INFINITY;
    return incumbent->at_best.admissible && trial->verdict.cost <= incumbent->at_best.cost && !has_bound;
}

/* Whether the cost falls without limit. A variable that is far out proves nothing by itself: the
 * fall must also keep its pace over the second half of the way, on a logarithmic scale. */
IC_LINKAGE int ic_has_diverged(const ic_incumbent *incumbent, const ic_point *trial) {
    const double cost = trial->verdict.cost;
    if (!may_diverge(incumbent, trial)) return 0;
    if (trial->verdict.admissible && cost < -IC_HUGE) return 1;
    const double early = incumbent->first_cost - incumbent->halfway_cost, late = incumbent->halfway_cost - cost;
    const int keeps_pace = late > IC_KEPT_PACE * early + ic_accuracy(incumbent, cost);
    return keeps_pace && growth(incumbent, trial) > IC_DIVERGED && holds_but_for_rounding(trial);
}

static void watch_for_divergence(ic_incumbent *incumbent, const ic_point *trial) {
    if (!may_diverge(incumbent, trial)) return;
    if (ic_square(growth(incumbent, trial)) <= IC_DIVERGED) incumbent->halfway_cost = incumbent->at_best.cost;
    if (!ic_has_diverged(incumbent, trial)) return;
    ic_copy(incumbent->farthest, trial->values, incumbent->cx->plan->variables);
    ic_stop(incumbent->cx->budget, IC_DIVERGING);
}

/* Offers a point as the best one and as an iterate. Returns whether it was progress. */
IC_LINKAGE int ic_offer(ic_incumbent *incumbent, const ic_point *point, double predicted_cost, ic_urgency urgency) {
    const ic_context *cx = incumbent->cx;
    const ic_verdict trial = point->verdict, best = incumbent->at_best;
    if (!isfinite(trial.violation) || cx->budget->stopped) return 0;
    if (cx->budget->iterations >= cx->options->max_iterations) return 0;
    const int is_best = best.admissible ? trial.admissible && trial.cost < best.cost - incumbent->least_gain
                                        : trial.admissible || trial.violation < best.violation;
    if (is_best) keep_as_best(incumbent, point);
    int counts = lowers_merit(incumbent, trial) || (is_best && trial.admissible);
    if (ic_loop_of(cx) == IC_LOOP_TRUST) counts = 1;
    else if (best.admissible) counts = is_best;
    else if (!ic_has_nonlinear_equalities(cx->plan)) counts |= urgency == IC_INSIST;
    /* The first admissible point cannot wait for the report. */
    const int is_due = is_best && trial.admissible && !best.admissible;
    if (counts && (urgency != IC_DEFER || is_due)) {
        cx->budget->iterations++;
        tell_caller(incumbent, point, predicted_cost);
    }
    watch_for_divergence(incumbent, point);
    return counts;
}

/* Records the best point if it was deferred. */
IC_LINKAGE void ic_close_history(ic_incumbent *incumbent, const ic_point *best) {
    ic_budget *budget = incumbent->cx->budget;
    const ic_verdict last = incumbent->recorded;
    const int is_deferred = incumbent->at_best.admissible && last.admissible && incumbent->at_best.cost < last.cost;
    if (!is_deferred || budget->iterations >= incumbent->cx->options->max_iterations) return;
    budget->iterations++;
    tell_caller(incumbent, best, NAN);
}
