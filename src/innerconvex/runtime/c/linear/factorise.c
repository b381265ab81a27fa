/* The multifrontal factorisation of the Newton matrix, with no search for pivots.
 *
 * The plan holds a general elimination, and for dynamics also a staged one, which is several times cheaper. That one
 * needs hard rows, and loses digits on an unstable mode that no control reaches. The general one then takes over.
 */
#include "front.h"

#define IC_LOST_PIVOT 1e-15     /* a pivot this small beside its diagonal entry is rounding error */
#define IC_DOUBTFUL_PIVOT 1e3   /* times that noise; the stages do not go on with fewer digits */
#define IC_LEAST_PIVOT 1e-290   /* keeps its inverse finite */
#define IC_PIVOT_MARGIN 10      /* a replaced pivot stands this far above the noise */
#define IC_WORK_PER_LOOK 100000 /* multiplications between looks at the deadline */
enum { IC_PANEL = 32 };         /* pivots whose columns stay in cache while they update the rest */

IC_LINKAGE void ic_lay_out_factor(ic_factor *factor, const ic_plan *p, ic_cursor *cursor) {
    factor->plan = p;
    factor->matrix = ic_take_unset(cursor, p->matrix_start[p->order]);
    factor->natural = ic_take(cursor, p->kept ? p->order : 0);
    factor->entries = ic_take_unset(cursor, p->factor_entries);
    factor->noise = ic_take(cursor, p->order);
    factor->row_scale = ic_take(cursor, p->kept ? p->order : 0);
    factor->residual = ic_take(cursor, p->kept ? 3 * p->order : 0);
    factor->line = ic_take(cursor, 2 * p->widest_front);
}

/* One factorisation. */
typedef struct {
    ic_factor *factor;
    int force_signs;
    int negative; /* pivots that are still to be */
    int has_lost_digits;
    double work;
} elimination;

static double diagonal_of(const ic_factor *factor, int position) {
    return factor->matrix[factor->plan->matrix_start[position + 1] - 1];
}

static void clear_front(ic_block front) {
    const ic_vector zeros = {0};
    for (int j = 0; j < front.stride; j += 4)
        for (int i = j; i < front.stride; i += IC_VECTOR)
            for (int k = 0; k < 4; k++) ic_store(ic_part(front, i, j + k).at, zeros);
}

static void take_in(const ic_factor *factor, const ic_front *f) {
    const double *matrix = factor->matrix;
    double *entries = factor->entries;
    if (f->is_leaf) clear_front(f->own);
    if (f->defined || f->stiffened) ic_clear(f->stiffening.at, (int)(f->coupling.at - f->stiffening.at));
    for (const ic_index *pair = f->entry, *end = pair + 2 * f->entries; pair < end; pair += 2)
        entries[pair[1]] += matrix[pair[0]];
}

/* A row of softness s gets the weight 1 / (s + natural), and keeps as much of its own as makes up 1 / s. */
static void stiffen(const ic_factor *factor, const ic_front *f) {
    const ic_index *later = f->unknown + f->corner;
    for (int k = 0, at = 0; k < f->stiffened; k++) {
        const int row = f->row[f->corner + k];
        const double softness = -diagonal_of(factor, row), natural = factor->natural[row];
        const double scale = factor->row_scale[row] = 1 / sqrt(softness + natural);
        ic_scale(f->stiffening.at + k * f->size, scale, f->size);
        while (later[at] != row) at++;
        f->own.at[(f->corner + at) * (f->size + 1)] -= softness * ic_min(softness / natural, IC_HUGE);
    }
    ic_add_outer(f->own, f->stiffening, f->stiffening, (ic_extent){f->size, f->size, f->stiffened, 1});
}

/* With P and C the front's first columns, the later unknowns gain (C + G'P) G + G'C'. */
static void substitute(const ic_factor *factor, const ic_front *f) {
    const int n = f->defined, slopes = f->slope_end, first = f->coupled_begin;
    const ic_block own = f->own, coupling = f->coupling;
    for (int j = 0; j < n; j++) {
        const double scale = factor->row_scale[f->row[j]] = -1 / factor->matrix[f->defining[j]];
        if (scale != 1) ic_scale(f->slopes.at + j * slopes, scale, slopes);
    }
    for (int j = 0; j < f->corner; j++) {
        double *column = coupling.at + j * coupling.stride;
        IC_EACH_LANE(i, coupling.stride) column[i] = own.at[j * own.stride + i];
        for (int i = 0; i < j; i++) column[i] = own.at[i * own.stride + j];
    }
    const ic_block below = ic_part(own, f->corner, 0), later = ic_part(own, f->corner, f->corner);
    const int rows = slopes > f->coupled_end ? slopes : f->coupled_end;
    const int both = slopes < f->coupled_end ? slopes : f->coupled_end;
    ic_add_outer(below, f->slopes, coupling, (ic_extent){slopes, f->corner, n, 0});
    ic_add_outer(later, below, f->slopes, (ic_extent){rows, slopes, n, 1});
    ic_add_outer(ic_part(later, first, first), ic_part(f->slopes, first, 0), ic_part(coupling, f->corner + first, 0),
                 (ic_extent){slopes - first, both - first, n, 1});
}

/* What stiffening and substituting added to a diagonal entry is part of its rounding error. */
static void raise_noise(const ic_factor *factor, const ic_front *f) {
    for (int i = 0; i < f->later; i++) {
        double *noise = factor->noise + f->unknown[f->corner + i];
        const double added = IC_LOST_PIVOT * fabs(f->own.at[(f->corner + i) * (f->size + 1)]);
        *noise = copysign(ic_max(added, fabs(*noise)), *noise);
    }
}

static double mended_pivot(elimination *e, double pivot, double signed_noise) {
    const double noise = fabs(signed_noise), sign = signed_noise > 0 ? 1 : -1;
    e->has_lost_digits |= !(fabs(pivot) > IC_DOUBTFUL_PIVOT * noise);
    if (fabs(pivot) < noise || (e->force_signs && !(sign * pivot > 0)))
        pivot = sign * (fabs(pivot) + IC_PIVOT_MARGIN * noise);
    e->negative -= !(pivot > 0);
    return pivot;
}

/* Minus the inverse of pivot k of this block, or zero if the block has fewer. */
static inline double invert(elimination *e, double pivot, const ic_index *unknown, int k, int pivots) {
    if (k >= pivots) return 0;
    const double noise = e->factor->noise[unknown[k]];
    return -1 / (noise > 0 && pivot > IC_DOUBTFUL_PIVOT * noise ? pivot : mended_pivot(e, pivot, noise));
}

/* Eliminates up to four pivots within their four columns, which become L D. The panel gets minus L. */
static void pivot_block(elimination *e, ic_block own, ic_block panel, int rows, const ic_index *unknown, int pivots) {
    double *a = own.at, *b = a + own.stride, *c = b + own.stride, *d = c + own.stride;
    double *p = panel.at, *q = p + panel.stride, *r = q + panel.stride, *s = r + panel.stride;
    const double i0 = invert(e, a[0], unknown, 0, pivots), p1 = a[1] * i0, p2 = a[2] * i0, p3 = a[3] * i0;
    const double b2 = b[2] + a[2] * p1, b3 = b[3] + a[3] * p1;
    const double i1 = invert(e, b[1] + a[1] * p1, unknown, 1, pivots), q2 = b2 * i1, q3 = b3 * i1;
    const double c3 = c[3] + a[3] * p2 + b3 * q2;
    const double i2 = invert(e, c[2] + a[2] * p2 + b2 * q2, unknown, 2, pivots), r3 = c3 * i2;
    const double i3 = invert(e, d[3] + a[3] * p3 + b3 * q3 + c3 * r3, unknown, 3, pivots);
    for (int i = 0; i < rows; i += IC_VECTOR) {
        const ic_vector v0 = ic_load(a + i), v1 = ic_load(b + i) + v0 * p1, v2 = ic_load(c + i) + v0 * p2 + v1 * q2;
        const ic_vector v3 = ic_load(d + i) + v0 * p3 + v1 * q3 + v2 * r3;
        ic_store(b + i, v1), ic_store(c + i, v2), ic_store(d + i, v3);
        ic_store(p + i, v0 * i0), ic_store(q + i, v1 * i1), ic_store(r + i, v2 * i2), ic_store(s + i, v3 * i3);
    }
    p[0] = -i0, q[1] = pivots > 1 ? -i1 : 1, r[2] = pivots > 2 ? -i2 : 1, s[3] = pivots > 3 ? -i3 : 1;
}

static int may_go_on(elimination *e, double work) {
    const ic_deadline deadline = e->factor->deadline;
    if (e->negative < 0 || (e->has_lost_digits && e->factor->is_staged)) return 0;
    e->work += work;
    if (e->work < IC_WORK_PER_LOOK) return 1;
    e->work = 0;
    return !deadline.has_passed(deadline.context);
}

static int pivot_front(elimination *e, const ic_front *f) {
    const ic_block own = ic_part(f->own, f->corner, f->corner), panel = f->panel;
    const int size = panel.stride;
    for (int first = 0; first < f->pivots; first += IC_PANEL) {
        const int end = first + IC_PANEL < f->pivots ? first + IC_PANEL : f->pivots;
        int j = first;
        for (; j < end; j += 4) {
            if (j > first)
                ic_add_outer(ic_part(own, j, j), ic_part(own, j, first), ic_part(panel, j, first),
                             (ic_extent){size - j, 4, j - first, 1});
            pivot_block(e, ic_part(own, j, j), ic_part(panel, j, j), size - j, f->unknown + f->corner + j, end - j);
        }
        ic_add_outer(ic_part(own, j, j), ic_part(own, j, first), ic_part(panel, j, first),
                     (ic_extent){size - j, size - j, end - first, 1});
        if (!may_go_on(e, 0.5 * f->size * f->size * (end - first + f->defined + f->stiffened))) return 0;
    }
    return 1;
}

static void pass_on(const ic_front *f) {
    const int count = f->later - f->pivots;
    const ic_block rest = ic_part(f->own, f->corner + f->pivots, f->corner + f->pivots);
    if (f->is_first_child) clear_front(f->parent);
    for (int j = 0; j < count; j++) {
        const double *from = rest.at + j * rest.stride;
        double *to = f->parent.at + f->relative[j] * f->parent.stride;
        for (int i = j; i < count; i++) to[f->relative[i]] += from[i];
    }
}

static int eliminate(elimination *e) {
    ic_factor *factor = e->factor;
    const ic_plan *p = factor->plan;
    for (int j = 0; j < p->order; j++) {
        const double noise = IC_LOST_PIVOT * fabs(diagonal_of(factor, j)) + IC_LEAST_PIVOT;
        factor->noise[j] = ic_keeps_rows(p) && factor->natural[j] > 0 ? -noise : noise;
    }
    e->negative = p->kept - (factor->is_staged ? p->defined : 0);
    e->has_lost_digits = 0;
    for (int number = 0; number < ic_front_count(factor); number++) {
        const ic_front f = ic_front_of(factor, number);
        take_in(factor, &f);
        if (f.stiffened) stiffen(factor, &f);
        if (f.defined) substitute(factor, &f);
        if (f.stiffened || f.defined) raise_noise(factor, &f);
        if (!pivot_front(e, &f)) return 0;
        pass_on(&f);
    }
    return e->negative == 0;
}

static int has_hard_definitions(ic_factor *factor) {
    factor->is_staged = 1;
    for (int number = 0; number < factor->plan->stages; number++) {
        const ic_front f = ic_front_of(factor, number);
        for (int j = 0; j < f.defined; j++)
            if (-diagonal_of(factor, f.row[j]) > IC_HARD_SOFTNESS * factor->natural[f.row[j]]) return 0;
    }
    return 1;
}

/* Returns whether the matrix has one negative eigenvalue for each kept row, which means that its
 * curvature is positive along the constraints. `force_signs` replaces any pivot of the wrong sign. */
IC_LINKAGE int ic_factorise(ic_factor *factor, int force_signs) {
    const ic_plan *p = factor->plan;
    elimination e = {factor, force_signs, 0, 0, 0};
    factor->is_staged = ic_keeps_rows(p) && p->stages && !factor->shuns_stages && has_hard_definitions(factor);
    for (;; factor->is_staged = 0) {
        const int has_right_inertia = eliminate(&e);
        if (!(factor->is_staged && e.has_lost_digits)) return has_right_inertia;
    }
}
