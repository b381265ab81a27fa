/* base: what every other layer stands on.
 *
 * Offers    the plan, the caller's types, vector helpers, the workspace's cursor, and the budget.
 * Writes    ic_budget is written only here, except that a loop counts its own steps and iterations.
 *           Any function may write the scratch, and none expects it to survive a call to another file.
 * Failures  none. A stop is not an error: it sets budget->stopped, and every loop looks at that.
 */
#ifndef IC_BASE_H
#define IC_BASE_H

#include <stddef.h>

#include "interface.h"
#include "lanes.h"
#include "plan.h"

/* Hands out the caller's workspace. */
typedef struct {
    double *memory; /* NULL while only counting */
    size_t used;
} ic_cursor;

/* Arrays start on lane blocks, so that vector loads stay aligned if the workspace is. */
IC_SHARED double *ic_take_unset(ic_cursor *cursor, int count) {
    double *start = cursor->memory ? cursor->memory + cursor->used : NULL;
    cursor->used += (size_t)ic_padded(count);
    return start;
}

/* Likewise, with zeros. Large arrays that are written before they are read go without. */
IC_LINKAGE double *ic_take(ic_cursor *cursor, int count);

typedef enum { IC_UNBOOKED, IC_CONVEXIFYING, IC_EVALUATING, IC_SOLVING, IC_ACCOUNTS } ic_account;

/* Why a search must end. It is no status: see certificate/status.c. */
typedef enum {
    IC_RUNNING,
    IC_OUT_OF_TIME,
    IC_OUT_OF_STEPS, /* or of iterations */
    IC_CALLED_OFF,   /* by the caller */
    IC_DIVERGING,
    /* These end only a local solve. */
    IC_DROPPED, /* it cannot beat the best point */
    IC_NEEDS_ROWS /* it broke one that was screened */
} ic_halt;

/* The time and the work spent, and whether the solve must end. */
typedef struct {
    const ic_hooks *hooks;
    const ic_options *options;
    double time_limit, began, last_tick, spent[IC_ACCOUNTS];
    int iterations, newton_steps;
    unsigned long fired; /* a bit for each ic_rule, since the last report */
    ic_halt stopped;
} ic_budget;

IC_LINKAGE double ic_tick(ic_budget *budget, ic_account account);
IC_LINKAGE void ic_stop(ic_budget *budget, ic_halt reason);
IC_LINKAGE int ic_is_called_off(ic_budget *budget, ic_account account);
IC_LINKAGE int ic_must_stop(ic_budget *budget);

typedef struct {
    double *form, *unknown;
    double *row;       /* also as long as the eliminated equalities */
    double *order;     /* twice the order */
    double *lane;      /* enough lines for any group */
    double *registers; /* of a tape */
} ic_scratch;

/* What stays the same through a solve. Every part of the state points to it. */
typedef struct {
    const ic_plan *plan;
    const ic_options *options;
    ic_budget *budget;
    ic_scratch scratch;
    const double *given;   /* the plan's slots, at the trial point */
    const double *reduced; /* the entries of B */
    const double *group_views;
    int cone_entries, cone_lanes; /* over all groups: lanes times the cones' length, and lanes */
} ic_context;

/* The number of free coordinates. */
static inline int ic_free(const ic_plan *p) { return p->order - p->kept; }

/* An array by rows has two more: the cost, and a spare one for the elements of settled rows. */
static inline int ic_row_count(const ic_plan *p) { return p->rows + 2; }

/* Likewise, the Jacobian has a spare entry. */
static inline int ic_slope_count(const ic_plan *p) { return p->row_start[p->rows + 1] + 1; }

/* An export whose plan has none says so, and the compiler drops the code for them. */
#ifndef IC_MAY_HAVE_EQUALITIES
#define IC_MAY_HAVE_EQUALITIES 1
#endif
#ifndef IC_MAY_KEEP_ROWS
#define IC_MAY_KEEP_ROWS 1
#endif
#ifndef IC_MAY_CALL_HOST
#define IC_MAY_CALL_HOST 1
#endif
#ifndef IC_MAY_HAVE_KINKS
#define IC_MAY_HAVE_KINKS 1
#endif
#ifndef IC_MAY_CHOOSE_LOOP /* another than the fast one, or one that minimises the slack alone */
#define IC_MAY_CHOOSE_LOOP 1
#endif
#ifndef IC_MAY_SWITCH_OFF
#define IC_MAY_SWITCH_OFF 1
#endif
#ifndef IC_MAY_EXPLORE
#define IC_MAY_EXPLORE 1
#endif
#ifndef IC_MAY_HAVE_SPANS
#define IC_MAY_HAVE_SPANS 1
#endif
static inline ic_loop ic_loop_of(const ic_context *cx) {
    return IC_MAY_CHOOSE_LOOP ? (ic_loop)cx->options->loop : IC_LOOP_FAST;
}
static inline int ic_is_on(const ic_context *cx, ic_rule rule) {
    return !(IC_MAY_SWITCH_OFF && cx->options->switched_off >> rule & 1);
}

/* The last condition of each heuristic: whether it is on. It is then noted for the next report. */
static inline int ic_fires(const ic_context *cx, ic_rule rule) {
    if (ic_is_on(cx, rule)) cx->budget->fired |= 1ul << rule;
    return ic_is_on(cx, rule);
}

static inline int ic_explores(const ic_plan *p) { return IC_MAY_EXPLORE && p->explores; }
static inline int ic_kink_count(const ic_plan *p) { return IC_MAY_HAVE_KINKS ? p->branch_end - p->trust_end : 0; }
static inline int ic_has_spans(const ic_plan *p) { return IC_MAY_HAVE_SPANS && p->spans; }

/* A guard's samples are consecutive sources: for each span, its rows at one time and then at another. */
enum { IC_GUARD_SOURCE, IC_GUARD_ROWS, IC_GUARD_SPANS, IC_GUARD_IS_EXACT, IC_GUARD_FIELDS };

/* The fields of the guard that a source is a sample of, or NULL. */
static inline const ic_index *ic_guard_of(const ic_plan *p, int source) {
    for (const ic_index *guard = p->guard_field; guard < p->guard_field + IC_GUARD_FIELDS * p->guards;
         guard += IC_GUARD_FIELDS) {
        const int place = source - guard[IC_GUARD_SOURCE];
        if (place >= 0 && place < 2 * guard[IC_GUARD_ROWS] * guard[IC_GUARD_SPANS]) return guard;
    }
    return NULL;
}

/* Each evaluation is then far dearer than a Newton step, and each expansion dearer still. */
static inline int ic_has_black_box(const ic_plan *p) { return IC_MAY_CALL_HOST && p->calls; }
static inline int ic_keeps_rows(const ic_plan *p) { return IC_MAY_KEEP_ROWS && p->kept; }
static inline int ic_has_nonlinear_equalities(const ic_plan *p) {
    return IC_MAY_HAVE_EQUALITIES && p->nonlinear_end > p->inequality_end;
}

#endif
