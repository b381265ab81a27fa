/* Searches and prepares the lists of look-up tables. */
#include "model.h"

/* The cell of a grid that holds x, or the nearest one. The grid follows its length. A guess finds the cell at once if
 * the grid is even, and the search widens from there. */
IC_LINKAGE double ic_locate(double x, const double *list) {
    const double *grid = list + 1;
    const int cells = (int)list[0] - 1;
    const double guess = (x - grid[0]) / (grid[cells] - grid[0]) * cells;
    int low = guess > 0 ? (int)ic_min(guess, cells - 1) : 0, high = low + 1;
    for (int step = 1; low > 0 && x < grid[low]; step *= 2) high = low, low = low > step ? low - step : 0;
    for (int step = 1; high < cells && x >= grid[high]; step *= 2)
        low = high, high = cells - high > step ? high + step : cells;
    while (high - low > 1) {
        const int middle = low + (high - low) / 2;
        if (x < grid[middle]) high = middle;
        else low = middle;
    }
    return low;
}

/* Turns values into a spline's coefficients along the axis that has this stride. The banded factors follow their
 * two sizes, row by row, with the diagonal in the middle. */
IC_LINKAGE void ic_fit(const double *factors, double *data, int count, int stride) {
    const int size = (int)factors[0], width = (int)factors[1], damping_radius = width / 2;
    const double *diagonal = factors + 2 + damping_radius;
    for (double *block = data; block < data + count; block += size * stride) {
        for (int i = 1; i < size; i++)
            for (int j = i > damping_radius ? i - damping_radius : 0; j < i; j++)
                ic_add_scaled(block + i * stride, -diagonal[i * width + j - i], block + j * stride, stride);
        for (int i = size - 1; i >= 0; i--) {
            for (int j = i + 1; j < size && j <= i + damping_radius; j++)
                ic_add_scaled(block + i * stride, -diagonal[i * width + j - i], block + j * stride, stride);
            IC_EACH(k, 0, stride) block[i * stride + k] /= diagonal[i * width];
        }
    }
}

/* The transpose of that map. */
IC_LINKAGE void ic_fit_back(const double *factors, double *data, int count, int stride) {
    const int size = (int)factors[0], width = (int)factors[1], damping_radius = width / 2;
    const double *diagonal = factors + 2 + damping_radius;
    for (double *block = data; block < data + count; block += size * stride) {
        for (int i = 0; i < size; i++) {
            IC_EACH(k, 0, stride) block[i * stride + k] /= diagonal[i * width];
            for (int j = i + 1; j < size && j <= i + damping_radius; j++)
                ic_add_scaled(block + j * stride, -diagonal[i * width + j - i], block + i * stride, stride);
        }
        for (int i = size - 1; i > 0; i--)
            for (int j = i > damping_radius ? i - damping_radius : 0; j < i; j++)
                ic_add_scaled(block + j * stride, -diagonal[i * width + j - i], block + i * stride, stride);
    }
}
