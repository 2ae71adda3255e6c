/* Gamma variates that each have a weight of their own, by the steps of sampler.c.
 *
 * A vector costs the same however few of its lanes are wanted. So a step that most weights need
 * runs on all of them, and one that few need runs on a list of those. */
#include "random/row_gammas.h"

/* Below this weight the kernels' `small_gammas` keep 7 in 8 proposals, and beat shrinking. */
#define TINY 0.25

/* Shrinks n variates, a multiple of the granule, by their powers of fresh uniforms. */
static void shrink(mvb_rng *rng, int n, const double *power, double *gamma) {
    double uniform[MVB_DRAWS];
    mvb_kernel->uniforms(rng, n, uniform);
    mvb_kernel->shrink_gammas(n, uniform, power, 1, gamma);
}

/* The same, where at most half of the powers are not 0. It overwrites them. */
static void shrink_few(mvb_rng *rng, int n, double *power, double *gamma) {
    double listed[MVB_DRAWS / 2 + MVB_GRANULE];
    int place[MVB_DRAWS / 2];
    int count = mvb_kernel->list_from(n, power, 1, place);
    for (int i = 0; i < count; i++) {
        power[i] = power[place[i]]; /* i <= place[i], so no entry still needed is lost */
        listed[i] = gamma[place[i]];
    }
    mvb_pad_granule(listed + count, 0);
    shrink(rng, mvb_round_up(count, MVB_GRANULE), power, listed);
    for (int i = 0; i < count; i++)
        gamma[place[i]] = listed[i];
}

/* Marsaglia and Tsang's variates, shrunk where the weight is below 1. */
static void draw_any(mvb_rng *rng, int n, const double *weight, double least, double *out) {
    double d[MVB_DRAWS], c[MVB_DRAWS];
    int padded = mvb_round_up(n, MVB_GRANULE);
    mvb_kernel->gamma_constants((size_t)padded, weight, d, c);
    mvb_gammas(&mvb_kernel->gammas, rng, n, d, c, 1, out);
    if (least >= 1)
        return;
    double *power = c; /* which is no longer needed */
    int small = (int)mvb_kernel->small_powers((size_t)padded, weight, 1, power);
    if (2 * small > padded)
        shrink(rng, padded, power, out);
    else if (small)
        shrink_few(rng, padded, power, out);
}

/* Variates for the weights from TINY up, which are at most a quarter of the n. */
static void draw_the_rest(mvb_rng *rng, int n, const double *weight, double *out) {
    double listed[MVB_DRAWS / 4 + MVB_GRANULE], drawn[MVB_DRAWS / 4];
    int place[MVB_DRAWS / 4];
    int count = mvb_kernel->list_from(mvb_round_up(n, MVB_GRANULE), weight, TINY, place);
    if (count < 1)
        return;
    for (int i = 0; i < count; i++)
        listed[i] = weight[place[i]];
    mvb_pad_granule(listed + count, 0);
    draw_any(rng, count, listed, TINY, drawn);
    for (int i = 0; i < count; i++)
        out[place[i]] = drawn[i];
}

void mvb_row_gammas(mvb_rng *rng, int n, const double *weight, double least, double *out) {
    double power[MVB_DRAWS];
    int tiny = 0;
    if (least < TINY)
        tiny = (int)mvb_kernel->small_powers((size_t)mvb_round_up(n, MVB_GRANULE), weight, TINY,
                                             power);
    if (4 * tiny < 3 * n) {
        draw_any(rng, n, weight, least, out);
        return;
    }
    mvb_gammas(&mvb_kernel->small_gammas, rng, n, weight, power, 1, out);
    if (tiny < n)
        draw_the_rest(rng, n, weight, out);
}
