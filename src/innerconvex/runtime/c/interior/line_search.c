/* The line search on the problem itself: a filter on the residual and the barrier objective, after
 * Waechter and Biegler, with corrections for the curvature of the constraints.
 * With a spare row, each trial returns to the other equalities, and the objective includes the price of them all. */
#include "interior.h"

/* One line search: the parts that it changes, and what it knows of its start. */
typedef struct {
    ic_filter *filter;
    ic_duals *duals;
    ic_newton *newton;
    ic_model *model;
    ic_point *trial;
    ic_standing start;
    double slope, cost_size;
} line;

/* A sum of logarithms, most of which wait in a product. */
typedef struct {
    double sum, product;
} logarithms;

static inline void add_logarithm(logarithms *all, double factor) {
    all->product *= factor;
    if (all->product > IC_TINY && all->product < IC_HUGE) return;
    *all = (logarithms){all->sum + log(all->product), 1};
}

/* Measures the trial point with the slacks moved by `length`, which it leaves in trial_slack. */
static ic_standing measure(ic_newton *newton, const ic_duals *duals, const ic_point *trial, double length) {
    const ic_plan *p = duals->cx->plan;
    const ic_scaling *scaling = duals->scaling;
    double *scaled = duals->cx->scratch.row, *near = newton->previous_row, pull = 0;
    logarithms barrier = {0, 1};
    for (int i = 0; i < p->rows; i++) scaled[i] = ic_row_value(trial, i);
    IC_EACH(i, 0, p->inequality_end) {
        const double margin = duals->relaxation[i] - scaled[i],
                     moved = duals->slack[i] + length * newton->slack_direction[i];
        const double slack = newton->trial_slack[i] = margin > IC_TRUE_MARGIN * moved ? margin : moved;
        near[i] = ic_min(slack, duals->damping_radius[i]);
        scaled[i] = slack - margin;
    }
    IC_EACH(i, 0, p->rows) scaled[i] /= scaling->row[i];
    double residual = ic_dot(scaled, scaled, p->rows);
    for (int i = 0; i < p->inequality_end; i++) {
        add_logarithm(&barrier, near[i]);
        pull += near[i] / duals->damping_radius[i];
    }
    IC_EACH_CONE_GROUP(g, duals->cx)
        for (int l = 0; l < g.count; l++) {
            double determinant = 0, distance = 0;
            for (int o = 0, at = g.cone_entry + l; o <= g.outputs; o++, at += g.lanes) {
                const double s = duals->cone_s[at] + length * newton->cone_ds[at];
                determinant += o ? -s * s : s * s;
                distance += fabs(trial->values[ic_cone_slots(&g)[o * g.count + l]] - s);
            }
            residual += ic_square(distance / scaling->form[ic_head_forms(&g)[l]]);
            const double damping_radius = ic_square(duals->cone_damping_radius[g.cone_lane + l]),
                         nearer = ic_min(determinant, damping_radius);
            add_logarithm(&barrier, sqrt(nearer));
            pull += 0.5 * nearer / damping_radius;
        }
    if (!isfinite(trial->verdict.violation)) residual = NAN;
    double cost = duals->multiplier[p->rows] * ic_row_value(trial, p->rows);
    for (int i = p->inequality_end; ic_has_spare_row(newton) && i < p->rows; i++)
        cost += duals->multiplier[i] * ic_row_value(trial, i);
    return (ic_standing){sqrt(residual), cost - duals->barrier * (barrier.sum + log(barrier.product) - pull)};
}

static double objective_slope(const ic_newton *newton, const ic_duals *duals) {
    const ic_plan *p = duals->cx->plan;
    double relative = 0;
    for (int i = 0; i < p->inequality_end; i++)
        relative += newton->slack_direction[i] *
                    (1 / duals->slack[i] - ic_barrier_damping(duals->slack[i], duals->damping_radius[i]));
    IC_EACH_CONE_GROUP(g, duals->cx)
        for (int l = 0; l < g.count; l++) {
            const double damping_radius = duals->cone_damping_radius[g.cone_lane + l], *s = duals->cone_s;
            double determinant = 0, product = 0;
            for (int o = 0, at = g.cone_entry + l; o <= g.outputs; o++, at += g.lanes) {
                determinant += (o ? -1 : 1) * s[at] * s[at];
                product += (o ? -1 : 1) * s[at] * newton->cone_ds[at];
            }
            relative += product * (1 / determinant - ic_barrier_damping(determinant, damping_radius * damping_radius));
        }
    double slope = duals->multiplier[p->rows] * newton->row_direction[p->rows] - duals->barrier * relative;
    for (int i = p->inequality_end; ic_has_spare_row(newton) && i < p->rows; i++)
        slope += duals->multiplier[i] * newton->row_direction[i];
    return slope;
}

/* The filter's constants are those that Waechter and Biegler give for IPOPT. */
#define IC_SMALL_RESIDUAL 1e-4 /* of its size at the start: the point is near feasibility */
#define IC_MOST_RESIDUAL 1e4   /* likewise: no point with more is acceptable */
#define IC_SLOPE_POWER 2.3     /* these two compare the promised fall with the residual */
#define IC_RESIDUAL_POWER 1.1
#define IC_DELIVERED_SHARE 1e-4 /* of the promised fall */
#define IC_RESIDUAL_MARGIN 1e-5 /* a point must beat a filter entry by these, so that none can cycle */
#define IC_OBJECTIVE_MARGIN 1e-8
#define IC_MOST_RISE 1e5 /* times the objective's size; no gain in the residual is worth more */
#define IC_OBJECTIVE_ROUNDING 4e-15

/* Near feasibility, a step that promises a lower objective must deliver it. */
static int must_descend(const line *ln, double length) {
    return ln->start.residual <= IC_SMALL_RESIDUAL * ln->filter->residual_size && ln->slope < 0 &&
           length * pow(-ln->slope / ln->cost_size, IC_SLOPE_POWER) > pow(ln->start.residual, IC_RESIDUAL_POWER);
}

/* The start, with the back-offs by which a later point must beat it. */
static ic_standing entry_of(const line *ln) {
    return (ic_standing){(1 - IC_RESIDUAL_MARGIN) * ln->start.residual,
                         ln->start.objective - IC_OBJECTIVE_MARGIN * ln->cost_size * ln->start.residual};
}

static int is_acceptable(const line *ln, ic_standing trial, double length) {
    const ic_filter *filter = ln->filter;
    const ic_standing start = ln->start;
    const double objective = trial.objective - IC_OBJECTIVE_ROUNDING * fabs(start.objective) - filter->noise;
    if (!(trial.residual <= IC_MOST_RESIDUAL * filter->residual_size) || !isfinite(objective)) return 0;
    if (objective - start.objective > IC_MOST_RISE * ic_max(fabs(start.objective), ln->cost_size)) return 0;
    if (filter->infeasibility_cap > 0 && trial.residual > ic_max(filter->infeasibility_cap, start.residual)) return 0;
    if (filter->price > 0) return objective + filter->price * (trial.residual - start.residual) <= start.objective;
    for (int k = 0; k < filter->entries && k < IC_FILTER_SIZE; k++)
        if (trial.residual > filter->residual[k] && objective > filter->objective[k]) return 0;
    if (must_descend(ln, length)) return objective <= start.objective + IC_DELIVERED_SHARE * length * ln->slope;
    return trial.residual < entry_of(ln).residual || objective <= entry_of(ln).objective;
}

static ic_standing try_length(const line *ln, double length) {
    ic_try_step(ln->trial, ln->model, ln->newton->direction, length, 0);
    if (ic_has_spare_row(ln->newton) && !ic_return_to_rows(ln->newton, ln->duals, ln->trial))
        return (ic_standing){NAN, NAN};
    return measure(ln->newton, ln->duals, ln->trial, length);
}

/* Shares of the way to the boundary. They near one as the barrier falls, which the last steps need to be fast. */
#define IC_LEAST_FRACTION 0.99
#define IC_MOST_FRACTION 0.99999
#define IC_CONE_FRACTION 0.95      /* a cone's scaling loses its digits nearer the boundary */
#define IC_LONGEST_NEWTON_STEP 1e3 /* typical sizes, since the problem may have no minimum */

static ic_lengths aim(ic_newton *newton, const ic_duals *duals, const ic_model *model, double correction) {
    ic_tick(duals->cx->budget, IC_UNBOOKED);
    const ic_lengths longest = ic_find_direction(newton, duals, model, duals->barrier, correction);
    ic_tick(duals->cx->budget, IC_SOLVING);
    const double by_barrier = ic_min(1 - duals->barrier / ic_cost_size(duals->scaling), IC_MOST_FRACTION);
    const double fraction = duals->cx->plan->cones ? IC_CONE_FRACTION : ic_max(IC_LEAST_FRACTION, by_barrier);
    const double room = IC_LONGEST_NEWTON_STEP / (ic_scaled_length(duals->scaling, newton->form_direction) + IC_TINY);
    return (ic_lengths){ic_min(ic_min(1, room), fraction * longest.primal), ic_min(1, fraction * longest.dual)};
}

/* Finds the direction from the factorised matrix, and how much of it lies within the boundary. It also measures
 * the current iterate, so that the trial point is free until the search. */
IC_LINKAGE void ic_aim(ic_filter *filter, ic_newton *newton, const ic_duals *duals, const ic_model *model,
                       const ic_point *current) {
    newton->unblocked = aim(newton, duals, model, filter->correction);
    filter->current = measure(newton, duals, current, 0);
}

/* Shifts each row by the curvature that the trial step met, so that the next direction offsets it. */
static void offset_curvature(const line *ln, double length) {
    ic_model *model = ln->model;
    const ic_context *cx = model->cx;
    for (int i = cx->plan->trust_end; i < cx->plan->nonlinear_end; i++) {
        const double base = model->row_base[i];
        model->row[i] = base + (ic_row_value(ln->trial, i) - base) / length - ln->newton->row_direction[i];
    }
    IC_EACH_CONE_GROUP(g, cx) {
        const double *s = ln->duals->cone_s + g.cone_entry + g.lanes,
                     *ds = ln->newton->cone_ds + g.cone_entry + g.lanes;
        double *actual = cx->scratch.lane, *tail = g.argument + g.lanes;
        ic_gather(&g, actual, ln->trial->values, ic_cone_slots(&g) + g.count, g.outputs);
        IC_EACH_LANE(l, g.outputs * g.lanes) {
            const double linear = ds[l] - tail[l] + s[l];
            tail[l] = g.base[l] + (actual[l] - g.base[l]) / length - linear;
        }
    }
}

/* How far the nonlinear rows landed from where the direction aimed them, priced by their multipliers. */
static double miss_of(const line *ln, double length) {
    const ic_model *model = ln->model;
    double miss = 0;
    for (int i = model->cx->plan->trust_end; i < model->cx->plan->nonlinear_end; i++) {
        const double base = model->row_base[i];
        const double aimed = base + length * (ln->newton->row_direction[i] + model->row[i] - base);
        miss += fabs(ln->duals->multiplier[i] * (ic_row_value(ln->trial, i) - aimed));
    }
    return miss;
}

#define IC_MOST_CORRECTIONS 4
#define IC_TELLING_MISS 0.1    /* of the objective's rise; a smaller miss is not why the step failed */
#define IC_CORRECTION_GAIN 0.9 /* a correction that leaves more of the error is the last */

/* Tries second-order corrections of a rejected step. On failure the plain direction is back in place. */
static int correct(const line *ln, ic_standing trial, ic_lengths *lengths) {
    double miss = miss_of(ln, lengths->primal);
    ic_lengths corrected = *lengths;
    const int is_curved =
        trial.residual > ln->start.residual || miss > IC_TELLING_MISS * (trial.objective - ln->start.objective);
    if (!is_curved || !isfinite(trial.residual) || ic_has_spare_row(ln->newton)) return 0;
    for (int k = 0; k < IC_MOST_CORRECTIONS; k++) {
        const double previous_residual = trial.residual, previous_miss = miss;
        offset_curvature(ln, corrected.primal);
        corrected = aim(ln->newton, ln->duals, ln->model, 0);
        corrected.primal = ic_min(corrected.primal, lengths->primal);
        trial = try_length(ln, corrected.primal);
        if (is_acceptable(ln, trial, lengths->primal)) {
            *lengths = corrected;
            return 1;
        }
        miss = miss_of(ln, corrected.primal);
        if (!(trial.residual < IC_CORRECTION_GAIN * previous_residual || miss < IC_CORRECTION_GAIN * previous_miss))
            break;
    }
    ic_reset_step(ln->model);
    aim(ln->newton, ln->duals, ln->model, 0);
    return 0;
}

/* A multiplier stays within these factors of its central value, so that the matrix resembles the barrier's Hessian. */
#define IC_LEAST_OFF_CENTRE 1e-10
#define IC_MOST_OFF_CENTRE 1e10

static void move_duals(ic_duals *duals, const ic_newton *newton, ic_lengths lengths) {
    ic_advance(duals, newton, lengths);
    for (int i = 0; i < duals->cx->plan->inequality_end; i++) {
        const double central = duals->barrier / newton->trial_slack[i];
        duals->slack[i] = newton->trial_slack[i];
        duals->slack_dual[i] =
            ic_min(ic_max(duals->slack_dual[i], IC_LEAST_OFF_CENTRE * central), IC_MOST_OFF_CENTRE * central);
        duals->multiplier[i] = duals->slack_dual[i];
    }
}

#define IC_UNSEEN_CHANGE 1e-13  /* of a typical size or of the objective; the values cannot judge a smaller one */
#define IC_UNSEEN_RESIDUAL 1e-9 /* with a larger one, they can judge by the residual */
#define IC_SHORTEST_MOVE 1e-14  /* typical sizes; a shorter move changes no digit */
#define IC_MOST_BACKTRACKS 50
#define IC_SHORTEST_FAR_STEP 1e-7  /* far from feasibility, restoring it is the better use of the time */
#define IC_CORRECTED_BACKTRACKS 12 /* beyond them the step is so short that its curvature is not the trouble */

/* Moves along the direction of ic_aim, leaving the new point as the trial point. Returns the length. */
IC_LINKAGE double ic_line_search(ic_filter *filter, ic_duals *duals, ic_newton *newton, ic_model *model,
                                 ic_point *trial) {
    const double decrement = newton->decrement, move = ic_scaled_length(duals->scaling, newton->form_direction);
    if (!isfinite(decrement)) return 0;
    const ic_standing start = filter->current;
    const line ln = {
        filter, duals, newton, model, trial, start, objective_slope(newton, duals), ic_cost_size(duals->scaling)};
    if (filter->residual_size == 0) filter->residual_size = ic_max(1, start.residual);
    const int is_far = start.residual > IC_SMALL_RESIDUAL * filter->residual_size;
    const int is_negligible = move < IC_UNSEEN_CHANGE || (decrement < IC_UNSEEN_CHANGE * fabs(start.objective) &&
                                                          start.residual < IC_UNSEEN_RESIDUAL);
    ic_lengths lengths = newton->unblocked;
    for (int tries = 0;; tries++, lengths.primal *= 0.5) {
        const int is_spent = tries > IC_MOST_BACKTRACKS || lengths.primal * move < IC_SHORTEST_MOVE;
        if (tries > 0 && (is_spent || ic_must_stop(duals->cx->budget))) return 0;
        if (is_far && lengths.primal < IC_SHORTEST_FAR_STEP) return 0;
        const ic_standing found = try_length(&ln, lengths.primal);
        if (is_acceptable(&ln, found, lengths.primal) || (is_negligible && isfinite(found.residual))) break;
        if (tries < IC_CORRECTED_BACKTRACKS && correct(&ln, found, &lengths)) break;
    }
    if (!must_descend(&ln, lengths.primal) && !is_negligible) {
        const int k = filter->entries++ % IC_FILTER_SIZE;
        filter->residual[k] = entry_of(&ln).residual;
        filter->objective[k] = entry_of(&ln).objective;
    }
    move_duals(duals, newton, lengths);
    newton->decrement = decrement;
    return lengths.primal;
}
