/* Tells the caller of each Newton step. */
#include "step.h"

/* Copies the words whose bits are set. */
static void choose_words(const char *words, unsigned long bits, char *chosen) {
    char *end = chosen;
    for (; *words; bits >>= *words++ == ' ')
        if (bits & 1) *end++ = *words;
    end[end > chosen ? -1 : 0] = 0;
}

/* The residuals are those of the current iterate. The rules are those that fired since the last report. */
IC_RARE void ic_tell_of_step(const ic_duals *duals, const ic_model *model, ic_phase phase, double length,
                             double regularisation) {
    ic_budget *budget = duals->cx->budget;
    double *gradient = duals->cx->scratch.order;
    ic_lagrangian_gradient(duals, model, gradient);
    char phase_name[sizeof IC_PHASES(IC_WORD)], rule_names[sizeof IC_RULES(IC_WORD)];
    choose_words(IC_PHASES(IC_WORD), 1ul << phase, phase_name);
    choose_words(IC_RULES(IC_WORD), budget->fired, rule_names);
    const int pairs = ic_pairs(duals);
    const ic_step_report report = {.number = budget->newton_steps,
                                   .phase = phase_name,
                                   .rules = rule_names,
                                   .length = length,
                                   .barrier = pairs ? ic_gap(duals) / pairs : 0,
                                   .regularisation = regularisation,
                                   .cost = model->at_current.cost,
                                   .primal_residual = model->at_current.violation,
                                   .dual_residual = ic_steepest(duals->scaling, gradient)};
    budget->fired = 0;
    budget->hooks->step(budget->hooks->listener, &report);
}
