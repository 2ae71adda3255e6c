/* H(s, r) is r^(a + c - 1) U(a, a + c, s r), with Tricomi's confluent hypergeometric function U.
 * From r = 1 up it comes from a recurrence in a. Below that it comes from Taylor series in r, which
 * its differential equation carries from each octave to the next. Neither has a special case where
 * a + c is whole, as the power series of U has. */
#include "trivariate/transforms.h"

#include <math.h>

#include "kernels/kernels.h"

#define NODES MVB_INVERSION_NODES
/* The parabola of the inversion. A search chose these two for the powers in transforms.h. */
#define VERTEX 13.0
#define STEP 0.0825
#define MIDDLE 0.75       /* of the octave from 1/2 to 1 */
#define CARRYING_TERMS 48 /* of a series at the next octave's middle, where each term halves */
#define STARTING_STEPS 64 /* of the recurrence at MIDDLE, which leave only rounding */
/* At r >= 1 the recurrence takes LEAST_STEPS + STEPS_AT_1 / sqrt(r) steps, which leave about
 * 1e-9 of the density at worst. */
#define LEAST_STEPS 5
#define STEPS_AT_1 27
#define LOG_FARTHEST 32.0 /* H / r^(c - 1) changes no more beyond this log r */
#define LOG_2 0.6931471805599453

/* Bromwich's integral of exp(s) F(s) / (2 pi i), along s = VERTEX (1 + i u)^2, by the midpoint rule
 * in u. The half with u < 0 is the conjugate of the other. */
void mvb_inversion_rule(mvb_spectrum *s, mvb_spectrum *factor) {
    for (int k = 0; k < NODES; k++) {
        double u = (k + 0.5) * STEP;
        s->real[k] = VERTEX * (1 - u * u);
        s->imaginary[k] = VERTEX * 2 * u;
        double size = 4 * VERTEX * STEP / MVB_TWO_PI * exp(s->real[k]);
        double cosine = cos(s->imaginary[k]), sine = sin(s->imaginary[k]);
        factor->real[k] = size * (cosine - u * sine);
        factor->imaginary[k] = size * (sine + u * cosine);
    }
}

static void multiply(mvb_spectrum *product, const mvb_spectrum *by) {
    for (int k = 0; k < NODES; k++) {
        double real = product->real[k], imaginary = product->imaginary[k];
        product->real[k] = real * by->real[k] - imaginary * by->imaginary[k];
        product->imaginary[k] = real * by->imaginary[k] + imaginary * by->real[k];
    }
}

static void scale(mvb_spectrum *values, double by) {
    for (int k = 0; k < NODES; k++) {
        values->real[k] *= by;
        values->imaginary[k] *= by;
    }
}

static void add_multiple(mvb_spectrum *sum, double times, const mvb_spectrum *term) {
    for (int k = 0; k < NODES; k++) {
        sum->real[k] += times * term->real[k];
        sum->imaginary[k] += times * term->imaginary[k];
    }
}

/* H / r^(c - 1), by Miller's method. The numbers u(n) = U(a + n, a + c, s r) satisfy
 *
 *     u(n - 1) = (s r + a - c + 2 n) u(n) - (a + n) (n + 1 - c) u(n + 1),
 *     the sum over n of (a)_n (1 - c)_n / n! u(n) = (s r)^-a.
 *
 * Run downwards from any start, the first gives them up to a factor, and the second fixes that. */
static mvb_spectrum by_recurrence(const mvb_transform *transform, double c, double r, int steps) {
    const double a = transform->a;
    mvb_spectrum sr = transform->s, u, above = {{0}, {0}}, sum;
    scale(&sr, r);
    for (int k = 0; k < NODES; k++) {
        u.real[k] = sum.real[k] = 1;
        u.imaginary[k] = sum.imaginary[k] = 0;
    }
    for (int n = steps; n > 0; n--) {
        double shift = a - c + 2 * n, coupling = (a + n) * (n + 1 - c);
        double ratio = (a + n - 1) * (n - c) / n; /* of the sum's n-th factor to the one before */
        for (int k = 0; k < NODES; k++) {
            double real = u.real[k], imaginary = u.imaginary[k], shifted = sr.real[k] + shift;
            u.real[k] = shifted * real - sr.imaginary[k] * imaginary - coupling * above.real[k];
            u.imaginary[k] =
                shifted * imaginary + sr.imaginary[k] * real - coupling * above.imaginary[k];
            above.real[k] = real;
            above.imaginary[k] = imaginary;
            sum.real[k] = u.real[k] + ratio * sum.real[k];
            sum.imaginary[k] = u.imaginary[k] + ratio * sum.imaginary[k];
        }
    }
    for (int k = 0; k < NODES; k++) { /* 1 / sum */
        double per_norm = 1 / (sum.real[k] * sum.real[k] + sum.imaginary[k] * sum.imaginary[k]);
        sum.real[k] *= per_norm;
        sum.imaginary[k] *= -per_norm;
    }
    multiply(&u, &sum);
    multiply(&u, &transform->far);
    return u;
}

/* Continues the series H(s, r (1 + v)) = the sum of h(n) v^n from its first two terms. The equation
 * r H'' + (2 - a - c - s r) H' = (1 - c) s H gives
 *
 *     (n + 1) (n + 2) h(n + 2) = s r ((n + 1) h(n + 1) + (n + 1 - c) h(n))
 *                                - (n + 1) (n + 2 - a - c) h(n + 1). */
static void continue_series(const mvb_transform *transform, double r, mvb_spectrum *h) {
    const double a = transform->a, c = transform->c;
    const mvb_spectrum s = transform->s;
    for (int n = 0; n + 2 < CARRYING_TERMS; n++) {
        double of_last = r / (n + 2), of_first = of_last * (n + 1 - c) / (n + 1);
        double without_s = (n + 2 - a - c) / (n + 2);
        for (int k = 0; k < NODES; k++) {
            double real = of_last * h[n + 1].real[k] + of_first * h[n].real[k];
            double imaginary = of_last * h[n + 1].imaginary[k] + of_first * h[n].imaginary[k];
            h[n + 2].real[k] =
                s.real[k] * real - s.imaginary[k] * imaginary - without_s * h[n + 1].real[k];
            h[n + 2].imaginary[k] =
                s.real[k] * imaginary + s.imaginary[k] * real - without_s * h[n + 1].imaginary[k];
        }
    }
}

/* Replaces the first two terms by those of the series about r / 2, which is at v = -1/2. */
static void halve_centre(mvb_spectrum *h) {
    mvb_spectrum value = h[0], slope = {{0}, {0}};
    double power = 1;
    for (int n = 1; n < CARRYING_TERMS; n++) {
        power *= -0.5;
        add_multiple(&value, power, h + n);
        add_multiple(&slope, -n * power, h + n);
    }
    h[0] = value;
    h[1] = slope;
}

/* On the way down, an error grows by at most exp(-MIDDLE Re s). The inversion then multiplies it by
 * exp(Re s), so it does no harm. That is why the series start below r = 1. */
void mvb_transform_init(mvb_transform *transform, const mvb_spectrum *s, double a, double c) {
    transform->a = a;
    transform->c = c;
    if (a == 0)
        return;
    transform->s = *s;
    for (int k = 0; k < NODES; k++) {
        double size = pow(hypot(s->real[k], s->imaginary[k]), -a);
        double angle = -a * atan2(s->imaginary[k], s->real[k]);
        transform->far.real[k] = size * cos(angle);
        transform->far.imaginary[k] = size * sin(angle);
    }
    /* The slope of H in r is c - 1 times the H that has c - 1 for c. */
    double r = MIDDLE;
    mvb_spectrum h[CARRYING_TERMS];
    h[0] = by_recurrence(transform, c, r, STARTING_STEPS);
    h[1] = by_recurrence(transform, c - 1, r, STARTING_STEPS);
    scale(h, pow(r, c - 1));
    scale(h + 1, (c - 1) * pow(r, c - 1));
    for (int octave = 0; octave < MVB_OCTAVES; octave++, r /= 2) {
        continue_series(transform, r, h);
        for (int n = 0; n < MVB_OCTAVE_TERMS; n++)
            transform->taylor[octave][n] = h[n];
        halve_centre(h);
    }
}

/* Horner's rule, two terms a step: that halves the stores, which would otherwise set the pace. */
static mvb_spectrum by_series(const mvb_spectrum *h, double v) {
    mvb_spectrum sum = {{0}, {0}};
    for (int n = MVB_OCTAVE_TERMS - 2; n >= 0; n -= 2)
        for (int k = 0; k < NODES; k++) {
            sum.real[k] = (sum.real[k] * v + h[n + 1].real[k]) * v + h[n].real[k];
            sum.imaginary[k] =
                (sum.imaginary[k] * v + h[n + 1].imaginary[k]) * v + h[n].imaginary[k];
        }
    return sum;
}

/* Below the last octave s r is negligible, and the equation's solutions are 1 and r^(a + c - 1).
 * `log_ratio` is that of r to the middle of that octave. */
static mvb_spectrum near_zero(const mvb_transform *transform, double log_ratio) {
    const mvb_spectrum *h = transform->taylor[MVB_OCTAVES - 1];
    double power = transform->a + transform->c - 1;
    mvb_spectrum value = h[0];
    add_multiple(&value, power == 0 ? log_ratio : expm1(power * log_ratio) / power, h + 1);
    return value;
}

double mvb_apply_transform(const mvb_transform *transform, double log_r, mvb_spectrum *product) {
    if (transform->a == 0)
        return (transform->c - 1) * log_r;
    mvb_spectrum value;
    double log_scale = 0;
    if (log_r >= 0) {
        double r = exp(fmin(log_r, LOG_FARTHEST));
        value =
            by_recurrence(transform, transform->c, r, LEAST_STEPS + (int)(STEPS_AT_1 / sqrt(r)));
        log_scale = (transform->c - 1) * log_r;
    } else if (-log_r / LOG_2 < MVB_OCTAVES) {
        int octave = (int)(-log_r / LOG_2);
        value = by_series(transform->taylor[octave], exp(log_r + octave * LOG_2) / MIDDLE - 1);
    } else {
        value = near_zero(transform, log_r + (MVB_OCTAVES - 1) * LOG_2 - log(MIDDLE));
    }
    multiply(product, &value);
    return log_scale;
}
