/* The assertion and the random numbers of the C tests. */
#ifndef CHECK_H
#define CHECK_H

#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>

static const char *subject = ""; /* named when a check fails */

#define CHECK(condition) \
    ((condition) ? (void)0 : (fprintf(stderr, "%s:%d: %s: %s\n", __FILE__, __LINE__, subject, #condition), exit(1)))

/* Uniform in [-1, 1), and the same in every run. */
static inline double draw(void) {
    static uint32_t state = 1;
    state = state * 1664525u + 1013904223u;
    return state / 2147483648.0 - 1;
}

/* Exactly this many doubles, so that the address sanitizer sees any access beyond them. */
static inline double *doubles(int count) { return malloc((size_t)count * sizeof(double)); }

#endif
