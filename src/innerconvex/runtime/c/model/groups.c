/* Gives each group its view and its lines, and moves numbers between lines and vectors. */
#include "model.h"

/* A walk over the plan's groups: from the first, read each and pass to the next. */
IC_LINKAGE ic_group ic_first_group(const ic_plan *p) {
    return (ic_group){.value = p->group_value,
                      .form = p->group_form,
                      .entry = p->group_hessian,
                      .row = p->group_row,
                      .owner = p->group_owner,
                      .jacobian = p->group_jacobian};
}

IC_OUT_OF_LINE void ic_read_group(ic_group *g, const ic_plan *p) {
    const ic_index *field = p->group_field + IC_GROUP_FIELDS * g->number;
    int *const fields[IC_GROUP_FIELDS] = {
        &g->kind,           &g->count,          &g->inputs,         &g->constants,       &g->outputs,   &g->extras,
        &g->second_order,   &g->power,          &g->on_demand,      &g->adaptive,        &g->scaled,    &g->declared,
        &g->tangent_tape,   &g->series_tape,    &g->hessian_tape,   &g->tape_end,        &g->registers, &g->pass_lanes,
        &g->sweeps_tangent, &g->sweeps_hessian, &g->forms_in_lines, &g->entries_in_lines};
    for (int k = 0; k < IC_GROUP_FIELDS; k++) *fields[k] = field[k];
    g->width = g->inputs + (g->kind == IC_CONE);
    g->lanes = ic_padded(g->count);
}

/* A tape relies on this order. */
static void take_lines(ic_group *g, ic_cursor *cursor) {
    const int line = g->lanes, input_lines = g->inputs * line, output_lines = g->outputs * line;
    const int is_cone = g->kind == IC_CONE;
    g->point = ic_take(cursor, input_lines);
    g->constant = ic_take(cursor, g->constants * line);
    g->scale = ic_take(cursor, input_lines);
    g->dual = ic_take(cursor, output_lines);
    g->base = ic_take(cursor, output_lines);
    g->gradient = ic_take(cursor, g->outputs * input_lines);
    g->extra = ic_take(cursor, g->extras * line);
    g->hessian = ic_take(cursor, ic_triangle(g->inputs) * line);
    g->step = ic_take(cursor, g->width * line);
    g->excess = ic_take(cursor, output_lines);
    g->weight = ic_take(cursor, output_lines);
    g->argument = ic_take(cursor, is_cone * (output_lines + line));
    g->head_slope = ic_take(cursor, is_cone * input_lines);
    g->head = ic_take(cursor, is_cone * line);
}

IC_LINKAGE void ic_pass_to_next_group(ic_group *g) {
    g->number++;
    g->value += (g->inputs + g->constants) * g->count;
    g->form += g->width * g->count;
    g->entry += ic_triangle(g->width) * g->count;
    if (g->kind == IC_CONE) {
        g->value += (g->outputs + 1) * g->count;
        g->cone_entry += (g->outputs + 1) * g->lanes;
        g->cone_lane += g->lanes;
    } else {
        g->row += g->outputs * g->count;
        g->owner += g->outputs * g->count;
        g->jacobian += g->outputs * g->inputs * g->count;
    }
}

/* Its places are the totals over all groups. */
IC_LINKAGE ic_group ic_group_after_last(const ic_plan *p) {
    ic_group g = ic_first_group(p);
    for (; g.number < p->groups; ic_pass_to_next_group(&g)) ic_read_group(&g, p);
    return g;
}

static int lane_scratch_of(const ic_group *g) {
    const int lines = (g->outputs + 2) * (g->inputs + 6) + g->constants + ic_triangle(g->width);
    return lines * g->lanes + (g->second_order ? ic_clip_scratch(g->inputs, g->lanes) : 0);
}

/* Stores the views, and takes the scratch that the largest group needs. */
IC_LINKAGE void ic_lay_out_groups(ic_context *cx, ic_cursor *cursor) {
    const ic_plan *p = cx->plan;
    double *views = ic_take(cursor, IC_VIEW_SIZE * p->groups);
    int lane_scratch = 0, registers = 0;
    ic_group g = ic_first_group(p);
    for (; g.number < p->groups; ic_pass_to_next_group(&g)) {
        ic_read_group(&g, p);
        take_lines(&g, cursor);
        if (views) memcpy(views + IC_VIEW_SIZE * g.number, &g, sizeof g);
        if (lane_scratch_of(&g) > lane_scratch) lane_scratch = lane_scratch_of(&g);
        if (g.registers > registers) registers = g.registers;
    }
    cx->group_views = views;
    cx->cone_entries = g.cone_entry;
    cx->cone_lanes = g.cone_lane;
    cx->scratch.lane = ic_take_unset(cursor, lane_scratch);
    cx->scratch.registers = ic_take_unset(cursor, registers);
}

static int is_in_lines(const ic_group *g, const ic_index *index) {
    return index == g->form ? g->forms_in_lines : index == g->entry && g->entries_in_lines;
}

/* Fills a group's lines from a vector. */
IC_LINKAGE void ic_gather(const ic_group *g, double *lines, const double *source, const ic_index *index, int count) {
    const int instances = g->count, lanes = g->lanes, whole = is_in_lines(g, index) ? instances & -IC_LANE_BLOCK : 0;
    for (int i = 0; i < count; i++, lines += lanes, index += instances) {
        const double *line = source + index[0];
        for (int l = 0; l < whole; l += IC_VECTOR) ic_store(lines + l, ic_load(line + l));
        for (int l = whole; l < instances; l++) lines[l] = source[index[l]];
        for (int l = instances; l < lanes; l++) lines[l] = source[index[instances - 1]];
    }
}

/* Adds the lines to the target. */
IC_LINKAGE void ic_scatter(const ic_group *g, double *target, const ic_index *index, const double *lines, int count) {
    const int instances = g->count, lanes = g->lanes, whole = is_in_lines(g, index) ? instances & -IC_LANE_BLOCK : 0;
    for (int i = 0; i < count; i++, lines += lanes, index += instances) {
        double *line = target + index[0];
        for (int l = 0; l < whole; l += IC_VECTOR) ic_store(line + l, ic_load(line + l) + ic_load(lines + l));
        for (int l = whole; l < instances; l++) target[index[l]] += lines[l];
    }
}
