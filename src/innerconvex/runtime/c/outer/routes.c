/* Draws starts that differ in route, and not in noise.
 *
 * A move is how the convex model yields to a made-up force, with the non-convex rows out of the way. So it follows the
 * equalities, and bends the point where that is cheap, which is smooth on a trajectory. Along each move, the start is
 * the best valley of the cost plus the violations.
 */
#include "outer.h"

enum { IC_KEPT_VISITS = 8 };

IC_LINKAGE void ic_lay_out_routes(ic_routes *routes, const ic_plan *p, ic_cursor *cursor) {
    routes->chosen = ic_take(cursor, p->order);
    routes->other = ic_take(cursor, p->order);
    routes->deepest = ic_take(cursor, p->inequality_end);
    routes->visited = ic_take_unset(cursor, p->nonconvex ? IC_KEPT_VISITS * p->variables : 0);
}

/* Later moves lead away from this point. */
IC_LINKAGE void ic_note_visit(ic_routes *routes, const ic_plan *p, const double *x) {
    if (p->nonconvex) ic_copy(routes->visited + routes->visits++ % IC_KEPT_VISITS * p->variables, x, p->variables);
}

static double uniform(uint32_t *random) { return 0.5 * (ic_next_random(random) + 1); }

/* Between one and 2^octaves, about evenly on a logarithmic scale, and the same with every libm. */
static double scale_at_random(uint32_t *random, int octaves) {
    const double place = octaves * uniform(random);
    return ldexp(1 + place - floor(place), (int)place);
}

#define IC_ROUNDING_BARRIER 30 /* times a cold one. A norm is flat along its argument, until this rounds it */
#define IC_ROUTE_DAMPING 1e-5  /* of the cost's size, so that a flat model still factorises */

static int factorise_convex_part(ic_state *s) {
    const ic_plan *p = s->cx.plan;
    ic_duals *duals = &s->duals;
    ic_set_barrier(duals, IC_ROUNDING_BARRIER * duals->barrier);
    ic_recentre(duals, &s->model, 0);
    for (int k = 0; k < p->nonconvex; k++) {
        duals->multiplier[p->nonconvex_row[k]] = 0;
        duals->slack[p->nonconvex_row[k]] = duals->slack_dual[p->nonconvex_row[k]] * IC_HUGE;
    }
    s->budget.newton_steps++;
    ic_assemble(&s->newton, duals, &s->model, IC_MODEL_CURVATURE);
    ic_shift_matrix(&s->newton, IC_ROUTE_DAMPING * ic_cost_size(&s->scaling) / p->unknowns);
    ic_factorise(&s->newton.factor, 1);
    ic_tick(&s->budget, IC_SOLVING);
    ic_report_step(duals, &s->model, IC_ROUTE_PHASE, 0, IC_ROUTE_DAMPING * ic_cost_size(&s->scaling) / p->unknowns);
    return !s->budget.stopped;
}

/* Adds a random force on each form that a row depends on. Its slope would favour moves along the route. */
static void shake(ic_state *s, const ic_plan *p, int row, double weight) {
    for (int k = p->row_start[row]; k < p->row_start[row + 1]; k++)
        s->cx.scratch.form[p->row_form[k]] +=
            weight * ic_next_random(&s->random) * s->scaling.inverse_form[p->row_form[k]];
}

/* Solves for the force in the scratch for forms, and scales the move to one typical size. */
static void yield_to_force(ic_state *s, double *move) {
    const ic_context *cx = &s->cx;
    ic_from_forms(cx, cx->scratch.form, cx->scratch.order);
    ic_solve_roughly(&s->newton.factor, cx->scratch.order, move);
    ic_to_forms(cx, move, s->newton.form_direction);
    const double length = ic_scaled_length(&s->scaling, s->newton.form_direction) + IC_TINY;
    IC_EACH(j, 0, cx->plan->order) move[j] /= length;
}

#define IC_MOST_SHAKEN 12 /* rows; the sum of more is always the same long wave */

static void draw_smooth_move(ic_state *s, double *move) {
    const ic_plan *p = s->whole;
    for (int f = 0; f < p->forms; f++)
        s->cx.scratch.form[f] = p->nonconvex ? 0 : ic_next_random(&s->random) * s->scaling.inverse_form[f];
    for (int count = p->nonconvex ? 1 + (int)(IC_MOST_SHAKEN * uniform(&s->random)) : 0; count > 0; count--)
        shake(s, p, p->nonconvex_row[(int)(p->nonconvex * uniform(&s->random))], 1);
    yield_to_force(s, move);
}

#define IC_PRESSED_ROW 0.01 /* of the cost's size, over a typical move */

/* Pulls through about half of the non-convex rows that hold the current iterate back. Returns 0 if it drew none. */
static int draw_crossing(ic_state *s, const double *multipliers, double *move) {
    const ic_plan *p = s->cx.plan;
    int count = 0;
    ic_clear(s->cx.scratch.form, p->forms);
    for (int k = 0; k < p->nonconvex; k++) {
        const int i = p->nonconvex_row[k];
        const double multiplier = p->row_side[i] * multipliers[p->row_source[i]];
        const double pressure = multiplier * ic_slope(&s->model, i);
        if (!(pressure > IC_PRESSED_ROW * ic_current_size(s)) || ic_next_random(&s->random) < 0) continue;
        const double pull = multiplier * uniform(&s->random);
        for (int e = p->row_start[i]; e < p->row_start[i + 1]; e++)
            s->cx.scratch.form[p->row_form[e]] += pull * s->model.jacobian[e];
        shake(s, p, i, 0.5 * pressure);
        count++;
    }
    if (count) yield_to_force(s, move);
    return count;
}

/* The largest cosine between the move and the way to a visited point, and likewise for the opposite move. */
static void measure_crowding(const ic_routes *routes, const ic_state *s, const double *move, double *forwards,
                             double *backwards) {
    const int variables = s->whole->variables;
    const double *size = s->scaling.unknown;
    double *way = s->cx.scratch.unknown;
    ic_to_unknowns(&s->cx, move, way);
    IC_EACH(j, 0, variables) way[j] /= size[j];
    const double square = ic_dot(way, way, variables);
    *forwards = *backwards = 0;
    for (int k = 0; k < routes->visits && k < IC_KEPT_VISITS; k++) {
        double product = 0, own = 0;
        for (int j = 0; j < variables; j++) {
            const double offset = (routes->visited[k * variables + j] - s->model.current[j]) / size[j];
            product += offset * way[j], own += offset * offset;
        }
        const double cosine = product / (sqrt(own * square) + IC_TINY);
        *forwards = ic_max(*forwards, cosine), *backwards = ic_max(*backwards, -cosine);
    }
}

/* The least crowded of several smooth moves. */
static void draw_novel_move(ic_routes *routes, ic_state *s, int choices, double *move) {
    double *other = routes->other, least = INFINITY, forwards, backwards;
    draw_smooth_move(s, move);
    for (int k = 0; choices > 1 && k < choices; k++) {
        if (k) draw_smooth_move(s, other);
        else ic_copy(other, move, s->whole->order);
        measure_crowding(routes, s, other, &forwards, &backwards);
        if (!(ic_min(forwards, backwards) < least)) continue;
        least = ic_min(forwards, backwards);
        IC_EACH(j, 0, s->whole->order) move[j] = forwards <= backwards ? other[j] : -other[j];
    }
}

/* The trial point's cost, plus a price for each violation as a share of the deepest that its row has had. */
static double appeal(ic_routes *routes, const ic_state *s, double price) {
    const ic_plan *p = s->whole;
    double *deepest = routes->deepest, depth = 0;
    if (!isfinite(s->trial.verdict.violation)) return INFINITY;
    for (int i = 0; i < p->inequality_end; i++) {
        const double value = s->trial.values[p->row_value[i]];
        if (!(value > s->scaling.most_violation)) continue;
        deepest[i] = ic_max(deepest[i], value);
        depth += value / deepest[i];
    }
    return s->trial.verdict.cost + price * depth;
}

/* How one kind of start is sought. Lengths are in typical sizes. */
typedef struct {
    double first_length, growth; /* of the places that are tried along a move */
    double price;                /* of a violation, in the cost's size */
    double blind_length;         /* the most that a start goes if it finds no valley */
} ic_scan;

#define IC_LONGEST_ROUTE 30 /* typical sizes */

/* Returns the appeal of the best valley so far, which is the chosen move. */
static double scan(ic_routes *routes, ic_state *s, ic_scan how, const double *move, double before, double best) {
    double *values = s->trial.values;
    for (double length = how.first_length * (1 + uniform(&s->random) * (how.growth - 1)); length < IC_LONGEST_ROUTE;
         length *= how.growth) {
        ic_to_unknowns(&s->cx, move, values);
        IC_EACH(j, 0, s->whole->unknowns) values[j] = s->model.current[j] + length * values[j];
        ic_evaluate(&s->trial, 1);
        const double own = appeal(routes, s, how.price);
        if (own < before && own < best) {
            best = own;
            IC_EACH(j, 0, s->whole->order) routes->chosen[j] = length * move[j];
        }
        if (s->trial.verdict.cost > best || ic_is_called_off(&s->budget, IC_UNBOOKED)) break;
        before = own;
    }
    return best;
}

/* A new route begins clear of the obstacles. A crossing stays near the best point, and may graze them. */
#define IC_FRESH_ROUTE ((ic_scan){0.5, 1.5, 1, 8})
#define IC_CROSSING ((ic_scan){0.15, 1.4, 0.1, 2})
#define IC_BLIND_OCTAVES 4   /* over which such a start's length varies */
#define IC_ROWS_PER_MOVE 250 /* the more obstacles, the rarer a clear move, and the dearer a descent */
#define IC_FEWEST_MOVES_DRAWN 2
#define IC_MOST_MOVES_DRAWN 32
#define IC_CHOICES_OF_MOVE 8 /* over all of them, among which the least crowded are taken */

/* Puts the trial point on a new start, near the current iterate, which has been initialised. With that point's
 * multipliers, by source, it crosses the rows that hold it back. Returns 0 if it found none, or the solve must stop. */
IC_LINKAGE int ic_draw_route(ic_routes *routes, ic_state *s, const double *multipliers) {
    const ic_plan *p = s->whole;
    double *move = s->newton.direction;
    if (!factorise_convex_part(s)) return 0;
    ic_scan how = multipliers ? IC_CROSSING : IC_FRESH_ROUTE;
    how.price *= ic_current_size(s);
    /* While no route has proved admissible, each start keeps further clear. */
    if (!s->incumbent.at_best.admissible && s->incumbent.restarts > 1) how.price *= ic_square(s->incumbent.restarts);
    const int moves = (int)ic_min(IC_FEWEST_MOVES_DRAWN + p->nonconvex / IC_ROWS_PER_MOVE, IC_MOST_MOVES_DRAWN);
    const double at_start = appeal(routes, s, how.price);
    double best = INFINITY;
    for (int count = 0; count < moves && !s->budget.stopped; count++) {
        if (!multipliers || !draw_crossing(s, multipliers, move))
            draw_novel_move(routes, s, p->nonconvex ? IC_CHOICES_OF_MOVE / moves : 1, move);
        if (count == 0) {
            const double length = how.blind_length / scale_at_random(&s->random, IC_BLIND_OCTAVES);
            IC_EACH(j, 0, p->order) routes->chosen[j] = length * move[j];
        }
        if (p->nonconvex) best = scan(routes, s, how, move, at_start, best);
    }
    if (!isfinite(ic_dot(routes->chosen, routes->chosen, p->order))) return 0;
    ic_try_step(&s->trial, &s->model, routes->chosen, 1, 1);
    if (!multipliers) ic_note_visit(routes, p, s->trial.values);
    return !s->budget.stopped;
}
