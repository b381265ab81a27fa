/* Lays out the parts of a solve, takes its start, and hands over its answer. */
#include "outer.h"

/* Gives each part its arrays, or only counts them if the cursor has no memory. */
IC_LINKAGE void ic_lay_out_solver(ic_solver *solver, const ic_plan *p, ic_cursor *cursor) {
    ic_state *s = &solver->state;
    ic_context *cx = &s->cx;
    cx->plan = s->whole = p;
    cx->budget = &s->budget;
    cx->scratch.form = ic_take(cursor, p->forms);
    cx->scratch.unknown = ic_take(cursor, p->unknowns);
    cx->scratch.row = ic_take(cursor, ic_row_count(p) > p->eliminated ? ic_row_count(p) : p->eliminated);
    cx->scratch.order = ic_take(cursor, 2 * p->order);
    ic_lay_out_scaling(&s->scaling, cx, cursor);
    ic_lay_out_point(&s->trial, &s->scaling, cursor);
    ic_lay_out_incumbent(&s->incumbent, cx, cursor);
    ic_lay_out_certificate(&solver->certificate, &s->incumbent, &s->trial, &s->model, &s->newton, cursor);
    ic_lay_out_routes(&solver->starts.routes, p, cursor);
    s->model.refutations = ic_take(cursor, p->groups);
    s->bookmark = ic_take(cursor, p->unknowns);
    solver->local.noise = solver->starts.routes.other;
    solver->local.certificate = solver->starts.certificate = &solver->certificate;
    solver->starts.screen = &solver->screen;
    cx->given = s->trial.values;
    cx->reduced = s->trial.reduced;
    ic_lay_out_screen(&solver->screen, s, cursor);
}

/* The solver is laid out, and has its budget and options. The parameters are in the trial point's slots. */
IC_LINKAGE void ic_take_start(ic_solver *solver, const double *start, const double *multipliers) {
    ic_state *s = &solver->state;
    const ic_plan *p = s->cx.plan;
    double *values = s->trial.values;
    solver->given_multipliers = multipliers;
    ic_copy(values + p->unknowns + p->parameters, p->literal, p->literals);
    ic_apply_parameters(&s->trial);
    ic_find_ranges(&s->scaling);
    for (int j = 0; j < p->variables; j++) s->bookmark[j] = start ? start[j] : values[p->guess[j]];
    ic_evaluate_at(&s->trial, s->bookmark);
    if (ic_has_spans(p)) ic_use_all_rows(&solver->screen, s);
    ic_take_first_scaling(s);
    ic_begin_history(&s->incumbent, &s->trial);
}

/* Brings the trial point and the model to the best point, and reports it. */
IC_LINKAGE void ic_answer(ic_solver *solver, ic_output *output) {
    ic_state *s = &solver->state;
    const ic_plan *p = s->cx.plan;
    const size_t bytes = (size_t)p->variables * sizeof(double);
    const double *best = s->incumbent.best;
    const int is_at_hand =
        s->model.is_expanded && !memcmp(best, s->model.current, bytes) && !memcmp(best, s->trial.values, bytes);
    if (!is_at_hand) {
        ic_evaluate_at(&s->trial, best);
        ic_accept_trial(s, IC_TANGENTS);
    }
    ic_reset_step(&s->model);
    s->duals.multiplier[p->rows] = 1;
    ic_clear(s->duals.multiplier + p->linear_end, p->trust_end - p->linear_end);
    ic_close_history(&s->incumbent, &s->trial);
    ic_report(output, &solver->certificate, &s->duals);
    solver->has_left_answer = 0;
}
