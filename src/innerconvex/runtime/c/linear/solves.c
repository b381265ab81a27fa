/* Solves with the factorised Newton matrix: forwards through the fronts, and back. */
#include "front.h"

static inline void gather_later(const ic_front *f, const double *x, double *later) {
    const ic_index *unknown = f->unknown + f->defined;
    for (int i = 0; i < 4; i++) later[f->panel.stride - 4 + i] = 0;
    for (int i = 0; i < f->later; i++) later[i] = x[unknown[i]];
}

/* The right sides of some rows, times their scales and a sign, and padded. */
static inline void gather_rows(const ic_factor *factor, const ic_index *row, int count, double sign,
                               const double *right, double *line) {
    for (int k = 0; k < count; k++) line[k] = sign * factor->row_scale[row[k]] * right[row[k]];
    for (int k = count; k % 4; k++) line[k] = 0;
}

static inline void go_forwards(const ic_factor *factor, const ic_front *f, const double *right, double *x) {
    double *all = factor->line, *later = all + f->corner, *rows = all + f->size;
    const int stride = f->panel.stride;
    if (f->later) gather_later(f, x, later);
    for (int i = 0; i < f->corner; i++) all[i] = i < f->defined ? x[f->unknown[i]] : 0;
    if (f->stiffened) {
        gather_rows(factor, f->row + f->defined, f->stiffened, 1, right, rows);
        ic_add_columns(all, f->stiffening, rows, f->size, f->stiffened);
    }
    if (f->defined) {
        gather_rows(factor, f->row, f->defined, -1, right, rows);
        ic_add_columns(all, f->coupling, rows, f->coupling.stride, f->defined);
        ic_add_columns(later, f->slopes, all, f->slope_end, f->defined);
        for (int i = 0; i < f->defined; i++) x[f->unknown[i]] = all[i];
    }
    for (int j = 0; j < f->pivots; j += 4) {
        const double *p = ic_part(f->panel, j, j).at, *q = p + stride, *r = q + stride;
        double *v = later + j;
        v[1] += p[1] * v[0];
        v[2] += p[2] * v[0] + q[2] * v[1];
        v[3] += p[3] * v[0] + q[3] * v[1] + r[3] * v[2];
        ic_add_columns(v + 4, ic_part(f->panel, j + 4, j), v, stride - j - 4, 4);
    }
    for (int i = 0; i < f->later; i++) x[f->unknown[f->defined + i]] = later[i];
}

/* Each defined unknown follows from the later ones, and its row's multiplier from its own equation. */
static inline void recover_defined(const ic_factor *factor, const ic_front *f, const double *right, double *x) {
    double *all = factor->line, *pull = all + f->size;
    ic_dot_columns(all, f->slopes, all + f->corner, f->slope_end, f->defined);
    ic_dot_columns(pull, f->coupling, all, f->coupling.stride, f->defined);
    for (int i = 0; i < f->defined; i++) {
        const int row = f->row[i], unknown = f->unknown[i];
        x[row] = factor->row_scale[row] * (x[unknown] - pull[i]);
        x[unknown] = all[i] += factor->row_scale[row] * right[row];
    }
}

/* `pull` gets the part of each stiffened row's multiplier that its outer product bears. */
static inline void go_back(const ic_factor *factor, const ic_front *f, const double *right, double *x, double *pull) {
    double *all = factor->line, *later = all + f->corner, *rows = all + f->size;
    const int stride = f->panel.stride;
    if (f->later) gather_later(f, x, later);
    for (int j = ic_padded(f->pivots) - 4; j >= 0; j -= 4) {
        const double *p = ic_part(f->panel, j, j).at, *q = p + stride, *r = q + stride, *s = r + stride;
        double *v = later + j, below[4];
        ic_dot_columns(below, ic_part(f->panel, j + 4, j), v + 4, stride - j - 4, 4);
        v[3] = s[3] * v[3] + below[3];
        v[2] = r[2] * v[2] + below[2] + r[3] * v[3];
        v[1] = q[1] * v[1] + below[1] + q[3] * v[3] + q[2] * v[2];
        v[0] = p[0] * v[0] + below[0] + p[3] * v[3] + p[2] * v[2] + p[1] * v[1];
    }
    for (int i = 0; i < f->pivots; i++) x[f->unknown[f->defined + i]] = later[i];
    if (f->defined) recover_defined(factor, f, right, x);
    if (!f->stiffened) return;
    ic_dot_columns(rows, f->stiffening, all, f->size, f->stiffened);
    for (int k = 0; k < f->stiffened; k++) {
        const int row = f->row[f->defined + k];
        pull[row] = factor->row_scale[row] * (rows[k] - factor->row_scale[row] * right[row]);
    }
}

/* For a caller that refines by itself. */
IC_LINKAGE void ic_solve_roughly(const ic_factor *factor, const double *right, double *x) {
    const ic_plan *p = factor->plan;
    const int count = ic_front_count(factor);
    double *pull = factor->residual;
    ic_copy(x, right, p->order);
    for (int number = 0; number < count; number++) {
        const ic_front f = ic_front_of(factor, number);
        go_forwards(factor, &f, right, x);
    }
    if (ic_keeps_rows(p)) ic_clear(pull, p->order);
    for (int number = count - 1; number >= 0; number--) {
        const ic_front f = ic_front_of(factor, number);
        go_back(factor, &f, right, x, pull);
    }
    if (ic_keeps_rows(p)) ic_add_scaled(x, 1, pull, p->order);
}

/* Of the solution's energy: */
#define IC_EXACT_ENOUGH 1e-9 /* an error that no step would notice */
#define IC_PAST_REFINING 1e-3
#define IC_FLAWLESS 1e-12      /* after which a pure recursion is trusted */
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
        ic_add_symmetric(p, -1, factor->matrix, x, residual);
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
