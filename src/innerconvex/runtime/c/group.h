/* A view of one group: its slice of the plan and its lines in the workspace. */
#ifndef IC_GROUP_H
#define IC_GROUP_H

#include "solve.h"

enum { IC_SERIES, IC_EXACT, IC_CONE };
enum { IC_GROUP_FIELDS = 17 };

typedef struct {
    int number;
    /* From group_field, in this order. */
    int kind, count, inputs, constants, outputs;
    int extras;       /* lines of series coefficients; for a cone, of its remainder and its metric */
    int second_order; /* the bound includes the clipped Hessian */
    int power;        /* of the regularisation */
    int on_demand;    /* the weight, at most one, multiplies the series in place of a regularisation */
    int adaptive, scaled, declared;
    int tangent_tape, series_tape, hessian_tape, tape_end, registers;

    int width; /* inputs, plus the head of a cone */
    int lanes; /* count, padded; spare lanes repeat the last instance */

    /* Index tables, `count` entries to a line. */
    const ic_index *value;    /* slots of the inputs, the constants, and a cone's head and entries */
    const ic_index *form;     /* [width] */
    const ic_index *row;      /* [outputs], for elements */
    const ic_index *owner;    /* [outputs], for elements: the constraint, the cost or a spare entry */
    const ic_index *jacobian; /* [outputs][inputs], for elements */
    const ic_index *entry;    /* [triangle of width] in W */

    /* Lines. The first four are the tapes' input and the next four their output. */
    double *point, *constant, *scale, *dual;
    double *base;     /* [outputs] value at the centre */
    double *gradient; /* [outputs][inputs] */
    double *extra;    /* [extras] */
    double *hessian;  /* [triangle of inputs] */
    double *step;     /* [width] */
    double *excess;   /* [outputs] how far the bound lies above the tangent at the step */
    double *weight;   /* [outputs] of the regularisation; a cone uses the first */
    /* Cones only. Each has outputs + 1 lines, the head first, except the last four. */
    double *argument;                /* (t - remainder, F + J d), which should lie in the cone */
    double *s, *z, *ds, *dz, *saved; /* slack, multiplier, their directions, and z at the centre */
    double *w;                       /* the Nesterov-Todd point, normalised */
    double *offset;                  /* the part of dz that does not depend on the step */
    double *head_slope;              /* [inputs] of minus the remainder */
    double *stiffness;               /* [1] the factor in front of the normalised W^-2 */
    double *head;                    /* [1] t at the centre */
    double *reach;                   /* [1] the root of det s beyond which the barrier no longer pushes */
} ic_group;

/* A view is kept as bytes among the workspace's doubles, in a size that is the same on every machine. */
enum { IC_VIEW_SIZE = 40 };
typedef char ic_view_fits[sizeof(ic_group) <= IC_VIEW_SIZE * sizeof(double) ? 1 : -1];

#define IC_EACH_GROUP(g, work)                                                                              \
    for (ic_group g, *g##_at = (g.number = 0, &g);                                                          \
         g.number < (work)->plan->groups &&                                                                 \
         memcpy(g##_at, (work)->group_views + IC_VIEW_SIZE * g.number, sizeof g);                           \
         g.number++)

#endif
