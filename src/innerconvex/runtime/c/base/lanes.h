/* Small vector helpers. A group stores each quantity as a line of lanes, one for each instance. */
#ifndef IC_LANES_H
#define IC_LANES_H

#include <math.h>
#include <string.h>

#define IC_LANE_BLOCK 4  /* lines are padded to a multiple of this, so loops need no remainder */

/* Guards at the ends of the range of doubles. None of them is a size that a sound problem reaches. */
#define IC_TINY 1e-100     /* three such factors can be multiplied */
#define IC_HUGE 1e100
#define IC_UNDERFLOW 1e-150 /* two can */
#define IC_OVERFLOW 1e150
#define IC_SMALLEST 1e-300 /* only keeps a divisor from zero */

#if defined(__GNUC__) && !defined(__clang__)
#define IC_INDEPENDENT _Pragma("GCC ivdep")
#else
#define IC_INDEPENDENT
#endif

/* A helper whose copies in every caller would swell an export. */
#ifdef __GNUC__
#define IC_SHARED static __attribute__((noinline, unused))
#else
#define IC_SHARED static inline
#endif

/* A loop with no dependence between its turns. */
#define IC_EACH(i, begin, end) IC_INDEPENDENT for (int i = (begin), i##_end = (end); i < i##_end; i++)
#define IC_EACH_LANE(l, lanes) IC_EACH(l, 0, (lanes) & -IC_LANE_BLOCK)

/* The widest vector that the target has, or else one number. */
#if defined(__GNUC__) && (defined(__SSE2__) || defined(__aarch64__))
#ifdef __AVX__
#define IC_VECTOR 4
#else
#define IC_VECTOR 2
#endif
typedef double ic_vector __attribute__((vector_size(IC_VECTOR * sizeof(double)), aligned(sizeof(double))));
#else
#define IC_VECTOR 1
typedef double ic_vector;
#endif

static inline ic_vector ic_load(const double *from) { return *(const ic_vector *)from; }
static inline void ic_store(double *to, ic_vector value) { *(ic_vector *)to = value; }

static inline int ic_padded(int count) { return (count + IC_LANE_BLOCK - 1) & -IC_LANE_BLOCK; }

/* Unlike fmax and fmin these compile to one instruction. A NaN in b passes through. */
static inline double ic_max(double a, double b) { return a > b ? a : b; }
static inline double ic_min(double a, double b) { return a < b ? a : b; }

static inline double ic_square(double x) { return x * x; }

static inline int ic_triangle(int n) { return n * (n + 1) / 2; }

/* The index of entry (i, j) in a symmetric matrix stored as its lower triangle, row by row. */
static inline int ic_packed(int i, int j) { return i > j ? ic_triangle(i) + j : ic_triangle(j) + i; }

IC_SHARED void ic_clear(double *target, int n) { memset(target, 0, (size_t)n * sizeof *target); }

IC_SHARED void ic_copy(double *target, const double *source, int n) {
    memcpy(target, source, (size_t)n * sizeof *target);
}

static inline void ic_add_scaled(double *target, double factor, const double *source, int n) {
    IC_EACH(i, 0, n) target[i] += factor * source[i];
}

static inline void ic_scale(double *line, double factor, int lanes) { IC_EACH_LANE(l, lanes) line[l] *= factor; }

/* Four running sums, in a fixed order, so that every machine rounds alike. */
IC_SHARED double ic_dot(const double *a, const double *b, int n) {
    double sum[4] = {0, 0, 0, 0};
    int i = 0;
    for (; i + 4 <= n; i += 4)
        for (int k = 0; k < 4; k++) sum[k] += a[i + k] * b[i + k];
    for (; i < n; i++) sum[0] += a[i] * b[i];
    return (sum[0] + sum[1]) + (sum[2] + sum[3]);
}

/* The largest entry, and at least `least`. */
IC_SHARED double ic_largest(const double *a, int n, double least) {
    double top[4] = {least, least, least, least};
    int i = 0;
    for (; i + 4 <= n; i += 4)
        for (int k = 0; k < 4; k++) top[k] = ic_max(a[i + k], top[k]);
    for (; i < n; i++) top[0] = ic_max(a[i], top[0]);
    return ic_max(ic_max(top[0], top[1]), ic_max(top[2], top[3]));
}

/* target += a * b, lane by lane. */
static inline void ic_add_product(double *target, const double *a, const double *b, int lanes) {
    IC_EACH_LANE(l, lanes) target[l] += a[l] * b[l];
}

/* target = the sum of a * b over `count` consecutive lines of each. */
IC_SHARED void ic_dot_lines(double *target, const double *a, const double *b, int count, int lanes) {
    for (int l = 0; l < lanes; l += IC_VECTOR) {
        ic_vector sum = {0};
        for (int at = l; at < count * lanes; at += lanes) sum += ic_load(a + at) * ic_load(b + at);
        ic_store(target + l, sum);
    }
}

#endif
