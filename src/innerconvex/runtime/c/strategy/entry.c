/* Brings the trial point onto the linear constraints, which hold from then on. */
#include "strategy.h"

static void push_from_bounds(ic_point *trial, double push) {
    const ic_sizes *sizes = trial->sizes;
    double *x = trial->values;
    int has_moved = 0;
    for (int j = 0; j < trial->cx->plan->variables; j++) {
        const double lower = sizes->least[j], upper = sizes->most[j];
        if (lower > upper) continue;
        const double margin = push * ic_min(sizes->unknown[j], upper - lower);
        const double pushed = ic_min(upper - margin, ic_max(lower + margin, x[j]));
        has_moved |= pushed != x[j];
        x[j] = pushed;
    }
    if (has_moved) ic_evaluate(trial, 1);
}

static int is_inside(const ic_point *trial, int strictly) {
    const ic_plan *p = trial->cx->plan;
    for (int i = 0; i < p->linear_end; i++) {
        const int source = p->row_source[i];
        const double most = strictly ? -IC_SMALLEST : source < p->variables ? 0 : ic_tolerance(trial->sizes, source);
        if (ic_row_value(trial, i) > most) return 0;
    }
    for (int i = p->nonlinear_end; i < p->rows; i++)
        if (fabs(ic_row_value(trial, i)) > ic_tolerance(trial->sizes, p->row_source[i])) return 0;
    return 1;
}

#define IC_WALKED_SHARE 1e-2  /* of a row's tolerance, which leaves the rest to later steps */
#define IC_SHORTEST_WALK 1e-4 /* typical sizes; the least distance that the walk's barrier is made for */
#define IC_WALK_BARRIER 0.1   /* times the distance squared, so that it ends just inside */
#define IC_WALK_SLACK 0.3     /* of the distance: the least first slack, so that a near row does not block */
#define IC_MOST_WALK_STEPS 80
#define IC_STUCK_WALK 1e-12 /* a step this short means that the rows conflict */

/* Whether the model's linear rows hold: strictly, or as nearly as their slacks can tell. */
static int has_walked_inside(const ic_duals *duals, const ic_model *model, int strictly) {
    const ic_plan *p = model->cx->plan;
    for (int i = 0; i < p->linear_end; i++) {
        const double excess = strictly ? ic_residual(duals, model, i) : model->row[i] - duals->allowance[i];
        if (model->row[i] >= 0 && excess > ic_row_leeway(model->sizes, i, IC_WALKED_SHARE)) return 0;
    }
    for (int i = p->nonlinear_end; i < p->rows; i++)
        if (fabs(model->row[i]) > ic_row_leeway(model->sizes, i, IC_WALKED_SHARE)) return 0;
    return 1;
}

static void begin_walk(ic_solver *s, double push) {
    const ic_plan *p = s->cx.plan;
    ic_duals *duals = &s->duals;
    const double *row = s->model.row, *size = s->sizes.row;
    ic_set_mode(duals, IC_LINEAR_ROWS);
    ic_expand_linear_rows(&s->model, &s->trial);
    ic_size_rows(&s->sizes, &s->model, 0);
    ic_set_reaches(duals, &s->model);
    s->sizes.row[p->rows] = 1;
    s->model.anchor = 0;
    double distance = ic_max(push, IC_SHORTEST_WALK);
    for (int i = 0; i < p->rows; i++)
        distance = ic_max(distance, (i < p->linear_end ? row[i] : fabs(row[i])) / size[i]);
    duals->barrier = IC_WALK_BARRIER * distance * distance;
    duals->least_gap = 0;
    ic_clear(duals->multiplier, p->rows + 1);
    ic_recentre(duals, &s->model, 0);
    for (int i = 0; i < p->linear_end; i++) {
        duals->slack[i] = ic_max(-row[i], IC_WALK_SLACK * distance * size[i]);
        duals->multiplier[i] = duals->slack_dual[i] = duals->barrier / duals->slack[i];
    }
}

/* Interior-point steps with no cost, each as short as the rows allow. If the rows conflict, their
 * multipliers grow without bound. */
static void walk_inside(ic_solver *s, double push) {
    begin_walk(s, push);
    for (int count = 0; count < IC_MOST_WALK_STEPS; count++) {
        if (has_walked_inside(&s->duals, &s->model, push > 0) || ic_must_stop(&s->watch)) break;
        if (ic_barrier_step(&s->duals, &s->newton, &s->model) < IC_STUCK_WALK) break;
    }
    const double *step = s->model.step;
    ic_try_step(&s->trial, &s->model, step, isfinite(ic_dot(step, step, s->cx.plan->order)) ? 1 : 0, 1);
}

#define IC_BLAME_OF_BOUND 0.1 /* a constraint makes the more useful culprit */

static int most_pressed_source(const ic_duals *duals) {
    const ic_plan *p = duals->cx->plan;
    int source = -1;
    double largest = 0;
    for (int i = 0; i < p->rows; i++) {
        const double blame = p->row_source[i] < p->variables ? IC_BLAME_OF_BOUND : 1;
        const double pressure = fabs(duals->multiplier[i]) * duals->sizes->row[i] * blame;
        if (!p->row_side[i] || !(pressure > largest)) continue;
        largest = pressure;
        source = p->row_source[i];
    }
    return source;
}

/* The most violated of the constraints that no step can change, or -1. An equality that has been
 * met to within its rounding is not at fault. */
static int broken_settled_source(const ic_point *trial) {
    const ic_plan *p = trial->cx->plan;
    double worst = 1;
    int broken = -1;
    for (int k = 0; k < p->settled; k++) {
        const int source = p->settled_source[k];
        const double violation = ic_source_violation(trial, source) / ic_leeway(trial->sizes, source);
        if (!(violation > worst)) continue;
        worst = violation;
        broken = source;
    }
    return broken;
}

/* Moves the trial point inside, by `push` typical sizes where there is room. Returns 0, with the
 * culprit set, if the linear constraints are certified to conflict, or to settle another as violated. */
IC_LINKAGE int ic_enter(ic_solver *s, double push) {
    ic_point *trial = &s->trial;
    const int was_admissible = trial->verdict.admissible;
    if (push > 0) push_from_bounds(trial, push);
    const int has_moved = !(push == 0 && was_admissible) && ic_meet_eliminated(trial, 1);
    int culprit = was_admissible || s->record.at_best.admissible ? -1 : broken_settled_source(trial);
    if (culprit >= 0 && !ic_certify_settled_conflict(&s->certificate, culprit)) culprit = -1;
    if (culprit < 0 && !is_inside(trial, push > 0)) {
        walk_inside(s, push);
        if (!ic_meets_linear_rows(trial) && !s->record.at_best.admissible &&
            ic_certify_linear_conflict(&s->certificate, &s->duals))
            culprit = most_pressed_source(&s->duals);
    } else if (has_moved) {
        ic_settle(trial, 1);
    }
    if (culprit >= 0) s->record.culprit = culprit;
    return culprit < 0;
}
