/* Finding a point's tile, and evaluating the tile's polynomial. */
#ifndef MVB_KERNEL_TILES_H
#define MVB_KERNEL_TILES_H

#include "elementary.h"

#define NEAREST_EDGE 1e-100 /* nearer than this, p / w could overflow once scaled */

static void locate(const mvb_grid *grid, mvb_places *places) {
    vd per_width = v_set(1 / grid->width);
    for (int at = 0; at < MVB_BATCH; at += 2 * LANES) {
        vd logs[4], tile[2];
        vm usable[2];
        EACH(2) {
            vd x = v_load(places->u + at + i * LANES), y = v_load(places->v + at + i * LANES);
            vd high = v_max(x, y), low = v_min(x, y), below_one = v_sub(V_ONE, high);
            vd middle = v_add(v_shift(high, -0.5), v_shift(low, -0.5)); /* as in mvb_fold */
            vd excess = v_select(v_lt(low, v_set(0.25)), v_sub(low, below_one), middle);
            vd w = v_min(low, below_one);
            vd p = v_abs(excess), q = v_sub(high, low), per_w = v_div(V_ONE, w);
            usable[i] = m_and(m_and(v_lt(v_set(NEAREST_EDGE), w), v_lt(V_ZERO, x)),
                              v_lt(V_ZERO, v_min(p, q)));
            logs[2 * i] = v_mul(v_scale(grid->scale[0], p), per_w);
            logs[2 * i + 1] = v_mul(v_scale(grid->scale[1], q), per_w);
            tile[i] = v_add(v_keep(v_le(V_ZERO, excess), V_ONE), v_keep(v_le(y, x), v_set(2.0)));
        }
        log_each(logs, 4);
        EACH(2) {
            for (int axis = 0; axis < 2; axis++) {
                vd place = v_mul(logs[2 * i + axis], per_width);
                vd whole = v_shift(v_shift(place, ROUNDER), -ROUNDER);
                usable[i] = m_and(usable[i], v_lt(v_abs(whole), v_set(MVB_GRID / 2)));
                tile[i] = v_fma(tile[i], v_set(MVB_GRID), v_shift(whole, MVB_GRID / 2));
                v_store((axis ? places->v : places->u) + at + i * LANES, v_sub(place, whole));
            }
            vd index = v_shift(v_select(usable[i], tile[i], v_set(MVB_OFF_GRID)), ROUNDER);
            u_store(places->tile + at + i * LANES, u_and(v_bits(index), u_set(0xffffffff)));
        }
    }
}

/* Replaces u by the polynomial of this total degree in (u, v). Coefficients run from the highest
 * power of u down, and within it from the highest power of v down. Two rows advance together. */
static void polynomial(const double *coefficients, int degree, int n, double *u, const double *v) {
    for (int at = 0; at < n; at += GROUP * LANES) {
        const double *c = coefficients;
        vd y[GROUP], sum[GROUP], upper[GROUP], lower[GROUP];
        EACH(GROUP) y[i] = v_load(v + at + i * LANES);
        EACH(GROUP) sum[i] = v_set(*c);
        c++;
        for (int length = 2; length <= degree; length += 2) { /* the degree is even */
            const double *next = c + length;
            EACH(GROUP) upper[i] = v_set(c[0]);
            EACH(GROUP) lower[i] = v_fma(v_set(next[0]), y[i], v_set(next[1]));
            for (int k = 1; k < length; k++) {
                EACH(GROUP) upper[i] = v_fma(upper[i], y[i], v_set(c[k]));
                EACH(GROUP) lower[i] = v_fma(lower[i], y[i], v_set(next[k + 1]));
            }
            EACH(GROUP) {
                vd x = v_load(u + at + i * LANES);
                sum[i] = v_fma(v_fma(sum[i], x, upper[i]), x, lower[i]);
            }
            c = next + length + 1;
        }
        EACH(GROUP) v_store(u + at + i * LANES, sum[i]);
    }
}

#endif
