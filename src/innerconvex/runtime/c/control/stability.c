/* Guards the feedback on an earlier plan. The gains are those of its start, and the dynamics may since have changed so
 * much that they would overshoot or push the wrong way. */
#include "control.h"

#define IC_STATE_STEP 1e-7 /* of a state, for a difference */

/* Fills how one period from this time of the plan changes a deviation: by itself, and through the feedback. */
static void linearise_period(const ic_controller *c, double time, double *open, double *fed) {
    const ic_loop_plan *loop = c->loop;
    const int states = loop->states;
    double *here = c->reference, *unmoved = c->correction;
    ic_read_plan_at(c, time);
    ic_copy(here, c->point, loop->point);
    ic_advance_point(c, loop->period);
    ic_copy(unmoved, c->point, loop->point);
    for (int column = 0; column < 2 * states; column++) {
        const int k = column % states, is_fed = column >= states;
        const double offset = IC_STATE_STEP * (1 + fabs(here[loop->state_entry[k]]));
        ic_copy(c->point, here, loop->point);
        if (!is_fed) c->point[loop->state_entry[k]] += offset;
        for (int i = 0; is_fed && i < loop->controls; i++)
            c->point[loop->first_control + i] += offset * c->gains[i * states + k];
        ic_advance_point(c, loop->period);
        for (int j = 0; j < states; j++)
            (is_fed ? fed : open)[k * states + j] =
                (c->point[loop->state_entry[j]] - unmoved[loop->state_entry[j]]) / offset;
    }
}

#define IC_SQUARINGS 12 /* after which the states' units no longer show */

/* The doublings in one period of the fastest mode under this share of the feedback, from a high power of its matrix. */
static double growth_rate(const ic_controller *c, const double *open, const double *fed, double share) {
    const int states = c->loop->states, size = states * states;
    double *power = c->transitions + 2 * size, *square = power + size, doublings = 0, before = 0;
    IC_EACH(k, 0, size) square[k] = open[k] + share * fed[k];
    for (int count = 0;; count++) {
        const double norm = sqrt(ic_dot(square, square, size));
        int exponent;
        if (!(norm > 0 && norm < INFINITY)) return norm == 0 ? 0 : INFINITY;
        frexp(norm, &exponent);
        before = doublings, doublings = 2 * doublings + exponent;
        if (count == IC_SQUARINGS) return ldexp(doublings - before, 1 - IC_SQUARINGS);
        const double scale = ldexp(1, -exponent);
        IC_EACH(k, 0, size) power[k] = scale * square[k];
        ic_clear(square, size);
        for (int row = 0; row < size; row += states)
            for (int k = 0; k < states; k++) ic_add_scaled(square + row, power[row + k], power + k * states, states);
    }
}

#define IC_MOST_WEAKENINGS 4

/* The largest of 1, 1/2, 1/4 and so on, with which no mode would grow to over twice what it does without feedback in
 * the plan's duration. The dynamics are taken to stay as they are at this time. */
IC_LINKAGE double ic_stable_share(const ic_controller *c, double time) {
    double *open = c->transitions, *fed = open + c->loop->states * c->loop->states, by_itself = 0;
    const double allowed = c->loop->period / *c->plan.duration;
    linearise_period(c, time, open, fed);
    for (int count = 0; count <= IC_MOST_WEAKENINGS; count++) {
        const double share = ldexp(1, -count), rate = growth_rate(c, open, fed, share);
        if (count == 0 && rate > allowed) by_itself = ic_max(0, growth_rate(c, open, fed, 0));
        if (rate <= by_itself + allowed) return share;
    }
    return 0;
}
