/* The entry point: lays out the parts of a solve, runs the search, and reports. */
#include "solve.h"

#include "strategy/strategy.h"

/* Gives each part its arrays, or only counts them if `memory` is NULL. Returns the number of doubles. */
static size_t lay_out(ic_solver *s, const ic_plan *p, double *memory) {
    ic_context *cx = &s->cx;
    ic_cursor cursor = {memory, 0};
    cx->plan = p;
    cx->watch = &s->watch;
    cx->scratch.form = ic_take(&cursor, p->forms);
    cx->scratch.unknown = ic_take(&cursor, p->unknowns);
    cx->scratch.row = ic_take(&cursor, ic_row_count(p) > p->eliminated ? ic_row_count(p) : p->eliminated);
    cx->scratch.order = ic_take(&cursor, 2 * p->order);
    ic_lay_out_groups(cx, &cursor);
    ic_lay_out_sizes(&s->sizes, cx, &cursor);
    ic_lay_out_point(&s->trial, &s->sizes, &cursor);
    ic_lay_out_model(&s->model, &s->sizes, &cursor);
    ic_lay_out_duals(&s->duals, &s->sizes, &cursor);
    ic_lay_out_newton(&s->newton, &s->sizes, &cursor);
    ic_lay_out_projection(&s->projection, cx, &cursor);
    ic_lay_out_record(&s->record, cx, &cursor);
    s->bookmark = ic_take(&cursor, p->unknowns);
    s->noise = ic_take(&cursor, p->order);
    cx->given = s->trial.values;
    cx->reduced = s->trial.reduced;
    return cursor.used;
}

IC_LINKAGE size_t ic_workspace_size(const ic_plan *plan) {
    ic_solver counted;
    return lay_out(&counted, plan, NULL);
}

static void take_start(ic_solver *s, const ic_input *input) {
    const ic_plan *p = s->cx.plan;
    double *values = s->trial.values;
    if (p->parameters) ic_copy(values + p->unknowns, input->parameters, p->parameters);
    ic_copy(values + p->unknowns + p->parameters, p->literal, p->literals);
    ic_apply_parameters(&s->trial);
    ic_find_ranges(&s->sizes);
    for (int j = 0; j < p->variables; j++) s->bookmark[j] = input->start ? input->start[j] : values[p->guess[j]];
    ic_evaluate_at(&s->trial, s->bookmark);
    ic_take_first_bearings(s);
}

/* Brings the trial point and the model to the best point, and the multipliers to the user's own problem. */
static void return_for_report(ic_solver *s) {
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
}

IC_LINKAGE ic_status ic_solve(const ic_plan *plan, const ic_options *options, const ic_hooks *hooks,
                              const ic_input *input, ic_output *output, double *workspace) {
    static const ic_hooks no_hooks = {NULL, NULL, NULL, NULL, NULL};
    ic_solver s = {.cx.options = options, .given_multipliers = input->multipliers};
    s.watch = (ic_watch){.hooks = hooks ? hooks : &no_hooks, .options = options, .time_limit = input->time_limit};
    s.watch.began = ic_tick(&s.watch, IC_UNBOOKED);
    lay_out(&s, plan, workspace);

    take_start(&s, input);
    ic_begin_record(&s.record, &s.trial);
    const ic_status found = ic_search(&s);
    const ic_status status = s.watch.stopped ? s.watch.status : found;

    return_for_report(&s);
    ic_close_record(&s.record, &s.trial);
    ic_report(output, &s.record, &s.trial, &s.model, &s.duals);
    return status;
}
