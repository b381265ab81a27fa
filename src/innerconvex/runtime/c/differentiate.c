/* The entry points for derivatives. */
#include "sensitivity/sensitivity.h"
#include "solve.h"

/* All that lasts from the preparation to the passes. It begins the caller's memory. */
typedef struct {
    ic_solver s;
    ic_linearisation lin;
    ic_options options;
    ic_hooks hooks;
} prepared;

enum { IC_PREPARED_SIZE = 640 }; /* doubles, on every machine */
typedef char ic_prepared_fits[sizeof(prepared) <= IC_PREPARED_SIZE * sizeof(double) ? 1 : -1];

IC_OPTIONAL size_t ic_derivatives_size(const ic_plan *plan) {
    ic_linearisation counted;
    ic_cursor cursor = {NULL, IC_PREPARED_SIZE};
    ic_lay_out_linearisation(&counted, plan, &cursor);
    return cursor.used + ic_solve_size(plan);
}

#define IC_CONFIRMING_TOLERANCE 1e-9 /* which tells the active constraints from the others */
#define IC_CONFIRMING_STEPS 2000
#define IC_BOUGHT_COST 1e-7 /* of the cost, which violations within their tolerance may be worth */
#define IC_SAME_ANSWER 30   /* of the solve's accuracies; a point whose cost falls by more was no optimum */

IC_OPTIONAL ic_smoothness ic_differentiate(const ic_plan *plan, const ic_options *options, const ic_input *answer,
                                           int *culprit, double *memory) {
    prepared *own = (prepared *)(void *)memory;
    ic_solver *s = &own->s;
    ic_cursor cursor = {memory, IC_PREPARED_SIZE};
    *culprit = -1;
    own->hooks = (ic_hooks){0};
    own->options = *options;
    own->options.loop = IC_LOOP_FAST;
    own->options.explore = own->options.stop_on_decrease = own->options.slack_alone = 0;
    own->options.max_iterations = own->options.max_newton_steps = IC_CONFIRMING_STEPS;
    own->options.tolerance = IC_CONFIRMING_TOLERANCE;
    own->options.absolute_tolerance = 0;
    own->lin.s = s;
    ic_lay_out_linearisation(&own->lin, plan, &cursor);
    ic_begin_solve(s, plan, &own->options, &own->hooks, answer, memory + cursor.used);
    const double cost = s->record.at_best.cost;
    const ic_status status = ic_search(s);
    const double allowed = ic_max(options->tolerance * ic_size_of_cost(&s->record, cost), options->absolute_tolerance);
    if (!s->record.at_best.admissible || (status != IC_CONVERGED && status != IC_STALLED) ||
        !(fabs(cost - s->record.at_best.cost) <= IC_SAME_ANSWER * ic_max(allowed, IC_BOUGHT_COST * fabs(cost))))
        return IC_NO_OPTIMUM;
    return ic_prepare_derivatives(&own->lin, culprit);
}

IC_OPTIONAL int ic_forward(double *memory, const double *parameters, ic_changes *changes) {
    return ic_pass_forwards(&((prepared *)(void *)memory)->lin, parameters, changes);
}

IC_OPTIONAL int ic_reverse(double *memory, const ic_changes *weights, double *parameters) {
    return ic_pass_back(&((prepared *)(void *)memory)->lin, weights, parameters);
}
