/* Factorises and solves the system that test_factorisation.py sends. All numbers travel as doubles. */
#include "base/workspace.c"
#include "check.h"
#include "linear/dense.c"
#include "linear/factorise.c"
#include "linear/solves.c"
#include "linear/sparse.c"

static double next(void) {
    double value;
    CHECK(fread(&value, sizeof value, 1, stdin) == 1);
    return value;
}

static void fill(double *values) {
    for (int k = 0, count = (int)next(); k < count; k++) values[k] = next();
}

static ic_index *indices(void) {
    const int count = (int)next();
    ic_index *values = malloc((size_t)count * sizeof *values);
    for (int k = 0; k < count; k++) values[k] = (ic_index)next();
    return values;
}

static int read_flag(void *flag) { return *(int *)flag; }

int main(void) {
    ic_plan p = {0};
    int force_signs, is_late;
    int *const sizes[] = {&force_signs, &is_late,   &p.order,          &p.kept,        &p.fronts,
                          &p.stages,    &p.defined, &p.factor_entries, &p.widest_front};
    for (int k = 0; k < 9; k++) *sizes[k] = (int)next();
    ic_index *tables[4];
    for (int k = 0; k < 4; k++) tables[k] = indices();
    p.matrix_start = tables[0], p.matrix_row = tables[1], p.front_field = tables[2], p.front_index = tables[3];

    ic_factor factor = {.deadline = {read_flag, &is_late}};
    ic_cursor cursor = {0};
    ic_lay_out_factor(&factor, &p, &cursor);
    double *memory = doubles((int)cursor.used + 1), *right = doubles(p.order), *x = doubles(p.order);
    for (size_t k = 0; k < cursor.used; k++) memory[k] = NAN; /* shows any entry that is read before it is set */
    cursor = (ic_cursor){memory, 0};
    ic_lay_out_factor(&factor, &p, &cursor);
    fill(factor.matrix), fill(factor.natural), fill(right);

    const int is_accepted = ic_factorise(&factor, force_signs);
    if (is_accepted) ic_solve_factored(&factor, right, x);
    const double outcome[] = {is_accepted, factor.is_staged};
    fwrite(outcome, sizeof *outcome, 2, stdout);
    if (is_accepted) fwrite(x, sizeof *x, (size_t)p.order, stdout);
    for (int k = 0; k < 4; k++) free(tables[k]);
    free(memory), free(right), free(x);
    return 0;
}
