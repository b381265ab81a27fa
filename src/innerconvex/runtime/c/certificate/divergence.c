/* Checks that the cost falls without limit. */
#include "certificate.h"

/* Evaluates again the point at which the record stopped the search. */
IC_RARE int ic_certify_divergence(ic_certificate *certificate) {
    const ic_record *record = certificate->record;
    ic_evaluate_at(certificate->trial, record->farthest);
    if (!ic_has_diverged(record, certificate->trial))
        return ic_conclude(certificate, IC_NO_CERTIFICATE, IC_NOT_EXAMINED);
    certificate->bound = certificate->trial->verdict.cost;
    certificate->limit = record->halfway_cost;
    ic_copy(certificate->point, record->farthest, record->cx->plan->variables);
    return ic_conclude(certificate, IC_DIVERGENCE, IC_NOT_REFUSED);
}
