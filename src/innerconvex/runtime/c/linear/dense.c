/* The dense product of matrices that are stored by columns, with sizes that are multiples of four.
 *
 * Each sum runs in the same order whatever the width of the vectors, so every machine rounds alike.
 */
#include "linear.h"

/* Adds to two vectors of rows in four columns, which fill half of the registers. */
static inline void add_to_tile(double *c, int ldc, const double *a, int lda, const double *b, int ldb, int depth) {
    double *c1 = c + ldc, *c2 = c1 + ldc, *c3 = c2 + ldc;
    ic_vector upper0 = ic_load(c), upper1 = ic_load(c1), upper2 = ic_load(c2), upper3 = ic_load(c3);
    ic_vector lower0 = ic_load(c + IC_VECTOR), lower1 = ic_load(c1 + IC_VECTOR);
    ic_vector lower2 = ic_load(c2 + IC_VECTOR), lower3 = ic_load(c3 + IC_VECTOR);
    for (; depth > 0; depth--, a += lda, b += ldb) {
        const ic_vector upper = ic_load(a), lower = ic_load(a + IC_VECTOR);
        upper0 += upper * b[0], lower0 += lower * b[0];
        upper1 += upper * b[1], lower1 += lower * b[1];
        upper2 += upper * b[2], lower2 += lower * b[2];
        upper3 += upper * b[3], lower3 += lower * b[3];
    }
    ic_store(c, upper0), ic_store(c + IC_VECTOR, lower0), ic_store(c1, upper1), ic_store(c1 + IC_VECTOR, lower1);
    ic_store(c2, upper2), ic_store(c2 + IC_VECTOR, lower2), ic_store(c3, upper3), ic_store(c3 + IC_VECTOR, lower3);
}

static inline void add_to_half_tile(double *c, int ldc, const double *a, int lda, const double *b, int ldb, int depth) {
    double *c1 = c + ldc, *c2 = c1 + ldc, *c3 = c2 + ldc;
    ic_vector sum0 = ic_load(c), sum1 = ic_load(c1), sum2 = ic_load(c2), sum3 = ic_load(c3);
    for (; depth > 0; depth--, a += lda, b += ldb) {
        const ic_vector rows = ic_load(a);
        sum0 += rows * b[0], sum1 += rows * b[1], sum2 += rows * b[2], sum3 += rows * b[3];
    }
    ic_store(c, sum0), ic_store(c1, sum1), ic_store(c2, sum2), ic_store(c3, sum3);
}

/* C += A B', where A and B have `depth` columns. The blocks above the diagonal may be left out. */
IC_LINKAGE void ic_add_outer(ic_block c, ic_block a, ic_block b, ic_extent extent) {
    for (int j = 0; j < extent.columns; j += 4) {
        double *column = c.at + j * c.stride;
        int i = extent.is_lower ? j : 0;
        for (; i + 2 * IC_VECTOR <= extent.rows; i += 2 * IC_VECTOR)
            add_to_tile(column + i, c.stride, a.at + i, a.stride, b.at + j, b.stride, extent.depth);
        if (IC_VECTOR == 4 && i < extent.rows)
            add_to_half_tile(column + i, c.stride, a.at + i, a.stride, b.at + j, b.stride, extent.depth);
    }
}
