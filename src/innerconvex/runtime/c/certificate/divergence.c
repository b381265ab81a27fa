/* Checks that the cost falls without limit. */
#include "certificate.h"

/* Evaluates again the point at which the incumbent stopped the search. */
IC_RARE int ic_certify_divergence(ic_certificate *certificate) {
    const ic_incumbent *incumbent = certificate->incumbent;
    ic_evaluate_at(certificate->trial, incumbent->farthest);
    if (!ic_has_diverged(incumbent, certificate->trial))
        return ic_conclude(certificate, IC_NO_CERTIFICATE, IC_NOT_EXAMINED);
    certificate->bound = certificate->trial->verdict.cost;
    certificate->limit = incumbent->halfway_cost;
    ic_copy(certificate->point, incumbent->farthest, incumbent->cx->plan->variables);
    return ic_conclude(certificate, IC_DIVERGENCE, IC_NOT_REFUSED);
}
