/* The sines and cosines of the derivatives' tapes, judged by libm. */
#include "check.h"
#include "model/sines.c"

enum { LANES = 8 };

#ifdef __MINGW32__
/* Its libm knows pi to 66 bits only, and is wrong near the zeros. So it gets angles within an eighth of a turn. */
static double exact_sine(double angle, int is_cosine) {
    const long double turns = roundl(angle / 0x1.921fb54442d18p0L);
    const long double rest = angle - turns * 0x1.921fb54442p0L - turns * 0x1.a308d31318p-41L - turns * 0x1.8a2e03707344ap-81L;
    const int quadrant = ((int)turns + is_cosine) & 3;
    return (double)((quadrant & 2 ? -1 : 1) * (quadrant & 1 ? cosl(rest) : sinl(rest)));
}
#else
static double exact_sine(double angle, int is_cosine) { return is_cosine ? cos(angle) : sin(angle); }
#endif

static void check_angles(const double *angle) {
    for (int is_cosine = 0; is_cosine < 2; is_cosine++) {
        double result[LANES];
        CHECK(ic_sines(result, angle, LANES, is_cosine));
        for (int l = 0; l < LANES; l++) {
            const double exact = exact_sine(angle[l], is_cosine);
            CHECK(fabs(result[l] - exact) <= 5e-16 * fabs(exact) + 1e-30 * fabs(angle[l]));
        }
    }
}

int main(void) {
    double angle[LANES] = {0}, untouched[LANES] = {0};
    subject = "zero";
    check_angles(angle);
    subject = "every size";
    for (double size = 3e4; size > 1e-20; size /= 1.1) {
        for (int l = 0; l < LANES; l++) angle[l] = size * draw();
        check_angles(angle);
    }
    subject = "at the zeros, and where the quadrants meet";
    for (int first = -4000; first < 4000; first += LANES) {
        for (int l = 0; l < LANES; l++) angle[l] = (first + l) * atan(1);
        check_angles(angle);
    }
    subject = "left to libm";
    const double refused[] = {1e6, -1e300, INFINITY, NAN};
    for (int k = 0; k < 4; k++) {
        angle[k] = refused[k];
        CHECK(!ic_sines(untouched, angle, LANES, 1) && untouched[LANES - 1] == 0);
        angle[k] = 0;
    }
    return 0;
}
