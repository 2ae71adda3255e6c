/* Gamma variates that each have a weight of their own. */
#ifndef MVB_RANDOM_ROW_GAMMAS_H
#define MVB_RANDOM_ROW_GAMMAS_H

#include "random/streams.h"

/* A variate for each of n <= MVB_DRAWS weights, which are finite, not negative, and at least
 * `least`. Both arrays are padded to a granule, and the weights with 0 or NaN. */
void mvb_row_gammas(mvb_rng *rng, int n, const double *weight, double least, double *out);

/* Fills the granule that starts here. */
static inline void mvb_pad_granule(double *after, double harmless) {
    for (int i = 0; i < MVB_GRANULE; i++)
        after[i] = harmless;
}

#endif
