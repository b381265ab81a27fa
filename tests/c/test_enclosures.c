/* Random formulas of every operation: their enclosures hold densely sampled values, and their slopes match differences. */
#include "between/enclosures.c"
#include "between/functions.c"
#include "base/budget.c"
#include "check.h"
#include "model/program.c"
#include "model/slopes.c"
#include "model/tables.c"

enum { LEAVES = 4, LENGTH = 10, SAMPLES = 33, FORMULAS = 12000, MOST_CASES = 16 };

typedef struct {
    int operation[LENGTH], left[LENGTH], right[LENGTH];
    double number[LEAVES];
} formula;

static int below(int count) { return (int)(count * (draw() + 1) / 2); }

static int is_binary(int code) {
    return code <= IC_OP_DIV || (code >= IC_OP_FMIN && code <= IC_OP_IF_ELSE_ZERO && code != IC_OP_NOT) ||
           code == IC_OP_POW || code == IC_OP_ATAN2 || code == IC_OP_HYPOT || code >= IC_OP_FMOD;
}

/* The first leaf is the time. Half of the operations are plain arithmetic, so that the others get varied arguments. */
static formula random_formula(void) {
    formula f;
    for (int k = 0; k < LEAVES; k++) f.number[k] = k == 1 ? below(9) - 3 : 3 * draw();
    for (int k = LEAVES; k < LENGTH; k++) {
        f.operation[k] = below(2) ? below(IC_OP_DIV) : below(IC_OP_LOAD);
        f.left[k] = k == LEAVES ? 0 : k - 1 - below(2);
        f.right[k] = is_binary(f.operation[k]) ? below(k) : f.left[k];
    }
    return f;
}

static int contains(ic_enclosure e, double s, double value) {
    const long double model = e.c0 + (long double)s * (e.c1 + (long double)s * e.c2);
    return !ic_is_known(e) || (e.low <= value && value <= e.high && (isinf(value) || fabsl(value - model) <= e.rest));
}

static int known[IC_OP_LOAD], tight[IC_OP_LOAD];

static void check_piece(const formula *f, double middle, double radius) {
    ic_enclosure all[MOST_CASES][LENGTH];
    ic_cases cases = {0, 0};
    int count = 0;
    do {
        ic_enclosure *e = all[count++];
        e[0] = (ic_enclosure){middle, radius, 0, 0, middle - radius, middle + radius};
        for (int k = 1; k < LEAVES; k++) e[k] = ic_exactly(f->number[k]);
        for (int k = LEAVES; k < LENGTH; k++) {
            e[k] = ic_enclose(f->operation[k], e[f->left[k]], e[f->right[k]], &cases);
            const int varies = e[f->left[k]].low < e[f->left[k]].high && radius < 1e-3;
            known[f->operation[k]] += varies && ic_is_known(e[k]);
            tight[f->operation[k]] += varies && ic_is_known(e[k]) && e[k].rest < radius * radius;
        }
    } while (ic_next_case(&cases));
    for (int sample = 0; sample < SAMPLES; sample++) {
        const double s = 2.0 * sample / (SAMPLES - 1) - 1;
        double value[LENGTH] = {middle + s * radius, f->number[1], f->number[2], f->number[3]};
        int is_held = 0, has_pole = 0;
        for (int k = LEAVES; k < LENGTH; k++) {
            value[k] = ic_operate(f->operation[k], value[f->left[k]], value[f->right[k]]);
            /* At a pole or a cut, only the sign of a zero decides. */
            const int reads_sign = f->operation[k] == IC_OP_ATAN2 || f->operation[k] == IC_OP_COPYSIGN;
            has_pole |= isinf(value[k]) || (reads_sign && value[f->left[k]] * value[f->right[k]] == 0);
        }
        for (int c = 0; c < count; c++) is_held |= contains(all[c][LENGTH - 1], s, value[LENGTH - 1]);
        if (!is_held && !has_pole)
            for (int k = LEAVES; k < LENGTH; k++)
                fprintf(stderr, "%d: %d of %d and %d is %.17g, in %.17g to %.17g within %g\n", k, f->operation[k], f->left[k],
                        f->right[k], value[k], all[0][k].low, all[0][k].high, all[0][k].rest);
        CHECK(is_held || has_pole);
    }
}

static void check_slopes(int code, double a, double b) {
    const double h = 1e-6;
    const ic_slopes at = ic_slopes_of(code, a, b, ic_operate(code, a, b));
    for (int along_b = 0; along_b <= is_binary(code); along_b++) {
        const double da = h * !along_b, db = h * along_b;
        const double up = ic_operate(code, a + da, b + db), down = ic_operate(code, a - da, b - db);
        const ic_slopes above = ic_slopes_of(code, a + da, b + db, up), under = ic_slopes_of(code, a - da, b - db, down);
        const double given[] = {along_b ? at.b : at.a, along_b ? at.ab : at.aa, along_b ? at.bb : at.ab};
        const double changes[] = {up - down, above.a - under.a, above.b - under.b};
        for (int k = 0; k < 3 && !isnan(up + down); k++)
            CHECK(fabs(given[k] - changes[k] / (2 * h)) <= 1e-6 * (1 + fabs(given[k])));
    }
}

int main(void) {
    subject = "enclosures";
    for (int count = 0; count < FORMULAS; count++) {
        const formula f = random_formula();
        const double radius = ldexp(1, -below(count % 2 ? 6 : 24));
        check_piece(&f, radius * floor((count % 7 ? 2 * draw() : 0) / radius), radius);
    }
    subject = "most narrow pieces are enclosed to the second order";
    for (int code = 0; code < IC_OP_LOAD; code++) CHECK(known[code] >= 10 && tight[code] >= 0.6 * known[code]);
    subject = "slopes";
    const double places[][2] = {{0.3, 1.7}, {-0.6, 0.45}, {1.4, -0.55}};
    for (int code = 0; code < IC_OP_LOAD; code++)
        for (int k = 0; k < 3 && code != IC_OP_SQ && code != IC_OP_TWICE; k++) check_slopes(code, places[k][0], places[k][1]);
    return 0;
}
