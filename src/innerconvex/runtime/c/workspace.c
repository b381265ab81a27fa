/* Divides the caller's workspace into arrays. */
#include "work.h"

typedef struct {
    double *memory; /* NULL while only counting */
    size_t used;
} cursor;

static double *take(cursor *c, int count) {
    double *start = c->memory ? c->memory + c->used : NULL;
    c->used += (size_t)count;
    return start;
}

/* Arrays start on lane blocks, so that vector loads stay aligned if the workspace is. */
static double *take_padded(cursor *c, int count) { return take(c, (count + IC_LANE_BLOCK - 1) & -IC_LANE_BLOCK); }

static void read_fields(ic_group *g, const ic_index *field) {
    g->kind = field[0], g->count = field[1], g->inputs = field[2], g->constants = field[3];
    g->outputs = field[4], g->extras = field[5], g->second_order = field[6], g->power = field[7];
    g->on_demand = field[8], g->adaptive = field[9], g->scaled = field[10], g->declared = field[11];
    g->tangent_tape = field[12], g->series_tape = field[13], g->hessian_tape = field[14], g->tape_end = field[15];
    g->registers = field[16];
    g->width = g->inputs + (g->kind == IC_CONE);
    g->lanes = (g->count + IC_LANE_BLOCK - 1) & -IC_LANE_BLOCK;
}

static void take_lines(ic_group *g, cursor *c) {
    const int line = g->lanes, input_lines = g->inputs * line, output_lines = g->outputs * line;
    g->point = take(c, input_lines), g->constant = take(c, g->constants * line);
    g->scale = take(c, input_lines), g->dual = take(c, output_lines);
    g->base = take(c, output_lines), g->gradient = take(c, g->outputs * input_lines);
    g->extra = take(c, g->extras * line), g->hessian = take(c, ic_triangle(g->inputs) * line);
    g->step = take(c, g->width * line), g->excess = take(c, output_lines), g->weight = take(c, output_lines);
    const int is_cone = g->kind == IC_CONE, cone = is_cone * (output_lines + line);
    g->argument = take(c, cone), g->s = take(c, cone), g->z = take(c, cone), g->ds = take(c, cone);
    g->dz = take(c, cone), g->saved = take(c, cone), g->w = take(c, cone), g->offset = take(c, cone);
    g->head_slope = take(c, is_cone * input_lines);
    g->stiffness = take(c, is_cone * line), g->head = take(c, is_cone * line);
    g->reach = take(c, is_cone * line);
}

static void pass_index_tables(ic_group *g) {
    g->value += (g->inputs + g->constants + (g->kind == IC_CONE ? g->outputs + 1 : 0)) * g->count;
    g->form += g->width * g->count;
    g->entry += ic_triangle(g->width) * g->count;
    if (g->kind != IC_CONE) {
        g->row += g->outputs * g->count;
        g->owner += g->outputs * g->count;
        g->jacobian += g->outputs * g->inputs * g->count;
    }
}

static int larger(int a, int b) { return a > b ? a : b; }

/* Gives each group its lines, stores its view, and adds the scratch that the largest needs. */
static void lay_out_groups(ic_work *w, cursor *c) {
    const ic_plan *p = w->plan;
    int lane_scratch = 0, registers = 0;
    ic_group g = {.value = p->group_value, .form = p->group_form, .entry = p->group_hessian};
    g.row = p->group_row, g.owner = p->group_owner, g.jacobian = p->group_jacobian;
    w->group_views = take(c, IC_VIEW_SIZE * p->groups);
    for (; g.number < p->groups; g.number++, pass_index_tables(&g)) {
        read_fields(&g, p->group_field + IC_GROUP_FIELDS * g.number);
        take_lines(&g, c);
        if (c->memory) memcpy(w->group_views + IC_VIEW_SIZE * g.number, &g, sizeof g);
        const int lines = (g.outputs + 2) * (g.inputs + 6) + ic_triangle(g.width);
        lane_scratch = larger(lane_scratch, lines * g.lanes + ic_clip_scratch(&g));
        registers = larger(registers, g.registers * (g.lanes < IC_TAPE_LANES ? g.lanes : IC_TAPE_LANES));
    }
    w->lane_scratch = take_padded(c, lane_scratch), w->registers = take_padded(c, registers);
}

IC_LINKAGE size_t ic_lay_out(ic_work *w, double *memory) {
    const ic_plan *p = w->plan;
    cursor c = {memory, 0};
    /* Two more rows: the cost, and a spare one for the elements of settled rows. */
    const int rows = p->rows + 2, slopes = p->row_start[p->rows + 1] + 1;
    double **const by_unknown[] = {&w->centre,   &w->best,          &w->origin,
                                   &w->bookmark, &w->unknown_scale, &w->unknown_scratch,
 &w->usual_size, &w->loan, &w->start_scale, &w->known_size, &w->least_rate, &w->greatest_rate};
    double **const by_form[] = {&w->form_scale, &w->form_step, &w->form_direction, &w->form_scratch};
    double **const by_position[] = {&w->step, &w->gradient, &w->inverse_pivot, &w->direction};
    double **const by_row[] = {
        &w->row_scale,       &w->row_base,          &w->row,          &w->multiplier,    &w->slack,
        &w->slack_dual,      &w->overrun,           &w->overrun_dual, &w->allowance,     &w->saved_multiplier,
        &w->softness,        &w->row_weight,        &w->row_target,   &w->row_direction, &w->multiplier_direction,
        &w->slack_direction, &w->overrun_direction, &w->previous_row, &w->trial_slack, &w->reach};
#define IC_TAKE_ALL(list, count) \
    for (size_t i = 0; i < sizeof list / sizeof *list; i++) *list[i] = take_padded(&c, count)
    IC_TAKE_ALL(by_unknown, p->unknowns);
    IC_TAKE_ALL(by_form, p->forms);
    IC_TAKE_ALL(by_position, p->order);
    IC_TAKE_ALL(by_row, rows);
#undef IC_TAKE_ALL
    w->constraint_size = take_padded(&c, p->constraints + 2), w->term_size = take_padded(&c, p->constraints + 2);
    w->tolerance = take_padded(&c, p->constraints);
 w->least = take_padded(&c, p->variables), w->most = take_padded(&c, p->variables);
    w->values = take_padded(&c, p->values);
    w->reduced = take_padded(&c, p->reduced_start[p->forms]);
    w->jacobian_base = take_padded(&c, slopes), w->jacobian = take_padded(&c, slopes);
    w->bend = take_padded(&c, slopes);
    w->hessian = take_padded(&c, p->hessian_entries);
    w->matrix = take_padded(&c, p->matrix_start[p->order]), w->factor = take_padded(&c, p->factor_start[p->order]);
    w->metric = take_padded(&c, p->matrix_start[p->order]);
    w->row_scratch = take_padded(&c, larger(rows, p->eliminated));
    w->order_scratch = take_padded(&c, 2 * p->order);
    w->refutations = take_padded(&c, p->groups);
    lay_out_groups(w, &c);
    return c.used;
}

IC_LINKAGE size_t ic_workspace_size(const ic_plan *plan) {
    ic_work work;
    work.plan = plan;
    return ic_lay_out(&work, NULL);
}
