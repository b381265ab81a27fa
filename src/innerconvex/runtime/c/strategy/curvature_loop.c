/* Newton steps with the true curvature of the Lagrangian.
 *
 * They converge fast where clipped bounds crawl, and they carry nonlinear equalities. They
 * guarantee nothing, so a point of theirs becomes an iterate only if ic_offer finds it better. Where they
 * leave the equalities, harvest.c projects them back.
 */
#include <limits.h>

#include "strategy.h"

/* How the centre stands. All but the curvature are in units of the cost. */
typedef struct {
    double dual, primal, centrality; /* the largest error of each kind */
    double priced_residual;
    double accuracy, size, curvature; /* what is asked, the cost's size, and a typical curvature */
} survey;

/* What the loop remembers of its steps. */
typedef struct {
    ic_filter filter;
    ic_approach approach;
    ic_dependence dependence;
    ic_shifts shifts;
    double shift; /* of the last step, with its damping */
    double decrement;
    double widest_gap;  /* a wider barrier would drown the cost */
    double window_cost; /* once the steps had settled at this barrier, or after its last review */
    double lowest_cost; /* of its own points, while the best point is another */
    int window, waits, jams, idle, unrecorded, cut_short;
} course;

#define IC_RESIDUAL_ROUNDING 4e-16 /* of a row's size and slack */
#define IC_LEAST_ROW_PRICE 0.1     /* of the cost's size, for a row whose multiplier is still too small */

static survey survey_centre(const ic_solver *s, const course *c) {
    const ic_plan *p = s->cx.plan;
    const ic_duals *duals = &s->duals;
    const double *size = s->sizes.row;
    survey v = {.dual = ic_dual_error(duals, &s->model), .accuracy = ic_centre_accuracy(s), .size = ic_centre_size(s)};
    v.curvature = ic_max(ic_slope(&s->model, p->rows), v.size) / p->unknowns;
    for (int i = 0; i < p->rows; i++) {
        const double residual =
            fabs(ic_residual(duals, &s->model, i)) - IC_RESIDUAL_ROUNDING * (size[i] + duals->slack[i]);
        const double priced = fabs(duals->multiplier[i]) * ic_max(residual, 0);
        v.priced_residual += priced;
        v.primal = ic_max(v.primal, ic_max(priced, IC_LEAST_ROW_PRICE * residual * size[p->rows] / size[i]));
        if (i < p->inequality_end) v.centrality = ic_max(v.centrality, duals->slack[i] * duals->slack_dual[i]);
    }
    IC_EACH_CONE_GROUP(g, &s->cx)
        for (int l = 0; l < g.count; l++) {
            const double *slack = duals->cone_s + g.cone_entry, price = duals->cone_z[g.cone_entry + l];
            double priced = 0;
            for (int o = 0, at = l; o <= g.outputs; o++, at += g.lanes)
                priced += price * fabs(g.argument[at] - slack[at]);
            v.priced_residual += priced;
            v.primal = ic_max(v.primal, priced);
        }
    /* What dependent rows leave within their tolerance, no step can remove. */
    if (c->dependence.standstills && s->model.at_centre.admissible) v.primal = v.priced_residual = 0;
    return v;
}

#define IC_MOST_ESTIMATE 1e3 /* times the cost's size; a larger multiplier comes from nearly dependent rows */

/* Least-squares multipliers, without which the first Hessian would lack the equalities' curvature. */
static void estimate_multipliers(ic_solver *s) {
    const ic_plan *p = s->cx.plan;
    const double cost_size = ic_cost_size(&s->sizes), *estimate = s->newton.multiplier_direction;
    for (int i = 0; i < p->rows; i++) s->model.row[i] = s->duals.allowance[i] - s->duals.slack[i];
    ic_assemble(&s->newton, &s->duals, &s->model, IC_NO_CURVATURE);
    ic_shift_matrix(&s->newton, cost_size);
    ic_factorise(&s->newton.factor, 1);
    ic_find_direction(&s->newton, &s->duals, &s->model, s->duals.barrier, 0);
    int is_moderate = !s->watch.stopped;
    for (int i = p->inequality_end; i < p->rows; i++)
        is_moderate &= fabs(estimate[i]) * s->sizes.row[i] < IC_MOST_ESTIMATE * cost_size;
    for (int i = p->inequality_end; is_moderate && i < p->rows; i++) s->duals.multiplier[i] += estimate[i];
    ic_reset_step(&s->model);
}

static void return_to_centre(ic_solver *s) {
    ic_copy(s->trial.values, s->model.centre, s->cx.plan->unknowns);
    ic_evaluate(&s->trial, 0);
}

#define IC_NO_TRUST_REGION 1e20

/* Centres the slacks for the present barrier. Returns whether the model is finite. */
static int begin(ic_solver *s) {
    const ic_plan *p = s->cx.plan;
    ic_set_mode(&s->duals, IC_HARD_ROWS);
    s->duals.multiplier[p->rows] = 1;
    s->model.anchor = s->newton.damping = s->duals.give = 0;
    s->model.radius = IC_NO_TRUST_REGION;
    ic_reset_step(&s->model);
    ic_recentre(&s->duals, &s->model, 0);

    /* From here on the auxiliaries are free, so each cone's head starts at its slack. */
    ic_copy(s->trial.values, s->model.centre, p->unknowns);
    IC_EACH_CONE_GROUP(g, &s->cx)
        for (int l = 0; l < g.count; l++) s->trial.values[ic_cone_slots(&g)[l]] = s->duals.cone_s[g.cone_entry + l];
    ic_evaluate(&s->trial, 0);
    if (!ic_move_centre(s, IC_TANGENTS)) return 0;

    const int equalities = p->nonlinear_end - p->inequality_end;
    const double *multipliers = s->duals.multiplier + p->inequality_end;
    if (!ic_has_nonlinear_equalities(p) || ic_dot(multipliers, multipliers, equalities) != 0) return 1;
    estimate_multipliers(s);

    /* The estimate's factorisation may already yield an admissible point. */
    if (s->record.at_best.admissible || s->watch.stopped) return 1;
    ic_harvest(s);
    return_to_centre(s);
    return 1;
}

static void forget_equality_multipliers(ic_solver *s) {
    const ic_plan *p = s->cx.plan;
    ic_clear(s->duals.multiplier + p->inequality_end, p->rows - p->inequality_end);
}

#define IC_SHIFTED_ERROR 1e-2 /* of the shift: what it could hide over a move of a tenth of a typical size */

/* The decrement bounds the cost's error only if the curvature needed next to no shift. */
static int is_optimal(const ic_solver *s, const course *c, survey v) {
    const int is_level = v.dual <= sqrt(v.accuracy * ic_max(v.size, v.curvature));
    const int has_settled = IC_SHIFTED_ERROR * c->shift <= v.accuracy && c->decrement <= v.accuracy && is_level;
    return (v.dual <= v.accuracy || has_settled) && s->model.at_centre.admissible &&
           ic_gap(&s->duals) + v.priced_residual <= v.accuracy;
}

#define IC_MOST_LOOSENESS 10 /* accuracies; the barrier alone leaves about one */

/* Under a function that saturates, an auxiliary can come to rest far above its definition. */
static int auxiliaries_are_tight(ic_solver *s, double accuracy) {
    const ic_plan *p = s->cx.plan;
    double looseness = 0;
    if (p->unknowns == p->variables) return 1;
    ic_evaluate(&s->trial, 1);
    for (int i = p->definition_end; i <= p->rows; i++)
        looseness += s->duals.multiplier[i] * (s->model.row_base[i] - ic_row_value(&s->trial, i));
    return looseness <= IC_MOST_LOOSENESS * accuracy;
}

#define IC_SADDLE_CURVATURE 1e-6 /* typical curvatures; a fainter negative one is left to the probes */

/* Tells an optimum from a saddle. Either way the matrix is left factorised. */
static ic_outcome classify(ic_solver *s, const course *c, survey v) {
    const double faint = IC_SADDLE_CURVATURE * v.curvature;
    if (!auxiliaries_are_tight(s, v.accuracy)) return IC_FAILED;
    if (c->shift == 0 && isfinite(c->decrement)) return IC_SOLVED;
    return ic_factorise_shifted(s, &(ic_shifts){faint, 0}, v.curvature) > faint ? IC_SADDLE : IC_SOLVED;
}

#define IC_FINAL_GAP 0.1     /* accuracies */
#define IC_ROUGHLY_SOLVED 10 /* times the barrier parameter; a closer solution would be wasted */
#define IC_SLOWEST_FALL 0.2  /* of the barrier parameter, which falls faster as it gets small, */
#define IC_FASTEST_FALL 0.1  /* but no faster than one step can follow */
#define IC_MOST_WAITS 20     /* steps in a descent, as a degenerate problem needs a shift to the end */

/* Lowers the barrier once its problem is roughly solved. */
static void lower_barrier(ic_solver *s, course *c, survey v) {
    const int pairs = ic_pairs(&s->duals);
    const double least = ic_max(IC_FINAL_GAP * v.accuracy, ic_least_soft_gap(&c->approach)) / (pairs ? pairs : 1);
    const double size = ic_max(v.size, v.curvature);
    double barrier = s->duals.barrier;
    const int has_settled = c->shift == 0 && c->decrement <= barrier;
    const double error = ic_max(v.primal, has_settled ? 0 : v.dual);
    while (barrier > least && ic_max(error, v.centrality - barrier) <= IC_ROUGHLY_SOLVED * barrier) {
        /* A shift shows a saddle of the barrier's problem. What a bounded control multiplies, such as the direction
         * of an idle engine, can leave it only while the barrier keeps that control off its bound. */
        if (ic_has_nonlinear_equalities(s->cx.plan) && c->shifts.run && c->waits++ < IC_MOST_WAITS) break;
        barrier =
            ic_max(least, barrier * ic_max(IC_FASTEST_FALL, ic_min(IC_SLOWEST_FALL, sqrt(barrier * pairs / size))));
        c->filter.entries = c->window = 0;
    }
    s->duals.barrier = barrier;
}

#define IC_BARRIER_RISE 10
#define IC_WIDEST_GAP 0.3     /* of the cost's size, as in a cold start */
#define IC_FAR_WIDEST_GAP 100 /* times that, as the size at an inadmissible start can say little */
#define IC_JAM 0.1            /* of a step; the boundary cuts a jammed one shorter */
#define IC_MOST_JAMS 3        /* in a row */
#define IC_WINDOW 10          /* steps at one barrier, which should lower the cost by no more than its gap each */
#define IC_SETTLING_STEPS 2   /* of them, in which the cost rightly falls by the gap of the barrier before */

/* Steps that the boundary keeps cutting short, or that crawl along it, mean that the barrier came
 * down too early. */
static int needs_wider_barrier(const ic_solver *s, course *c) {
    const ic_verdict centre = s->model.at_centre;
    const double gap = s->duals.barrier * ic_pairs(&s->duals), wider = IC_BARRIER_RISE * gap;
    c->jams = s->newton.unblocked.primal < IC_JAM ? c->jams + 1 : 0;
    const int is_jammed = c->jams >= IC_MOST_JAMS && gap < c->decrement;
    const int is_far = is_jammed && !centre.admissible && wider < c->decrement;
    c->window = c->window % IC_WINDOW + 1;
    if (c->window == IC_SETTLING_STEPS) c->window_cost = centre.cost;
    const int is_crawling = c->window == IC_WINDOW && c->window_cost - centre.cost > IC_WINDOW * gap;
    return (is_jammed || is_crawling) && gap > 0 && wider <= (is_far ? IC_FAR_WIDEST_GAP : 1) * c->widest_gap;
}

#define IC_STEPS_PER_STRIDE 50 /* after each such run, one more step passes between iterates */
#define IC_LEAST_PROGRESS 1e-3 /* of the accuracy for the best point, and of the cost's size for another */

/* Offers the trial point. A long valley takes many steps, which would use up the iterations and
 * flood the history, so later ones are recorded ever more rarely. */
static void offer_step(ic_solver *s, course *c, int steps, survey v) {
    const ic_verdict best = s->record.at_best;
    const double cost = s->trial.verdict.cost;
    const int iterations = s->watch.iterations;
    const ic_urgency urgency = ++c->unrecorded > steps / IC_STEPS_PER_STRIDE ? IC_OFFER : IC_DEFER;
    const int is_progress = ic_offer(&s->record, &s->trial, NAN, urgency);
    if (s->watch.iterations > iterations) c->unrecorded = 0;
    if (is_progress && (!best.admissible || fabs(best.cost - cost) > IC_LEAST_PROGRESS * v.accuracy)) c->idle = 0;
    const int is_catching_up =
        best.admissible && cost > best.cost && cost < c->lowest_cost - IC_LEAST_PROGRESS * v.size;
    if (!is_catching_up) return;
    c->idle = 0;
    c->lowest_cost = cost;
}

#define IC_OUTGROWTH 8 /* times the cost's size, as for the sizes of the unknowns */

/* Growth far from the equalities says nothing of the answer. */
static int has_outgrown_sizes(const ic_solver *s) {
    const double size = ic_cost_size(&s->sizes);
    return ic_has_nonlinear_equalities(s->cx.plan) && fabs(s->model.at_centre.cost) > size &&
           ic_slope(&s->model, s->cx.plan->rows) > IC_OUTGROWTH * size && ic_residual_norm(s, 0) < IC_WIDEST_TUBE;
}

#define IC_MOST_IDLE_STEPS 200 /* without progress */
#define IC_CUT_SHORT 0.1       /* of a step; when the line search has cut */
#define IC_ZIGZAG 20           /* this many that short, a kink is suspected */
#define IC_STRAY_RAISES 2      /* of the price, after which the best point is the nearer way back to the equalities */
#define IC_SEEKING_WEIGHT 0.03 /* of the cost while seeking, which still lets it choose the route, */
#define IC_SEEKING_DAMPING 0.1 /* and the typical curvatures that keep the steps short without the rest of it */

typedef enum {
    OPENING,  /* a cold start, which ends at once if its first direction cannot be trusted */
    SEEKING,  /* the cost counts for little, the barrier stays, and the first admissible point is the end */
    RESUMING, /* after seeking */
    PLAIN
} leg;

/* Steps from the centre until the solve's count reaches `last_step`. */
static ic_outcome take_steps(ic_solver *s, int last_step, leg kind) {
    const ic_plan *p = s->cx.plan;
    const int is_seeking = kind == SEEKING;
    course c = {.decrement = INFINITY, .lowest_cost = INFINITY, .approach.has_stepped = kind == RESUMING};
    c.widest_gap = IC_WIDEST_GAP * ic_max(fabs(s->model.at_centre.cost), ic_cost_size(&s->sizes));
    for (int steps = 0; s->watch.newton_steps < last_step && c.idle++ < IC_MOST_IDLE_STEPS; steps++) {
        /* Stop at an optimum. */
        s->duals.multiplier[p->rows] = is_seeking ? IC_SEEKING_WEIGHT : 1;
        const survey v = survey_centre(s, &c);
        if (is_seeking && s->record.at_best.admissible) return IC_SOLVED;
        if (is_optimal(s, &c, v)) return classify(s, &c, v);
        if (ic_must_stop(&s->watch)) return IC_STOPPED;

        /* Find a direction. If hard rows make it wild, find another with soft ones. */
        if (!is_seeking) lower_barrier(s, &c, v);
        s->watch.newton_steps++;
        ic_price_residual(s, &c.approach);
        if (is_seeking)
            s->newton.damping = ic_max(s->newton.damping, IC_SEEKING_DAMPING * ic_cost_size(&s->sizes) / p->unknowns);
        c.shift = ic_factorise_shifted(s, &c.shifts, v.curvature);
        if (c.shift < 0) return s->watch.stopped ? IC_STOPPED : IC_FAILED;
        ic_aim(&c.filter, &s->newton, &s->duals, &s->model, &s->trial);
        if (ic_must_soften(s, &c.approach)) {
            if (kind == OPENING && steps == 0 && !s->record.at_best.admissible) return IC_FAR;
            c.shifts.last = c.filter.entries = 0;
            continue;
        }

        /* The same factorisation turns the centre into an admissible point. */
        if (ic_harvest_centre(s, c.approach.residual)) c.idle = 0;
        if (is_seeking && s->record.at_best.admissible) return ic_move_centre(s, IC_TANGENTS) ? IC_SOLVED : IC_FAILED;

        /* Search along the direction. */
        c.filter.price = c.approach.is_soft ? c.approach.price : 0;
        c.filter.tube = ic_has_nonlinear_equalities(p) && s->record.at_best.admissible ? s->tube : 0;
        const double length = ic_line_search(&c.filter, &s->duals, &s->newton, &s->model, &s->trial);
        c.shift += s->newton.damping;
        if (c.approach.is_soft) c.filter.entries = 0;
        if (s->watch.stopped) return IC_STOPPED;
        if (!ic_adapt_approach(s, &c.approach, length, c.shift)) return IC_TRAPPED;
        if (length == 0) return IC_FAILED;
        if (c.approach.is_soft && c.approach.raises >= IC_STRAY_RAISES && c.filter.tube > IC_NARROWEST_TUBE)
            return IC_STRAYED;

        /* Offer the new point, and make it the centre. */
        c.decrement = s->newton.decrement;
        offer_step(s, &c, steps, v);
        ic_harvest_last_step(s);
        if (s->watch.stopped) return IC_STOPPED;
        if (!ic_move_centre(s, IC_TANGENTS)) return IC_FAILED;

        /* Mend what hinders the steps. */
        if (has_outgrown_sizes(s)) return IC_OUTGROWN;
        if (!ic_adapt_dependence(s, &c.dependence, c.approach.residual)) return IC_INCONSISTENT;
        c.cut_short += length < IC_CUT_SHORT * s->newton.unblocked.primal;
        if (c.cut_short == IC_ZIGZAG && ic_has_free_kinks(s)) return IC_FAILED;
        const int is_hindered = c.shifts.run || length < s->newton.unblocked.primal;
        if (ic_finds_dependence(s, &c.dependence, c.approach.residual, is_hindered)) {
            forget_equality_multipliers(s);
            c.shifts.last = 0;
        } else if (needs_wider_barrier(s, &c)) {
            s->duals.barrier *= IC_BARRIER_RISE;
        } else {
            continue;
        }
        c.jams = c.filter.entries = 0;
        if (!begin(s)) return IC_FAILED;
    }
    return IC_FAILED;
}

#define IC_SEEKING_STEPS 10 /* beyond them, the barrier does more harm than the cost */

/* Heads for the constraints first, and then goes on with the cost and this barrier. */
static ic_outcome seek_and_resume(ic_solver *s, int last_step, double barrier) {
    s->duals.barrier = barrier;
    forget_equality_multipliers(s);
    if (take_steps(s, s->watch.newton_steps + IC_SEEKING_STEPS, SEEKING) == IC_STOPPED) return IC_STOPPED;
    s->duals.barrier = barrier;
    forget_equality_multipliers(s);
    return s->model.is_expanded && begin(s) ? take_steps(s, last_step, RESUMING) : IC_FAILED;
}

#define IC_FURTHER_GROWTH 10 /* times the growth so far, since sizes lag behind a point that is still growing */

/* Sets out afresh with the present sizes. What grew shows how far the others may have to go, and a barrier that
 * did not push them so far would let them cling to their bounds, from which steps free one at a time. */
static int follow_growth(ic_solver *s, double first_size) {
    if (!ic_set_out(s, NULL)) return 0;
    const double growth = IC_FURTHER_GROWTH * ic_cost_size(&s->sizes) / first_size;
    IC_EACH(i, 0, s->cx.plan->linear_end) s->duals.reach[i] *= growth;
    return begin(s);
}

/* Takes at most `budget` steps from the centre, whose multipliers are in place. */
IC_LINKAGE ic_outcome ic_curvature_loop(ic_solver *s, int budget) {
    const int last_step = budget < INT_MAX - s->watch.newton_steps ? s->watch.newton_steps + budget : INT_MAX;
    const double first_size = ic_cost_size(&s->sizes);
    if (!begin(s)) return IC_FAILED;
    const double barrier = s->duals.barrier;
    ic_outcome outcome = take_steps(s, last_step, s->has_opened++ || s->given_multipliers ? PLAIN : OPENING);
    if (!ic_has_nonlinear_equalities(s->cx.plan)) return outcome;
    if (outcome == IC_FAR) outcome = seek_and_resume(s, last_step, barrier);
    while (outcome == IC_OUTGROWN) outcome = follow_growth(s, first_size) ? take_steps(s, last_step, PLAIN) : IC_FAILED;
    s->newton.dependence = 0;
    return outcome;
}
