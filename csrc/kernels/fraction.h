/* The continued fraction of the incomplete beta function. */
#ifndef MVB_KERNEL_FRACTION_H
#define MVB_KERNEL_FRACTION_H

#include "elementary.h"

#define MAX_FRACTION_TERMS 20000 /* pairs; the need grows as the cube root of the weights */

/* Replaces x, at most about (a + 1) / (a + b + 2), by the integral of t^(a-1) (1-t)^(b-1) from 0 to
 * x, divided by x^a (1 - x)^b. Convergents come from the forward recurrence, rescaled each turn. */
static mvb_status beta_fraction(double a, double b, int n, double *x) {
    mvb_status status = MVB_OK;
    for (int at = 0; at < n; at += LANES) {
        vd z = v_load(x + at), result = V_ONE;
        vd top_before = V_ZERO, bottom_before = V_ONE, top = V_ONE; /* the bottom is scaled to 1 */
        vm open = V_ALL;
        for (int m = 0; m < MAX_FRACTION_TERMS && m_bits(open); m++) {
            double middle = a + 2 * m + 1;
            vd odd = v_scale(-(a + m) / (a + 2 * m) * ((a + b + m) / middle), z);
            vd even = v_scale((m + 1) / middle * ((b - m - 1) / (middle + 1)), z);
            vd top_odd = v_fma(odd, top_before, top), bottom_odd = v_fma(odd, bottom_before, V_ONE);
            vd scale = v_div(V_ONE, v_add(even, bottom_odd));
            vd next = v_mul(v_fma(even, top, top_odd), scale), change = v_abs(v_sub(next, top));
            top_before = v_mul(top_odd, scale);
            bottom_before = v_mul(bottom_odd, scale);
            result = v_select(open, top = next, result);
            open = m_and(open, v_lt(v_scale(1e-15, v_abs(next)), change));
        }
        status |= m_bits(open) ? MVB_NOT_CONVERGED : MVB_OK;
        v_store(x + at, v_scale(1 / a, result));
    }
    return status;
}

#endif
