/* The Laplace transforms of antipodes.c. For two cells with the weights a and c, and r > 0,
 *
 *     H(s, r) = the integral over t > 0 of exp(-s t) t^(a - 1) (r + t)^(c - 1) / Gamma(a).
 *
 * It is wanted at the same few complex s for every r, so it is tabulated as a function of r. */
#ifndef MVB_TRANSFORMS_H
#define MVB_TRANSFORMS_H

#define MVB_INVERSION_NODES 20 /* values of s */
#define MVB_OCTAVES 28         /* of r below 1, each with a polynomial */
#define MVB_OCTAVE_TERMS 20    /* of that polynomial; each is about a third of the one before */

/* A complex number for each s. The parts lie apart, so that the compiler makes vector code. */
typedef struct {
    double real[MVB_INVERSION_NODES], imaginary[MVB_INVERSION_NODES];
} mvb_spectrum;

typedef struct {
    double a, c;
    mvb_spectrum s, far;                                /* the nodes, and s^-a */
    mvb_spectrum taylor[MVB_OCTAVES][MVB_OCTAVE_TERMS]; /* about the middle of each octave */
} mvb_transform;

/* The nodes s, and factors such that the real part of the sum of factor F(s) is the inverse
 * transform of F at 1. For F = s^-n with 0 <= n <= 19, the error is below 1e-9 / Gamma(max(n, 1)).
 */
void mvb_inversion_rule(mvb_spectrum *s, mvb_spectrum *factor);

/* For c > 0, and either a = 0 or a + c >= 1. With a = 0, H is its limit r^(c - 1). */
void mvb_transform_init(mvb_transform *transform, const mvb_spectrum *s, double a, double c);

/* Multiplies `product` by H(s, r) over a positive scale, and returns the log of that scale. */
double mvb_apply_transform(const mvb_transform *transform, double log_r, mvb_spectrum *product);

#endif
