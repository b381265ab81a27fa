/* Which phase follows which. The first row that matches holds, and with none the local solve ends. */
#include "local.h"

#define IC_IS(outcome) (1u << (outcome))
#define IC_ANY (~IC_IS(IC_STOPPED))
#define IC_STATIONARY (IC_IS(IC_OPTIMAL) | IC_IS(IC_SADDLE))

static const struct {
    unsigned char from;
    unsigned outcomes;
    unsigned char needs, lacks; /* facts */
    unsigned char handover, to;
} ic_transitions[] = {
    /* clang-format off */
    /* Convex steps end the solve if they suffice, and otherwise hand over to Newton steps. */
    {IC_CONVEX_PHASE,      IC_IS(IC_OPTIMAL),                IC_CONVEX_SUFFICES,  0,                  IC_PROBE,             IC_CONVEX_PHASE},
    {IC_CONVEX_PHASE,      IC_ANY,                           IC_CONVEX_ONLY,      0,                  IC_GO_ON,             IC_NO_PHASE},
    {IC_CONVEX_PHASE,      IC_IS(IC_LOCALLY_INFEASIBLE),     0,                   0,                  IC_GO_ON,             IC_NO_PHASE},
    {IC_CONVEX_PHASE,      IC_ANY & ~IC_IS(IC_FAILED),       IC_AT_ADMISSIBLE,    0,                  IC_GO_ON,             IC_NEWTON_PHASE},
    {IC_CONVEX_PHASE,      IC_ANY,                           0,                   0,                  IC_RESTART_HERE,      IC_NEWTON_PHASE},
    /* Two short phases prepare Newton steps from a poor start. */
    {IC_WARM_UP_PHASE,     IC_IS(IC_OPTIMAL),                0,                   0,                  IC_GO_ON,             IC_NEWTON_PHASE},
    {IC_WARM_UP_PHASE,     IC_ANY,                           0,                   0,                  IC_RESTART_AT_ORIGIN, IC_NEWTON_PHASE},
    {IC_NEWTON_PHASE,      IC_IS(IC_FAR),                    0,                   0,                  IC_GO_ON,             IC_FEASIBILITY_PHASE},
    {IC_FEASIBILITY_PHASE, IC_ANY,                           0,                   0,                  IC_GO_ON,             IC_NEWTON_PHASE},
    /* Newton steps go on after a change of scale, and leave a point that is only stationary. */
    {IC_NEWTON_PHASE,      IC_IS(IC_OUTGROWN),               0,                   0,                  IC_RESCALE,           IC_NEWTON_PHASE},
    {IC_NEWTON_PHASE,      IC_IS(IC_SADDLE),                 IC_MAY_ESCAPE,       0,                  IC_RESTART_NEARBY,    IC_NEWTON_PHASE},
    {IC_NEWTON_PHASE,      IC_STATIONARY,                    IC_AT_BEST,          0,                  IC_PROBE,             IC_NEWTON_PHASE},
    /* They have failed, or ended above a point that they passed. */
    {IC_NEWTON_PHASE,      IC_ANY,                           IC_WARMED_UP,        0,                  IC_RESTART_AT_ORIGIN, IC_NEWTON_PHASE},
    {IC_NEWTON_PHASE,      IC_ANY,                           IC_HAS_OUTER_REMEDY, 0,                  IC_GO_ON,             IC_NO_PHASE},
    {IC_NEWTON_PHASE,      IC_ANY,                           0,                   IC_NEWTON_LEADS,    IC_RESTART_AT_BEST,   IC_CONVEX_PHASE},
    {IC_NEWTON_PHASE,      IC_IS(IC_FAILED),                 0,                   IC_AT_ADMISSIBLE,   IC_RESUME_HERE,       IC_RESTORATION_PHASE},
    {IC_NEWTON_PHASE,      IC_IS(IC_FAILED),                 0,                   0,                  IC_RESUME_HERE,       IC_NEWTON_PHASE},
    {IC_RESTORATION_PHASE, IC_IS(IC_OPTIMAL),                0,                   IC_NEWTON_LEADS,    IC_RESTART_AT_BEST,   IC_CONVEX_PHASE},
    {IC_RESTORATION_PHASE, IC_IS(IC_OPTIMAL),                0,                   0,                  IC_RESUME_HERE,       IC_NEWTON_PHASE},
    /* clang-format on */
};

IC_LINKAGE ic_transition ic_next_phase(ic_phase phase, ic_outcome outcome, unsigned facts) {
    for (size_t k = 0; k < sizeof ic_transitions / sizeof *ic_transitions; k++) {
        const unsigned needs = ic_transitions[k].needs, lacks = ic_transitions[k].lacks;
        const int holds = (facts & needs) == needs && !(facts & lacks);
        if (ic_transitions[k].from == phase && ic_transitions[k].outcomes & IC_IS(outcome) && holds)
            return (ic_transition){(ic_handover)ic_transitions[k].handover, (ic_phase)ic_transitions[k].to};
    }
    return (ic_transition){IC_GO_ON, IC_NO_PHASE};
}
