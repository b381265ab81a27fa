/* outer: the loop around local solves. docs/method.md describes it.
 *
 * Offers    ic_search, which runs local solves until there is a certificate or no start is left, and ic_explore, which
 *           then goes on from other starts.
 * Writes    starts.c writes ic_starts and the cutoff, nonsmooth.c the kinks' sides, and screening.c the working set.
 *           Only drive.c and layout.c see the whole ic_solver.
 * Failures  none of its own. Without a certificate, the status says what stopped the search.
 */
#ifndef IC_OUTER_H
#define IC_OUTER_H

#include "../local/local.h"

/* screening.c */
typedef struct {
    ic_cursor row_parts; /* where the parts begin whose shape follows the rows */
    double *eligibility; /* [rows] of the whole plan: whether each may be screened */
    double *multipliers; /* [sources] while the rows change */
    int eligible;
} ic_screen;
IC_LINKAGE void ic_lay_out_screen(ic_screen *screen, ic_state *s, ic_cursor *cursor);
IC_LINKAGE void ic_use_all_rows(const ic_screen *screen, ic_state *s);
IC_LINKAGE void ic_keep_pressed_rows(const ic_screen *screen, ic_state *s, const double *multipliers);
IC_LINKAGE void ic_screen_rows(ic_screen *screen, ic_state *s, int is_fresh);
IC_LINKAGE ic_start ic_add_broken_rows(ic_screen *screen, ic_state *s);

/* nonsmooth.c */
typedef struct {
    int are_held, is_any_held, holds;
    double cost; /* before the last crossing */
} ic_kinks;
IC_LINKAGE ic_start ic_hold_kinks(ic_kinks *kinks, ic_state *s);
IC_LINKAGE int ic_cross_kinks(ic_kinks *kinks, ic_state *s, ic_start *start);
IC_LINKAGE void ic_release_kinks(ic_kinks *kinks, ic_point *trial);

/* routes.c */
typedef struct {
    double *chosen, *other; /* [order] the move to the next start, and scratch */
    double *deepest;        /* [inequality_end] violation of each row */
    double *visited;        /* [several][variables] */
    int visits;
} ic_routes;
IC_LINKAGE void ic_lay_out_routes(ic_routes *routes, const ic_plan *plan, ic_cursor *cursor);
IC_LINKAGE void ic_note_visit(ic_routes *routes, const ic_plan *plan, const double *x);
IC_LINKAGE int ic_draw_route(ic_routes *routes, ic_state *s, const double *multipliers);

/* starts.c */
typedef enum {
    IC_NO_START,
    IC_RESTART_FOR_FEASIBILITY,
    IC_LAST_RESORT,  /* the restoration phase, from the least violating point */
    IC_NEWTON_START, /* the first start again, with Newton steps alone */
    IC_NEW_ROUTE
} ic_reason;
typedef struct {
    ic_routes routes;
    ic_screen *screen;
    ic_certificate *certificate;
    ic_options options;                    /* while exploring */
    int first_step, first_steps;           /* the count when the search began, and the steps until its first answer */
    int has_last_resort, has_newton_start; /* still to come */
    int is_exploring, explored, fruitless;
} ic_starts;
static inline int ic_has_limit(const ic_budget *budget) {
    return budget->options->explore == IC_EXPLORE_TO_CAP || budget->time_limit < INFINITY;
}
IC_LINKAGE double ic_bound_push(const ic_plan *plan, int is_warm);
IC_LINKAGE int ic_place_on_route(ic_starts *starts, ic_state *s, const double *from, const double *multipliers);
IC_LINKAGE void ic_begin_starts(ic_starts *starts, const ic_state *s, int is_warm);
IC_LINKAGE void ic_begin_exploring(ic_starts *starts, ic_state *s);
IC_LINKAGE ic_reason ic_reason_for_start(ic_starts *starts, ic_state *s, int has_held_kinks);
IC_LINKAGE int ic_next_start(ic_starts *starts, ic_state *s, ic_reason reason, const double *multipliers, int is_warm,
                             ic_start *start);
IC_LINKAGE int ic_end_start(ic_starts *starts, ic_state *s);

typedef struct {
    ic_state state;
    ic_certificate certificate;
    ic_local local;
    ic_screen screen;
    ic_kinks kinks;
    ic_starts starts;
    const double *given_multipliers; /* the caller's, or NULL */
    int is_near_answer;              /* so that rows which are far from the start may be screened */
    int has_left_answer;             /* the multipliers and the model are those of a start that lost */
} ic_solver;

/* layout.c */
IC_LINKAGE void ic_lay_out_solver(ic_solver *solver, const ic_plan *plan, ic_cursor *cursor);
IC_LINKAGE void ic_take_start(ic_solver *solver, const double *start, const double *multipliers);
IC_LINKAGE void ic_answer(ic_solver *solver, ic_output *output);

/* drive.c */
IC_LINKAGE void ic_search(ic_solver *solver, ic_output *output);
IC_LINKAGE void ic_explore(ic_solver *solver, ic_output *output, int once);

#endif
