/* Phase I: brings the trial point onto the linear constraints, which hold from then on. */
#include "local.h"

static void push_from_bounds(ic_point *trial, double push) {
    const ic_scaling *scaling = trial->scaling;
    double *x = trial->values;
    int has_moved = 0;
    for (int j = 0; j < trial->cx->plan->variables; j++) {
        const double lower = scaling->least[j], upper = scaling->most[j];
        if (lower > upper) continue;
        const double margin = push * ic_min(scaling->unknown[j], upper - lower);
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
        const double most = strictly ? -IC_SMALLEST : source < p->variables ? 0 : ic_tolerance(trial->scaling, source);
        if (ic_row_value(trial, i) > most) return 0;
    }
    for (int i = p->nonlinear_end; i < p->rows; i++)
        if (fabs(ic_row_value(trial, i)) > ic_tolerance(trial->scaling, p->row_source[i])) return 0;
    return 1;
}

/* Whether the model's linear rows hold: strictly, or as nearly as their slacks can tell. */
static int is_model_inside(const ic_duals *duals, const ic_model *model, int strictly) {
    const ic_plan *p = model->cx->plan;
    for (int i = 0; i < p->linear_end; i++) {
        const double excess = strictly ? ic_residual(duals, model, i) : model->row[i] - duals->relaxation[i];
        if (model->row[i] >= 0 && excess > ic_row_leeway(model->scaling, i, IC_TOLERANCE_SHARE)) return 0;
    }
    for (int i = p->nonlinear_end; i < p->rows; i++)
        if (fabs(model->row[i]) > ic_row_leeway(model->scaling, i, IC_TOLERANCE_SHARE)) return 0;
    return 1;
}

#define IC_FIRST_SLACK 0.3 /* of the distance to the rows, at least, so that a near row does not block */

/* The barrier is made for that distance, so that the steps end just inside. */
static void begin_phase_one(ic_state *s, double push) {
    const ic_plan *p = s->cx.plan;
    ic_duals *duals = &s->duals;
    const double *row = s->model.row, *size = s->scaling.row;
    ic_set_mode(duals, IC_LINEAR_ROWS);
    ic_expand_linear_rows(&s->model, &s->trial);
    ic_size_rows(&s->scaling, &s->model, 0);
    ic_set_damping_radii(duals, &s->model);
    s->scaling.row[p->rows] = 1;
    ic_set_proximal_term(&s->model, 0, 0);
    double distance = ic_max(push, IC_SLIGHT_MOVE);
    for (int i = 0; i < p->rows; i++)
        distance = ic_max(distance, (i < p->linear_end ? row[i] : fabs(row[i])) / size[i]);
    ic_set_barrier(duals, IC_GAP_SHARE * distance * distance);
    ic_clear(duals->multiplier, p->rows + 1);
    ic_recentre(duals, &s->model, 0);
    for (int i = 0; i < p->linear_end; i++) {
        duals->slack[i] = ic_max(-row[i], IC_FIRST_SLACK * distance * size[i]);
        duals->multiplier[i] = duals->slack_dual[i] = duals->barrier / duals->slack[i];
    }
}

/* Interior-point steps with no cost, each as short as the rows allow. If the rows conflict, their multipliers grow
 * without bound. */
IC_RARE void step_inside(ic_state *s, double push) {
    begin_phase_one(s, push);
    for (int count = 0; count < IC_MOST_MODEL_STEPS; count++) {
        if (is_model_inside(&s->duals, &s->model, push > 0) || ic_must_stop(&s->budget)) break;
        const double length = ic_barrier_step(&s->duals, &s->newton, &s->model, 0);
        ic_report_step(&s->duals, &s->model, IC_PHASE_ONE, length, 1);
        if (length < IC_STUCK_STEP) break;
    }
    const double *step = s->model.step;
    ic_try_step(&s->trial, &s->model, step, isfinite(ic_dot(step, step, s->cx.plan->order)) ? 1 : 0, 1);
}

/* The most violated of the constraints that no step can change, or -1. An equality that has been
 * met to within its rounding is not at fault. */
static int broken_settled_source(const ic_point *trial) {
    const ic_plan *p = trial->cx->plan;
    double worst = 1;
    int broken = -1;
    for (int k = 0; k < p->settled; k++) {
        const int source = p->settled_source[k];
        const double violation = ic_source_violation(trial, source) / ic_leeway(trial->scaling, source);
        if (!(violation > worst)) continue;
        worst = violation;
        broken = source;
    }
    return broken;
}

/* Moves the trial point inside, by `bound_push` typical sizes where there is room. If it does not get there, the search
 * may still go on. Returns 0 only with a certificate that the linear constraints conflict, or fix another as violated.
 */
IC_LINKAGE int ic_phase_one(ic_state *s, ic_certificate *certificate, double bound_push) {
    ic_point *trial = &s->trial;
    const int was_admissible = trial->verdict.admissible,
              is_feasible = was_admissible || s->incumbent.at_best.admissible;
    if (bound_push > 0) push_from_bounds(trial, bound_push);
    const int has_moved = !(bound_push == 0 && was_admissible) && ic_meet_eliminated(trial, 1);
    const int broken = is_feasible ? -1 : broken_settled_source(trial);
    if (broken >= 0 && ic_certify_settled_conflict(certificate, broken)) return 0;
    if (is_inside(trial, bound_push > 0)) {
        if (has_moved) ic_settle(trial, 1);
        return 1;
    }
    step_inside(s, bound_push);
    return is_feasible || ic_meets_linear_rows(trial) || !ic_certify_linear_conflict(certificate, &s->duals);
}
