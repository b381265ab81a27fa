/* Books the time, and decides when the solve must stop. */
#include "base.h"

/* Reads the clock, and books the time since the last reading. Returns the time since the start. */
IC_OUT_OF_LINE double ic_tick(ic_budget *budget, ic_account account) {
    if (!budget->hooks->clock) return 0;
    const double now = budget->hooks->clock(budget->hooks->context);
    budget->spent[account] += now - budget->last_tick;
    budget->last_tick = now;
    return now - budget->began;
}

/* The first reason stands. */
IC_LINKAGE void ic_stop(ic_budget *budget, ic_halt reason) {
    if (!budget->stopped) budget->stopped = reason;
}

/* Looks at the deadline and for an interrupt. */
IC_LINKAGE int ic_is_called_off(ic_budget *budget, ic_account account) {
    const ic_hooks *hooks = budget->hooks;
    if (hooks->clock && ic_tick(budget, account) >= budget->time_limit) ic_stop(budget, IC_OUT_OF_TIME);
    if (!budget->stopped && hooks->interrupted && hooks->interrupted(hooks->context)) ic_stop(budget, IC_CALLED_OFF);
    return budget->stopped != IC_RUNNING;
}

/* Likewise, and at the caps on the work. */
IC_LINKAGE int ic_must_stop(ic_budget *budget) {
    const ic_options *options = budget->options;
    ic_is_called_off(budget, IC_UNBOOKED);
    if (budget->iterations >= options->max_iterations || budget->newton_steps >= options->max_newton_steps)
        ic_stop(budget, IC_OUT_OF_STEPS);
    return budget->stopped != IC_RUNNING;
}
