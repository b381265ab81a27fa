/* Keeps rows that are far from their limits out of the Newton steps. Every point is still judged on all of them.
 *
 * Two kinds may sleep: the samples between nodes, and the non-convex inequalities where those far outnumber the
 * coordinates. A step that breaks a sleeping row wakes it, and the descent sets out again from its centre.
 */
#include "strategy.h"

#define IC_CROWDED 2     /* times the coordinates; fewer non-convex rows cost less than the factorisation */
#define IC_NEAR_ROW 0.15 /* typical sizes to the limit, along the tangent */

IC_LINKAGE void ic_lay_out_screen(ic_screen *screen, const ic_plan *p, ic_cursor *cursor) {
    ic_lay_out_thinning(&screen->thinning, p, cursor);
    screen->may_sleep = ic_take(cursor, p->rows);
    screen->multipliers = ic_take(cursor, p->variables + p->constraints);
    for (int k = 0; cursor->memory && p->detours > IC_CROWDED * p->order && k < p->detours; k++)
        screen->may_sleep[p->detour_row[k]] = 1;
    for (int i = 0; cursor->memory && i < p->inequality_end; i++) {
        const int is_sample = p->row_side[i] && ic_guard_of(p, p->row_source[i]);
        screen->may_sleep[i] = (screen->may_sleep[i] || is_sample) && p->row_position[i] < 0;
        screen->sleepers += screen->may_sleep[i] != 0;
    }
}

static double whole_row(const ic_solver *s, int row) { return s->trial.values[s->whole->row_value[row]]; }

/* All but the samples whose bound is infinite. */
IC_LINKAGE void ic_wake_all(ic_solver *s) {
    const ic_plan *p = s->whole;
    for (int i = 0; i < p->rows; i++)
        s->screen.thinning.is_awake[i] =
            !s->screen.may_sleep[i] || p->row_side[i] < 0 || s->trial.values[p->upper[p->row_source[i]]] < INFINITY;
    s->screen.is_on = 0;
    ic_use_awake_rows(s);
}

/* Leaves awake those with a multiplier, if any are given. */
IC_LINKAGE void ic_keep_pressed_rows(ic_solver *s, const double *multipliers) {
    const ic_plan *p = s->whole;
    if (!ic_may_screen(p) || !s->screen.sleepers) return;
    for (int i = 0; i < p->rows; i++)
        s->screen.thinning.is_awake[i] =
            !s->screen.may_sleep[i] || (multipliers && multipliers[p->row_source[i]] != 0 && isfinite(whole_row(s, i)));
    ic_use_awake_rows(s);
}

enum { IC_MAY_SLEEP = 1, IC_WOKEN };

/* Chooses the rows for a descent from the trial point. A fresh one forgets which were woken. */
IC_LINKAGE void ic_screen_rows(ic_solver *s, int is_fresh) {
    const ic_plan *p = s->whole;
    ic_screen *screen = &s->screen;
    if (!ic_may_screen(p) || !screen->sleepers) return;
    for (int i = 0; i < p->rows; i++)
        if (screen->may_sleep[i] && (is_fresh || screen->thinning.is_awake[i]))
            screen->may_sleep[i] = is_fresh ? IC_MAY_SLEEP : IC_WOKEN;
    if (s->convexified_at != s->trial.evaluations || screen->is_on) {
        ic_wake_all(s);
        if (!ic_move_centre(s, IC_TANGENTS)) return;
    }
    for (int i = 0; i < p->rows; i++)
        if (screen->thinning.is_awake[i] && screen->may_sleep[i] == IC_MAY_SLEEP)
            screen->thinning.is_awake[i] =
                whole_row(s, i) > -IC_NEAR_ROW * ic_slope(&s->model, screen->thinning.place[i]);
    screen->is_on = 1;
    ic_use_awake_rows(s);
}

/* Whether the trial point breaks a sleeping row. The descent is then stopped. */
IC_LINKAGE int ic_meets_sleeper(ic_solver *s) {
    const ic_plan *p = s->whole;
    ic_screen *screen = &s->screen;
    if (!ic_may_screen(p) || !screen->is_on || s->trial.verdict.admissible || s->watch.stopped) return 0;
    for (int i = 0; i < p->inequality_end; i++)
        if (!screen->thinning.is_awake[i] && whole_row(s, i) > 0) {
            screen->may_sleep[i] = IC_WOKEN;
            ic_stop(&s->watch, IC_WOKEN_UP);
        }
    return s->watch.stopped;
}

/* Sets out again after such a stop. Returns whether the model is finite. */
IC_LINKAGE int ic_resume_with_woken(ic_solver *s) {
    const ic_plan *p = s->cx.plan;
    const double penalty = s->duals.penalty;
    double *carried = s->screen.multipliers;
    s->watch.stopped = IC_RUNNING;
    ic_clear(carried, p->variables + p->constraints);
    for (int i = 0; i < p->rows; i++)
        if (p->row_side[i]) carried[p->row_source[i]] += p->row_side[i] * s->duals.multiplier[i];
    ic_evaluate_at(&s->trial, s->model.centre);
    ic_screen_rows(s, 0);
    if (!ic_set_out(s, carried)) return 0;
    s->duals.penalty = ic_max(s->duals.penalty, penalty);
    return 1;
}
