/* A view of one front: a small dense part of the Newton matrix, some of whose unknowns it eliminates.
 *
 * Its unknowns are the defined ones, padded to a multiple of four, then the pivots, then those that it passes on to
 * its parent. Only its lower triangle counts. It does up to three things, in this order.
 *
 * Stiffen     An equality has no diagonal entry, and its unknowns may have no curvature. Adding its outer product
 *             gives them all sound pivots, and the solves undo the effect on its multiplier.
 * Substitute  Each defined unknown is given by one equality in the later unknowns z, as x = G z + c. For dynamics,
 *             this and the pivots of the controls are one stage of Riccati's recursion.
 * Pivot       L D L', in the plan's order.
 */
#ifndef IC_FRONT_H
#define IC_FRONT_H

#include "linear.h"

enum { IC_FRONT_FIELDS = 15 };

typedef struct {
    int defined, pivots, later, stiffened; /* counts; the later unknowns include the pivots */
    int entries;                           /* of the matrix, which it takes in */
    int slope_end;                         /* of the later unknowns that G has */
    int coupled_begin, coupled_end;        /* of those that the front couples with a defined one */
    int is_leaf, is_first_child;           /* and so must clear itself, or its parent */
    int corner, size;                      /* where the later unknowns begin and end, padded */

    /* Each part of the first two is padded with repeats, which only ever meet zeros. */
    const ic_index *unknown;  /* [defined][later] positions in the matrix */
    const ic_index *row;      /* [defined][stiffened] likewise */
    const ic_index *defining; /* [defined] the matrix's entry for the unknown in its row */
    const ic_index *relative; /* [later - pivots] places in the parent */
    const ic_index *entry;    /* [entries] pairs: one of the matrix's, and its place among the factor's */

    ic_block own, parent;
    /* What the solves need, one after another. */
    ic_block stiffening; /* [size][stiffened] each row, times the root of its weight */
    ic_block slopes;     /* [slope_end][defined] G' */
    ic_block coupling;   /* [corner + coupled_end][defined] the front's first columns, in full */
    ic_block panel;      /* [size - corner][pivots] minus L, with the inverse of D on the diagonal */
} ic_front;

/* `number` counts within the elimination that the factor uses. */
static inline ic_front ic_front_of(const ic_factor *factor, int number) {
    const ic_plan *p = factor->plan;
    const ic_index *field = p->front_field + IC_FRONT_FIELDS * (factor->is_staged ? p->fronts + number : number);
    ic_front f;
    f.defined = IC_MAY_KEEP_ROWS ? field[0] : 0, f.pivots = field[1], f.later = field[2];
    f.stiffened = IC_MAY_KEEP_ROWS ? field[3] : 0, f.entries = field[4];
    f.slope_end = field[5], f.coupled_begin = field[6], f.coupled_end = field[7];
    f.is_leaf = field[8], f.is_first_child = field[9];
    f.corner = ic_padded(f.defined), f.size = f.corner + ic_padded(f.later);

    f.unknown = p->front_index + field[10];
    f.row = f.unknown + f.size;
    f.defining = f.row + f.corner + ic_padded(f.stiffened);
    f.relative = f.defining + f.defined;
    f.entry = f.relative + f.later - f.pivots;

    f.own = (ic_block){factor->entries + field[11], f.size};
    f.parent = (ic_block){factor->entries + field[12], field[13]};
    f.stiffening = (ic_block){factor->entries + field[14], f.size};
    f.slopes = (ic_block){f.stiffening.at + f.size * ic_padded(f.stiffened), f.slope_end};
    f.coupling = (ic_block){f.slopes.at + f.slope_end * f.corner, f.corner + f.coupled_end};
    f.panel = (ic_block){f.coupling.at + f.coupling.stride * f.corner, f.size - f.corner};
    return f;
}

static inline int ic_front_count(const ic_factor *factor) {
    return factor->is_staged ? factor->plan->stages : factor->plan->fronts;
}

#endif
