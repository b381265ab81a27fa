/* Constraint screening: keeps rows that are far from their limits out of the Newton steps. Every point is still judged
 * on all of them.
 *
 * Two kinds are eligible: the samples between nodes, and the non-convex inequalities where those far outnumber the
 * coordinates. A step that breaks a screened row adds it to the working set, and the local solve begins again.
 */
#include "outer.h"

#define IC_CROWDED 2     /* times the coordinates; fewer non-convex rows cost less than the factorisation */
#define IC_NEAR_ROW 0.15 /* typical sizes to the limit, along the tangent */

enum { IC_ELIGIBLE = 1, IC_WAS_NEEDED };

static void lay_out_row_parts(ic_state *s, ic_cursor *cursor) {
    ic_lay_out_groups(&s->cx, cursor);
    ic_lay_out_model(&s->model, &s->scaling, cursor);
    ic_lay_out_duals(&s->duals, &s->scaling, cursor);
    ic_lay_out_newton(&s->newton, &s->scaling, cursor);
    ic_lay_out_projection(&s->projection, &s->cx, cursor);
}

/* It also lays out the parts whose shape follows the rows. They come last, as a thinner plan lays them out anew. */
IC_LINKAGE void ic_lay_out_screen(ic_screen *screen, ic_state *s, ic_cursor *cursor) {
    const ic_plan *p = s->whole;
    if (ic_may_screen(p)) {
        ic_lay_out_thinning(&s->working_set.thinning, p, cursor);
        screen->eligibility = ic_take(cursor, p->rows);
        screen->multipliers = ic_take(cursor, p->variables + p->constraints);
        for (int k = 0; cursor->memory && p->nonconvex > IC_CROWDED * p->order && k < p->nonconvex; k++)
            screen->eligibility[p->nonconvex_row[k]] = IC_ELIGIBLE;
        for (int i = 0; cursor->memory && i < p->inequality_end; i++) {
            const int is_sample = p->row_side[i] && ic_guard_of(p, p->row_source[i]);
            screen->eligibility[i] = (screen->eligibility[i] || is_sample) && p->row_position[i] < 0;
            screen->eligible += screen->eligibility[i] != 0;
        }
    }
    screen->row_parts = *cursor;
    lay_out_row_parts(s, cursor);
}

/* Goes on with the rows of the working set. The model and the multipliers are lost. */
static void use_working_set(const ic_screen *screen, ic_state *s) {
    ic_cursor cursor = screen->row_parts;
    ic_thin(&s->working_set.thinning, s->whole);
    s->cx.plan = &s->working_set.thinning.plan;
    lay_out_row_parts(s, &cursor);
    s->model.is_expanded = 0;
    s->convexified_at = 0;
}

static double whole_row(const ic_state *s, int row) { return s->trial.values[s->whole->row_value[row]]; }

/* All but the samples whose bound is infinite. */
IC_LINKAGE void ic_use_all_rows(const ic_screen *screen, ic_state *s) {
    const ic_plan *p = s->whole;
    for (int i = 0; i < p->rows; i++)
        s->working_set.thinning.in_working_set[i] =
            !screen->eligibility[i] || p->row_side[i] < 0 || s->trial.values[p->upper[p->row_source[i]]] < INFINITY;
    s->working_set.is_screening = 0;
    use_working_set(screen, s);
}

/* Of the eligible rows, keeps only those with a multiplier, if any are given. */
IC_LINKAGE void ic_keep_pressed_rows(const ic_screen *screen, ic_state *s, const double *multipliers) {
    const ic_plan *p = s->whole;
    if (!ic_may_screen(p) || !screen->eligible) return;
    for (int i = 0; i < p->rows; i++)
        s->working_set.thinning.in_working_set[i] =
            !screen->eligibility[i] || (multipliers && multipliers[p->row_source[i]] != 0 && isfinite(whole_row(s, i)));
    use_working_set(screen, s);
}

/* Chooses the rows for a local solve from the trial point. A fresh one forgets which were needed before. */
IC_LINKAGE void ic_screen_rows(ic_screen *screen, ic_state *s, int is_fresh) {
    const ic_plan *p = s->whole;
    ic_thinning *thinning = &s->working_set.thinning;
    if (!ic_may_screen(p) || !screen->eligible) return;
    for (int i = 0; i < p->rows; i++)
        if (screen->eligibility[i] && (is_fresh || thinning->in_working_set[i]))
            screen->eligibility[i] = is_fresh ? IC_ELIGIBLE : IC_WAS_NEEDED;
    if (s->convexified_at != s->trial.evaluations || s->working_set.is_screening) {
        ic_use_all_rows(screen, s);
        if (!ic_accept_trial(s, IC_TANGENTS)) return;
    }
    if (!ic_fires(&s->cx, IC_SCREENING)) return;
    for (int i = 0; i < p->rows; i++)
        if (thinning->in_working_set[i] && screen->eligibility[i] == IC_ELIGIBLE)
            thinning->in_working_set[i] = whole_row(s, i) > -IC_NEAR_ROW * ic_slope(&s->model, thinning->place[i]);
    s->working_set.is_screening = 1;
    use_working_set(screen, s);
}

/* After the trial point broke screened rows. Returns a start at the current iterate, with its multipliers. */
IC_LINKAGE ic_start ic_add_broken_rows(ic_screen *screen, ic_state *s) {
    const ic_plan *p = s->cx.plan;
    const ic_start start = {.multipliers = screen->multipliers, .least_penalty = s->duals.penalty};
    s->budget.stopped = IC_RUNNING;
    for (int i = 0; i < s->whole->inequality_end; i++)
        if (!s->working_set.thinning.in_working_set[i] && whole_row(s, i) > 0) screen->eligibility[i] = IC_WAS_NEEDED;
    ic_clear(screen->multipliers, p->variables + p->constraints);
    for (int i = 0; i < p->rows; i++)
        if (p->row_side[i]) screen->multipliers[p->row_source[i]] += p->row_side[i] * s->duals.multiplier[i];
    ic_evaluate_at(&s->trial, s->model.current);
    ic_screen_rows(screen, s, 0);
    return start;
}
