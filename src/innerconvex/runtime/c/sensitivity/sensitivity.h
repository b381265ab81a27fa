/* sensitivity: derivatives of an optimum in the parameters. docs/sensitivities.md has the method.
 *
 * Offers    ic_prepare_derivatives, which confirms an optimum and factorises its KKT system with the true Hessian;
 *           ic_prepare_gains, which factorises a regulator's about any plan; and passes through either.
 * Writes    sweeps.c writes the tangents and adjoints, and kkt.c the solver's Newton system. active_set.c moves the
 *           solver's point and multipliers.
 * Failures  a preparation says why no derivative exists. Passes then mean nothing.
 */
#ifndef IC_SENSITIVITY_H
#define IC_SENSITIVITY_H

#include "../between/between.h"

/* How a cone takes part. Its slack is (t, F), and its multiplier's tail is opposite to F on its side. */
enum { IC_CONE_IDLE, IC_CONE_ON_SIDE, IC_CONE_AT_APEX };

typedef struct {
    ic_state *s;
    /* By slot: a direction, the gradient of the Lagrangian, and that gradient's change along the direction. */
    double *tangent, *adjoint, *change;
    double *weight;                   /* [rows] of each inequality in the matrix, or zero if it is idle */
    double *aim, *response;           /* [rows + 1] what each row must gain, and the change of its multiplier */
    double *cone_aim, *cone_response; /* by cone entry, likewise */
    double *cone_state, *cone_weight, *cone_bend; /* by cone lane; the last is the multiplier over the norm */
    double *cone_normal;                          /* by cone entry: (-1, F / |F|) */
    double *force, *step, *piece;                 /* [order] */
    double *eliminated;                           /* [eliminated] */
    double *probe;                                /* [parameters] */
    double *curvature; /* the Lagrangian's Hessian, stored like the Newton matrix's first columns */
    int has_tangents;  /* in the parameters' slots, from a forward pass */
    int refines;       /* so that active rows hold exactly, and do not yield like springs */
} ic_linearisation;

#define IC_EACH_CONE(g, l, cx) \
    IC_EACH_CONE_GROUP(g, cx)  \
        for (int l = 0; l < g.count; l++)

/* sweeps.c */
IC_LINKAGE void ic_sweep_forwards(const ic_linearisation *lin, int stage);
IC_LINKAGE void ic_sweep_back(const ic_linearisation *lin, int stage, double *adjoint);
IC_LINKAGE void ic_sweep_change_back(const ic_linearisation *lin, int stage);

/* kkt.c */
IC_LINKAGE void ic_lay_out_linearisation(ic_linearisation *lin, const ic_plan *plan, ic_cursor *cursor);
IC_LINKAGE double ic_orient_cone(ic_linearisation *lin, const ic_group *g, int lane);
IC_LINKAGE double ic_cone_curvature(const ic_linearisation *lin, const ic_group *g, int lane, int o, int q);
IC_LINKAGE void ic_mark_form(const ic_plan *plan, int form, double *marks);
IC_LINKAGE void ic_assemble_kkt(ic_linearisation *lin);
IC_LINKAGE int ic_solve_kkt(ic_linearisation *lin);

/* passes.c */
IC_LINKAGE void ic_find_adjoints(ic_linearisation *lin);
IC_LINKAGE int ic_pass_forwards(ic_linearisation *lin, const double *parameters, ic_changes *changes);
IC_LINKAGE int ic_pass_back(ic_linearisation *lin, const ic_changes *weights, double *parameters);

/* active_set.c */
IC_LINKAGE ic_smoothness ic_prepare_derivatives(ic_linearisation *lin, int *culprit);

/* gains.c */
IC_LINKAGE int ic_prepare_gains(ic_linearisation *lin, int held);

#endif
