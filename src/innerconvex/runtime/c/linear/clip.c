/* Replaces the Hessian H in each lane by a positive semidefinite matrix that is at least H. */
#include "linear.h"

#define IC_LARGEST_EIGENPROBLEM 16 /* above this, a shift of the diagonal replaces the clipping */
#define IC_NEGLIGIBLE_ENTRY 1e-12  /* of the matrix's size; smaller entries and eigenvalues count as zero */
#define IC_MOST_JACOBI_SWEEPS 12   /* twice what quadratic convergence needs at that order */
#define IC_LEAST_CLIP_SHIFT 1e-2   /* of the largest entry; with the next, it keeps the search to a few tests */
#define IC_CLIP_SHIFT_GROWTH 3
#define IC_CLIP_LANES 32 /* in one pass, which stays in cache */

static int chunk_of(int lanes) { return lanes < IC_CLIP_LANES ? lanes : IC_CLIP_LANES; }

IC_LINKAGE int ic_clip_scratch(int n, int lanes) {
    return n > IC_LARGEST_EIGENPROBLEM ? 2 * ic_triangle(n) : (ic_triangle(n) + n * n + 2) * chunk_of(lanes);
}

/* Cholesky's test of a packed matrix plus a shift. The factor goes to `l`. */
static int is_definite(const double *a, double shift, double *l, int n) {
    for (int i = 0; i < n; i++) {
        double *row = l + ic_triangle(i);
        for (int j = 0; j < i; j++)
            row[j] = (a[ic_triangle(i) + j] - ic_dot(row, l + ic_triangle(j), j)) / l[ic_packed(j, j)];
        const double pivot = a[ic_packed(i, i)] + shift - ic_dot(row, row, i);
        if (!(pivot > 0)) return 0;
        row[i] = sqrt(pivot);
    }
    return 1;
}

static void shift_lane(const ic_hessians *h, int lane, double *scratch) {
    const int n = h->order, lanes = h->lanes;
    double *a = scratch, *hessian = h->packed + lane, size = 0, least = 0;
    const double *scale = h->scale + lane;
    for (int i = 0, e = 0; i < n; i++) {
        for (int j = 0; j <= i; j++, e++) {
            a[e] = hessian[e * lanes] * scale[i * lanes] * scale[j * lanes];
            size = ic_max(size, fabs(a[e]));
        }
        least = ic_min(least, a[e - 1]);
    }
    if (size == 0) return;
    double shift = IC_NEGLIGIBLE_ENTRY * size - least;
    while (shift < n * size && !is_definite(a, shift, a + ic_triangle(n), n))
        shift = ic_max(IC_CLIP_SHIFT_GROWTH * shift, IC_LEAST_CLIP_SHIFT * size);
    for (int i = 0; i < n; i++) hessian[ic_packed(i, i) * lanes] += shift / (scale[i * lanes] * scale[i * lanes]);
}

static void rotate_lines(double *x, double *y, const double *cosine, const double *sine, int lanes) {
    IC_EACH_LANE(l, lanes) {
        const double first = x[l], second = y[l];
        x[l] = cosine[l] * first - sine[l] * second;
        y[l] = sine[l] * first + cosine[l] * second;
    }
}

/* One Jacobi rotation in every lane, without branches, which zeroes entry (p, q). */
static void rotate(double *a, double *vectors, int n, int p, int q, int lanes) {
    double *cosine = vectors + n * n * lanes, *sine = cosine + lanes;
    double *pp = a + ic_packed(p, p) * lanes, *qq = a + ic_packed(q, q) * lanes, *pq = a + ic_packed(p, q) * lanes;
    IC_EACH_LANE(l, lanes) {
        const double half = 0.5 * (qq[l] - pp[l]);
        const double root = sqrt(half * half + pq[l] * pq[l]), side = fabs(half) + root + IC_UNDERFLOW;
        const double square = side * side + pq[l] * pq[l], length = sqrt(square), inverse = 1 / (side * length);
        const double tangent = copysign(length, half) * inverse * pq[l];
        cosine[l] = side * side * inverse;
        sine[l] = tangent * cosine[l];
        pp[l] -= tangent * pq[l];
        qq[l] += tangent * pq[l];
        pq[l] = 0;
    }
    for (int i = 0; i < n; i++) {
        if (i != p && i != q)
            rotate_lines(a + ic_packed(i, p) * lanes, a + ic_packed(i, q) * lanes, cosine, sine, lanes);
        rotate_lines(vectors + (p * n + i) * lanes, vectors + (q * n + i) * lanes, cosine, sine, lanes);
    }
}

static int is_nearly_diagonal(const double *a, int n, int lanes, double *balance) {
    ic_clear(balance, lanes);
    for (int i = 0; i < n; i++)
        for (int j = 0; j <= i; j++, a += lanes) {
            const double weight = i == j ? -IC_NEGLIGIBLE_ENTRY : 1;
            IC_EACH_LANE(l, lanes) balance[l] += weight * fabs(a[l]);
        }
    return ic_largest(balance, lanes, 0) == 0;
}

static void clip_lanes(const ic_hessians *h, int first, int lanes, double *scratch) {
    const int n = h->order, stride = h->lanes;
    double *a = scratch, *vectors = a + ic_triangle(n) * lanes, *line = vectors + n * n * lanes;
    double *hessian = h->packed + first;
    const double *scale = h->scale + first;
    ic_clear(vectors, n * n * lanes);
    for (int i = 0, e = 0; i < n; i++) {
        for (int j = 0; j <= i; j++, e++)
            IC_EACH_LANE(l, lanes)
                a[e * lanes + l] = hessian[e * stride + l] * scale[i * stride + l] * scale[j * stride + l];
        /* Starting from the inverse scales makes the vectors undo the scaling too. */
        IC_EACH_LANE(l, lanes) vectors[(i * n + i) * lanes + l] = 1 / scale[i * stride + l];
    }
    for (int sweep = 0; sweep < IC_MOST_JACOBI_SWEEPS && !is_nearly_diagonal(a, n, lanes, line); sweep++)
        for (int q = 1; q < n; q++)
            for (int p = 0; p < q; p++) rotate(a, vectors, n, p, q, lanes);

    /* Adding only the negative part back leaves a convex Hessian exactly as it was. */
    for (int k = 0; k < n; k++) {
        const double *eigenvalue = a + ic_packed(k, k) * lanes, *vector = vectors + k * n * lanes;
        for (int i = 0, e = 0; i < n; i++) {
            IC_EACH_LANE(l, lanes) line[l] = ic_max(0, -eigenvalue[l]) * vector[i * lanes + l];
            for (int j = 0; j <= i; j++, e++) ic_add_product(hessian + e * stride, line, vector + j * lanes, lanes);
        }
    }
}

IC_LINKAGE void ic_clip(const ic_hessians *h, double *scratch) {
    if (h->order == 1) {
        double *hessian = h->packed;
        IC_EACH_LANE(l, h->lanes) hessian[l] = ic_max(0, hessian[l]);
    } else if (h->order > IC_LARGEST_EIGENPROBLEM) {
        for (int lane = 0; lane < h->count; lane++) shift_lane(h, lane, scratch);
    } else {
        for (int first = 0, chunk = chunk_of(h->lanes); first < h->lanes; first += chunk)
            clip_lanes(h, first, h->lanes - first < chunk ? h->lanes - first : chunk, scratch);
    }
}
