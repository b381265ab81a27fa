/* Encloses each operation of the program. */
#include "../model/operations.h"
#include "between.h"

#define IC_MOST_CHOICES 4 /* in one piece; with more, halving it is cheaper than taking every case */

/* A whole number that is one of these two. */
IC_LINKAGE ic_enclosure ic_decide(ic_cases *cases, double least, double most) {
    if (least == most) return ic_exactly(least);
    if (!(most - least == 1) || cases->made == IC_MOST_CHOICES) return ic_exactly(NAN);
    return ic_exactly(cases->choices >> cases->made++ & 1 ? most : least);
}

/* Returns whether any case is left. */
IC_LINKAGE int ic_next_case(ic_cases *cases) {
    while (cases->made > 0 && cases->choices >> (cases->made - 1) & 1) cases->choices ^= 1u << --cases->made;
    if (cases->made == 0) return 0;
    cases->choices |= 1u << (cases->made - 1);
    cases->made = 0;
    return 1;
}

static ic_enclosure is_negative(ic_enclosure a, int or_zero, ic_cases *cases) {
    if (!ic_is_known(a)) return a;
    return ic_decide(cases, or_zero ? a.high <= 0 : a.high < 0, or_zero ? a.low <= 0 : a.low < 0);
}

static ic_enclosure is_nonzero(ic_enclosure a, ic_cases *cases) {
    return ic_is_known(a) ? ic_decide(cases, a.low > 0 || a.high < 0, a.low < 0 || a.high > 0) : a;
}

static ic_enclosure negated(ic_enclosure a) { return (ic_enclosure){-a.c0, -a.c1, -a.c2, a.rest, -a.high, -a.low}; }
static ic_enclosure opposite(ic_enclosure truth) { return ic_exactly(1 - truth.c0); }
static double middle_of(ic_enclosure a) { return ic_min(a.high, ic_max(a.low, a.c0)); }

static ic_enclosure magnitude(ic_enclosure a) {
    ic_enclosure result = ic_enclose_extreme(a, 1, negated(a));
    result.low = ic_max(0, result.low);
    return result;
}

/* These two are needed where the plan itself has no such operation. */
static ic_enclosure inverse(ic_enclosure a) {
    if (!(a.low >= 0 || a.high < 0)) return ic_exactly(NAN);
    const double middle = middle_of(a), value = 1 / middle, low = 1 / a.high, high = a.low == 0 ? INFINITY : 1 / a.low;
    return ic_enclose_outline(
        a, middle, (ic_outline){value, -value * value, 2 * low * low * low, 2 * high * high * high, low, high});
}

static ic_enclosure root(ic_enclosure a) {
    const double middle = middle_of(a), value = sqrt(middle), low = sqrt(a.low), high = sqrt(a.high);
    return ic_enclose_outline(
        a, middle, (ic_outline){value, 0.5 / value, -1 / (4 * low * a.low), -1 / (4 * high * a.high), low, high});
}

#define IC_MOST_FOURTH_SLOPE 5 /* in size, of each function here whose second derivative is not monotone */

static int bend_turns(int operation) {
    return operation == IC_OP_SIN || operation == IC_OP_COS || operation == IC_OP_TANH || operation == IC_OP_ATAN ||
           operation == IC_OP_ERF || operation == IC_OP_ASINH;
}

/* Between its ends, a function departs from its chord by at most an eighth of its bend times the squared width. */
static ic_enclosure smooth(int operation, ic_enclosure a, double b) {
    const double middle = middle_of(a), value = ic_operate(operation, middle, b), sag = ic_square(a.high - a.low) / 8;
    const double first = ic_operate(operation, a.low, b), last = ic_operate(operation, a.high, b);
    const double early = ic_slopes_of(operation, a.low, b, first).aa,
                 late = ic_slopes_of(operation, a.high, b, last).aa;
    if (isnan(first) || isnan(last)) return ic_exactly(NAN);
    if (operation == IC_OP_TAN && !(a.high - a.low < 3 && first <= last)) return ic_exactly(NAN); /* a pole */
    const double turn = isnan(early + late) ? INFINITY : bend_turns(operation) ? IC_MOST_FOURTH_SLOPE * sag : 0;
    ic_outline f = {value,
                    ic_slopes_of(operation, middle, b, value).a,
                    ic_min(early, late) - turn,
                    ic_max(early, late) + turn,
                    ic_min(first, last),
                    ic_max(first, last)};
    if (operation == IC_OP_SIN || operation == IC_OP_COS)
        f.low = ic_max(-1, f.low - sag), f.high = ic_min(1, f.high + sag);
    if (operation == IC_OP_COSH && a.low < 0 && a.high > 0) f.low = f.least_bend = 1;
    return ic_enclose_outline(a, middle, f);
}

/* Likewise for a function that no operation of the plan brings with it. */
static ic_enclosure arc_tangent(ic_enclosure a) {
    const double middle = middle_of(a), lift = 1 + middle * middle, bend = -2 * middle / lift / lift;
    const double turn = 2 * (a.high - a.low); /* its third derivative is at most two */
    return ic_enclose_outline(
        a, middle, (ic_outline){atan(middle), 1 / lift, bend - turn, bend + turn, atan(a.low), atan(a.high)});
}

static ic_enclosure quotient(ic_enclosure a, ic_enclosure b) { return ic_enclose_product(a, inverse(b)); }

#define IC_QUARTER_TURN 1.5707963267948966 /* within the rounding that a sum allows for */

static ic_enclosure angle(ic_enclosure y, ic_enclosure x, ic_cases *cases) {
    if (y.low > 0 || y.high < 0)
        return ic_enclose_sum(ic_exactly(y.low > 0 ? IC_QUARTER_TURN : -IC_QUARTER_TURN), -1,
                              arc_tangent(quotient(x, y)));
    if (!(x.low > 0 || x.high < 0)) return ic_exactly(NAN);
    const double offset = x.low > 0 ? 0 : (2 - 4 * is_negative(y, 0, cases).c0) * IC_QUARTER_TURN;
    return ic_enclose_sum(ic_exactly(offset), 1, arc_tangent(quotient(y, x)));
}

static ic_enclosure power(ic_enclosure a, ic_enclosure b) {
    if (b.low < b.high) {
        const double middle = middle_of(a), low = log(a.low), high = log(a.high);
        const ic_outline logarithm = {log(middle), 1 / middle, -1 / ic_square(a.low), -1 / ic_square(a.high),
                                      low,         high};
        const ic_enclosure e = ic_enclose_product(b, ic_enclose_outline(a, middle, logarithm));
        const double value = exp(middle_of(e)), least = exp(e.low), most = exp(e.high);
        return ic_enclose_outline(e, middle_of(e), (ic_outline){value, value, least, most, least, most});
    }
    if (a.low >= 0 || a.high < 0 || b.c0 == 0) return smooth(IC_OP_POW, a, b.c0);
    if (b.c0 < 0 || b.c0 != floor(b.c0)) return ic_exactly(NAN);
    if (b.c0 / 2 == floor(b.c0 / 2)) return smooth(IC_OP_POW, ic_enclose_square(a), b.c0 / 2);
    return smooth(IC_OP_POW, a, b.c0); /* an odd power and its second derivative both rise throughout */
}

static double towards_zero(double x) { return x < 0 ? ceil(x) : floor(x); }

static ic_enclosure remainder_of(int operation, ic_enclosure a, ic_enclosure b, ic_cases *cases) {
    const ic_enclosure ratio = quotient(a, b);
    const ic_enclosure whole = operation == IC_OP_FMOD
                                   ? ic_decide(cases, towards_zero(ratio.low), towards_zero(ratio.high))
                                   : ic_decide(cases, ceil(ratio.low - 0.5), floor(ratio.high + 0.5));
    return ic_enclose_sum(a, -1, ic_enclose_product(whole, b));
}

static ic_enclosure signed_like(ic_enclosure a, ic_enclosure sign) {
    return sign.c0 == 0 ? magnitude(a) : sign.c0 == 1 ? negated(magnitude(a)) : sign;
}

static ic_enclosure logic(int operation, ic_enclosure a, ic_enclosure b, ic_cases *cases) {
    const ic_enclosure first = is_nonzero(a, cases), second = is_nonzero(b, cases);
    return ic_exactly(operation == IC_OP_AND ? first.c0 * second.c0 : first.c0 + second.c0 - first.c0 * second.c0);
}

/* An operation with one operand gets it twice. Numbers that are exact round as they do in the program. */
IC_LINKAGE ic_enclosure ic_enclose(int operation, ic_enclosure a, ic_enclosure b, ic_cases *cases) {
    if (operation == IC_OP_IF_ELSE_ZERO && ic_is_known(a)) {
        const ic_enclosure condition = is_nonzero(a, cases);
        return condition.c0 == 1 ? b : condition;
    }
    if (!ic_is_known(a) || !ic_is_known(b)) return ic_exactly(NAN);
    if (a.low == a.high && b.low == b.high) {
        if (operation == IC_OP_SQ || operation == IC_OP_TWICE)
            return ic_exactly(a.low * (operation == IC_OP_SQ ? a.low : 2));
        return ic_exactly(ic_operate(operation, a.low, b.low));
    }
#define IC_CASE(name, ...)                     \
    case IC_OP_##name:                         \
        if (IC_USES(name)) return __VA_ARGS__; \
        break;
    switch (operation) {
    case IC_OP_SQ:
        return ic_enclose_square(a);
    case IC_OP_TWICE:
    case IC_OP_ADD:
        return ic_enclose_sum(a, 1, b);
        IC_CASE(SUB, ic_enclose_sum(a, -1, b))
        IC_CASE(MUL, ic_enclose_product(a, b))
        IC_CASE(DIV, quotient(a, b))
        IC_CASE(NEG, negated(a))
        IC_CASE(INV, inverse(a))
        IC_CASE(SQRT, root(a))
        IC_CASE(FABS, magnitude(a))
        IC_CASE(FMIN, ic_enclose_extreme(a, -1, b))
        IC_CASE(FMAX, ic_enclose_extreme(a, 1, b))
        IC_CASE(LT, is_negative(ic_enclose_sum(a, -1, b), 0, cases))
        IC_CASE(LE, is_negative(ic_enclose_sum(a, -1, b), 1, cases))
        IC_CASE(EQ, opposite(is_nonzero(ic_enclose_sum(a, -1, b), cases)))
        IC_CASE(NE, is_nonzero(ic_enclose_sum(a, -1, b), cases))
        IC_CASE(NOT, opposite(is_nonzero(a, cases)))
        IC_CASE(AND, logic(operation, a, b, cases))
        IC_CASE(OR, logic(operation, a, b, cases))
        IC_CASE(POW, power(a, b))
        IC_CASE(ATAN2, angle(a, b, cases))
        IC_CASE(HYPOT, root(ic_enclose_sum(ic_enclose_square(a), 1, ic_enclose_square(b))))
        IC_CASE(FLOOR, ic_decide(cases, floor(a.low), floor(a.high)))
        IC_CASE(CEIL, ic_decide(cases, ceil(a.low), ceil(a.high)))
        IC_CASE(FMOD, remainder_of(operation, a, b, cases))
        IC_CASE(REMAINDER, remainder_of(operation, a, b, cases))
        IC_CASE(COPYSIGN, signed_like(a, is_negative(b, 0, cases)))
    case IC_OP_SIGN: {
        const double above = is_negative(negated(a), 0, cases).c0;
        return ic_exactly(above - is_negative(a, 0, cases).c0);
    }
    default:
        return smooth(operation, a, 0);
    }
#undef IC_CASE
    return ic_exactly(NAN);
}
