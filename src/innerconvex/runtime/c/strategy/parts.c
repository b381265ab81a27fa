/* Lays out the parts of a solve, takes its start, and hands over its answer. */
#include "strategy.h"

/* Those whose shape follows the rows. They come last, as a thinner plan lays them out anew. */
static void lay_out_row_parts(ic_solver *s, ic_cursor *cursor) {
    ic_lay_out_groups(&s->cx, cursor);
    ic_lay_out_model(&s->model, &s->sizes, cursor);
    ic_lay_out_duals(&s->duals, &s->sizes, cursor);
    ic_lay_out_newton(&s->newton, &s->sizes, cursor);
    ic_lay_out_projection(&s->projection, &s->cx, cursor);
}

/* Gives each part its arrays, or only counts them if the cursor has no memory. */
IC_LINKAGE void ic_lay_out_solver(ic_solver *s, const ic_plan *p, ic_cursor *cursor) {
    ic_context *cx = &s->cx;
    cx->plan = s->whole = p;
    cx->watch = &s->watch;
    cx->scratch.form = ic_take(cursor, p->forms);
    cx->scratch.unknown = ic_take(cursor, p->unknowns);
    cx->scratch.row = ic_take(cursor, ic_row_count(p) > p->eliminated ? ic_row_count(p) : p->eliminated);
    cx->scratch.order = ic_take(cursor, 2 * p->order);
    ic_lay_out_sizes(&s->sizes, cx, cursor);
    ic_lay_out_point(&s->trial, &s->sizes, cursor);
    ic_lay_out_record(&s->record, cx, cursor);
    ic_lay_out_certificate(&s->certificate, &s->record, &s->trial, &s->model, &s->newton, cursor);
    ic_lay_out_routes(&s->routes, p, cursor);
    if (ic_may_screen(p)) ic_lay_out_screen(&s->screen, p, cursor);
    s->model.refutations = ic_take(cursor, p->groups);
    s->bookmark = ic_take(cursor, p->unknowns);
    s->noise = ic_take(cursor, p->order);
    cx->given = s->trial.values;
    cx->reduced = s->trial.reduced;
    s->row_parts = *cursor;
    lay_out_row_parts(s, cursor);
}

/* Goes on with the rows that are awake. The model and the multipliers are lost. */
IC_LINKAGE void ic_use_awake_rows(ic_solver *s) {
    ic_cursor cursor = s->row_parts;
    ic_thin(&s->screen.thinning, s->whole);
    s->cx.plan = &s->screen.thinning.plan;
    lay_out_row_parts(s, &cursor);
    s->model.is_expanded = 0;
    s->convexified_at = 0;
}

/* The solver is laid out, and has its watch and options. The parameters are in the trial point's slots. */
IC_LINKAGE void ic_take_start(ic_solver *s, const double *start, const double *multipliers) {
    const ic_plan *p = s->cx.plan;
    double *values = s->trial.values;
    s->given_multipliers = multipliers;
    ic_copy(values + p->unknowns + p->parameters, p->literal, p->literals);
    ic_apply_parameters(&s->trial);
    ic_find_ranges(&s->sizes);
    for (int j = 0; j < p->variables; j++) s->bookmark[j] = start ? start[j] : values[p->guess[j]];
    ic_evaluate_at(&s->trial, s->bookmark);
    if (ic_has_spans(p)) ic_wake_all(s);
    ic_take_first_bearings(s);
    ic_begin_record(&s->record, &s->trial);
}

/* Brings the trial point and the model to the best point, and reports it with the present multipliers. */
IC_LINKAGE void ic_answer(ic_solver *s, ic_output *output) {
    const ic_plan *p = s->cx.plan;
    const size_t bytes = (size_t)p->variables * sizeof(double);
    const double *best = s->record.best;
    const int is_at_hand =
        s->model.is_expanded && !memcmp(best, s->model.centre, bytes) && !memcmp(best, s->trial.values, bytes);
    if (!is_at_hand) {
        ic_evaluate_at(&s->trial, best);
        ic_move_centre(s, IC_TANGENTS);
    }
    ic_reset_step(&s->model);
    s->duals.multiplier[p->rows] = 1;
    ic_clear(s->duals.multiplier + p->linear_end, p->trust_end - p->linear_end);
    ic_close_record(&s->record, &s->trial);
    ic_report(output, &s->certificate, &s->duals);
}
