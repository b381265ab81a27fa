/* Newton steps with the true curvature of the Lagrangian.
 *
 * They converge fast where clipped bounds crawl, and they carry nonlinear equalities. They
 * guarantee nothing, so a point of theirs becomes an iterate only if ic_offer finds it better. Where they
 * leave the equalities, harvest.c projects them back.
 */
#include "strategy.h"

#define IC_STEPS_PER_STRIDE 50 /* after each such run, one more step passes between iterates */
#define IC_LEAST_PROGRESS 1e-3 /* of the accuracy for the best point, and of the cost's size for another */

/* Before any point is admissible: whether the trial point has left the last one that counted. Where the constraints
 * only just fail, the merit can creep down for ever. */
static int has_got_on(const ic_solver *s, ic_course *c, ic_survey v) {
    const ic_verdict now = s->trial.verdict;
    const int stays = fabs(now.violation - c->milestone.violation) < IC_LEAST_PROGRESS * now.violation &&
                      fabs(now.cost - c->milestone.cost) < IC_LEAST_PROGRESS * v.size;
    if (!stays) c->milestone = now;
    return !stays;
}

/* Offers the trial point. A long valley takes many steps, which would use up the iterations and
 * flood the history, so later ones are recorded ever more rarely. */
static void offer_step(ic_solver *s, ic_course *c, int steps, ic_survey v) {
    const ic_verdict best = s->record.at_best;
    const double cost = s->trial.verdict.cost;
    const int iterations = s->watch.iterations;
    const ic_urgency urgency = ++c->unrecorded > steps / IC_STEPS_PER_STRIDE ? IC_OFFER : IC_DEFER;
    const int is_progress = ic_offer(&s->record, &s->trial, NAN, urgency);
    if (s->watch.iterations > iterations) c->unrecorded = 0;
    if (is_progress &&
        (best.admissible ? fabs(best.cost - cost) > IC_LEAST_PROGRESS * v.accuracy : has_got_on(s, c, v)))
        c->idle = 0;
    const int is_catching_up =
        best.admissible && cost > best.cost && cost < c->lowest_cost - IC_LEAST_PROGRESS * v.size;
    if (!is_catching_up) return;
    c->idle = 0;
    c->lowest_cost = cost;
}

/* Growth far from the equalities says nothing of the answer. */
static int has_outgrown_sizes(const ic_solver *s) {
    const double size = ic_cost_size(&s->sizes);
    return ic_has_nonlinear_equalities(s->cx.plan) && fabs(s->model.at_centre.cost) > size &&
           ic_slope(&s->model, s->cx.plan->rows) > IC_GROWTH * size && ic_residual_norm(s, 0) < IC_WIDEST_TUBE;
}

#define IC_HOSTED_NOISE 0.1    /* accuracies; differences and integrators leave the last steps that unsure */

/* Sets the barrier, factorises and aims. Returns 0 if no shift gave the matrix the right inertia. */
static int find_direction(ic_solver *s, ic_course *c, ic_survey v) {
    const int moves_barrier = c->leg != IC_SEEKING && c->leg != IC_LEAPING;
    const int is_hosted = ic_is_hosted(s->cx.plan);
    const int predicts = ic_is_partial(s) || (is_hosted && !c->approach.is_soft && c->shift == 0);
    if (moves_barrier && !predicts) ic_lower_barrier(s, c, v);
    ic_price_residual(s, &c->approach);
    if (c->approach.is_flat) c->shifts.run = 0;
    const ic_curvature kind = ic_is_partial(s) || c->approach.is_flat ? IC_PARTIAL_CURVATURE : IC_TRUE_CURVATURE;
    for (int tries = 0; tries == 0 || (is_hosted && ic_restrains_step(s, c, v, tries - 1)); tries++) {
        c->shift = ic_factorise_shifted(s, &c->shifts, v.curvature, kind);
        if (c->shift < 0) return 0;
        c->filter.correction = predicts ? ic_predict_barrier(s, c, v, moves_barrier) : 0;
        ic_aim(&c->filter, &s->newton, &s->duals, &s->model, &s->trial);
    }
    c->filter.noise = is_hosted ? IC_HOSTED_NOISE * v.accuracy : 0;
    return 1;
}

/* Searches along the direction, and learns from the length that it finds. */
static ic_outcome search(ic_solver *s, ic_course *c) {
    const int has_tube = ic_has_nonlinear_equalities(s->cx.plan) && s->record.at_best.admissible;
    c->filter.price = c->approach.is_soft ? c->approach.price : 0;
    c->filter.tube = has_tube ? IC_WIDEST_TUBE : 0;
    const double length = c->length = ic_line_search(&c->filter, &s->duals, &s->newton, &s->model, &s->trial);
    c->shift += s->newton.damping;
    if (ic_is_hosted(s->cx.plan)) ic_adapt_radius(s, c, s->newton.unblocked.primal);
    if (c->approach.is_soft) c->filter.entries = 0;
    if (s->watch.stopped) return IC_STOPPED;
    if (!ic_adapt_approach(s, &c->approach, length, c->shift)) return IC_TRAPPED;
    c->decrement = s->newton.decrement;
    if (ic_is_partial(s) && c->leg != IC_LEAPING && ic_misses_curvature(s, c, length)) {
        s->is_partial = 0;
        c->decrement = INFINITY; /* it proves nothing of the true curvature */
        if (length == 0) return ic_begin_steps(s) ? IC_AGAIN : IC_FAILED;
    }
    return length == 0 ? IC_FAILED : IC_GOING;
}

#define IC_CUT_SHORT 0.6 /* of a step; when the line search has cut */
#define IC_ZIGZAG 12     /* this many that short, a kink is suspected */

/* Mends what hinders the steps, once the new point is the centre. */
static ic_outcome mend(ic_solver *s, ic_course *c) {
    if (has_outgrown_sizes(s)) return IC_OUTGROWN;
    if (!ic_adapt_dependence(s, &c->dependence, c->approach.residual)) return IC_INCONSISTENT;
    c->cut_short += c->length < IC_CUT_SHORT * s->newton.unblocked.primal;
    if (c->cut_short == IC_ZIGZAG && ic_has_free_kinks(s)) return IC_FAILED;
    if (ic_is_partial(s)) return IC_GOING;
    const int is_hindered = c->shifts.run || c->length < s->newton.unblocked.primal;
    if (ic_finds_dependence(s, &c->dependence, c->approach.residual, is_hindered)) {
        ic_forget_equality_multipliers(s);
        c->shifts.last = 0;
    } else if (ic_needs_wider_barrier(s, c)) {
        s->duals.barrier *= IC_BARRIER_RISE;
    } else {
        return IC_GOING;
    }
    c->jams = c->filter.entries = 0;
    return ic_begin_steps(s) ? IC_GOING : IC_FAILED;
}

#define IC_SEEKING_WEIGHT 0.03 /* of the cost while seeking, which still lets it choose the route */
#define IC_LANDED 0.03         /* of the cost; with a smaller decrement, a leap has found its route */

static ic_outcome take_step(ic_solver *s, ic_course *c, int steps) {
    const int is_seeking = c->leg == IC_SEEKING, is_leaping = c->leg == IC_LEAPING;

    /* Stop at an optimum. */
    s->duals.multiplier[s->cx.plan->rows] = is_seeking ? IC_SEEKING_WEIGHT : 1;
    const ic_survey v = ic_survey_centre(s, c);
    if (is_seeking && s->record.at_best.admissible) return IC_SOLVED;
    if (is_leaping && c->decrement < IC_LANDED * v.size) return IC_SOLVED;
    if (!is_leaping && ic_is_optimal(s, c, v)) {
        const int was_partial = ic_is_partial(s);
        s->is_partial = 0;
        if (!was_partial || ic_is_confirmed(s, c, v)) return ic_classify(s, c, v);
    }
    const int has_outlook = c->shift == 0 && !is_seeking && !is_leaping;
    const double prospect = has_outlook ? c->decrement + ic_gap(&s->duals) + v.priced_residual : INFINITY;
    if (ic_must_stop(&s->watch) || ic_gives_up(s, s->model.at_centre.cost, 2 * prospect)) return IC_STOPPED;

    /* Find a direction. If hard rows make it wild, find another with soft ones. */
    s->watch.newton_steps++;
    if (!find_direction(s, c, v)) return s->watch.stopped ? IC_STOPPED : IC_FAILED;
    if (ic_must_soften(s, &c->approach)) {
        if (c->leg == IC_OPENING && steps == 0 && !s->record.at_best.admissible) return IC_FAR;
        c->shifts.last = c->filter.entries = 0;
        return IC_AGAIN;
    }

    /* The same factorisation turns the centre into an admissible point. */
    if (!is_leaping && ic_harvest_centre(s, c->approach.residual)) c->idle = 0;
    if (is_seeking && s->record.at_best.admissible) return ic_move_centre(s, IC_TANGENTS) ? IC_SOLVED : IC_FAILED;

    /* Search along the direction. */
    const ic_outcome searched = search(s, c);
    if (searched != IC_GOING) return searched;

    /* Offer the new point, and make it the centre. */
    if (!is_leaping && ic_is_last_step(s, c, v)) ic_project_step(s);
    if (!is_leaping && ic_meets_sleeper(s)) return IC_STOPPED;
    offer_step(s, c, steps, v);
    if (!is_leaping) ic_harvest_last_step(s);
    if (s->watch.stopped) return IC_STOPPED;
    return ic_move_centre(s, IC_TANGENTS) ? mend(s, c) : IC_FAILED;
}

#define IC_MOST_IDLE_STEPS 200 /* without progress */

/* Steps from the centre until the solve's count reaches `last_step`. */
IC_LINKAGE ic_outcome ic_take_steps(ic_solver *s, int last_step, ic_leg leg) {
    ic_course c = {.leg = leg, .decrement = INFINITY, .lowest_cost = INFINITY};
    c.approach.has_stepped = leg == IC_RESUMING || leg == IC_LEAPING || (ic_is_partial(s) && s->given_multipliers);
    c.widest_gap = IC_WIDEST_GAP * ic_max(fabs(s->model.at_centre.cost), ic_cost_size(&s->sizes));
    for (int steps = 0; s->watch.newton_steps < last_step && c.idle++ < IC_MOST_IDLE_STEPS; steps++) {
        const ic_outcome outcome = take_step(s, &c, steps);
        s->model.doubts += outcome == IC_FAILED;
        if (outcome != IC_GOING && outcome != IC_AGAIN) return outcome;
    }
    return IC_FAILED;
}
