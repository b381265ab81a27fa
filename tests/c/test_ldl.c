/* The sparse factorisation on awkward shapes, judged by multiplying the solution back. */
#include "check.h"
#include "linear/ldl.c"
#include "linear/sparse.c"

enum { SMALL = 12, MOST = 100, ENTRIES = MOST * MOST };

static int is_late;

static int read_flag(void *flag) { return *(int *)flag; }

typedef struct {
    int order, kept; /* the last `kept` pivots should be negative */
    double a[MOST][MOST];
} matrix;

typedef struct {
    ic_index matrix_start[MOST + 1], matrix_row[ENTRIES], factor_start[MOST + 1], factor_row[ENTRIES];
    ic_index schedule_start[MOST + 1], schedule_column[ENTRIES], schedule_entry[ENTRIES], row_position[MOST];
    double values[ENTRIES];
} tables;

/* The symbolic factorisation, by plain elimination on a dense pattern. */
static void analyse(const matrix *m, tables *t) {
    const int n = m->order;
    int filled[MOST][MOST], entry[MOST][MOST], upper = 0, lower = 0, scheduled = 0;
    for (int i = 0; i < n; i++)
        for (int j = 0; j < n; j++) filled[i][j] = m->a[i][j] != 0;
    for (int j = 0; j < n; j++) {
        for (int i = 0; i <= j; i++)
            if (i == j || m->a[i][j] != 0) t->values[upper] = m->a[i][j], t->matrix_row[upper++] = i;
        for (int i = j + 1; i < n; i++) {
            if (!filled[i][j]) continue;
            entry[i][j] = lower, t->factor_row[lower++] = i;
            for (int k = i + 1; k < n; k++) filled[k][i] |= filled[k][j];
        }
        for (int k = 0; k < j; k++)
            if (filled[j][k]) t->schedule_column[scheduled] = k, t->schedule_entry[scheduled++] = entry[j][k];
        t->matrix_start[j + 1] = upper, t->factor_start[j + 1] = lower, t->schedule_start[j + 1] = scheduled;
    }
    for (int i = 0; i < m->kept; i++) t->row_position[i] = n - m->kept + i;
}

/* Returns the backward error of a solve with a consistent right side, or -1 if the matrix is refused. */
static double solve_error(const matrix *m, int force_signs) {
    const int n = m->order;
    tables t = {0};
    analyse(m, &t);
    const ic_plan plan = {.order = n, .kept = m->kept, .rows = m->kept, .row_position = t.row_position,
                          .matrix_start = t.matrix_start, .matrix_row = t.matrix_row, .factor_start = t.factor_start,
                          .factor_row = t.factor_row, .schedule_start = t.schedule_start,
                          .schedule_column = t.schedule_column, .schedule_entry = t.schedule_entry};
    ic_factor factor = {&plan, t.values, doubles(t.factor_start[n]), doubles(n), doubles(n)};
    double *x = doubles(n), chosen[MOST], right[MOST] = {0}, error = -1;
    for (int j = 0; j < n; j++) chosen[j] = draw();
    for (int i = 0; i < n; i++) right[i] = ic_dot(m->a[i], chosen, n);
    if (ic_factorise(&factor, force_signs, (ic_deadline){read_flag, &is_late})) {
        ic_solve_factored(&factor, right, x);
        error = 0;
        for (int i = 0; i < n; i++) {
            CHECK((factor.inverse_pivot[i] < 0) == (i >= n - m->kept) && isfinite(x[i]));
            double size = 1e-300;
            for (int j = 0; j < n; j++) size += fabs(m->a[i][j]) * (fabs(x[j]) + fabs(chosen[j]));
            error = fmax(error, fabs(ic_dot(m->a[i], x, n) - right[i]) / size);
        }
    }
    free(x), free(factor.entries), free(factor.inverse_pivot), free(factor.line);
    return error;
}

static void check_solved(const char *name, matrix m) {
    subject = name;
    const double error = solve_error(&m, 0);
    CHECK(error >= 0 && error < 1e-13);
}

/* A matrix with the wrong inertia is refused, and accepted with the right one once the signs are forced. */
static void check_refused(const char *name, matrix m) {
    subject = name;
    CHECK(solve_error(&m, 0) == -1);
    CHECK(solve_error(&m, 1) >= 0);
}

/* Diagonally dominant, with entries below the diagonal where the pattern holds. */
#define PATTERNED(name, size, negative, pattern)                  \
    do {                                                          \
        matrix m = {.order = size, .kept = negative};             \
        for (int i = 0; i < size; i++) {                          \
            m.a[i][i] = i < size - negative ? size : -size;       \
            for (int j = 0; j < i; j++)                           \
                if (pattern) m.a[i][j] = m.a[j][i] = draw();      \
        }                                                         \
        check_solved(name, m);                                    \
    } while (0)

int main(void) {
    PATTERNED("empty", 0, 0, 0);
    PATTERNED("one entry", 1, 0, 0);
    PATTERNED("diagonal", SMALL, 0, 0);
    PATTERNED("tridiagonal", SMALL, 0, i == j + 1);
    PATTERNED("dense", SMALL, 0, 1);
    PATTERNED("arrow that fills completely", SMALL, 0, j == 0);
    PATTERNED("arrow without fill", SMALL, 0, i == SMALL - 1);
    PATTERNED("antidiagonal", SMALL, 0, i + j == SMALL - 1);
    PATTERNED("separate blocks", SMALL, 0, i / 3 == j / 3);
    PATTERNED("panels in a band", 30, 0, i / 4 - j / 4 <= 2);
    PATTERNED("panels with gaps below", 30, 3, (i / 4 - j / 4) % 3 == 0);
    PATTERNED("large and dense", MOST, 0, 1);
    PATTERNED("negative definite", 5, 5, 1);
    for (int k = 0; k < 200; k++) PATTERNED("random quasi-definite", SMALL, k % 6, draw() > 0.5);
    check_solved("saddle point with a zero block", (matrix){3, 1, {{2, 0, 1}, {0, 3, 1}, {1, 1, 0}}});
    check_solved("forty orders of magnitude", (matrix){3, 0, {{1e20, 0.5, 0}, {0.5, 1e-20, 1e-11}, {0, 1e-11, 1}}});
    check_solved("singular", (matrix){2, 0, {{1, 1}, {1, 1}}});
    check_solved("zero", (matrix){2, 0, {{0}}});
    check_refused("indefinite", (matrix){2, 0, {{1, 2}, {2, 1}}});
    check_refused("too few negative pivots", (matrix){2, 1, {{1, 0}, {0, 1}}});
    check_refused("negative curvature along a constraint", (matrix){3, 1, {{1, 0, 1}, {0, -1, 0}, {1, 0, 0}}});
    subject = "NaN";
    CHECK(solve_error(&(matrix){2, 0, {{1, NAN}, {NAN, 1}}}, 0) == -1);
    subject = "a deadline ends a long factorisation";
    matrix large = {.order = MOST};
    for (int i = 0; i < MOST; i++) large.a[i][i] = MOST, large.a[i][0] += 1, large.a[0][i] += 1;
    CHECK(solve_error(&large, 1) >= 0);
    is_late = 1;
    CHECK(solve_error(&large, 1) == -1);
    return 0;
}
