/* A function that is a polynomial on each of many intervals, at points in no order.
 *
 * A guide cuts the line into equal cells and gives the piece in which each cell starts. Most cells
 * lie within one piece, so most points need no search. */
#include <math.h>

#include "mvbeta.h"

/* The piece that holds z, which lies between the first edge and the last. */
static size_t find(const mvb_pieces *table, double z) {
    double position = z * MVB_GUIDE_CELLS; /* exact, since that is a power of 2 */
    ptrdiff_t cell = (ptrdiff_t)position;
    cell -= position < (double)cell; /* the cast rounds a negative number up */
    size_t low = (size_t)table->guide[cell - table->first_cell];
    size_t high = (size_t)table->guide[cell - table->first_cell + 1];
    while (low < high) {
        size_t middle = (low + high + 1) / 2;
        if (z < table->edges[middle])
            high = middle - 1;
        else
            low = middle;
    }
    return low;
}

/* Horner's rule on the even and the odd terms apart, so that the two chains overlap. */
static double polynomial(const double c[MVB_PIECE_TERMS], double s) {
    double square = s * s, even = c[MVB_PIECE_TERMS - 2], odd = c[MVB_PIECE_TERMS - 1];
    for (int j = MVB_PIECE_TERMS - 4; j >= 0; j -= 2) {
        even = even * square + c[j];
        odd = odd * square + c[j + 1];
    }
    return even + odd * s;
}

/* NaN beyond the edges. */
static double value_at(const mvb_pieces *table, double z) {
    if (!(z >= table->edges[0] && z <= table->edges[table->count]))
        return NAN;
    size_t piece = find(table, z);
    if (table->terms == 1)
        return table->coefficients[piece];
    double left = table->edges[piece], right = table->edges[piece + 1];
    double s = (z - left) / (right - left) - 0.5;
    return polynomial(table->coefficients + piece * MVB_PIECE_TERMS, s);
}

size_t mvb_replace_by_pieces(const mvb_pieces *pieces, size_t n, ptrdiff_t stride, double *column,
                             ptrdiff_t *missed) {
    const mvb_pieces table = *pieces; /* a copy, which no store to the column can change */
    size_t misses = 0;
    for (ptrdiff_t k = 0; k < (ptrdiff_t)n; k++) {
        double x = value_at(&table, column[k * stride]);
        if (isnan(x)) {
            missed[misses++] = k;
            continue;
        }
        x = x < table.least ? table.least : x;
        column[k * stride] = x > table.greatest ? table.greatest : x;
    }
    return misses;
}
