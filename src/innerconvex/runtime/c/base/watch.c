/* Books the time, and decides when the solve must stop. */
#include "base.h"

/* Reads the clock, and books the time since the last reading. Returns the time since the start. */
IC_OUT_OF_LINE double ic_tick(ic_watch *watch, ic_account account) {
    if (!watch->hooks->clock) return 0;
    const double now = watch->hooks->clock(watch->hooks->context);
    watch->spent[account] += now - watch->last_tick;
    watch->last_tick = now;
    return now - watch->began;
}

/* The first reason stands. */
IC_LINKAGE void ic_stop(ic_watch *watch, ic_halt reason) {
    if (!watch->stopped) watch->stopped = reason;
}

/* Looks at the deadline and for an interrupt. */
IC_LINKAGE int ic_is_called_off(ic_watch *watch, ic_account account) {
    const ic_hooks *hooks = watch->hooks;
    if (hooks->clock && ic_tick(watch, account) >= watch->time_limit) ic_stop(watch, IC_OUT_OF_TIME);
    if (!watch->stopped && hooks->interrupted && hooks->interrupted(hooks->context)) ic_stop(watch, IC_CALLED_OFF);
    return watch->stopped != IC_RUNNING;
}

/* Likewise, and at the caps on the work. */
IC_LINKAGE int ic_must_stop(ic_watch *watch) {
    const ic_options *options = watch->options;
    ic_is_called_off(watch, IC_UNBOOKED);
    if (watch->iterations >= options->max_iterations || watch->newton_steps >= options->max_newton_steps)
        ic_stop(watch, IC_OUT_OF_STEPS);
    return watch->stopped != IC_RUNNING;
}
