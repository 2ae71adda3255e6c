/* Seeding the generators and drawing gamma variates, which sampler.c does for the whole folder. */
#ifndef MVB_RANDOM_STREAMS_H
#define MVB_RANDOM_STREAMS_H

#include "kernels/kernels.h"

/* Starts the streams of one block of draws. They depend on the key and the block alone. */
void mvb_seed(mvb_rng *rng, const uint64_t key[4], uint64_t block);

/* n <= MVB_DRAWS gamma variates, for the method's constants d and c. `step` is 1 for constants a
 * variate and 0 for shared ones. The arrays have room for n rounded up to a granule. */
void mvb_gammas(const mvb_gamma_method *method, mvb_rng *rng, int n, const double *d,
                const double *c, int step, double *out);

#endif
