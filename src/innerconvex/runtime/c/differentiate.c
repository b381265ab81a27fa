/* The entry points for derivatives. */
#include "sensitivity/sensitivity.h"
#include "solve.h"

/* All that lasts from the preparation to the passes. It begins the caller's memory. */
typedef struct {
    ic_solver solver;
    ic_linearisation lin;
    ic_options options;
    ic_hooks hooks;
} prepared;

enum { IC_PREPARED_SIZE = 680 }; /* doubles, on every machine */
typedef char ic_prepared_fits[sizeof(prepared) <= IC_PREPARED_SIZE * sizeof(double) ? 1 : -1];

IC_OPTIONAL size_t ic_derivatives_size(const ic_plan *plan) {
    ic_linearisation counted;
    ic_cursor cursor = {NULL, IC_PREPARED_SIZE};
    ic_lay_out_linearisation(&counted, plan, &cursor);
    return cursor.used + ic_solve_size(plan);
}

/* An answer that is all tiny says nothing of the units, unless the model's own guess is tiny too. */
static void take_small_answer_as_zero(ic_state *s) {
    const ic_plan *p = s->whole;
    for (int j = 0; j < p->variables; j++) s->bookmark[j] = s->trial.values[p->guess[j]];
    if (ic_typical_size(s->trial.values, p->variables) >= IC_NOISE ||
        ic_typical_size(s->bookmark, p->variables) < IC_NOISE)
        return;
    s->scaling.is_noise = 1;
    ic_clear(s->scaling.corrected, p->unknowns);
    ic_take_scaling(s);
}

#define IC_CONFIRMING_TOLERANCE 1e-9 /* which tells the active constraints from the others */
#define IC_CONFIRMING_STEPS 2000
#define IC_BOUGHT_COST 1e-7       /* of the cost, which violations within their tolerance may be worth */
#define IC_LOOSEST_NEAR_ZERO 1e-8 /* the accuracy to which a solve may have found a cost near zero */
#define IC_SAME_ANSWER 30         /* of the solve's accuracies; a point whose cost falls by more was no optimum */

IC_OPTIONAL ic_smoothness ic_differentiate(const ic_plan *plan, const ic_options *options, const ic_input *answer,
                                           int *culprit, double *memory) {
    prepared *own = (prepared *)(void *)memory;
    ic_state *s = &own->solver.state;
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
    ic_begin_solve(&own->solver, plan, &own->options, &own->hooks, answer, memory + cursor.used);
    take_small_answer_as_zero(s);
    const double cost = s->incumbent.at_best.cost;
    ic_search(&own->solver, NULL);
    const double share = ic_max(options->tolerance, IC_BOUGHT_COST);
    const double allowed = ic_max(share * fabs(cost), ic_max(options->absolute_tolerance, IC_LOOSEST_NEAR_ZERO));
    if (!s->incumbent.at_best.admissible || s->budget.stopped ||
        !(fabs(cost - s->incumbent.at_best.cost) <= IC_SAME_ANSWER * allowed))
        return IC_NO_OPTIMUM;
    return ic_prepare_derivatives(&own->lin, culprit);
}

IC_OPTIONAL int ic_forward(double *memory, const double *parameters, ic_changes *changes) {
    return ic_pass_forwards(&((prepared *)(void *)memory)->lin, parameters, changes);
}

IC_OPTIONAL int ic_reverse(double *memory, const ic_changes *weights, double *parameters) {
    return ic_pass_back(&((prepared *)(void *)memory)->lin, weights, parameters);
}
