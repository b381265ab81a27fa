/* The value of one operation, and its first two derivatives. */
#include "model.h"
#include "operations.h"

IC_LINKAGE double ic_operate(int operation, double a, double b) {
    switch (operation) {
#define IC_CASE(name, formula) \
    case IC_OP_##name:         \
        return IC_USES(name) ? formula : NAN;
        IC_ARITHMETIC(IC_CASE)
        IC_FUNCTIONS(IC_CASE)
#undef IC_CASE
    default:
        return NAN;
    }
}

static ic_slopes in_first(double first, double second) { return (ic_slopes){.a = first, .aa = second}; }

/* Where the second derivative is `factor` times the cube of the first. */
static ic_slopes of_arc(double first, double factor) { return in_first(first, factor * first * first * first); }

static ic_slopes of_power(double a, double b, double value) {
    const double first = b == 0 ? 0 : b * pow(a, b - 1), logarithm = a > 0 ? log(a) : 0;
    return (ic_slopes){.a = first,
                       .b = value * logarithm,
                       .aa = b == 0 || b == 1 ? 0 : b * (b - 1) * pow(a, b - 2),
                       .ab = a > 0 ? value / a + first * logarithm : 0,
                       .bb = value * logarithm * logarithm};
}

static ic_slopes of_angle(double y, double x) {
    const double square = x * x + y * y, bend = 2 * x * y / square / square;
    return (ic_slopes){x / square, -y / square, -bend, (y - x) * (y + x) / square / square, bend};
}

static ic_slopes of_length(double a, double b, double value) {
    const double first = a / value, second = b / value;
    return (ic_slopes){first, second, second * second / value, -first * second / value, first * first / value};
}

/* At a kink, they are those of the side that the value came from. What is piecewise constant has none. */
IC_LINKAGE ic_slopes ic_slopes_of(int operation, double a, double b, double value) {
#define IC_CASE(name, ...)                     \
    case IC_OP_##name:                         \
        if (IC_USES(name)) return __VA_ARGS__; \
        break;
    switch (operation) {
        IC_CASE(ADD, (ic_slopes){.a = 1, .b = 1})
        IC_CASE(SUB, (ic_slopes){.a = 1, .b = -1})
        IC_CASE(MUL, (ic_slopes){.a = b, .b = a, .ab = 1})
        IC_CASE(DIV, (ic_slopes){1 / b, -value / b, 0, -1 / b / b, 2 * value / b / b})
        IC_CASE(NEG, in_first(-1, 0))
        IC_CASE(INV, in_first(-value * value, 2 * value * value * value))
        IC_CASE(SQRT, of_arc(0.5 / value, -2))
        IC_CASE(FABS, in_first(a < 0 ? -1 : 1, 0))
        IC_CASE(FMIN, (ic_slopes){.a = value == a, .b = value != a})
        IC_CASE(FMAX, (ic_slopes){.a = value == a, .b = value != a})
        IC_CASE(IF_ELSE_ZERO, (ic_slopes){.b = a != 0})
        IC_CASE(EXP, in_first(value, value))
        IC_CASE(EXPM1, in_first(exp(a), exp(a)))
        IC_CASE(LOG, in_first(1 / a, -1 / a / a))
        IC_CASE(LOG1P, in_first(1 / (1 + a), -1 / ic_square(1 + a)))
        IC_CASE(POW, of_power(a, b, value))
        IC_CASE(SIN, in_first(cos(a), -value))
        IC_CASE(COS, in_first(-sin(a), -value))
        IC_CASE(TAN, in_first(1 + value * value, 2 * value * (1 + value * value)))
        IC_CASE(ASIN, of_arc(1 / sqrt((1 - a) * (1 + a)), a))
        IC_CASE(ACOS, of_arc(-1 / sqrt((1 - a) * (1 + a)), a))
        IC_CASE(ATAN, in_first(1 / (1 + a * a), -2 * a / ic_square(1 + a * a)))
        IC_CASE(ATAN2, of_angle(a, b))
        IC_CASE(SINH, in_first(cosh(a), value))
        IC_CASE(COSH, in_first(sinh(a), value))
        IC_CASE(TANH, in_first(1 / ic_square(cosh(a)), -2 * value / ic_square(cosh(a))))
        IC_CASE(ASINH, of_arc(1 / sqrt(1 + a * a), -a))
        IC_CASE(ACOSH, of_arc(1 / sqrt((a - 1) * (a + 1)), -a))
        IC_CASE(ATANH, in_first(1 / ((1 - a) * (1 + a)), 2 * a / ic_square((1 - a) * (1 + a))))
        IC_CASE(ERF, in_first(2 / IC_ROOT_PI * exp(-a * a), -4 / IC_ROOT_PI * a * exp(-a * a)))
        IC_CASE(ERFINV,
                in_first(IC_ROOT_PI / 2 * exp(value * value), value * ic_square(IC_ROOT_PI * exp(value * value)) / 2))
        IC_CASE(HYPOT, of_length(a, b, value))
        IC_CASE(FMOD, (ic_slopes){.a = 1, .b = (value - a) / b})
        IC_CASE(REMAINDER, (ic_slopes){.a = 1, .b = (value - a) / b})
        IC_CASE(COPYSIGN, in_first((a < 0) == (value < 0) ? 1 : -1, 0))
    default:
        break;
    }
#undef IC_CASE
    return in_first(0, 0);
}
