/* Vector exp, log and log-gamma. They use no tables, so that every instruction set runs the same
 * arithmetic. tests/native/check.c holds exp to 1.5 ulp and log to 3 ulp. */
#ifndef MVB_ELEMENTARY_H
#define MVB_ELEMENTARY_H

#include "kernels/coefficients.h"

#define V_ZERO v_set(0.0)
#define V_ONE v_set(1.0)
#define V_ALL v_le(V_ZERO, V_ZERO)

#define ROUNDER 6755399441055744.0 /* 1.5 * 2^52: adding it leaves an integer in the low bits */
#define EXP_REACH 708.0            /* exp is a normal double for |x| up to this */

MVB_INLINE vd v_neg(vd x) { return v_sub(V_ZERO, x); }
MVB_INLINE vd v_square(vd x) { return v_mul(x, x); }
MVB_INLINE vd v_scale(double factor, vd x) { return v_mul(v_set(factor), x); }
MVB_INLINE vd v_shift(vd x, double by) { return v_add(x, v_set(by)); }
MVB_INLINE vd v_clamp(vd x, double low, double high) {
    return v_min(v_max(x, v_set(low)), v_set(high));
}

/* a + b - 1, exact when it is small. */
MVB_INLINE vd less_one(vd a, vd b) { return v_add(v_sub(v_max(a, b), V_ONE), v_min(a, b)); }

/* The functions below work in place on n <= GROUP vectors, a step at a time across all of them:
 * one chain of dependent operations alone would leave the processor waiting. */
#define GROUP 4
#define EACH(n) for (int i = 0; i < (n); i++)

/* Two terms a step make a polynomial's chain shorter. One a step takes fewer instructions and
 * registers, which is what counts in a loop whose turns do not depend on each other. */
typedef enum { SHORT_CHAIN, FEW_STEPS } scheme;

/* sum = c[0] + c[1] x + ... */
MVB_INLINE void poly_each(vd *sum, const double *c, int terms, const vd *x, int n, scheme how) {
    int k = terms - 1;
    if (how == FEW_STEPS) {
        EACH(n) sum[i] = v_set(c[k]);
        while (k--)
            EACH(n) sum[i] = v_fma(sum[i], x[i], v_set(c[k]));
        return;
    }
    EACH(n) sum[i] = k % 2 ? v_fma(v_set(c[k]), x[i], v_set(c[k - 1])) : v_set(c[k]);
    for (k -= k % 2; k > 0; k -= 2)
        EACH(n) {
            vd pair = v_fma(v_set(c[k - 1]), x[i], v_set(c[k - 2]));
            sum[i] = v_fma(sum[i], v_square(x[i]), pair);
        }
}

/* exp(x) = result * 2^k, with k left in the low bits of `rounded`. */
MVB_INLINE void exp_mantissa_each(vd *x, vd *rounded, int n, scheme how) {
    vd k[GROUP], sum[GROUP];
    EACH(n) rounded[i] = v_fma(x[i], v_set(1.4426950408889634), v_set(ROUNDER));
    EACH(n) k[i] = v_shift(rounded[i], -ROUNDER);
    /* The first part of log(2) has 32 bits, so its product with k is exact without FMA too. */
    EACH(n) x[i] = v_fnma(k[i], v_set(6.93147180369123816490e-01), x[i]);
    EACH(n) x[i] = v_fnma(k[i], v_set(1.90821492927058770002e-10), x[i]);
    poly_each(sum, EXP_POLY, 10, x, n, how);
    EACH(n) sum[i] = v_fma(sum[i], x[i], V_ONE);
    EACH(n) x[i] = v_fma(sum[i], x[i], V_ONE);
}

MVB_INLINE vd times_power_of_two(vd x, vd rounded) {
    return v_from_bits(u_add(v_bits(x), u_shl(v_bits(rounded), 52)));
}

/* For |x| <= EXP_REACH. */
MVB_INLINE void exp_by(scheme how, vd *x, int n) {
    vd rounded[GROUP];
    exp_mantissa_each(x, rounded, n, how);
    EACH(n) x[i] = times_power_of_two(x[i], rounded[i]);
}

MVB_INLINE void exp_each(vd *x, int n) { exp_by(SHORT_CHAIN, x, n); }

/* For any x: underflows gradually, overflows to infinity, and keeps NaN. */
MVB_INLINE void exp_any_each(vd *x, int n) {
    vd rounded[GROUP], given[GROUP];
    vm nonzero[GROUP];
    /* An underflowing product is slow on some processors, so lanes that end at 0 skip it. */
    EACH(n) nonzero[i] = v_lt(v_set(-745.2), given[i] = x[i]);
    EACH(n) x[i] = v_keep(nonzero[i], v_min(x[i], v_set(710.0)));
    exp_mantissa_each(x, rounded, n, SHORT_CHAIN);
    EACH(n) {
        vd half = v_fma(v_shift(rounded[i], -ROUNDER), v_set(0.5), v_set(ROUNDER));
        vd rest = times_power_of_two(V_ONE, v_sub(rounded[i], v_shift(half, -ROUNDER)));
        x[i] = v_select(nonzero[i], v_mul(times_power_of_two(x[i], half), rest),
                        v_max(V_ZERO, given[i]));
    }
}

/* For positive normal x. The error is relative also next to x = 1. */
MVB_INLINE void log_by(scheme how, vd *x, int n) {
    const uint64_t one = 0x3ff0000000000000, sqrt_half = 0x3fe6a09e667f3bcd;
    vd s[GROUP], sum[GROUP];
    vd s2[GROUP] = {V_ZERO}; /* or GCC, where it does not inline, takes it for unset */
    EACH(n) {
        vu moved = u_add(v_bits(x[i]), u_set(one - sqrt_half));
        vd m = v_from_bits(u_add(u_and(moved, u_set(0x000fffffffffffff)), u_set(sqrt_half)));
        s[i] = v_div(v_sub(m, V_ONE), v_add(m, V_ONE));
        vd biased = v_from_bits(u_or(u_shr(moved, 52), u_set(0x4330000000000000)));
        x[i] = v_shift(biased, -(4503599627370496.0 + 1023.0));
    }
    EACH(n) s2[i] = v_square(s[i]);
    poly_each(sum, LOG_POLY, 7, s2, n, how);
    EACH(n) sum[i] = v_mul(v_fma(sum[i], s2[i], v_set(2.0)), s[i]);
    EACH(n) x[i] = v_fma(x[i], v_set(0.6931471805599453), sum[i]);
}

MVB_INLINE void log_each(vd *x, int n) { log_by(SHORT_CHAIN, x, n); }

MVB_INLINE vd v_poly(const double *c, int terms, vd x) {
    vd sum;
    poly_each(&sum, c, terms, &x, 1, SHORT_CHAIN);
    return sum;
}

MVB_INLINE vd v_exp(vd x) {
    exp_each(&x, 1);
    return x;
}

MVB_INLINE vd v_log(vd x) {
    log_each(&x, 1);
    return x;
}

/* a log(n) - n - lgamma(a) with n = max(a, 1): the part of a log-gamma that stays small, so that
 * the large parts can cancel on paper. Stirling's series, after eight steps up for small a. */
static vd v_gamma_rest(vd a) {
    static const double stirling[8] = {1.0 / 12,   -1.0 / 360,      1.0 / 1260, -1.0 / 1680,
                                       1.0 / 1188, -691.0 / 360360, 1.0 / 156,  -3617.0 / 122400};
    const double half_log_two_pi = 0.9189385332046728;
    vm small = v_lt(a, v_set(8.0));
    vd x = v_add(a, v_keep(small, v_set(8.0))), inverse = v_div(V_ONE, x);
    vd series = v_mul(inverse, v_poly(stirling, 8, v_square(inverse)));
    vd rest = v_sub(v_fma(v_set(0.5), v_log(x), v_set(-half_log_two_pi)), series);

    vd low = v_min(a, v_set(8.0)), n = v_max(low, V_ONE), rising = V_ONE;
    for (int i = 0; i < 8; i++)
        rising = v_mul(rising, v_mul(v_shift(low, i), inverse));
    vd steps = v_fma(low, v_log(v_mul(n, inverse)), v_add(v_log(rising), v_sub(x, n)));
    return v_add(rest, v_keep(small, steps));
}

#endif
