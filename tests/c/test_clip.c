/* Hessian clipping, judged on matrices whose eigenvalues and eigenvectors are chosen. */
#include "check.h"
#include "linear/clip.c"

enum { MOST = IC_LARGEST_EIGENPROBLEM + 4 };
typedef enum { MIXED, CONVEX, CONCAVE, REPEATED, RANK_ONE, ZERO, SPECTRA } spectrum;

static double eigenvalue(spectrum kind, int k) {
    switch (kind) {
    case MIXED: return draw();
    case CONVEX: return 0.1 + fabs(draw());
    case CONCAVE: return -0.1 - fabs(draw());
    case REPEATED: return k % 2 ? 1 : -1;
    case RANK_ONE: return k ? 0 : -1;
    default: return 0;
    }
}

/* The lower triangle of Q diag(values) Q', where Q reflects along v. */
static void compose(double *packed, const double *values, const double *v, int n) {
    const double factor = 2 / ic_dot(v, v, n);
    for (int i = 0, e = 0; i < n; i++)
        for (int j = 0; j <= i; j++, e++) {
            packed[e] = 0;
            for (int k = 0; k < n; k++)
                packed[e] += ((i == k) - factor * v[i] * v[k]) * values[k] * ((j == k) - factor * v[j] * v[k]);
        }
}

static void check_group(int n, int count, double size) {
    const int lanes = (count + IC_LANE_BLOCK - 1) & -IC_LANE_BLOCK, entries = ic_triangle(n);
    double *hessian = doubles(entries * lanes), *scale = doubles(n * lanes);
    double *given = doubles(entries * lanes), *clipped = doubles(entries * lanes), *least = doubles(lanes);
    double *scratch = doubles(ic_clip_scratch(n, lanes));
    for (int l = 0; l < lanes; l++) {
        double values[MOST] = {0}, v[MOST] = {0};
        least[l] = 0;
        for (int k = 0; k < n; k++) {
            values[k] = eigenvalue((spectrum)((l + count) % SPECTRA), k), v[k] = draw();
            scale[k * lanes + l] = pow(10, 3 * draw());
            least[l] = fmin(least[l], values[k]);
        }
        compose(given + l * entries, values, v, n);
        for (int k = 0; k < n; k++) values[k] = fmax(values[k], 0);
        compose(clipped + l * entries, values, v, n);
        for (int i = 0, e = 0; i < n; i++)
            for (int j = 0; j <= i; j++, e++)
                hessian[e * lanes + l] = size * given[l * entries + e] / (scale[i * lanes + l] * scale[j * lanes + l]);
    }

    ic_clip(&(ic_hessians){n, count, lanes, hessian, scale}, scratch);

    for (int l = 0; l < count; l++)
        for (int i = 0, e = 0; i < n; i++)
            for (int j = 0; j <= i; j++, e++) {
                const double found = hessian[e * lanes + l] * scale[i * lanes + l] * scale[j * lanes + l] / size;
                const double added = found - given[l * entries + e];
                if (n <= IC_LARGEST_EIGENPROBLEM) CHECK(fabs(found - clipped[l * entries + e]) < 1e-9);
                /* A larger matrix gets a shift that covers its least eigenvalue, and not by far. */
                else if (i == j) CHECK(added >= -least[l] - 1e-12 && added <= -4 * least[l] + 0.02);
                else CHECK(fabs(added) < 1e-14);
            }
    free(hessian), free(scale), free(given), free(clipped), free(least), free(scratch);
}

int main(void) {
    const int orders[] = {1, 2, 3, 7, IC_LARGEST_EIGENPROBLEM, IC_LARGEST_EIGENPROBLEM + 1, MOST};
    const int counts[] = {1, IC_LANE_BLOCK, IC_LANE_BLOCK + 1, IC_CLIP_LANES + 1};
    const double sizes[] = {1, 1e-60, 1e60};
    char name[64];
    for (size_t i = 0; i < sizeof orders / sizeof *orders; i++)
        for (size_t j = 0; j < sizeof counts / sizeof *counts; j++)
            for (size_t k = 0; k < sizeof sizes / sizeof *sizes; k++) {
                snprintf(name, sizeof name, "%d of order %d and size %g", counts[j], orders[i], sizes[k]);
                subject = name;
                check_group(orders[i], counts[j], sizes[k]);
            }
    return 0;
}
