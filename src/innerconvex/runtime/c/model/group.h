/* A view of one group: its slice of the plan and its lines in the workspace. */
#ifndef IC_GROUP_H
#define IC_GROUP_H

#include "../base/base.h"

enum { IC_SERIES, IC_EXACT, IC_CONE };
enum { IC_GROUP_COUNT = 1, IC_GROUP_FIELDS = 22 };

typedef struct {
    int number;
    /* From group_field, in this order. */
    int kind, count, inputs, constants, outputs;
    int extras;       /* lines of series coefficients; for a cone, of its remainder and its metric */
    int second_order; /* the bound includes the clipped Hessian */
    int power;        /* of the regularisation */
    int on_demand;    /* the weight, at most one, multiplies the series in place of a regularisation */
    int adaptive, scaled, declared;
    int tangent_tape, series_tape, hessian_tape, tape_end;
    int registers;                        /* the room that they need */
    int pass_lanes;                       /* in one pass of a tape */
    int sweeps_tangent, sweeps_hessian;   /* how that tape is swept, if it is: see tape.c */
    int forms_in_lines, entries_in_lines; /* each line of that index table counts up by one */

    int width;                 /* inputs, plus the head of a cone */
    int lanes;                 /* count, padded; spare lanes repeat the last instance */
    int cone_entry, cone_lane; /* where its lines begin in an array over all cones' entries, or their lanes */

    /* Index tables, `count` entries to a line. */
    const ic_index *value;    /* slots of the inputs, the constants, and a cone's head and entries */
    const ic_index *form;     /* [width] */
    const ic_index *row;      /* [outputs], for elements */
    const ic_index *owner;    /* [outputs], for elements: the constraint, the cost or a spare entry */
    const ic_index *jacobian; /* [outputs][inputs], for elements */
    const ic_index *entry;    /* [triangle of width] in W */

    /* Lines, which belong to ic_model. The first four are the tapes' input and the next four their output. */
    double *point, *constant, *scale, *dual;
    double *base;     /* [outputs] value at the current iterate */
    double *gradient; /* [outputs][inputs] */
    double *extra;    /* [extras] */
    double *hessian;  /* [triangle of inputs] */
    double *step;     /* [width] */
    double *excess;   /* [outputs] how far the bound lies above the tangent at the step */
    double *weight;   /* [outputs] of the regularisation; a cone uses the first */
    /* Cones only. */
    double *argument;   /* [outputs + 1] (t - remainder, F + J d), which should lie in the cone */
    double *head_slope; /* [inputs] of minus the remainder */
    double *head;       /* [1] t at the current iterate */
} ic_group;

/* A view is kept as bytes among the workspace's doubles, in a size that is the same on every machine. */
enum { IC_VIEW_SIZE = 35 };
typedef char ic_view_fits[sizeof(ic_group) <= IC_VIEW_SIZE * sizeof(double) ? 1 : -1];

#define IC_EACH_GROUP(g, cx)                                                                                     \
    for (ic_group g, *g##_at = (g.number = 0, &g);                                                               \
         g.number < (cx)->plan->groups && memcpy(g##_at, (cx)->group_views + IC_VIEW_SIZE * g.number, sizeof g); \
         g.number++)

#define IC_EACH_CONE_GROUP(g, cx) \
    if ((cx)->plan->cones)        \
        IC_EACH_GROUP(g, cx)      \
            if (g.kind == IC_CONE)

/* The slots of a cone's head and then of its entries, and the forms of its head. */
static inline const ic_index *ic_cone_slots(const ic_group *g) {
    return g->value + (g->inputs + g->constants) * g->count;
}
static inline const ic_index *ic_head_forms(const ic_group *g) { return g->form + g->inputs * g->count; }

#endif
