/* The line search of the curvature loop: a filter on the residual and the barrier objective, after
 * Waechter and Biegler, with corrections for the curvature of the constraints. */
#include "work.h"

#define IC_MOST_CORRECTIONS 4

typedef struct {
    double residual, objective;
} standing;

static const ic_index *argument_slots(const ic_group *g) { return g->value + (g->inputs + g->constants) * g->count; }

static double square(double x) { return x * x; }

static double restrained_logarithm(double slack, double reach) {
    const double near = ic_min(slack, reach);
    return log(near) - near / reach;
}

/* Measures the evaluated point with the slacks moved by `length`, which it leaves in trial_slack. */
static standing measure(ic_work *work, double length) {
    const ic_plan *p = work->plan;
    const double *values = work->values;
    double residual = 0, logarithms = 0;
    for (int i = 0; i < p->inequality_end; i++) {
        const double margin = work->allowance[i] - values[p->row_value[i]];
        double slack = work->slack[i] + length * work->slack_direction[i];
        if (margin > 0.3 * slack) slack = margin;
        work->trial_slack[i] = slack;
        residual += square((slack - margin) / work->row_scale[i]);
        logarithms += restrained_logarithm(slack, work->reach[i]);
    }
    for (int i = p->inequality_end; i < p->rows; i++) residual += square(values[p->row_value[i]] / work->row_scale[i]);
    IC_EACH_GROUP(g, work) {
        for (int l = 0; g.kind == IC_CONE && l < g.count; l++) {
            double determinant = 0, distance = 0;
            for (int o = 0; o <= g.outputs; o++) {
                const double s = g.s[o * g.lanes + l] + length * g.ds[o * g.lanes + l];
                determinant += o ? -s * s : s * s;
                distance += fabs(values[argument_slots(&g)[o * g.count + l]] - s);
            }
            residual += square(distance / work->form_scale[g.form[g.inputs * g.count + l]]);
            logarithms += 0.5 * restrained_logarithm(determinant, g.reach[l] * g.reach[l]);
        }
    }
    if (!isfinite(work->trial.violation)) residual = NAN;
    return (standing){sqrt(residual), values[p->row_value[p->rows]] - work->barrier * logarithms};
}

static double objective_slope(ic_work *work) {
    double relative = 0;
    for (int i = 0; i < work->plan->inequality_end; i++)
        relative += work->slack_direction[i] * (1 / work->slack[i] - ic_restraint(work->slack[i], work->reach[i]));
    IC_EACH_GROUP(g, work) {
        for (int l = 0; g.kind == IC_CONE && l < g.count; l++) {
            double determinant = 0, product = 0;
            for (int o = 0, at = l; o <= g.outputs; o++, at += g.lanes) {
                determinant += (o ? -1 : 1) * g.s[at] * g.s[at];
                product += (o ? -1 : 1) * g.s[at] * g.ds[at];
            }
            relative += product * (1 / determinant - ic_restraint(determinant, g.reach[l] * g.reach[l]));
        }
    }
    return work->row_direction[work->plan->rows] - work->barrier * relative;
}

/* Shifts each row by the curvature that the trial step met, so that the next direction offsets it. */
static void offset_curvature(ic_work *work, double length) {
    const ic_plan *p = work->plan;
    for (int i = p->trust_end; i < p->nonlinear_end; i++)
        work->row[i] =
            work->row_base[i] + (work->values[p->row_value[i]] - work->row_base[i]) / length - work->row_direction[i];
    IC_EACH_GROUP(g, work) {
        if (g.kind != IC_CONE) continue;
        double *actual = work->lane_scratch, *tail = g.argument + g.lanes;
        ic_gather(&g, actual, work->values, argument_slots(&g) + g.count, g.outputs);
        IC_EACH_LANE(l, g.outputs * g.lanes) {
            const double linear = g.ds[g.lanes + l] - tail[l] + g.s[g.lanes + l];
            tail[l] = g.base[l] + (actual[l] - g.base[l]) / length - linear;
        }
    }
}

typedef struct {
    ic_filter *filter;
    standing start;
    double slope, cost_scale;
    double price; /* of the residual while the rows are soft, when a merit takes the filter's place */
} criteria;

/* Near feasibility, a step that promises a lower objective must deliver it. */
static int must_descend(const criteria *c, double length) {
    return c->start.residual <= 1e-4 * c->filter->residual_size && c->slope < 0 &&
           length * pow(-c->slope / c->cost_scale, 2.3) > pow(c->start.residual, 1.1);
}

static int is_acceptable(const criteria *c, standing trial, double length) {
    const ic_filter *filter = c->filter;
    const double objective = trial.objective - 4e-15 * fabs(c->start.objective);
    if (!(trial.residual <= 1e4 * filter->residual_size) || !isfinite(objective)) return 0;
    if (objective - c->start.objective > 1e5 * ic_max(fabs(c->start.objective), c->cost_scale)) return 0;
    if (c->price > 0) return objective + c->price * (trial.residual - c->start.residual) <= c->start.objective;
    for (int k = 0; k < filter->entries && k < IC_FILTER_SIZE; k++)
        if (trial.residual > filter->residual[k] && objective > filter->objective[k]) return 0;
    if (must_descend(c, length)) return objective <= c->start.objective + 1e-4 * length * c->slope;
    return trial.residual < (1 - 1e-5) * c->start.residual ||
           objective <= c->start.objective - 1e-8 * c->cost_scale * c->start.residual;
}

static standing try_length(ic_work *work, double length) {
    ic_try_step(work, work->direction, length, 0);
    return measure(work, length);
}

static ic_lengths aim(ic_work *work) {
    const ic_plan *p = work->plan;
    ic_tick(work, NULL);
    const ic_lengths longest = ic_find_direction(work, work->barrier, 0);
    ic_tick(work, &work->output->linear_algebra_time);
    const double fraction =
        p->cones ? 0.95 : ic_max(0.99, ic_min(1 - work->barrier / work->row_scale[p->rows], 0.99999));
    const double room = 1e3 / (ic_scaled_length(work, work->form_direction) + 1e-100);
    return (ic_lengths){ic_min(ic_min(1, room), fraction * longest.primal), ic_min(1, fraction * longest.dual)};
}

/* How far the nonlinear rows landed from where the direction aimed them, priced by their multipliers. */
static double miss_of(const ic_work *work, double length) {
    const ic_plan *p = work->plan;
    double miss = 0;
    for (int i = p->trust_end; i < p->nonlinear_end; i++) {
        const double aimed = work->row_base[i] + length * (work->row_direction[i] + work->row[i] - work->row_base[i]);
        miss += fabs(work->multiplier[i] * (work->values[p->row_value[i]] - aimed));
    }
    return miss;
}

/* Bends a rejected step along the constraints. On failure the plain direction is back in place. */
static int correct(ic_work *work, const criteria *c, standing trial, ic_lengths *lengths) {
    double miss = miss_of(work, lengths->primal);
    ic_lengths corrected = *lengths;
    const int is_curved = trial.residual > c->start.residual || miss > 0.1 * (trial.objective - c->start.objective);
    if (!is_curved || !isfinite(trial.residual)) return 0;
    for (int k = 0; k < IC_MOST_CORRECTIONS; k++) {
        const double previous_residual = trial.residual, previous_miss = miss;
        offset_curvature(work, corrected.primal);
        corrected = aim(work);
        corrected.primal = ic_min(corrected.primal, lengths->primal);
        trial = try_length(work, corrected.primal);
        if (is_acceptable(c, trial, lengths->primal)) return *lengths = corrected, 1;
        miss = miss_of(work, corrected.primal);
        if (!(trial.residual < 0.9 * previous_residual || miss < 0.9 * previous_miss)) break;
    }
    ic_reset_step(work);
    aim(work);
    return 0;
}

/* Finds the direction from the factorised matrix, and how much of it lies within the boundary. */
IC_LINKAGE void ic_aim(ic_work *work) {
    const ic_lengths lengths = aim(work);
    work->unblocked = lengths.primal, work->dual_length = lengths.dual;
}

/* Moves along that direction, leaving the new point as the trial point. Returns the length, or 0 if
 * no length is acceptable. */
IC_LINKAGE double ic_line_search(ic_work *work, ic_filter *filter, double price) {
    const ic_plan *p = work->plan;
    ic_lengths lengths = {work->unblocked, work->dual_length};
    const double decrement = work->decrement, size = ic_scaled_length(work, work->form_direction);
    if (!isfinite(decrement)) return 0;
    const criteria c = {filter, measure(work, 0), objective_slope(work), work->row_scale[p->rows], price};
    if (filter->residual_size == 0) filter->residual_size = ic_max(1, c.start.residual);
    /* A change within rounding cannot be judged by the values. */
    const int is_negligible = size < 1e-13 || (decrement < 1e-13 * fabs(c.start.objective) && c.start.residual < 1e-9);
    for (int tries = 0;; tries++, lengths.primal *= 0.5) {
        if (tries > 0 && (tries > 50 || lengths.primal * size < 1e-14 || ic_must_stop(work))) return 0;
        if (c.start.residual > 1e-4 * filter->residual_size && lengths.primal < 1e-7) return 0;
        const standing trial = try_length(work, lengths.primal);
        if (is_acceptable(&c, trial, lengths.primal) || (is_negligible && isfinite(trial.residual))) break;
        if (tries < 12 && correct(work, &c, trial, &lengths)) break;
    }
    if (!must_descend(&c, lengths.primal) && !is_negligible) {
        const int k = filter->entries++ % IC_FILTER_SIZE;
        filter->residual[k] = (1 - 1e-5) * c.start.residual;
        filter->objective[k] = c.start.objective - 1e-8 * c.cost_scale * c.start.residual;
    }
    ic_advance(work, lengths.primal, lengths.dual);
    for (int i = 0; i < p->inequality_end; i++) {
        const double central = work->barrier / work->trial_slack[i];
        work->slack[i] = work->trial_slack[i];
        work->multiplier[i] = work->slack_dual[i] =
            ic_min(ic_max(work->slack_dual[i], 1e-10 * central), 1e10 * central);
    }
    work->decrement = decrement;
    return lengths.primal;
}
