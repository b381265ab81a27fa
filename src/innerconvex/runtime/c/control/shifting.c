/* Moves an earlier answer forward in time, as the start of the next solve. It evaluates the blocks of
 * trajectory/solving/shifting.py, which gives the rules and their reasons. */
#include "control.h"

enum {
    IC_BLOCK_SOURCE,
    IC_BLOCK_ROWS,
    IC_BLOCK_COLUMNS,
    IC_BLOCK_TIMES,
    IC_BLOCK_ORDER,
    IC_BLOCK_ENTRY,
    IC_BLOCK_FIELDS
};

#define IC_ON_COLUMN 1e-9 /* of the gap between two; a shift by whole intervals copies exactly */

/* Values run straight between columns, and a multiplier is that of the nearest. */
static void shift_block(const ic_controller *c, ic_seed seed, const ic_index *block, double duration) {
    const int first = block[IC_BLOCK_SOURCE], rows = block[IC_BLOCK_ROWS], columns = block[IC_BLOCK_COLUMNS];
    const double *times = c->loop->block_time + block[IC_BLOCK_TIMES], age = ic_age(c, seed);
    double scale = 1; /* a chain's derivatives are stored in the time of the grid */
    for (int k = 0; k < block[IC_BLOCK_ORDER]; k++) scale *= duration / *seed.duration;
    for (int column = 0, before = 0; column < columns; column++) {
        const double wanted = (age + times[column] * duration) / *seed.duration;
        while (before + 1 < columns && times[before + 1] <= wanted + IC_ON_COLUMN * (times[before + 1] - times[before]))
            before++;
        const double gap = before + 1 < columns ? times[before + 1] - times[before] : INFINITY;
        const double share = wanted - times[before] > IC_ON_COLUMN * gap ? (wanted - times[before]) / gap : 0;
        const int to = first + column * rows, from = first + before * rows, next = share > 0 ? from + rows : from;
        ic_copy(c->multipliers + to, seed.multipliers + (share > 0.5 ? next : from), rows);
        for (int row = 0; first < c->loop->plan->variables && row < rows; row++)
            c->start[to + row] = scale * (seed.x[from + row] + share * (seed.x[next + row] - seed.x[from + row]));
    }
}

/* Sets the start's states at each node to those of the plan's own path. */
static void read_states(const ic_controller *c, double duration) {
    const ic_loop_plan *loop = c->loop;
    for (int node = 0; node <= loop->intervals; node++) {
        const double later = c->motion[loop->time_slot[node]] * (duration / *c->plan.duration);
        ic_read_plan_at(c, ic_min(ic_age(c, c->plan) + later, *c->plan.duration));
        for (int k = 0; k < loop->blocks; k++) {
            const ic_index *block = loop->block_field + IC_BLOCK_FIELDS * k;
            for (int row = 0; block[IC_BLOCK_ENTRY] >= 0 && row < block[IC_BLOCK_ROWS]; row++) {
                double value = c->point[block[IC_BLOCK_ENTRY] + row];
                for (int order = 0; order < block[IC_BLOCK_ORDER]; order++) value *= duration / loop->horizon;
                if (isfinite(value)) c->start[block[IC_BLOCK_SOURCE] + node * block[IC_BLOCK_ROWS] + row] = value;
            }
        }
    }
}

/* Fills the controller's start and multipliers, for a plan of this duration. */
IC_LINKAGE void ic_shift_seed(const ic_controller *c, ic_seed seed, double duration) {
    const ic_loop_plan *loop = c->loop;
    ic_copy(c->start, seed.x, loop->plan->variables);
    ic_copy(c->multipliers, seed.multipliers, loop->plan->variables + loop->plan->constraints);
    for (int k = 0; k < loop->blocks; k++) shift_block(c, seed, loop->block_field + IC_BLOCK_FIELDS * k, duration);
    if (loop->reads_path && seed.x == c->plan.x) read_states(c, duration); /* an attempt has no path in the motion */
    if (loop->duration_variable >= 0) c->start[loop->duration_variable] = duration;
}
