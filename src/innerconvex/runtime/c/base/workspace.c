/* Hands out the caller's workspace. */
#include "base.h"

IC_OUT_OF_LINE double *ic_take(ic_cursor *cursor, int count) {
    double *start = ic_take_unset(cursor, count);
    if (start) ic_clear(start, ic_padded(count));
    return start;
}
