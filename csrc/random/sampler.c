/* Exact draws: one gamma variate a cell, summed by component and divided by their total.
 *
 * A weight a < 1 gives Gamma(a + 1) exp(-E / a) with E exponential, which may underflow. If every
 * weight is below 1, all cells could. But the smallest E / a belongs to a cell chosen in proportion
 * to a, and the others exceed it by fresh variates of the same law. So that cell is chosen first
 * and is not shrunk, which divides every cell by the same factor and changes no share. */
#include <stdlib.h>
#include <string.h>

#include "random/streams.h"

#define BLOCK_WORK 8388608 /* gamma variates in a block at most, so that a block is brief */

struct mvb_sampler {
    size_t cells, dim;
    int all_small;
    double *d, *c; /* Marsaglia and Tsang's constants */
    double *power; /* 1 / a below 1, else 0 */
    double *scale; /* of each cell's variate, or NULL */
    double *fence; /* cell i is chosen between fence[i] and fence[i + 1] */
    size_t *start; /* cell i adds to components member[start[i]] to member[start[i + 1] - 1] */
    uint32_t *member;
};

void mvb_sampler_free(mvb_sampler *sampler) {
    if (sampler) {
        free(sampler->d);
        free(sampler->start);
        free(sampler->member);
    }
    free(sampler);
}

mvb_sampler *mvb_sampler_new(size_t cells, size_t dim, const double *alpha, const uint8_t *bits,
                             const double *scale) {
    size_t ones = 0, padded = cells + MVB_GRANULE;
    for (size_t i = 0; i < cells * dim; i++)
        ones += bits[i] != 0;
    mvb_sampler *s = calloc(1, sizeof *s);
    if (!s || !(s->d = calloc((scale ? 5 : 4) * padded, sizeof *s->d)) ||
        !(s->start = calloc(cells + 1, sizeof *s->start)) ||
        !(s->member = calloc(ones + 1, sizeof *s->member))) {
        mvb_sampler_free(s);
        return NULL;
    }
    s->cells = cells;
    s->dim = dim;
    s->c = s->d + padded;
    s->power = s->c + padded;
    s->fence = s->power + padded;
    if (scale)
        s->scale = memcpy(s->fence + padded, scale, cells * sizeof *scale);
    memcpy(s->power, alpha, cells * sizeof *alpha); /* where the kernels find them padded */
    mvb_kernel->gamma_constants(cells, s->power, s->d, s->c);
    s->all_small = mvb_kernel->small_powers(cells, s->power, 1, s->power) == cells;
    for (size_t i = 0, next = 0; i < cells; i++) {
        s->fence[i + 1] = s->fence[i] + alpha[i];
        for (size_t j = 0; j < dim; j++)
            if (bits[i * dim + j])
                s->member[next++] = (uint32_t)j;
        s->start[i + 1] = next;
    }
    for (size_t i = 1; i <= cells; i++)
        s->fence[i] /= s->fence[cells];
    return s;
}

size_t mvb_sampler_block(const mvb_sampler *sampler) {
    size_t draws = BLOCK_WORK / sampler->cells;
    return draws >= MVB_DRAWS ? MVB_DRAWS
                              : draws / MVB_GRANULE * MVB_GRANULE + (draws < MVB_GRANULE);
}

/* The output function of SplitMix64. */
static uint64_t mix(uint64_t x) {
    x = (x ^ x >> 30) * 0xbf58476d1ce4e5b9;
    x = (x ^ x >> 27) * 0x94d049bb133111eb;
    return x ^ x >> 31;
}

void mvb_seed(mvb_rng *rng, const uint64_t key[4], uint64_t block) {
    uint64_t counter = block * 4 * MVB_STREAMS;
    for (int i = 0; i < 4; i++)
        for (int lane = 0; lane < MVB_STREAMS; lane++)
            rng->state[i][lane] = mix(key[i] + mix(++counter * 0x9e3779b97f4a7c15));
}

/* Gives the full test to the doubts among the first n proposals, and leaves in `place` the places
 * of those that fail, which it counts. When `retrying`, proposal i was for place[i]. */
static int rejections(const mvb_gamma_method *method, const mvb_doubts *doubts, int n,
                      const double *d, int step, int retrying, int *place) {
    double own_d[MVB_DRAWS], chance[MVB_DRAWS];
    int count = 0, rejected = 0;
    for (; count < doubts->count && doubts->index[count] < n; count++) {
        int i = doubts->index[count];
        place[count] = retrying ? place[i] : i; /* count <= i, so no entry still needed is lost */
        own_d[count] = d[place[count] * step];
        chance[count] = doubts->root[i];
    }
    if (!count)
        return 0;
    mvb_pad(own_d, count, 1);
    mvb_pad(chance, count, 1);
    method->chances(count, own_d, chance);
    for (int k = 0; k < count; k++) {
        place[rejected] = place[k];
        rejected += !(1 - doubts->uniform[doubts->index[k]] < chance[k]);
    }
    return rejected;
}

void mvb_gammas(const mvb_gamma_method *method, mvb_rng *rng, int n, const double *d,
                const double *c, int step, double *out) {
    mvb_doubts doubts;
    double fresh[MVB_DRAWS], own_d[MVB_DRAWS], own_c[MVB_DRAWS];
    int place[MVB_DRAWS];
    method->propose(rng, mvb_round_up(n, MVB_GRANULE), d, c, step, out, &doubts);
    for (int retrying = 0;; retrying = 1) {
        n = rejections(method, &doubts, n, d, step, retrying, place);
        if (!n)
            return;
        int padded = mvb_round_up(n, MVB_GRANULE);
        for (int i = 0; step && i < padded; i++) {
            own_d[i] = i < n ? d[place[i]] : 0;
            own_c[i] = i < n ? c[place[i]] : 0;
        }
        method->propose(rng, padded, step ? own_d : d, step ? own_c : c, step, fresh, &doubts);
        for (int i = 0; i < n; i++)
            out[place[i]] = fresh[i];
    }
}

/* Many draws: the vectors run across draws, a cell at a time. */
static void across_draws(const mvb_sampler *s, mvb_rng *rng, int n, double *sums, double *out) {
    double gamma[MVB_DRAWS], uniform[MVB_DRAWS], choice[MVB_DRAWS];
    int padded = mvb_round_up(n, MVB_GRANULE);
    double *total = sums + s->dim * padded;
    memset(sums, 0, (s->dim + 1) * padded * sizeof *sums);
    if (s->all_small)
        mvb_kernel->uniforms(rng, padded, choice);
    for (size_t cell = 0; cell < s->cells; cell++) {
        mvb_gammas(&mvb_kernel->gammas, rng, padded, s->d + cell, s->c + cell, 0, gamma);
        if (s->power[cell] > 0) {
            mvb_kernel->uniforms(rng, padded, uniform);
            if (s->all_small)
                mvb_kernel->spare_chosen(padded, choice, s->fence + cell, uniform);
            mvb_kernel->shrink_gammas(padded, uniform, s->power + cell, 0, gamma);
        }
        for (int i = 0; s->scale && i < padded; i++)
            gamma[i] *= s->scale[cell];
        mvb_kernel->accumulate(padded, gamma, total);
        for (size_t k = s->start[cell]; k < s->start[cell + 1]; k++)
            mvb_kernel->accumulate(padded, gamma, sums + (size_t)s->member[k] * padded);
    }
    for (size_t j = 0; j < s->dim; j++) {
        double *part = sums + j * padded;
        mvb_kernel->shares(padded, total, part);
        for (int i = 0; i < n; i++)
            out[i * s->dim + j] = part[i];
    }
}

/* One draw: the vectors run across cells. */
static void across_cells(const mvb_sampler *s, mvb_rng *rng, double *sums, double *out) {
    double gamma[MVB_DRAWS], uniform[MVB_DRAWS], total[MVB_WIDEST] = {0};
    memset(sums, 0, (s->dim + MVB_WIDEST) * sizeof *sums);
    mvb_kernel->uniforms(rng, MVB_GRANULE, uniform);
    double choice = s->all_small ? uniform[0] : -1;
    for (size_t first = 0; first < s->cells; first += MVB_DRAWS) {
        int n = s->cells - first < MVB_DRAWS ? (int)(s->cells - first) : MVB_DRAWS;
        int padded = mvb_round_up(n, MVB_GRANULE);
        mvb_gammas(&mvb_kernel->gammas, rng, n, s->d + first, s->c + first, 1, gamma);
        mvb_kernel->uniforms(rng, padded, uniform);
        for (int i = 0; i < n; i++)
            if (s->fence[first + i] <= choice && choice < s->fence[first + i + 1])
                uniform[i] = 1;
        mvb_kernel->shrink_gammas(padded, uniform, s->power + first, 1, gamma);
        for (int i = 0; i < n; i++) {
            gamma[i] *= s->scale ? s->scale[first + i] : 1;
            total[0] += gamma[i];
            for (size_t k = s->start[first + i]; k < s->start[first + i + 1]; k++)
                sums[s->member[k]] += gamma[i];
        }
    }
    for (int i = 1; i < MVB_WIDEST; i++)
        total[i] = total[0];
    for (size_t j = 0; j < s->dim; j += MVB_WIDEST)
        mvb_kernel->shares(MVB_WIDEST, total, sums + j);
    memcpy(out, sums, s->dim * sizeof *out);
}

mvb_status mvb_sample(const mvb_sampler *sampler, const uint64_t key[4], size_t first, size_t n,
                      double *out) {
    const size_t few = MVB_GRANULE / 4; /* fewer draws than this would leave most lanes idle */
    size_t block = mvb_sampler_block(sampler), dim = sampler->dim;
    double *sums = malloc((dim + MVB_WIDEST) * (n < few ? 1 : block) * sizeof *sums);
    if (!sums)
        return MVB_NO_MEMORY;
    for (size_t done = 0; done < n; done += block) {
        size_t count = n - done < block ? n - done : block;
        mvb_rng rng;
        mvb_seed(&rng, key, (first + done) / block);
        if (count >= few)
            across_draws(sampler, &rng, (int)count, sums, out + done * dim);
        else
            for (size_t i = 0; i < count; i++)
                across_cells(sampler, &rng, sums, out + (done + i) * dim);
    }
    free(sums);
    return MVB_OK;
}
