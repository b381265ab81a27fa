/* incumbent: the promise. It holds the best point, and decides which points become iterates.
 *
 * Offers    ic_offer, through which the search proposes its trial point; and the accuracy asked of the cost.
 * Writes    only ic_begin_history and ic_offer replace the best point. The search sets the cost's floor and
 *           rounding, the least gain and its own counts, none of which can break the promise.
 * Failures  a point that is not finite is ignored. A cost without a limit, or the caller's hook, stops the budget.
 */
#ifndef IC_INCUMBENT_H
#define IC_INCUMBENT_H

#include "../interior/interior.h"

/* Hears of the iterates in the caller's place. */
typedef struct {
    void (*see)(void *context, const ic_point *point, const ic_iterate *iterate);
    void *context;
} ic_observer;

typedef struct {
    const ic_context *cx;
    ic_observer observer;
    double *best;                    /* [variables] admissible and cheapest, or else the least violating */
    double *origin;                  /* [variables] the start, once it is on the linear constraints */
    double *farthest;                /* [variables] the point that showed the cost to diverge */
    unsigned number;                 /* how many points have been the best */
    ic_verdict at_best, recorded;    /* and at the last iterate */
    double merit_weight;             /* of the violation, in deciding which points count as iterates */
    double least_gain;               /* by which the next best point must beat this one */
    int tightenings;                 /* of the accuracy that the search aims at, each after a failed check */
    double cost_floor;               /* below this size, the cost's accuracy is absolute */
    double cost_rounding;            /* measured once a local solve has broken down */
    double first_cost, halfway_cost; /* at the first admissible point, and halfway to divergence */
    int jump, restarts, convex_problems;
} ic_incumbent;

typedef enum {
    IC_DEFER, /* keep it if it is the best, but record it only if the solve ends there */
    IC_OFFER, /* record it if it is progress */
    IC_INSIST /* record it whatever its merit, though never against the promise */
} ic_urgency;

/* promise.c */
IC_LINKAGE void ic_lay_out_incumbent(ic_incumbent *incumbent, const ic_context *cx, ic_cursor *cursor);
IC_LINKAGE void ic_begin_history(ic_incumbent *incumbent, const ic_point *start);
IC_LINKAGE int ic_offer(ic_incumbent *incumbent, const ic_point *trial, double predicted_cost, ic_urgency urgency);
IC_LINKAGE void ic_close_history(ic_incumbent *incumbent, const ic_point *best);
IC_LINKAGE int ic_has_diverged(const ic_incumbent *incumbent, const ic_point *point);
IC_LINKAGE double ic_asked_accuracy(const ic_incumbent *incumbent, double cost);
IC_LINKAGE double ic_accuracy(const ic_incumbent *incumbent, double cost);
IC_LINKAGE double ic_size_of_cost(const ic_incumbent *incumbent, double cost);
IC_LINKAGE int ic_is_at_least_cost(const ic_incumbent *incumbent);

#endif
