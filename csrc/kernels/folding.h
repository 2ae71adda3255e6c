/* Vector forms of mvb_fold and mvb_cell. See triangles.h. */
#ifndef MVB_KERNEL_FOLDING_H
#define MVB_KERNEL_FOLDING_H

#include "kernels/elementary.h"
#include "kernels/triangles.h"

/* Outside the square, and for NaN, w is at most 0. */
MVB_INLINE void fold_lanes(vd x, vd y, vd *w, vd *p, vd *q, vd *triangle) {
    vd high = v_max(x, y), low = v_min(x, y), below_one = v_sub(V_ONE, high);
    vd middle = v_add(v_shift(high, -0.5), v_shift(low, -0.5)); /* as in mvb_fold */
    vd excess = v_select(v_lt(low, v_set(0.25)), v_sub(low, below_one), middle);
    *w = v_keep(m_and(v_lt(V_ZERO, x), v_lt(V_ZERO, y)), v_min(low, below_one));
    *p = v_abs(excess);
    *q = v_sub(high, low);
    *triangle = v_add(v_keep(v_le(V_ZERO, excess), V_ONE), v_keep(v_le(y, x), v_set(2.0)));
}

/* Whether a, and then b, is the later of two opposite cells in alpha. */
MVB_INLINE void later_cells(vd triangle, vm later[2]) {
    later[1] = v_lt(v_set(1.5), triangle);
    later[0] = v_lt(v_set(0.5), v_sub(triangle, v_keep(later[1], v_set(2.0))));
}

#endif
