/* The bivariate density as a series with no log or exp in its terms, one point a lane.
 *
 * In the letters of triangles.h, let s = a + b, and let x = w / (p + w) and x' = w / (q + w) be the
 * moving shares of the last two cells. With T ~ Beta(a, b), the density is
 *
 *     w^(s-1) (p+w)^(c-1) (q+w)^(e-1) S / B(s, c, e),   S = E (1 - x (1-T))^(c-1) (1 - x' T)^(e-1).
 *
 * Expanding both factors of S in the Jacobi polynomials of T gives Burchnall and Chaundy's
 * expansion of Appell's F1. With T_n ~ Beta(a + n, b + n),
 *
 *     S = sum of z_n F_n F'_n,   F_n = x^n E (1 - x (1 - T_n))^(c-1-n),   1 = sum of y_n F_n.
 *
 * A prime exchanges a with b, c with e, and x with x'. The F_n obey a recurrence,
 *
 *     F_n = (p / w + middle_n) F_(n+1) + outer_(n+1) F_(n+2),
 *
 * which is run backwards from any start (Miller's method). The sum for 1 then gives their scale. */
#ifndef MVB_KERNEL_SERIES_H
#define MVB_KERNEL_SERIES_H

#include "kernels/elementary.h"

/* A point is accepted if the sizes of the terms of its three sums, each relative to its sum, add up
 * to less than this. A last term counts so many times over that it must be below 1e-14. */
#define MOST_CANCELLED 500.0
#define LAST_TERM_COUNTS (MOST_CANCELLED / 1e-14)
#define FIRST_F 1e-18    /* leaves F_n F'_n as much room to grow as to shrink */
#define LEAST_SUM 1e-280 /* a smaller one may have lost digits to underflow */

/* Arrays of two are for the unprimed letters and then the primed. */
typedef struct {
    vd near[2], far[2]; /* a and b; c and e */
    vd s;
} cell_weights;

MVB_INLINE cell_weights weights_from(const vd weight[4]) {
    return (cell_weights){
        {weight[0], weight[1]}, {weight[2], weight[3]}, v_add(weight[0], weight[1])};
}

/* With m = s + 2n, the parts of the coefficients of step n are
 *
 *     power = c - 1 - n,                        rising = s + c + n - 1,
 *     K = (a + n)(b + n) / (m (m + 1)),         R = (s + n - 1) / ((m - 1) m (n + 1)),
 *     V = K / ((m - 1) m),
 *     middle = (s a + 2 b + (a - b) c + 2n (s + n + 1)) / (m (m + 2)).
 *
 * At n = 0, s + n - 1 and m - 1 cancel in R, and V is not used. Both then stand as 1. */
typedef struct {
    vd raised[2]; /* a + n and b + n */
    vd power[2], rising[2], middle[2], K, R, V;
    vd m, m_less_one, s_n_less_one;
    vd over_R, over_middle; /* 1 over their denominators */
} parts;

MVB_INLINE vd first_middle_top(const cell_weights *w, int i) {
    vd tilt = v_mul(v_sub(w->near[i], w->near[!i]), w->far[i]);
    return v_fma(w->s, w->near[i], v_fma(v_set(2.0), w->near[!i], tilt));
}

MVB_INLINE parts parts_at(const cell_weights *w, vd n) {
    parts p;
    vm later = v_lt(V_ZERO, n);
    vd n_less_one = v_shift(n, -1.0), next = v_shift(n, 1.0), twice = v_add(n, n);
    p.m = v_add(w->s, twice);
    p.m_less_one = v_select(later, v_shift(p.m, -1.0), V_ONE);
    p.s_n_less_one = v_select(later, v_add(w->s, n_less_one), V_ONE);
    /* Two divisions serve all four denominators. */
    vd m_one = v_shift(p.m, 1.0), m_two = v_shift(p.m, 2.0);
    p.over_R = v_div(V_ONE, v_mul(v_mul(p.m_less_one, p.m), next));
    vd over_above = v_div(V_ONE, v_mul(v_mul(p.m, m_one), m_two));
    EACH(2) p.raised[i] = v_add(w->near[i], n);
    p.K = v_mul(v_mul(p.raised[0], p.raised[1]), v_mul(over_above, m_two));
    p.R = v_mul(p.s_n_less_one, p.over_R);
    p.V = v_mul(p.K, v_mul(p.over_R, next));
    p.over_middle = v_mul(over_above, m_one);
    vd growth = v_mul(twice, v_add(w->s, next));
    EACH(2) {
        p.power[i] = v_sub(w->far[i], next);
        p.rising[i] = v_add(p.s_n_less_one, w->far[i]);
        p.middle[i] = v_mul(v_add(first_middle_top(w, i), growth), p.over_middle);
    }
    return p;
}

/* The coefficients of step n are `middle`, and
 *
 *     outer = power rising V,
 *     y_(n+1) / y_n = power (b + n) R,      z_(n+1) / z_n = -power power' K R.
 *
 * A bound is a ratio's size with |power| and s + n - 1 raised to at least 1/2. Either ends the sums
 * if it is near 0. But the derivative in c goes on, and the recurrence still needs its terms. */
enum { MIDDLE = 0, OUTER = 2, Y_RATIO = 4, Y_BOUND = 6, Z_RATIO = 8, Z_BOUND, COEFFICIENTS };

MVB_INLINE void find_coefficients(const parts *p, vd out[COEFFICIENTS]) {
    vd size[2], R_bound = v_mul(v_max(p->s_n_less_one, v_set(0.5)), p->over_R);
    EACH(2) {
        size[i] = v_max(v_abs(p->power[i]), v_set(0.5));
        out[MIDDLE + i] = p->middle[i];
        out[OUTER + i] = v_mul(v_mul(p->power[i], p->rising[i]), p->V);
        out[Y_RATIO + i] = v_mul(p->power[i], v_mul(p->raised[!i], p->R));
        out[Y_BOUND + i] = v_mul(size[i], v_mul(p->raised[!i], R_bound));
    }
    out[Z_RATIO] = v_mul(v_mul(p->power[0], p->power[1]), v_mul(p->K, p->R)); /* without its sign */
    out[Z_BOUND] = v_mul(v_mul(size[0], size[1]), v_mul(p->K, R_bound));
}

/* Points with the same folded weights share their coefficients. */
typedef double coefficient_table[COEFFICIENTS][MVB_SERIES_TERMS];

static void fill_table(const cell_weights *w, int terms, coefficient_table table) {
    static const double lane[MVB_WIDEST] = {0, 1, 2, 3, 4, 5, 6, 7};
    for (int n = 0; n < terms; n += LANES) {
        vd coefficient[COEFFICIENTS];
        parts p = parts_at(w, v_shift(v_load(lane), n));
        find_coefficients(&p, coefficient);
        EACH(COEFFICIENTS) v_store(table[i] + n, coefficient[i]);
    }
}

/* A vector of points: p / w and q / w, and the n of the last F_n and the last F'_n. */
typedef struct {
    cell_weights weights;
    vd distance[2], terms[2];
} series_lanes;

/* The recurrence at some n, and the three sums from there on, by Horner's rule. */
typedef struct {
    vd F[2], pending[2]; /* F_n, and the part of F_(n-1) that comes from F_(n+1) */
    vd y_sum[2], y_bound[2], z_sum, z_bound;
} recurrence;

/* F_n is 0 beyond a lane's own last term, so that no lane depends on its neighbours. */
MVB_INLINE void start_lanes(recurrence *r, const vd terms[2], vd n) {
    EACH(2) {
        vd first = v_keep(m_and(v_le(terms[i], n), v_le(n, terms[i])), v_set(FIRST_F));
        vd counted = v_scale(LAST_TERM_COUNTS, first);
        r->F[i] = v_add(r->F[i], first);
        r->y_sum[i] = v_add(r->y_sum[i], first);
        r->y_bound[i] = v_add(r->y_bound[i], counted);
        r->z_sum = v_fma(first, r->F[!i], r->z_sum);
        r->z_bound = v_fma(counted, v_abs(r->F[!i]), r->z_bound);
    }
}

MVB_INLINE void step_back(recurrence *r, const vd distance[2], const vd c[COEFFICIENTS]) {
    EACH(2) {
        vd later = r->F[i];
        r->F[i] = v_fma(v_add(distance[i], c[MIDDLE + i]), later, r->pending[i]);
        r->pending[i] = v_mul(c[OUTER + i], later);
        r->y_sum[i] = v_fma(c[Y_RATIO + i], r->y_sum[i], r->F[i]);
        r->y_bound[i] = v_fma(c[Y_BOUND + i], r->y_bound[i], v_abs(r->F[i]));
    }
    vd product = v_mul(r->F[0], r->F[1]);
    r->z_sum = v_fnma(c[Z_RATIO], r->z_sum, product);
    r->z_bound = v_fma(c[Z_BOUND], r->z_bound, v_abs(product));
}

/* Runs from the `most` terms of any lane down to 0. `table` may be NULL, and so may `kept`, which
 * gets every F_n and F'_n. */
MVB_INLINE recurrence run_back(const series_lanes *at, int most, coefficient_table table,
                               vd (*kept)[2]) {
    recurrence r;
    EACH(2) r.F[i] = r.pending[i] = r.y_sum[i] = r.y_bound[i] = V_ZERO;
    r.z_sum = r.z_bound = V_ZERO;
    for (int top = most; top > 0; top -= MVB_TERM_BLOCK) {
        start_lanes(&r, at->terms, v_set(top));
        for (int n = top - 1; n >= top - MVB_TERM_BLOCK; n--) {
            vd coefficient[COEFFICIENTS];
            if (kept)
                EACH(2) kept[n + 1][i] = r.F[i];
            if (table) {
                EACH(COEFFICIENTS) coefficient[i] = v_set(table[i][n]);
            } else {
                parts p = parts_at(&at->weights, v_set(n));
                find_coefficients(&p, coefficient);
            }
            step_back(&r, at->distance, coefficient);
        }
    }
    if (kept)
        EACH(2) kept[0][i] = r.F[i];
    return r;
}

/* S, or 0 where its bound is too large. An overflow leaves a NaN in the bound, or S at 0. */
MVB_INLINE vd accepted_sum(const recurrence *r) {
    vd bound = v_div(r->z_bound, r->z_sum), sum = r->z_sum;
    vm good = v_lt(v_set(LEAST_SUM), r->z_sum);
    EACH(2) {
        good = m_and(good, v_lt(v_set(LEAST_SUM), r->y_sum[i]));
        bound = v_add(bound, v_div(r->y_bound[i], r->y_sum[i]));
    }
    sum = v_div(sum, v_mul(r->y_sum[0], r->y_sum[1]));
    good = m_and(good, m_and(v_lt(bound, v_set(MOST_CANCELLED)), v_lt(v_set(LEAST_SUM), sum)));
    return v_keep(m_and(good, v_lt(sum, v_set(1 / LEAST_SUM))), sum);
}

MVB_INLINE vd gather(const double *values, const int place[LANES]) {
    double lanes[LANES];
    EACH(LANES) lanes[i] = values[place[i]];
    return v_load(lanes);
}

MVB_INLINE void scatter(double *values, const int place[LANES], vd x) {
    double lanes[LANES];
    v_store(lanes, x);
    EACH(LANES) values[place[i]] = lanes[i];
}

/* The next vector of the `left` points in `order`, and their places. Spare lanes repeat a point. */
MVB_INLINE series_lanes next_lanes(const mvb_series *points, const int *order, int left,
                                   int place[LANES]) {
    series_lanes at;
    vd weight[4];
    EACH(LANES) place[i] = order[i < left ? i : 0];
    EACH(4) weight[i] = gather(points->weight[i], place);
    at.weights = weights_from(weight);
    EACH(2) at.terms[i] = gather(points->side_terms[i], place);
    EACH(2) at.distance[i] = gather(points->distance[i], place);
    return at;
}

MVB_INLINE void sum_in_order(mvb_series *points, const int *order, int count,
                             coefficient_table table) {
    for (int k = 0; k < count; k += LANES) {
        int place[LANES];
        series_lanes at = next_lanes(points, order + k, count - k, place);
        recurrence r = run_back(&at, (int)points->terms[order[k]], table, NULL);
        scatter(points->sum, place, accepted_sum(&r));
    }
}

static void sum_series(mvb_series *points, const int *order, int count) {
    sum_in_order(points, order, count, NULL);
}

static void sum_series_alike(mvb_series *points, const int *order, int count) {
    coefficient_table table;
    vd weight[4];
    EACH(4) weight[i] = v_set(points->weight[i][order[0]]);
    cell_weights shared = weights_from(weight);
    fill_table(&shared, (int)points->terms[order[0]], table);
    sum_in_order(points, order, count, table);
}

#endif
