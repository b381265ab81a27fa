/* One Mehrotra predictor-corrector step on the convex model. */
#include "interior.h"

static void move_step(ic_model *model, const ic_newton *newton, ic_mode mode, double length) {
    ic_add_scaled(model->step, length, newton->direction, model->cx->plan->order);
    ic_add_scaled(model->form_step, length, newton->form_direction, model->cx->plan->forms);
    ic_evaluate_model(model, mode == IC_LINEAR_ROWS);
}

#define IC_BEND_ROUNDING 1e-13  /* of a row's value; less is no bending */
#define IC_COST_ROUNDING 1e-14  /* likewise, of the cost's size */
#define IC_FORESEEN_BENDING 0.9 /* of the decrement; with more, the step would gain next to nothing */
#define IC_MOST_HALVINGS 60     /* after which no digit of the direction is left */

/* How far the rows have bent away from their tangents, weighted by their multipliers. */
static double bending(ic_newton *newton, const ic_duals *duals, const ic_model *model, double length) {
    const ic_plan *p = newton->cx->plan;
    double *weight = newton->cx->scratch.row, *error = newton->trial_slack;
    IC_EACH(i, p->trust_end, p->rows + 1) {
        error[i] = model->row[i] - newton->previous_row[i] - length * newton->row_direction[i];
        error[i] = fabs(error[i]) - IC_BEND_ROUNDING * fabs(newton->previous_row[i]);
        weight[i] = fabs(duals->multiplier[i]) + length * ic_max(0, newton->multiplier_direction[i]);
    }
    return ic_dot(weight + p->trust_end, error + p->trust_end, p->rows + 1 - p->trust_end);
}

/* Newton's method can overshoot on high powers and exact terms, or leave their domain. Shortens the
 * step until the bending is within what the Newton matrix foresaw. */
static double move_within_bending(ic_model *model, ic_newton *newton, const ic_duals *duals, double length,
                                  double gap) {
    const double rounding = IC_COST_ROUNDING * ic_cost_size(model->scaling);
    ic_copy(newton->previous_row, model->row, model->cx->plan->rows + 1);
    move_step(model, newton, duals->mode, length);
    for (int tries = 0; tries < IC_MOST_HALVINGS; tries++) {
        const double foreseen = IC_FORESEEN_BENDING * length * newton->decrement + gap + rounding;
        if (bending(newton, duals, model, length) <= foreseen) return length;
        length *= 0.5;
        move_step(model, newton, duals->mode, -length);
    }
    return 0;
}

#define IC_TO_BOUNDARY 0.995  /* of the longest step, which keeps every pair clear of zero */
#define IC_LEAST_CENTRING 0.1 /* the model changes after a step or two, and the next needs a centred start */
/* A step that the boundary blocks though it has far to go needs a wider barrier: */
#define IC_WIDENING 0.2     /* this share of its decrement, times the centring, */
#define IC_MOST_WIDENING 10 /* but at most this many times the gap */

/* Factorises, predicts and corrects. Returns the step length that keeps clear of the boundary. */
static double find_step(ic_newton *newton, const ic_duals *duals, const ic_model *model, double gap, double least_gap) {
    const int pairs = ic_pairs(duals);
    double target = 0, predicted = 0;
    ic_factorise(&newton->factor, 1);
    if (newton->cx->budget->stopped) {
        newton->decrement = NAN;
        return 0;
    }
    if (pairs) {
        const ic_prediction prediction = ic_predict(newton, duals, model, IC_LEAST_CENTRING);
        const double centring = prediction.centring;
        predicted = prediction.length;
        const double widened = ic_min(IC_WIDENING * centring * newton->decrement, IC_MOST_WIDENING * gap);
        target = ic_max(ic_max(centring * gap, duals->mode == IC_LINEAR_ROWS ? 0 : widened), least_gap) / pairs;
    }
    const ic_lengths longest = ic_find_direction(newton, duals, model, target, predicted);
    ic_tick(newton->cx->budget, IC_SOLVING);
    return ic_min(1, IC_TO_BOUNDARY * ic_min(longest.primal, longest.dual));
}

#define IC_LONGEST_MODEL_STEP 10 /* typical sizes, since a model may have no minimum */
#define IC_FAR_SHORT 0.2         /* of the wanted length; a longer step is not worth another factorisation */
#define IC_MOST_DAMPINGS 3       /* in one step */
#define IC_DAMPING_DECAY 0.1     /* after a whole step, so that fast convergence returns within a few */

/* Takes the step. A direction that has to be cut far short is dominated by flat directions of the
 * model, so it is found again with the damping that would have shortened it as much. */
static double take_damped_step(ic_model *model, ic_newton *newton, const ic_duals *duals, double gap,
                               double least_gap) {
    const ic_scaling *scaling = model->scaling;
    const double room = IC_LONGEST_MODEL_STEP + ic_scaled_length(scaling, model->form_step);
    for (int tries = 0;; tries++) {
        const double wanted = find_step(newton, duals, model, gap, least_gap);
        if (!isfinite(newton->decrement)) return 0;
        const double allowed = ic_min(wanted, room / (ic_scaled_length(scaling, newton->form_direction) + IC_TINY));
        const double length = move_within_bending(model, newton, duals, allowed, gap);
        if (length == wanted) newton->model_damping *= IC_DAMPING_DECAY;
        if (length > IC_FAR_SHORT * wanted || length == 0 || tries == IC_MOST_DAMPINGS) return length;
        const double added = 0.5 * newton->decrement * wanted / (length * ic_scaled_square(scaling, newton->direction));
        move_step(model, newton, duals->mode, -length);
        ic_shift_matrix(newton, added);
        newton->model_damping += added;
    }
}

#define IC_LEAST_MODEL_SHIFT 1e-12 /* of the cost's slope and the gap, so that a flat model still factorises */

IC_LINKAGE void ic_forget_model_damping(ic_newton *newton) { newton->model_damping = 0; }

/* It aims no lower than `least_gap`. */
IC_LINKAGE double ic_barrier_step(ic_duals *duals, ic_newton *newton, ic_model *model, double least_gap) {
    const ic_plan *p = duals->cx->plan;
    ic_budget *budget = duals->cx->budget;
    const int is_linear = duals->mode == IC_LINEAR_ROWS;
    const double gap = ic_gap(duals), least_shift = IC_LEAST_MODEL_SHIFT * (ic_slope(model, p->rows) + gap);
    budget->newton_steps++;
    ic_tick(budget, IC_UNBOOKED);
    ic_assemble(newton, duals, model, is_linear ? IC_NO_CURVATURE : IC_MODEL_CURVATURE);
    ic_shift_matrix(newton, is_linear ? 1 : model->proximal + newton->model_damping + least_shift + IC_TINY);
    const double length = is_linear ? find_step(newton, duals, model, gap, least_gap)
                                    : take_damped_step(model, newton, duals, gap, least_gap);
    if (!isfinite(newton->decrement)) return 0;
    if (is_linear) move_step(model, newton, duals->mode, length);
    ic_advance(duals, newton, (ic_lengths){length, length});
    IC_EACH(i, 0, is_linear ? 0 : p->inequality_end) {
        const double slack = duals->slack[i], margin = duals->relaxation[i] + duals->elastic[i] - model->row[i];
        duals->slack[i] = margin > IC_TRUE_MARGIN * slack ? margin : slack;
    }
    ic_tick(budget, IC_EVALUATING);
    return length;
}
