/* Carries the trial point onto the constraints, with the factorised Newton matrix held fixed.
 *
 * Each correction is the shortest move, in that matrix, that meets the equalities' tangents. The barrier
 * is part of the matrix, so the move keeps clear of near limits. For dynamics this is a simulation under
 * the optimal feedback, which is stable where the open loop is not. Broyden's update, in the form that
 * stores only the moves, makes up for the tangents' age.
 */
#include "interior.h"

enum { IC_MOST_MOVES = 16 }; /* they cost about as much as three Newton steps, which would get further */

IC_LINKAGE void ic_lay_out_projection(ic_projection *projection, const ic_context *cx, ic_cursor *cursor) {
    const ic_plan *p = cx->plan;
    if (!ic_has_nonlinear_equalities(p)) return;
    projection->moves = ic_take(cursor, IC_MOST_MOVES * p->order);
    projection->weight = ic_take(cursor, p->order);
    projection->aim = ic_take(cursor, p->rows);
}

#define IC_LEAST_MARGIN 0.01   /* of its slack; an inequality with less is pulled back, */
#define IC_REGAINED_MARGIN 0.5 /* towards this much, since the barrier's pull gets only part of the way */

/* Sets what each row must gain. Returns the norm of the violations, in the rows' sizes. */
static double aim_at_constraints(const ic_duals *duals, const ic_point *trial, double *aim) {
    const ic_plan *p = duals->cx->plan;
    const double *size = duals->sizes->row;
    double sum = 0;
    for (int i = 0; i < p->inequality_end; i++) {
        const double margin = duals->allowance[i] - ic_row_value(trial, i), slack = duals->slack[i];
        aim[i] = margin < IC_LEAST_MARGIN * slack ? margin - IC_REGAINED_MARGIN * slack : 0;
        if (margin < 0) sum += ic_square(margin / size[i]);
    }
    for (int i = p->inequality_end; i < p->rows; i++) {
        aim[i] = -ic_row_value(trial, i);
        sum += ic_square(aim[i] / size[i]);
    }
    return isfinite(trial->verdict.violation) ? sqrt(sum) : INFINITY;
}

static void solve_for_move(const ic_newton *newton, const ic_model *model, const double *aim, double *move) {
    const ic_context *cx = newton->cx;
    const ic_plan *p = cx->plan;
    double *weighted = cx->scratch.row, *right = cx->scratch.order;
    IC_EACH(i, 0, p->rows) weighted[i] = newton->row_weight[i] * aim[i];
    weighted[p->rows] = 0;
    ic_from_rows(p, model->jacobian, weighted, cx->scratch.form);
    ic_from_forms(cx, cx->scratch.form, right);
    for (int i = 0; i < p->rows; i++)
        if (p->row_position[i] >= 0) right[p->row_position[i]] = aim[i];
    ic_solve_roughly(&newton->factor, right, move);
}

static double weighted_dot(const double *weight, const double *a, const double *b, int count) {
    double sum = 0;
    for (int j = 0; j < count; j++) sum += weight[j] * a[j] * b[j];
    return sum;
}

#define IC_LEAST_EFFECT 0.3 /* of what a move aimed at; a secant that saw less would lengthen the next too far */

/* Turns the plain move with this number into Broyden's, and notes its squared length. */
static void update_move(ic_projection *projection, int order, int number, double *square) {
    double *move = projection->moves + number * order;
    for (int k = 0; k < number; k++) {
        const double *earlier = projection->moves + k * order;
        const double share = weighted_dot(projection->weight, earlier, move, order) / (square[k] + IC_SMALLEST);
        if (k + 1 < number) ic_add_scaled(move, share, earlier + order, order);
        else
            IC_EACH(j, 0, order) move[j] /= ic_max(1 - share, IC_LEAST_EFFECT);
    }
    square[number] = weighted_dot(projection->weight, move, move, order);
}

#define IC_SLOWEST_CONTRACTION 0.7 /* of the violations, for each correction; slower ones would not arrive, */
#define IC_SETBACK 3               /* but secant steps may lag this far behind that pace */

/* Corrects until the trial point is admissible or the corrections fail. Returns how many it made. */
IC_LINKAGE int ic_project(ic_projection *projection, const ic_newton *newton, const ic_duals *duals,
                          const ic_model *model, ic_point *trial) {
    const ic_context *cx = newton->cx;
    const ic_plan *p = cx->plan;
    double square[IC_MOST_MOVES], pace = aim_at_constraints(duals, trial, projection->aim);
    for (int j = 0; j < p->order; j++) projection->weight[j] = newton->sizes->metric[p->matrix_start[j + 1] - 1];
    for (int count = 0;; count++) {
        if (count == IC_MOST_MOVES || trial->verdict.admissible || ic_is_called_off(cx->watch, IC_UNBOOKED))
            return count;
        double *move = projection->moves + count * p->order;
        solve_for_move(newton, model, projection->aim, move);
        update_move(projection, p->order, count, square);
        ic_tick(cx->watch, IC_SOLVING);
        if (!isfinite(square[count])) return count + 1;
        ic_to_unknowns(cx, move, cx->scratch.unknown);
        ic_add_scaled(trial->values, 1, cx->scratch.unknown, p->unknowns);
        ic_settle(trial, 0);
        const double violation = aim_at_constraints(duals, trial, projection->aim);
        pace *= IC_SLOWEST_CONTRACTION;
        if (!(violation < IC_SETBACK * pace)) return count + 1;
        pace = ic_min(pace, violation);
    }
}
