/* Moves an earlier answer forward in time, as the start of the next solve. Past its end, the end serves. */
#include "control.h"

enum { IC_BLOCK_SOURCE, IC_BLOCK_ROWS, IC_BLOCK_COLUMNS, IC_BLOCK_TIMES, IC_BLOCK_ORDER, IC_BLOCK_FIELDS };

#define IC_ON_COLUMN 1e-9 /* of the gap between two; a shift by whole intervals copies exactly */

/* Values run straight between columns. A multiplier is that of the nearest, which keeps an active set sharp. */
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

/* Fills the controller's start and multipliers, for a plan of this duration. */
IC_LINKAGE void ic_shift_seed(const ic_controller *c, ic_seed seed, double duration) {
    const ic_loop_plan *loop = c->loop;
    ic_copy(c->start, seed.x, loop->plan->variables);
    ic_copy(c->multipliers, seed.multipliers, loop->plan->variables + loop->plan->constraints);
    for (int k = 0; k < loop->blocks; k++) shift_block(c, seed, loop->block_field + IC_BLOCK_FIELDS * k, duration);
    if (loop->duration_variable >= 0) c->start[loop->duration_variable] = duration;
}
