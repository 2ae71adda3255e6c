/* Written by csrc/tools/coefficients.py. */
#ifndef MVB_COEFFICIENTS_H
#define MVB_COEFFICIENTS_H

/* clang-format off */
/* (exp(r) - 1 - r) / r^2 for |r| <= log(2) / 2; error 1.0e-16 before rounding. */
static const double EXP_POLY[10] = {
    0.5000000000000001,
    0.16666666666666669,
    0.041666666666624164,
    0.008333333333330065,
    0.0013888888917196719,
    0.00019841269863040545,
    2.4801521322368692e-05,
    2.7557268480310024e-06,
    2.7620075879983367e-07,
    2.5100375832561234e-08,
};

/* (2 atanh(s) - 2 s) / s^3 in s^2, for |s| <= 3 - sqrt(8); error 3.1e-16 before rounding. */
static const double LOG_POLY[7] = {
    0.666666666666667,
    0.39999999999899505,
    0.28571428625975487,
    0.2222221113479508,
    0.18182889125261723,
    0.15331721600556042,
    0.14616449685043406,
};

/* sin(pi x / 2) / x in x^2, for |x| <= 1 / 2; error 4.9e-18 before rounding. */
static const double SIN_POLY[7] = {
    1.5707963267948966,
    -0.6459640975062443,
    0.07969262624604301,
    -0.004681754132340976,
    0.0001604411507421909,
    -3.59864335298231e-06,
    5.633933781537854e-08,
};

/* clang-format on */

#endif
