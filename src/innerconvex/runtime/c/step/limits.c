/* The two ways in which the outer loop ends a local solve early: a cutoff, and a row outside the working set. */
#include "step.h"

IC_LINKAGE int ic_beats_cutoff(const ic_cutoff *cutoff, const ic_incumbent *incumbent) {
    return incumbent->at_best.admissible && incumbent->at_best.cost < cutoff->cost;
}

/* Drops a start that has used up its steps, or whose merit would miss the cutoff even after the fall in prospect.
 * Returns whether the local solve must end. */
IC_LINKAGE int ic_is_cut_off(const ic_cutoff *cutoff, const ic_incumbent *incumbent, double merit, double prospect) {
    ic_budget *budget = incumbent->cx->budget;
    const int is_competing = cutoff->last_step && !ic_beats_cutoff(cutoff, incumbent);
    const int is_hopeless =
        merit == INFINITY || (IC_MAY_EXPLORE && cutoff->is_one_of_many && merit - prospect >= cutoff->cost);
    if (is_competing && (is_hopeless || budget->newton_steps > cutoff->last_step)) ic_stop(budget, IC_DROPPED);
    return budget->stopped != IC_RUNNING;
}

/* If the trial point does, the local solve is stopped. */
IC_LINKAGE int ic_breaks_screened_row(const ic_working_set *set, const ic_plan *whole, const ic_point *trial) {
    ic_budget *budget = trial->cx->budget;
    if (!ic_may_screen(whole) || !set->is_screening || trial->verdict.admissible || budget->stopped) return 0;
    for (int i = 0; i < whole->inequality_end; i++)
        if (!set->thinning.in_working_set[i] && trial->values[whole->row_value[i]] > 0) ic_stop(budget, IC_NEEDS_ROWS);
    return budget->stopped != IC_RUNNING;
}
