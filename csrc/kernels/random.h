/* Uniform, normal and gamma variates. Each step maps arrays to arrays, so the stream does not
 * depend on the vector width. `step` is 1 for a parameter a variate and 0 for a shared one. */
#ifndef MVB_KERNEL_RANDOM_H
#define MVB_KERNEL_RANDOM_H

#include <float.h>

#include "kernels/elementary.h"

#define BELOW_ONE (1 - DBL_EPSILON / 2)
#define LARGEST_POWER 1e300 /* takes every uniform to 0, and times its log is still finite */
#define u_rotate(x, n) u_or(u_shl(x, n), u_shr(x, 64 - (n)))

/* A step of Blackman and Vigna's xoshiro256++, giving odd multiples of 2^-53. */
MVB_INLINE vd next_uniform(vu s[4]) {
    vu sum = u_add(s[0], s[3]), word = u_add(u_rotate(sum, 23), s[0]);
    vu shifted = u_shl(s[1], 17);
    s[2] = u_xor(s[2], s[0]);
    s[3] = u_xor(s[3], s[1]);
    s[1] = u_xor(s[1], s[2]);
    s[0] = u_xor(s[0], s[3]);
    s[2] = u_xor(s[2], shifted);
    s[3] = u_rotate(s[3], 45);
    vd one_to_two = v_from_bits(u_or(u_shr(word, 12), v_bits(V_ONE)));
    return v_shift(one_to_two, -BELOW_ONE);
}

/* Each step waits for the last, so two vectors of streams take turns where there are two. */
static void uniforms(mvb_rng *rng, int n, double *out) {
    enum { TURNS = LANES < MVB_STREAMS ? 2 : 1 };
    for (int lane = 0; lane < MVB_STREAMS; lane += TURNS * LANES) {
        vu s[TURNS][4];
        for (int word = 0; word < 4; word++)
            EACH(TURNS) s[i][word] = u_load(rng->state[word] + lane + i * LANES);
        for (int at = lane; at < n; at += MVB_STREAMS)
            EACH(TURNS) v_store(out + at + i * LANES, next_uniform(s[i]));
        for (int word = 0; word < 4; word++)
            EACH(TURNS) u_store(rng->state[word] + lane + i * LANES, s[i][word]);
    }
}

/* Box and Muller's method. The angle starts in a quarter turn and is doubled twice. */
static void normals(mvb_rng *rng, int n, double *out) {
    double *other = out + n / 2;
    uniforms(rng, n, out);
    for (int at = 0; at < n / 2; at += 2 * LANES) {
        vd radius[2], x[2], x2[2], sine[2];
        EACH(2) radius[i] = v_load(out + at + i * LANES);
        EACH(2) x[i] = v_shift(v_load(other + at + i * LANES), -0.5);
        EACH(2) x2[i] = v_square(x[i]);
        log_each(radius, 2);
        poly_each(sine, SIN_POLY, 7, x2, 2, SHORT_CHAIN);
        EACH(2) {
            vd r = v_sqrt(v_scale(-2.0, radius[i])), s = v_mul(sine[i], x[i]), twice = v_add(s, s);
            vd sin2 = v_mul(twice, v_sqrt(v_fnma(s, s, V_ONE))), cos2 = v_fnma(twice, s, V_ONE);
            vd scaled = v_mul(v_add(r, r), sin2);
            v_store(out + at + i * LANES, v_mul(scaled, cos2));
            v_store(other + at + i * LANES, v_fnma(scaled, sin2, r));
        }
    }
}

/* Lists `first` plus the place of each set bit, and counts them. */
MVB_INLINE int list_bits(uint32_t bits, int first, int *list) {
    /* The place of the lowest set bit, by de Bruijn multiplication. */
    static const unsigned char lowest[32] = {0,  1,  28, 2,  29, 14, 24, 3,  30, 22, 20,
                                             15, 25, 17, 4,  8,  31, 27, 13, 23, 21, 19,
                                             16, 7,  26, 12, 18, 6,  11, 5,  10, 9};
    int count = 0;
    for (; bits; bits &= bits - 1)
        list[count++] = first + lowest[(bits & (0u - bits)) * 0x077cb531u >> 27];
    return count;
}

/* Lists the places where x >= low, and counts them. */
static int list_from(int n, const double *x, double low, int *place) {
    int count = 0;
    for (int first = 0; first < n; first += MVB_GRANULE) {
        uint32_t found = 0;
        for (int lane = 0; lane < MVB_GRANULE; lane += LANES)
            found |= (uint32_t)m_bits(v_le(v_set(low), v_load(x + first + lane))) << lane;
        count += list_bits(found, first, place + count);
    }
    return count;
}

/* The least of 1 and these weights, which are padded to a granule. It passes over NaN. */
static double least(size_t n, const double *weight) {
    vd low[GROUP];
    double lanes[LANES], found = 1;
    EACH(GROUP) low[i] = V_ONE;
    for (size_t at = 0; at < n; at += GROUP * LANES)
        EACH(GROUP) low[i] = v_min(v_load(weight + at + i * LANES), low[i]);
    EACH(GROUP) low[0] = v_min(low[i], low[0]);
    v_store(lanes, low[0]);
    EACH(LANES) found = lanes[i] < found ? lanes[i] : found;
    return found;
}

/* Marsaglia and Tsang's d = a - 1/3 and c = 1 / (3 sqrt(d)), where the shape a is the weight, plus
 * 1 if that is below 1. For a weight of 0 both are 0, which gives a variate of 0. */
static void gamma_constants(size_t n, const double *weight, double *d, double *c) {
    for (size_t at = 0; at < n; at += LANES) {
        vd a = v_load(weight + at);
        vm positive = v_lt(V_ZERO, a);
        vd size = v_shift(v_add(a, v_keep(v_lt(a, V_ONE), V_ONE)), -1.0 / 3);
        v_store(d + at, v_keep(positive, size));
        v_store(c + at, v_keep(positive, v_div(V_ONE, v_scale(3, v_sqrt(size)))));
    }
}

/* The power 1 / a for the weights with 0 < a < limit, which it counts, and 0 for the others. */
static size_t small_powers(size_t n, const double *weight, double limit, double *power) {
    vd counts = V_ZERO;
    double lanes[LANES], count = 0;
    for (size_t at = 0; at < n; at += LANES) {
        vd a = v_load(weight + at);
        vm small = m_and(v_lt(V_ZERO, a), v_lt(a, v_set(limit)));
        v_store(power + at, v_keep(small, v_min(v_div(V_ONE, a), v_set(LARGEST_POWER))));
        counts = v_add(counts, v_keep(small, V_ONE));
    }
    v_store(lanes, counts);
    EACH(LANES) count += lanes[i];
    return (size_t)count;
}

/* Marsaglia and Tsang's proposals d (1 + y)^3 with y = c N. Their chance of acceptance is at least
 * 1 - 3 d y^4 / (4 min(1 + y, 1)); those that this does not settle are listed in `doubts`. */
static void propose_gammas(mvb_rng *rng, int n, const double *d, const double *c, int step,
                           double *out, mvb_doubts *doubts) {
    int count = 0;
    normals(rng, n, out);
    uniforms(rng, n, doubts->uniform);
    for (int first = 0; first < n; first += MVB_GRANULE) {
        uint32_t open = 0;
        for (int lane = 0; lane < MVB_GRANULE; lane += LANES) {
            int at = first + lane;
            vd size = step ? v_load(d + at) : v_set(*d), spread = step ? v_load(c + at) : v_set(*c);
            vd y = v_mul(spread, v_load(out + at)), root = v_add(V_ONE, y);
            vd room = v_mul(v_load(doubts->uniform + at), v_min(root, V_ONE));
            open |= (uint32_t)m_bits(v_le(room, v_mul(v_scale(0.75, size), v_square(v_square(y)))))
                    << lane;
            v_store(doubts->root + at, root);
            v_store(out + at, v_mul(size, v_mul(v_square(root), root)));
        }
        count += list_bits(open, first, doubts->index + count);
    }
    doubts->count = count;
}

/* Replaces each root = 1 + y by its proposal's chance of acceptance, which is 0 unless it is
 * positive. In this form the rounding error grows only with the square root of d. */
static void acceptance_chances(int n, const double *d, double *root) {
    for (int at = 0; at < n; at += LANES) {
        vd given = v_load(root + at), y = v_sub(given, V_ONE);
        vd x = v_max(given, v_set(DBL_MIN));
        log_each(&x, 1);
        vd later_terms = v_mul(v_square(y), v_sub(v_set(0.5), v_div(y, v_set(3))));
        x = v_mul(v_scale(3, v_load(d + at)), v_add(v_sub(x, y), later_terms));
        x = v_clamp(x, -EXP_REACH, EXP_REACH);
        exp_each(&x, 1);
        v_store(root + at, v_keep(v_lt(V_ZERO, given), x));
    }
}

/* Multiplies by uniform^power, which turns Gamma(a + 1) into Gamma(a) when power = 1 / a. */
static void shrink_gammas(int n, double *uniform, const double *power, int step, double *out) {
    for (int at = 0; at < n; at += GROUP * LANES) {
        vd x[GROUP];
        EACH(GROUP) x[i] = v_load(uniform + at + i * LANES);
        log_each(x, GROUP);
        EACH(GROUP) x[i] = v_mul(x[i], step ? v_load(power + at + i * LANES) : v_set(*power));
        EACH(GROUP) v_store(uniform + at + i * LANES, x[i]);
    }
    for (int at = 0; at < n; at += GROUP * LANES) {
        vd x[GROUP];
        EACH(GROUP) x[i] = v_max(v_load(uniform + at + i * LANES), v_set(-EXP_REACH));
        exp_each(x, GROUP);
        EACH(GROUP) {
            vm normal = v_lt(v_set(-EXP_REACH), v_load(uniform + at + i * LANES));
            double *gamma = out + at + i * LANES;
            v_store(gamma, v_mul(v_load(gamma), v_keep(normal, x[i])));
        }
    }
}

/* Proposals x = w / (1 - w) for weights 0 < a < 1, where w = uniform^power. Their density is
 * a x^(a - 1) (1 + x)^(-a - 1), and the gamma's over that is greatest at x = a. So with
 * r = (1 + x) / (1 + a), the chance of acceptance is exp((1 + a) (log r - r + 1)). That is at least
 * 1 - (x - a)^2 / 2; the proposals that this does not settle are listed in `doubts`, with x as
 * their root. A power of 0 gives 0. */
static void propose_small_gammas(mvb_rng *rng, int n, const double *a, const double *power,
                                 int step, double *out, mvb_doubts *doubts) {
    int count = 0;
    uniforms(rng, n, doubts->uniform);
    for (int at = 0; at < n; at += LANES)
        v_store(out + at, V_ONE);
    shrink_gammas(n, doubts->uniform, power, step, out);
    uniforms(rng, n, doubts->uniform);
    for (int first = 0; first < n; first += MVB_GRANULE) {
        uint32_t open = 0;
        for (int lane = 0; lane < MVB_GRANULE; lane += LANES) {
            int at = first + lane;
            vm wanted = v_lt(V_ZERO, step ? v_load(power + at) : v_set(*power));
            vd w = v_keep(wanted, v_min(v_load(out + at), v_set(BELOW_ONE)));
            vd x = v_div(w, v_sub(V_ONE, w)), gap = v_sub(x, step ? v_load(a + at) : v_set(*a));
            vm doubtful = v_le(v_load(doubts->uniform + at), v_scale(0.5, v_square(gap)));
            open |= (uint32_t)m_bits(m_and(wanted, doubtful)) << lane;
            v_store(doubts->root + at, x);
            v_store(out + at, x);
        }
        count += list_bits(open, first, doubts->index + count);
    }
    doubts->count = count;
}

/* Replaces each of those proposals by its chance of acceptance. */
static void small_acceptance_chances(int n, const double *a, double *x) {
    for (int at = 0; at < n; at += LANES) {
        vd size = v_add(V_ONE, v_load(a + at));
        vd r = v_div(v_add(V_ONE, v_load(x + at)), size), chance = r;
        log_each(&chance, 1);
        chance = v_max(v_mul(size, v_sub(chance, v_sub(r, V_ONE))), v_set(-EXP_REACH));
        exp_each(&chance, 1);
        v_store(x + at, chance);
    }
}

/* Sets `uniform` to 1, which shrinks nothing, where `choice` falls inside the fence. */
static void spare_chosen(int n, const double *choice, const double fence[2], double *uniform) {
    vd low = v_set(fence[0]), high = v_set(fence[1]);
    for (int at = 0; at < n; at += LANES) {
        vm chosen = m_and(v_le(low, v_load(choice + at)), v_lt(v_load(choice + at), high));
        v_store(uniform + at, v_select(chosen, V_ONE, v_load(uniform + at)));
    }
}

/* In tables by cells, adds `extra` to one variate of each row whose total weight is below 1, which
 * `uniform` chooses in proportion to the weights. Lanes past the last row add 0 to what they meet.
 */
static void raise_chosen(size_t cells, int rows, const double *weight, const double *total,
                         const double *uniform, const double *extra, double *gamma) {
    const double lift = 0x1p900; /* gives a subnormal total all its digits in a product */
    for (int at = 0; at < rows; at += LANES) {
        vm light = v_lt(v_load(total + at), V_ONE);
        if (!m_bits(light))
            continue;
        vd left = v_mul(v_load(uniform + at), v_scale(lift, v_load(total + at)));
        left = v_select(light, left, v_set(-1));
        for (size_t place = at; place < cells * rows; place += rows) {
            vm reached = v_le(V_ZERO, left);
            left = v_sub(left, v_scale(lift, v_load(weight + place)));
            vd added = v_keep(m_and(reached, v_lt(left, V_ZERO)), v_load(extra + at));
            v_store(gamma + place, v_add(v_load(gamma + place), added));
        }
    }
}

static void accumulate(int n, const double *x, double *sum) {
    for (int at = 0; at < n; at += GROUP * LANES)
        EACH(GROUP) {
            double *place = sum + at + i * LANES;
            v_store(place, v_add(v_load(place), v_load(x + at + i * LANES)));
        }
}

/* part / total, kept strictly inside (0, 1). */
static void shares(int n, const double *total, double *part) {
    for (int at = 0; at < n; at += LANES) {
        vd share = v_div(v_load(part + at), v_load(total + at));
        v_store(part + at, v_clamp(share, DBL_MIN, BELOW_ONE));
    }
}

#endif
