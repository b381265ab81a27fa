/* Solves with the factorised Newton matrix: forwards through the fronts, and back.
 *
 * Numbers go in fours. A vector that is loaded soon after its parts were stored one by one stalls the processor, so
 * they stay in registers until all four are known.
 */
#include "front.h"

typedef struct {
    double a, b, c, d;
} four;

static inline four load_four(const double *from) { return (four){from[0], from[1], from[2], from[3]}; }

static inline four gather_four(const double *x, const ic_index *index) {
    return (four){x[index[0]], x[index[1]], x[index[2]], x[index[3]]};
}

static inline void store_four(double *to, four v) {
#if IC_VECTOR == 4
    ic_store(to, (ic_vector){v.a, v.b, v.c, v.d});
#elif IC_VECTOR == 2
    ic_store(to, (ic_vector){v.a, v.b}), ic_store(to + 2, (ic_vector){v.c, v.d});
#else
    to[0] = v.a, to[1] = v.b, to[2] = v.c, to[3] = v.d;
#endif
}

/* y += A x, for four columns. */
static inline void add_columns(double *y, ic_block a, four x, int rows) {
    const double *a0 = a.at, *a1 = a0 + a.stride, *a2 = a1 + a.stride, *a3 = a2 + a.stride;
    for (int i = 0; i < rows; i += IC_VECTOR)
        ic_store(y + i, ic_load(y + i) + ((ic_load(a0 + i) * x.a + ic_load(a1 + i) * x.b) +
                                          (ic_load(a2 + i) * x.c + ic_load(a3 + i) * x.d)));
}

/* A' x, for four columns. Each has four running sums, whatever the width of the vectors. */
static inline four dot_columns(ic_block a, const double *x, int rows) {
    const double *a0 = a.at, *a1 = a0 + a.stride, *a2 = a1 + a.stride, *a3 = a2 + a.stride;
    double p[4], q[4], r[4], s[4];
    for (int first = 0; first < 4; first += IC_VECTOR) {
        ic_vector sum0 = {0}, sum1 = {0}, sum2 = {0}, sum3 = {0};
        for (int i = first; i < rows; i += 4) {
            const ic_vector known = ic_load(x + i);
            sum0 += ic_load(a0 + i) * known, sum1 += ic_load(a1 + i) * known;
            sum2 += ic_load(a2 + i) * known, sum3 += ic_load(a3 + i) * known;
        }
        ic_store(p + first, sum0), ic_store(q + first, sum1), ic_store(r + first, sum2), ic_store(s + first, sum3);
    }
    return (four){(p[0] + p[2]) + (p[1] + p[3]), (q[0] + q[2]) + (q[1] + q[3]), (r[0] + r[2]) + (r[1] + r[3]),
                  (s[0] + s[2]) + (s[1] + s[3])};
}

/* The right sides of four rows, times their scales. */
static inline four scaled_rows(const ic_factor *factor, const ic_index *row, const double *right) {
    const four scale = gather_four(factor->row_scale, row), value = gather_four(right, row);
    return (four){scale.a * value.a, scale.b * value.b, scale.c * value.c, scale.d * value.d};
}

static inline void go_forwards(const ic_factor *factor, const ic_front *f, const double *right, double *x) {
    double *all = factor->line, *later = all + f->corner;
    const int size = f->panel.stride;
    for (int i = 0; i < f->size; i += 4) store_four(all + i, gather_four(x, f->unknown + i));
    for (int j = 0; j < f->stiffened; j += 4)
        add_columns(all, ic_part(f->stiffening, 0, j), scaled_rows(factor, f->row + f->corner + j, right), f->size);
    for (int j = 0; j < f->defined; j += 4)
        add_columns(all, ic_part(f->coupling, 0, j), scaled_rows(factor, f->row + j, right), f->coupling.stride);
    for (int j = 0; j < f->defined; j += 4)
        add_columns(later, ic_part(f->slopes, 0, j), load_four(all + j), f->slope_end);
    for (int j = 0; j < f->pivots; j += 4) {
        const double *p = ic_part(f->panel, j, j).at, *q = p + size, *r = q + size;
        four v = load_four(later + j);
        v.b += p[1] * v.a;
        v.c = v.c + p[2] * v.a + q[2] * v.b;
        v.d = v.d + p[3] * v.a + q[3] * v.b + r[3] * v.c;
        later[j + 1] = v.b, later[j + 2] = v.c, later[j + 3] = v.d;
        add_columns(later + j + 4, ic_part(f->panel, j + 4, j), v, size - j - 4);
    }
    for (int i = 0; i < f->defined; i++) x[f->unknown[i]] = all[i];
    for (int i = 0; i < f->later; i++) x[f->unknown[f->corner + i]] = later[i];
}

/* Each defined unknown follows from the later ones, and its row's multiplier from its own equation. */
static inline void recover_defined(const ic_factor *factor, const ic_front *f, const double *right, double *x) {
    double *all = factor->line, *pull = all + f->size;
    for (int j = 0; j < f->defined; j += 4)
        store_four(all + j, dot_columns(ic_part(f->slopes, 0, j), all + f->corner, f->slope_end));
    for (int j = 0; j < f->defined; j += 4) {
        const four v = dot_columns(ic_part(f->coupling, 0, j), all, f->coupling.stride);
        pull[j] = v.a, pull[j + 1] = v.b, pull[j + 2] = v.c, pull[j + 3] = v.d;
    }
    for (int i = 0; i < f->defined; i++) {
        const int row = f->row[i], unknown = f->unknown[i];
        x[row] = factor->row_scale[row] * (pull[i] - x[unknown]);
        x[unknown] = all[i] -= factor->row_scale[row] * right[row];
    }
}

/* `borne` gets the part of each stiffened row's multiplier that its outer product bears. */
static inline void go_back(const ic_factor *factor, const ic_front *f, const double *right, double *x, double *borne) {
    double *all = factor->line, *later = all + f->corner;
    const ic_index *unknown = f->unknown + f->corner;
    const int size = f->panel.stride;
    for (int i = ic_padded(f->pivots); i < size; i += 4) store_four(later + i, gather_four(x, unknown + i));
    for (int j = ic_padded(f->pivots) - 4; j >= 0; j -= 4) {
        const double *p = ic_part(f->panel, j, j).at, *q = p + size, *r = q + size, *s = r + size;
        const four below = dot_columns(ic_part(f->panel, j + 4, j), later + j + 4, size - j - 4);
        four v = gather_four(x, unknown + j);
        v.d = s[3] * v.d + below.d;
        v.c = r[2] * v.c + below.c + r[3] * v.d;
        v.b = q[1] * v.b + below.b + q[3] * v.d + q[2] * v.c;
        v.a = p[0] * v.a + below.a + p[3] * v.d + p[2] * v.c + p[1] * v.b;
        store_four(later + j, v);
    }
    for (int i = 0; i < f->pivots; i++) x[unknown[i]] = later[i];
    if (f->defined) recover_defined(factor, f, right, x);
    for (int j = 0; j < f->stiffened; j += 4) {
        double product[4];
        store_four(product, dot_columns(ic_part(f->stiffening, 0, j), all, f->size));
        for (int k = 0; k < 4 && j + k < f->stiffened; k++) {
            const int row = f->row[f->corner + j + k];
            borne[row] = factor->row_scale[row] * (product[k] - factor->row_scale[row] * right[row]);
        }
    }
}

/* For a caller that refines by itself. */
IC_LINKAGE void ic_solve_roughly(const ic_factor *factor, const double *right, double *x) {
    const ic_plan *p = factor->plan;
    const int count = ic_front_count(factor);
    double *borne = factor->residual;
    ic_copy(x, right, p->order);
    for (int number = 0; number < count; number++) {
        const ic_front f = ic_front_of(factor, number);
        go_forwards(factor, &f, right, x);
    }
    if (ic_keeps_rows(p)) ic_clear(borne, p->order);
    for (int number = count - 1; number >= 0; number--) {
        const ic_front f = ic_front_of(factor, number);
        go_back(factor, &f, right, x, borne);
    }
    if (ic_keeps_rows(p)) ic_add_scaled(x, 1, borne, p->order);
}

/* Of the solution's energy: */
#define IC_EXACT_ENOUGH 1e-9 /* an error that no step would notice */
#define IC_PAST_REFINING 1e-3
#define IC_FLAWLESS 1e-12     /* after which a pure recursion is trusted */
#define IC_UNCHECKED_SOLVES 4 /* for this many solves, since instability belongs to the model more than to the point */

static double relative_error(const double *x, const double *right, const double *residual, int order) {
    double energy = IC_SMALLEST;
    for (int j = 0; j < order; j++) energy += fabs(x[j] * right[j]);
    return fabs(ic_dot(x, residual, order)) / energy;
}

/* Without pivoting, an indefinite matrix loses digits that one refinement recovers. */
IC_LINKAGE void ic_solve_factored(ic_factor *factor, const double *right, double *x) {
    const ic_plan *p = factor->plan;
    ic_solve_roughly(factor, right, x);
    if (!ic_keeps_rows(p) || (factor->is_staged && factor->unchecked-- > 0)) return;
    double *residual = factor->residual + p->order, *change = residual + p->order;
    for (;;) {
        ic_copy(residual, right, p->order);
        ic_add_symmetric(p, p->order, -1, factor->matrix, x, residual);
        if (!factor->is_staged) break;
        const double error = relative_error(x, right, residual, p->order);
        factor->unchecked = error < IC_FLAWLESS && p->defined == p->kept ? IC_UNCHECKED_SOLVES : 0;
        if (error < IC_EXACT_ENOUGH) return;
        if (error < IC_PAST_REFINING) break;
        factor->shuns_stages = 1;
        ic_factorise(factor, 1);
        ic_solve_roughly(factor, right, x);
    }
    ic_solve_roughly(factor, residual, change);
    ic_add_scaled(x, 1, change, p->order);
}
