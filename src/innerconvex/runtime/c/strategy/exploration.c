/* Spends what the limits leave on descents from other starts. A rival takes over the answer once it is cheaper. */
#include <limits.h>

#include "strategy.h"

static int has_won(const ic_solver *s) {
    return s->record.at_best.admissible && s->record.at_best.cost < s->rival.target;
}

/* Drops a rival that has used up its steps, or whose merit would miss the target even after the fall in prospect.
 * Returns whether the descent must end. */
IC_LINKAGE int ic_gives_up(ic_solver *s, double merit, double prospect) {
    if (!ic_explores(s->whole) || !s->rival.last_step || has_won(s)) return s->watch.stopped != IC_RUNNING;
    if (merit - prospect >= s->rival.target || s->watch.newton_steps > s->rival.last_step)
        ic_stop(&s->watch, IC_DROPPED);
    return s->watch.stopped != IC_RUNNING;
}

#define IC_LEAST_WIN 1e-4      /* of the cost; a smaller gain is the same optimum again */
#define IC_NEW_ROUTES_FIRST 10 /* after which every other start is a crossing */
#define IC_RIVAL_PENALTY 3     /* times the usual, so that a descent keeps to the route that was drawn */

/* The multipliers are those of the best point. */
static void try_rival(ic_solver *s, const double *multipliers, int number, int budget) {
    ic_record *record = &s->record;
    const ic_verdict best = record->at_best;
    const int crosses = best.admissible && number >= IC_NEW_ROUTES_FIRST && number % 2 == 0;
    record->restarts++;
    record->least_gain = best.admissible ? ic_max(ic_accuracy(record, best.cost), IC_LEAST_WIN * fabs(best.cost)) : 0;
    s->rival.target = best.admissible ? best.cost - record->least_gain : INFINITY;
    s->rival.last_step = budget < INT_MAX - s->watch.newton_steps ? s->watch.newton_steps + budget : INT_MAX;
    ic_release_kinks(s);
    if (!ic_draw_route(s, crosses ? record->best : record->origin, crosses ? multipliers : NULL)) {
        s->watch.newton_steps++; /* so that a cap ends a run of such failures */
        return;
    }
    ic_enter(s, ic_has_nonlinear_equalities(s->whole) ? IC_COLD_PUSH : 0);
    s->has_opened = record->tightenings = 0;
    s->probes.found = s->probes.misled = s->kinks.holds = 0;
    ic_screen_rows(s, 1);
    if (!ic_set_out(s, NULL)) return;
    s->duals.penalty *= IC_RIVAL_PENALTY;
    ic_pursue(s);
    ic_note_visit(s, s->model.centre);
}

#define IC_FRUITLESS_STARTS 30  /* in a row, which end a search that has no limit */
#define IC_RIVAL_STEPS 30       /* beside those of the first descent, for a rival to take the lead */
#define IC_RIVAL_TOLERANCE 3e-3 /* a looser one would hide which of two routes is the better */

static int leaves_nothing(const ic_solver *s, ic_certificate_kind kind) {
    const int is_optimal = kind == IC_KKT_POINT || kind == IC_INTERVAL_BOUND;
    const int is_global = kind == IC_FARKAS || (is_optimal && (s->whole->is_convex || ic_is_at_least_cost(&s->record)));
    return is_global || !ic_free(s->whole) || s->record.cost_floor == 0; /* no descent could even set out */
}

/* The first search has ended, and the output holds its answer. If `once`, a gain is the end. */
IC_LINKAGE void ic_explore(ic_solver *s, ic_output *output, int once) {
    const ic_options *given = s->cx.options;
    const int budget = IC_RIVAL_STEPS + s->watch.newton_steps - s->first_step;
    if (s->watch.stopped || leaves_nothing(s, output->certificate)) return;
    ic_options options = *given;
    options.tolerance = ic_min(given->tolerance, IC_RIVAL_TOLERANCE);
    s->cx.options = &options;
    s->given_multipliers = NULL;
    s->had_second_descent = 1;
    s->is_blank = 0;
    ic_note_visit(s, s->record.best);
    for (int number = 0, fruitless = 0;
         (ic_has_limit(s) || fruitless < IC_FRUITLESS_STARTS) && !ic_must_stop(&s->watch); number++) {
        const ic_verdict before = s->record.at_best;
        try_rival(s, output->multipliers, number, budget);
        if (s->watch.stopped == IC_DROPPED) s->watch.stopped = IC_RUNNING;
        const int gains = has_won(s);
        if (gains || s->record.at_best.violation != before.violation) ic_answer(s, output);
        fruitless = gains ? 0 : fruitless + 1;
        if (gains && once) break;
    }
    s->cx.options = given;
    s->rival.last_step = 0;
    ic_report_work(output, &s->record, &s->trial, &s->model);
}
