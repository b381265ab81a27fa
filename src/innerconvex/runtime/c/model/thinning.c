/* Derives a plan with fewer rows, so that Newton steps spend nothing on the others.
 *
 * Its program, forms and Newton matrix are those of the whole plan. So a point is still judged on every constraint.
 */
#include "model.h"

/* The indices take the same room whatever their type. */
static ic_index *take_indices(ic_cursor *cursor, ptrdiff_t count) {
    return (ic_index *)(void *)ic_take_unset(cursor, (int)(count + 1) / 2);
}

IC_LINKAGE void ic_lay_out_thinning(ic_thinning *t, const ic_plan *p, ic_cursor *cursor) {
    const ic_group end = ic_group_after_last(p);
    const int rows = ic_row_count(p), slopes = ic_slope_count(p);
    ic_index **const by_row[] = {&t->in_working_set, &t->place,         &t->row_value,  &t->row_start,   &t->row_source,
                                 &t->row_side,       &t->nonconvex_row, &t->pair_start, &t->row_position};
    for (size_t k = 0; k < sizeof by_row / sizeof *by_row; k++) *by_row[k] = take_indices(cursor, rows);
    t->slope_place = take_indices(cursor, slopes);
    t->row_form = take_indices(cursor, slopes);
    t->row_coefficient = take_indices(cursor, slopes);
    t->pair_entry = take_indices(cursor, p->pair_start[p->rows]);
    t->link_jacobian = take_indices(cursor, p->links);
    t->is_used = take_indices(cursor, p->unknowns);
    t->instance = take_indices(cursor, rows + (end.form - p->group_form));
    t->group_field = take_indices(cursor, IC_GROUP_FIELDS * p->groups);
    t->group_value = take_indices(cursor, end.value - p->group_value);
    t->group_form = take_indices(cursor, end.form - p->group_form);
    t->group_row = take_indices(cursor, end.row - p->group_row);
    t->group_owner = take_indices(cursor, end.row - p->group_row);
    t->group_jacobian = take_indices(cursor, end.jacobian - p->group_jacobian);
    t->group_hessian = take_indices(cursor, end.entry - p->group_hessian);
}

/* Numbers the rows that stay, and their slopes. The others get the spare places. */
static void place_rows(ic_thinning *t, const ic_plan *whole, ic_plan *thin) {
    int *const ends[] = {&thin->linear_end,     &thin->trust_end,     &thin->branch_end, &thin->definition_end,
                         &thin->inequality_end, &thin->nonlinear_end, &thin->rows};
    int rows = 0, slopes = 0;
    t->in_working_set[whole->rows] = 1;
    for (int i = 0; i <= whole->rows; i++) {
        t->place[i] = (ic_index)rows;
        rows += t->in_working_set[i];
        slopes += t->in_working_set[i] * (whole->row_start[i + 1] - whole->row_start[i]);
    }
    for (size_t k = 0; k < sizeof ends / sizeof *ends; k++) *ends[k] = t->place[*ends[k]];
    for (int i = 0, next = 0; i <= whole->rows; i++) {
        if (!t->in_working_set[i]) t->place[i] = (ic_index)rows;
        for (int k = whole->row_start[i]; k < whole->row_start[i + 1]; k++)
            t->slope_place[k] = (ic_index)(t->in_working_set[i] ? next++ : slopes);
    }
    t->place[whole->rows + 1] = (ic_index)rows;
    t->slope_place[ic_slope_count(whole) - 1] = (ic_index)slopes;
}

static int append(ic_index *to, int at, const ic_index *from, int begin, int end) {
    for (int k = begin; k < end; k++) to[at++] = from[k];
    return at;
}

static void copy_rows(ic_thinning *t, const ic_plan *whole, ic_plan *thin) {
    t->row_start[0] = t->pair_start[0] = 0;
    for (int i = 0, row = 0; i <= whole->rows; i++) {
        if (!t->in_working_set[i]) continue;
        const int first = whole->row_start[i], end = whole->row_start[i + 1];
        t->row_value[row] = whole->row_value[i];
        t->row_source[row] = whole->row_source[i];
        t->row_side[row] = whole->row_side[i];
        append(t->row_form, t->row_start[row], whole->row_form, first, end);
        t->row_start[row + 1] =
            (ic_index)append(t->row_coefficient, t->row_start[row], whole->row_coefficient, first, end);
        if (i == whole->rows) break;
        t->row_position[row] = whole->row_position[i];
        t->pair_start[row + 1] = (ic_index)append(t->pair_entry, t->pair_start[row], whole->pair_entry,
                                                  whole->pair_start[i], whole->pair_start[i + 1]);
        row++;
    }
    thin->nonconvex = 0;
    for (int k = 0; k < whole->nonconvex; k++)
        if (t->in_working_set[whole->nonconvex_row[k]])
            t->nonconvex_row[thin->nonconvex++] = t->place[whole->nonconvex_row[k]];
    for (int k = 0; k < whole->links; k++) t->link_jacobian[k] = t->slope_place[whole->link_jacobian[k]];
}

static void mark_unknowns(ic_thinning *t, const ic_plan *p, const ic_index *forms, int count) {
    for (int k = 0; k < count; k++)
        for (int e = p->form_start[forms[k]]; e < p->form_start[forms[k] + 1]; e++) t->is_used[p->form_unknown[e]] = 1;
}

/* A cone matters only if a row or another cone sees its head. */
static void mark_used_heads(ic_thinning *t, const ic_plan *whole, const ic_plan *thin) {
    memset(t->is_used, 0, (size_t)whole->unknowns * sizeof *t->is_used);
    mark_unknowns(t, whole, t->row_form, t->row_start[thin->rows + 1]);
    for (ic_group g = ic_first_group(whole); g.number < whole->groups; ic_pass_to_next_group(&g)) {
        ic_read_group(&g, whole);
        if (g.kind == IC_CONE) mark_unknowns(t, whole, g.form, g.inputs * g.count);
    }
}

/* Lists the instances that stay. A group keeps at least one, and so its number. */
static int list_instances(ic_thinning *t, const ic_plan *whole, const ic_group *g) {
    int count = 0;
    for (int l = 0; l < g->count; l++) {
        int stays = g->kind == IC_CONE && t->is_used[ic_cone_slots(g)[l]];
        for (int o = 0; g->kind != IC_CONE && o < g->outputs; o++) {
            const int row = g->row[o * g->count + l];
            stays |= row > whole->rows || t->in_working_set[row];
        }
        if (stays || (count == 0 && l == g->count - 1)) t->instance[count++] = (ic_index)l;
    }
    return count;
}

/* Copies the lines from `from` up to `end` for the listed instances, through a map if there is one. */
static ic_index *copy_lines(ic_index *to, const ic_index *from, const ic_index *end, const ic_group *g,
                            const ic_index *instance, int count, const ic_index *map) {
    for (; from < end; from += g->count)
        for (int k = 0; k < count; k++) *to++ = map ? map[from[instance[k]]] : from[instance[k]];
    return to;
}

static void copy_groups(ic_thinning *t, const ic_plan *whole, ic_plan *thin) {
    ic_index *value = t->group_value, *form = t->group_form, *row = t->group_row, *owner = t->group_owner,
             *jacobian = t->group_jacobian, *entry = t->group_hessian;
    append(t->group_field, 0, whole->group_field, 0, IC_GROUP_FIELDS * whole->groups);
    for (ic_group g = ic_first_group(whole), next; g.number < whole->groups; g = next) {
        ic_read_group(&g, whole);
        next = g;
        ic_pass_to_next_group(&next);
        const int count = list_instances(t, whole, &g);
        ic_index *field = t->group_field + IC_GROUP_FIELDS * g.number;
        field[IC_GROUP_COUNT] = (ic_index)count;
        if (count < g.count) field[IC_GROUP_FIELDS - 2] = field[IC_GROUP_FIELDS - 1] = 0;
        if (g.kind == IC_CONE) thin->cones -= g.count - count;
        value = copy_lines(value, g.value, next.value, &g, t->instance, count, NULL);
        form = copy_lines(form, g.form, next.form, &g, t->instance, count, NULL);
        row = copy_lines(row, g.row, next.row, &g, t->instance, count, t->place);
        owner = copy_lines(owner, g.owner, next.owner, &g, t->instance, count, NULL);
        jacobian = copy_lines(jacobian, g.jacobian, next.jacobian, &g, t->instance, count, t->slope_place);
        entry = copy_lines(entry, g.entry, next.entry, &g, t->instance, count, NULL);
    }
}

/* Keeps the rows that are awake. Only inequalities that are condensed into W may sleep. */
IC_LINKAGE void ic_thin(ic_thinning *t, const ic_plan *whole) {
    ic_plan *thin = &t->plan;
    *thin = *whole;
#define IC_POINT_AT(name) thin->name = t->name;
    IC_THINNED_TABLES(IC_POINT_AT)
#undef IC_POINT_AT
    place_rows(t, whole, thin);
    copy_rows(t, whole, thin);
    if (whole->cones) mark_used_heads(t, whole, thin);
    copy_groups(t, whole, thin);
}
