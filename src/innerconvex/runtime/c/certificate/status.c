/* The one place that gives a solve its status. */
#include "certificate.h"

IC_LINKAGE void ic_lay_out_certificate(ic_certificate *certificate, const ic_incumbent *incumbent, ic_point *trial,
                                       ic_model *model, ic_newton *newton, ic_cursor *cursor) {
    const ic_plan *p = incumbent->cx->plan;
    *certificate = (ic_certificate){.incumbent = incumbent, .trial = trial, .model = model, .newton = newton};
    certificate->point = ic_take_unset(cursor, p->variables);
    certificate->multipliers = ic_take_unset(cursor, p->variables + p->constraints);
}

/* Ends each check. Returns whether it passed. */
IC_LINKAGE int ic_conclude(ic_certificate *certificate, ic_certificate_kind kind, ic_refusal refusal) {
    certificate->kind = kind;
    certificate->refusal = refusal;
    certificate->number = certificate->incumbent->number;
    return kind != IC_NO_CERTIFICATE;
}

static int is_of_infeasibility(ic_certificate_kind kind) { return kind == IC_FARKAS || kind == IC_LEAST_VIOLATION; }

/* A check of an optimum lapses when another point becomes the best, and one of infeasibility once that is admissible.
 */
IC_LINKAGE int ic_is_current(const ic_certificate *certificate) {
    const ic_incumbent *incumbent = certificate->incumbent;
    return is_of_infeasibility(certificate->kind) ? !incumbent->at_best.admissible
                                                  : certificate->number == incumbent->number;
}

/* For a caller that knows of more constraints than the check did. */
IC_LINKAGE void ic_withdraw(ic_output *output, ic_refusal refusal) {
    if (output->certificate == IC_NO_CERTIFICATE) return;
    output->certificate = IC_NO_CERTIFICATE;
    output->refusal = refusal;
}

/* The output's point is safe between the nodes, and cheaper than the optimum with back-offs that `earlier` certified.
 * Its bound allows for their price, so it serves for any point whose cost lies between the two. */
IC_LINKAGE void ic_carry_optimum(ic_output *output, const ic_output *earlier) {
    const int is_optimum = earlier->certificate == IC_KKT_POINT || earlier->certificate == IC_INTERVAL_BOUND;
    const int holds = is_optimum && fabs(output->cost - earlier->bound) <= earlier->limit;
    output->certificate = holds ? earlier->certificate : IC_NO_CERTIFICATE;
    output->refusal = holds ? IC_NOT_REFUSED : IC_UNSAFE_OPTIMUM;
    output->bound = holds ? earlier->bound : NAN;
    output->limit = holds ? earlier->limit : NAN;
}

/* A certificate outranks a limit that cut further work short, but the caller's interrupt outranks both. */
IC_LINKAGE ic_status ic_issue_status(ic_output *output, const ic_budget *budget) {
    const ic_certificate_kind kind = output->certificate;
    if (budget->stopped == IC_CALLED_OFF) {
        ic_withdraw(output, IC_NOT_EXAMINED);
        return IC_INTERRUPTED;
    }
    if (output->admissible && (kind == IC_KKT_POINT || kind == IC_INTERVAL_BOUND)) return IC_CONVERGED;
    if (output->admissible && kind == IC_DIVERGENCE) return IC_UNBOUNDED;
    if (!output->admissible && is_of_infeasibility(kind)) return IC_INFEASIBLE;
    if (budget->stopped == IC_OUT_OF_TIME) return IC_TIME_LIMIT;
    if (budget->stopped == IC_OUT_OF_STEPS) return IC_ITERATION_LIMIT;
    return output->refusal == IC_NOT_FINITE ? IC_INVALID_NUMBER : IC_STALLED;
}
