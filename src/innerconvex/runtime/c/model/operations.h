/* CasADi's scalar operations on operands a and b, with CasADi's rounding and NaN behaviour. */
#ifndef IC_OPERATIONS_H
#define IC_OPERATIONS_H

/* These compile to vector instructions. */
#define IC_ARITHMETIC(X)                                                                         \
    X(ADD, a + b) X(SUB, a - b) X(MUL, a * b) X(DIV, a / b) X(NEG, -a) X(SQ, a * a)              \
    X(TWICE, 2 * a) X(INV, 1 / a) X(SQRT, sqrt(a)) X(FABS, fabs(a))                              \
    X(FMIN, a < b || b != b ? a : b) X(FMAX, a > b || b != b ? a : b)                            \
    X(LT, a < b ? 1.0 : 0.0) X(LE, a <= b ? 1.0 : 0.0) X(EQ, a == b ? 1.0 : 0.0)                 \
    X(NE, a != b ? 1.0 : 0.0) X(NOT, a == 0 ? 1.0 : 0.0) X(AND, a != 0 && b != 0 ? 1.0 : 0.0)    \
    X(OR, a != 0 || b != 0 ? 1.0 : 0.0) X(IF_ELSE_ZERO, a != 0 ? b : 0.0)                        \
    X(SIGN, a < 0 ? -1.0 : a > 0 ? 1.0 : a)

/* These call libm. */
#define IC_FUNCTIONS(X)                                                                          \
    X(EXP, exp(a)) X(LOG, log(a)) X(POW, pow(a, b)) X(SIN, sin(a)) X(COS, cos(a)) X(TAN, tan(a)) \
    X(ASIN, asin(a)) X(ACOS, acos(a)) X(ATAN, atan(a)) X(ATAN2, atan2(a, b))                     \
    X(SINH, sinh(a)) X(COSH, cosh(a)) X(TANH, tanh(a))                                           \
    X(ASINH, asinh(a)) X(ACOSH, acosh(a)) X(ATANH, atanh(a))                                     \
    X(ERF, erf(a)) X(ERFINV, ic_inverse_erf(a)) X(LOG1P, log1p(a)) X(EXPM1, expm1(a))               \
    X(HYPOT, hypot(a, b)) X(FLOOR, floor(a)) X(CEIL, ceil(a)) X(FMOD, fmod(a, b))                \
    X(REMAINDER, remainder(a, b)) X(COPYSIGN, copysign(a, b))

enum {
#define IC_CODE(name, formula) IC_OP_##name,
    IC_ARITHMETIC(IC_CODE) IC_FUNCTIONS(IC_CODE)
#undef IC_CODE
    IC_OP_LOAD,
    IC_OP_STORE,
    IC_OP_LITERAL,
    IC_OP_SPREAD,
    IC_OP_SEED,
    IC_OP_COLLECT,
    IC_OP_LINEAR_SUMS,
    IC_OP_MIXED_SUMS,
    IC_OP_PRODUCT_SUMS,
    /* Only in the program. */
    IC_OP_LOCATE,
    IC_OP_FETCH,
    IC_OP_FIT,
    IC_OP_CALL
};

/* The fields of a run. Its layout has a bit for each operand that moves along consecutive slots, while the other stays.
 * With neither, its left field is where it finds a pair of slots for each result. A fit and a call work in place on
 * their slots: the one has a stride and the place of its factors, and the other its number. */
enum { IC_RUN_OPERATION, IC_RUN_LAYOUT, IC_RUN_RESULT, IC_RUN_COUNT, IC_RUN_LEFT, IC_RUN_RIGHT, IC_RUN_FIELDS };

/* An export sets a bit for each operation of its plan, and so carries neither the others nor their part of libm. */
#ifdef IC_USED_OPERATIONS
#define IC_USES(name) ((IC_USED_OPERATIONS >> IC_OP_##name & 1) != 0)
#else
#define IC_USES(name) 1
#endif

#endif
