/* Folded points: the form in which the core asks for densities. See kernels/triangles.h. */
#ifndef MVB_BIVARIATE_FOLDED_H
#define MVB_BIVARIATE_FOLDED_H

#include <math.h>

#include "kernels/kernels.h"
#include "kernels/triangles.h"

/* w is the distance to the nearest edge, negative outside, p = |x + y - 1| and q = |x - y|. */
typedef struct {
    double w, p, q;
    int triangle;
} mvb_point;

static inline mvb_point mvb_fold(double x, double y) {
    double high = x > y ? x : y, low = x > y ? y : x;
    /* Exact wherever it is small: x - 1 is exact only from 1/2 up, and x - 1/2 from 1/4 up. */
    double excess = low < 0.25 ? (high - 1) + low : (high - 0.5) + (low - 0.5);
    mvb_point point = {.w = excess < 0 ? low : 1 - high,
                       .p = fabs(excess),
                       .q = high - low,
                       .triangle = (excess >= 0 ? MVB_SUM_HIGH : 0) | (x >= y ? MVB_X_HIGH : 0)};
    if (isnan(x) || isnan(y))
        point.w = NAN;
    else if (low < 0 || high > 1)
        point.w = -1;
    return point;
}

/* Lays n <= MVB_BATCH points out by columns, padded for the kernels. */
static inline void mvb_gather(int n, const mvb_point *points, mvb_folded *out) {
    out->count = n;
    for (int k = 0; k < mvb_round_up(n, MVB_WIDEST); k++) {
        const mvb_point *point = points + (k < n ? k : 0);
        out->w[k] = point->w;
        out->p[k] = point->p;
        out->q[k] = point->q;
        out->triangle[k] = point->triangle;
    }
}

#endif
