/* Carries the trial point onto the constraints, with the factorised Newton matrix held fixed.
 *
 * Each correction is the shortest move, in that matrix, that meets the equalities' tangents. The barrier
 * is part of the matrix, so the move keeps clear of near limits. For dynamics this is a simulation under
 * the optimal feedback, which is stable where the open loop is not. Broyden's update, in the form that
 * stores only the moves, makes up for the tangents' age.
 */
#include "interior.h"

enum { IC_MOST_ACTIVE = 12 }; /* each costs a solve */
enum { IC_MOST_MOVES = 16 };  /* they cost about as much as three Newton steps, which would get further */

IC_LINKAGE void ic_lay_out_projection(ic_projection *projection, const ic_context *cx, ic_cursor *cursor) {
    const ic_plan *p = cx->plan;
    if (!ic_has_nonlinear_equalities(p)) return;
    projection->moves = ic_take_unset(cursor, IC_MOST_MOVES * p->order);
    projection->weight = ic_take(cursor, p->order);
    projection->aim = ic_take(cursor, p->rows);
    projection->active_set = ic_take_unset(cursor, IC_MOST_ACTIVE * (p->order + p->inequality_end));
    projection->margin = ic_take(cursor, p->inequality_end);
}

#define IC_LEAST_MARGIN 0.01   /* of its slack; an inequality with less is pulled back, */
#define IC_REGAINED_MARGIN 0.5 /* towards this much, since the barrier's pull gets only part of the way */

/* Sets what each row must gain. Returns the norm of the violations, in the rows' sizes. */
static double aim_at_constraints(const ic_duals *duals, const ic_point *trial, ic_projection *projection) {
    double *aim = projection->aim;
    const ic_plan *p = duals->cx->plan;
    const double *size = duals->scaling->row;
    double sum = 0;
    for (int i = 0; i < p->inequality_end; i++) {
        const double margin = projection->margin[i] = duals->relaxation[i] - ic_row_value(trial, i),
                     slack = duals->slack[i];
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

/* The inequalities that one projection holds off their limits. Each has a move that raises it by one and leaves the
 * earlier ones alone, followed by what that does to every inequality. */
typedef struct {
    int row[IC_MOST_ACTIVE], count;
} active_set;

static double *column_of(const ic_projection *projection, const ic_plan *p, int number) {
    return projection->active_set + number * (p->order + p->inequality_end);
}

static void foresee(const ic_model *model, const double *move, double *change) {
    ic_to_forms(model->cx, move, model->cx->scratch.form);
    ic_to_first_rows(model->cx->plan, model->cx->plan->inequality_end, model->jacobian, model->cx->scratch.form,
                     change);
}

#define IC_IMMOVABLE 1e-8 /* of an active row's own response; if the earlier ones leave less, it is rounding */

/* Returns 0 if the row cannot move by itself. */
static int activate(ic_projection *projection, const ic_newton *newton, const ic_model *model, active_set *held,
                    int row) {
    const ic_context *cx = model->cx;
    const ic_plan *p = cx->plan;
    const int length = p->order + p->inequality_end;
    double *column = column_of(projection, p, held->count), *change = column + p->order;
    ic_clear(cx->scratch.form, p->forms);
    for (int k = p->row_start[row]; k < p->row_start[row + 1]; k++)
        cx->scratch.form[p->row_form[k]] = model->jacobian[k];
    ic_from_forms(cx, cx->scratch.form, cx->scratch.order);
    ic_solve_roughly(&newton->factor, cx->scratch.order, column);
    foresee(model, column, change);
    const double alone = change[row];
    for (int k = 0; k < held->count; k++)
        ic_add_scaled(column, -change[held->row[k]], column_of(projection, p, k), length);
    if (!(change[row] > IC_IMMOVABLE * fabs(alone))) return 0;
    const double scale = 1 / change[row];
    IC_EACH(j, 0, length) column[j] *= scale;
    held->row[held->count++] = row;
    return 1;
}

#define IC_ACTIVE_MARGIN 0.01 /* of its slack */
#define IC_MOST_CROSSINGS 24  /* twice the active set, as one often holds its neighbour too */

/* The matrix knows only the limits that are near. Where the move would cross another, it is bent to stop short. */
static void respect_limits(ic_projection *projection, const ic_newton *newton, const ic_duals *duals,
                           const ic_model *model, active_set *held, double *move) {
    const ic_plan *p = model->cx->plan;
    double *margin = projection->margin, *change = model->cx->scratch.row;
    foresee(model, move, change);
    ic_add_scaled(margin, -1, change, p->inequality_end);
    for (int k = 0;; k++) {
        if (k == held->count) {
            int worst = -1, crossings = 0;
            double deepest = 0;
            for (int i = 0; i < p->inequality_end; i++) {
                if (!(margin[i] < 0)) continue;
                const double depth = margin[i] / duals->scaling->row[i];
                crossings++;
                if (depth < deepest) deepest = depth, worst = i;
            }
            if (worst < 0 || crossings > IC_MOST_CROSSINGS || k == IC_MOST_ACTIVE ||
                !activate(projection, newton, model, held, worst))
                return;
        }
        const double *column = column_of(projection, p, k);
        const double rise = margin[held->row[k]] - IC_ACTIVE_MARGIN * duals->slack[held->row[k]];
        ic_add_scaled(move, rise, column, p->order);
        ic_add_scaled(margin, -rise, column + p->order, p->inequality_end);
    }
}

static double weighted_dot(const ic_context *cx, const double *weight, const double *a, const double *b) {
    const int free = ic_free(cx->plan);
    IC_EACH(j, 0, free) cx->scratch.order[j] = weight[j] * a[j];
    return ic_dot(cx->scratch.order, b, free);
}

#define IC_LEAST_EFFECT 0.3 /* of what a move aimed at; a secant that saw less would lengthen the next too far */

/* Turns the plain move with this number into Broyden's, and notes its squared length. */
static void update_move(ic_projection *projection, const ic_context *cx, int number, double *square) {
    const int order = cx->plan->order, free = ic_free(cx->plan);
    double *move = projection->moves + number * order;
    for (int k = 0; k < number; k++) {
        const double *earlier = projection->moves + k * order;
        const double share = weighted_dot(cx, projection->weight, earlier, move) / (square[k] + IC_SMALLEST);
        if (k + 1 < number) ic_add_scaled(move, share, earlier + order, free);
        else
            IC_EACH(j, 0, free) move[j] /= ic_max(1 - share, IC_LEAST_EFFECT);
    }
    square[number] = weighted_dot(cx, projection->weight, move, move);
}

#define IC_SLOWEST_CONTRACTION 0.7 /* of the violations, for each correction; slower ones would not arrive, */
#define IC_TRUSTED_VIOLATION 0.15  /* from further off, a first move must show that active rows pay */
#define IC_MET_BY_ALL 1e-16        /* a point that is still not admissible lies outside a cone, which no move mends */
#define IC_SETBACK 3               /* but secant steps may lag this far behind that pace */

/* Corrects until the trial point is admissible or the corrections fail. Returns how many it made.
 * Active rows that raise the cost above `dearest` are a failure. */
IC_LINKAGE int ic_project(ic_projection *projection, const ic_newton *newton, const ic_duals *duals,
                          const ic_model *model, ic_point *trial, double dearest) {
    const ic_context *cx = newton->cx;
    const ic_plan *p = cx->plan;
    double square[IC_MOST_MOVES], pace = aim_at_constraints(duals, trial, projection);
    for (int j = 0; j < ic_free(p); j++) projection->weight[j] = newton->scaling->metric[p->matrix_start[j + 1] - 1];
    active_set held = {{0}, 0};
    for (int count = 0, secants = 0;; count++) {
        if (count == IC_MOST_MOVES || trial->verdict.admissible || ic_is_called_off(cx->budget, IC_UNBOOKED))
            return count;
        const int active = held.count;
        double *move = projection->moves + secants * p->order;
        for (int k = 0; k < active; k++) projection->aim[held.row[k]] = 0;
        solve_for_move(newton, model, projection->aim, move);
        if (count || pace < IC_TRUSTED_VIOLATION) respect_limits(projection, newton, duals, model, &held, move);
        if (held.count > active && secants) {
            ic_copy(projection->moves, move, p->order);
            move = projection->moves, secants = 0;
        }
        update_move(projection, cx, secants, square);
        ic_tick(cx->budget, IC_SOLVING);
        if (!isfinite(square[secants++])) return count + 1;
        ic_to_unknowns(cx, move, cx->scratch.unknown);
        ic_add_scaled(trial->values, 1, cx->scratch.unknown, p->unknowns);
        ic_settle(trial, 0);
        const double violation = aim_at_constraints(duals, trial, projection);
        pace *= IC_SLOWEST_CONTRACTION;
        if (!(violation < IC_SETBACK * pace && violation > IC_MET_BY_ALL)) return count + 1;
        if (held.count && trial->verdict.cost > dearest) return count + 1;
        pace = ic_min(pace, violation);
    }
}
