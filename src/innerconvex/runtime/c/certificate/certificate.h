/* certificate: the checks behind every status, and the report. docs/certificates.md states each check.
 *
 * Offers    four checks, to which a search proposes its evidence; ic_issue_status, which alone gives a solve its
 *           status; and the report.
 * Writes    only this folder writes ic_certificate. A check moves the trial point and the current iterate to the
 *           point that it examines, and uses the Newton system as its linear solver. The search's duals stay.
 * Failures  a check returns 0 and notes which condition failed. A deadline that passes during a check fails it.
 */
#ifndef IC_CERTIFICATE_H
#define IC_CERTIFICATE_H

#include "../incumbent/incumbent.h"

typedef struct {
    const ic_incumbent *incumbent;
    ic_point *trial;
    ic_model *model;
    ic_newton *newton;

    ic_certificate_kind kind;
    ic_refusal refusal;  /* why the last check failed */
    unsigned number;     /* the number of the best point that the last check was about */
    int culprit;         /* the source most to blame for infeasibility, or -1 for the most violated */
    double bound, limit; /* as in ic_output */
    double *point;       /* [variables] */
    double *multipliers; /* [sources] */
    double stationarity, complementarity;
} ic_certificate;

/* Whether a row yields to a quadratic penalty, in a check of the least violation. */
static inline int ic_is_penalised(const ic_duals *duals, const ic_model *model, int row) {
    const ic_plan *p = duals->cx->plan;
    return duals->dual_regularisation > 0 && row >= p->definition_end && row < p->nonlinear_end &&
           (row >= p->inequality_end || model->row_base[row] > 0);
}

typedef struct {
    double accuracy, size; /* the first is a share of the second, in the Lagrangian's unit */
    int asks_convexity;
} ic_demand;

/* matrix.c */
IC_LINKAGE void ic_assemble_for_check(ic_newton *newton, ic_model *model, ic_duals *own, double accuracy);
IC_LINKAGE int ic_factorise_for_check(ic_newton *newton, ic_model *model, ic_duals *own, ic_demand demand);

/* lagrangian.c */
/* What a Newton step on the Lagrangian shows, at the multipliers that it corrects. All is in the Lagrangian's unit. */
typedef struct {
    double slackness; /* the multipliers times the slacks */
    double violation; /* the multipliers times the violations, with their signs */
    double decrement; /* how far the Lagrangian's quadratic model can still fall */
    double penalised; /* likewise for the penalty on rows that yield */
    int has_valid_multipliers;
    int is_convex; /* the Hessian is positive along the constraints */
} ic_residuals;
IC_LINKAGE ic_duals ic_borrow_duals(const ic_duals *given, const ic_newton *newton, double cost_weight);
IC_LINKAGE double ic_cancel_gradient(ic_newton *newton, const ic_model *model, const double *forms);
IC_LINKAGE void ic_shrink_multipliers(ic_newton *newton, ic_model *model, ic_duals *own, ic_demand demand);
IC_LINKAGE ic_residuals ic_measure_residuals(ic_newton *newton, ic_model *model, ic_duals *own, ic_demand demand);
IC_LINKAGE double ic_dual_bound(ic_certificate *certificate, ic_duals *own, int asks_convexity, ic_residuals *found);

/* multipliers.c */
IC_LINKAGE void ic_gradient_in_unknowns(const ic_context *cx, const double *forms, double *gradient);
IC_LINKAGE void ic_recover_eliminated(const ic_context *cx, double *multipliers, double *gradient);
IC_LINKAGE void ic_keep_multipliers(ic_certificate *certificate, const ic_duals *duals);
IC_LINKAGE double ic_price_of_back_offs(const ic_certificate *certificate);
IC_LINKAGE void ic_keep_minimiser(ic_certificate *certificate);

/* subgradients.c */
typedef enum { IC_NO_JUMP, IC_JUMP_FOR_BETTER, IC_JUMP_OFF_EQUALITY, IC_JUMP_FOR_WORSE } ic_jump;
IC_LINKAGE int ic_presses_border(const ic_duals *duals, const ic_model *model, int kink);
IC_LINKAGE void ic_drop_distant_kinks(ic_duals *own, const ic_model *model);
IC_LINKAGE ic_jump ic_jump_across(ic_point *trial, const ic_model *model, const ic_duals *duals, int kink);
IC_LINKAGE double ic_bound_across_kinks(ic_certificate *certificate, const ic_duals *duals);

/* optimum.c */
IC_LINKAGE int ic_expand_at_best(ic_certificate *certificate);
IC_LINKAGE int ic_certify_optimum(ic_certificate *certificate, const ic_duals *duals, int has_probed);

/* infeasibility.c */
IC_LINKAGE int ic_certify_crossed_bounds(ic_certificate *certificate, int source);
IC_LINKAGE int ic_certify_settled_conflict(ic_certificate *certificate, int source);
IC_LINKAGE int ic_certify_linear_conflict(ic_certificate *certificate, const ic_duals *duals);
IC_LINKAGE int ic_certify_least_violation(ic_certificate *certificate, const ic_duals *duals,
                                          double dual_regularisation);

/* divergence.c */
IC_LINKAGE int ic_certify_divergence(ic_certificate *certificate);

/* status.c */
IC_LINKAGE void ic_lay_out_certificate(ic_certificate *certificate, const ic_incumbent *incumbent, ic_point *trial,
                                       ic_model *model, ic_newton *newton, ic_cursor *cursor);
IC_LINKAGE int ic_conclude(ic_certificate *certificate, ic_certificate_kind kind, ic_refusal refusal);
IC_LINKAGE int ic_is_current(const ic_certificate *certificate);
IC_LINKAGE void ic_carry_optimum(ic_output *output, const ic_output *earlier);
IC_LINKAGE void ic_withdraw(ic_output *output, ic_refusal refusal);
IC_LINKAGE ic_status ic_issue_status(ic_output *output, const ic_budget *budget);

/* report.c */
IC_LINKAGE void ic_report_work(ic_output *output, const ic_incumbent *incumbent, const ic_point *point,
                               const ic_model *model);
IC_LINKAGE void ic_report(ic_output *output, ic_certificate *certificate, const ic_duals *duals);

#endif
