/* The derivatives of the series in series.h, by one more pass from n = 0 upwards.
 *
 * With Z, Y and Y' for its three sums, log S = log Z - log Y - log Y'. A parameter moves that
 * through the factors z_n and y_n, and through the coefficients of the recurrence. The second
 * effect needs lambda_n, the derivative of log S in F_n, counting what F_n does to the F's before
 * it:
 *
 *     lambda_n = z_n F'_n / Z - y_n / Y + (p / w + middle_(n-1)) lambda_(n-1)
 *                + outer_(n-1) lambda_(n-2).
 *
 * The derivative of log S in middle_n is then lambda_n F_(n+1), and that in outer_n is
 * lambda_(n-1) F_(n+1). Below, s counts as a parameter of its own beside a and b.
 *
 * The derivative in log x is taken with F_n / x^n as the unknown. The factors then carry x^n, and
 * the coefficients are 1 + x (middle - 1) and x^2 outer. So every term vanishes with x, and near an
 * edge of the square no rounding error is left to be divided by w. */
#ifndef MVB_KERNEL_SERIES_SLOPES_H
#define MVB_KERNEL_SERIES_SLOPES_H

#include "kernels/series.h"
#include "kernels/slopes.h"

/* Of log S. Arrays of two are as in series.h. */
typedef struct {
    vd near[2], far[2], s, log_x[2];
} series_slopes;

/* The factors y_n / Y and z_n / Z, with what their derivatives need. */
typedef struct {
    vd y[2], z;
    vd y_in_far[2], z_in_far[2]; /* their derivatives in c and e */
    vd harmonic[2];              /* the sums over k < n of 1 / (a + k) and 1 / (b + k) */
    vd log_R, log_K;             /* the derivatives in s of the logs of the products of R and K */
} term_factors;

/* The derivatives of the logs of the parts of step n: K's and V's in a and b, and those in s. */
typedef struct {
    vd near[2], K, R, V, middle_bottom;
} log_slopes;

MVB_INLINE log_slopes log_slopes_of(const parts *p) {
    log_slopes d;
    vd over_m = v_div(V_ONE, p->m), below = v_add(v_div(V_ONE, p->m_less_one), over_m);
    EACH(2) d.near[i] = v_div(V_ONE, p->raised[i]);
    d.K = v_neg(v_add(over_m, v_div(V_ONE, v_shift(p->m, 1.0))));
    d.R = v_sub(v_div(V_ONE, p->s_n_less_one), below);
    d.V = v_sub(d.K, below);
    d.middle_bottom = v_mul(v_scale(2.0, v_shift(p->m, 1.0)), p->over_middle);
    return d;
}

/* What the parameters do through z_n and y_n. */
MVB_INLINE void add_through_factors(series_slopes *out, const term_factors *f, const vd F[2],
                                    vd n) {
    vd product = v_mul(F[0], F[1]), z_term = v_mul(f->z, product);
    out->s = v_fma(z_term, v_add(f->log_R, f->log_K), out->s);
    EACH(2) {
        vd y_term = v_mul(f->y[i], F[i]), net = v_sub(z_term, y_term);
        out->s = v_fnma(y_term, f->log_R, out->s);
        out->near[!i] = v_fma(net, f->harmonic[!i], out->near[!i]);
        out->log_x[i] = v_fma(net, n, out->log_x[i]);
        out->far[i] = v_fma(f->z_in_far[i], product, v_fnma(f->y_in_far[i], F[i], out->far[i]));
    }
}

/* And through one side's middle_n and outer_n, given the derivatives of log S in those. */
MVB_INLINE void add_through_recurrence(series_slopes *out, int i, const cell_weights *w, vd n,
                                       const parts *p, const log_slopes *d, vd in_middle,
                                       vd in_outer) {
    vd in_top = v_mul(in_middle, p->over_middle); /* in the numerator of middle */
    out->near[i] = v_fma(in_top, v_add(w->s, w->far[i]), out->near[i]);
    out->near[!i] = v_fma(in_top, v_sub(v_set(2.0), w->far[i]), out->near[!i]);
    out->far[i] = v_fma(in_top, v_sub(w->near[i], w->near[!i]), out->far[i]);
    out->s = v_fma(in_top, v_add(p->raised[i], n), out->s);
    out->s = v_fnma(v_mul(in_middle, p->middle[i]), d->middle_bottom, out->s);
    out->log_x[i] = v_fma(in_middle, v_shift(p->middle[i], -1.0), out->log_x[i]);

    vd in_product = v_mul(in_outer, p->V); /* in power times rising */
    vd in_rising = v_mul(in_product, p->power[i]), in_log = v_mul(in_rising, p->rising[i]);
    out->near[0] = v_fma(in_log, d->near[0], out->near[0]);
    out->near[1] = v_fma(in_log, d->near[1], out->near[1]);
    out->far[i] = v_add(out->far[i], v_fma(in_product, p->rising[i], in_rising));
    out->s = v_add(out->s, v_fma(in_log, d->V, in_rising));
    out->log_x[i] = v_fma(v_set(2.0), in_log, out->log_x[i]);
}

/* From n to n + 1. Lanes that are past their last term become 0, so that they cannot overflow. */
MVB_INLINE void advance(term_factors *f, const parts *p, const log_slopes *d, const vm going[2]) {
    vd z_step = v_keep(m_and(going[0], going[1]), v_neg(v_mul(p->K, p->R)));
    EACH(2) {
        vd y_step = v_keep(going[i], v_mul(p->raised[!i], p->R));
        f->y_in_far[i] = v_mul(v_fma(f->y_in_far[i], p->power[i], f->y[i]), y_step);
        f->y[i] = v_mul(f->y[i], v_mul(p->power[i], y_step));
        f->z_in_far[i] =
            v_mul(v_fma(f->z_in_far[i], p->power[i], f->z), v_mul(p->power[!i], z_step));
        f->harmonic[i] = v_add(f->harmonic[i], d->near[i]);
    }
    f->z = v_mul(f->z, v_mul(v_mul(p->power[0], p->power[1]), z_step));
    f->log_R = v_add(f->log_R, d->R);
    f->log_K = v_add(f->log_K, d->K);
}

MVB_INLINE series_slopes run_forward(const series_lanes *at, int most, const recurrence *sums,
                                     vd (*F)[2]) {
    series_slopes out;
    term_factors f;
    vd before[2], carried[2]; /* lambda_(n-1), and the last two terms of lambda_n */
    out.s = f.log_R = f.log_K = V_ZERO;
    f.z = v_div(V_ONE, sums->z_sum);
    EACH(2) {
        out.near[i] = out.far[i] = out.log_x[i] = before[i] = carried[i] = V_ZERO;
        f.y_in_far[i] = f.z_in_far[i] = f.harmonic[i] = V_ZERO;
        f.y[i] = v_div(V_ONE, sums->y_sum[i]);
    }
    for (int step = 0; step < most; step++) {
        vd n = v_set(step);
        vm going[2] = {v_lt(n, at->terms[0]), v_lt(n, at->terms[1])};
        parts p = parts_at(&at->weights, n);
        log_slopes d = log_slopes_of(&p);
        add_through_factors(&out, &f, F[step], n);
        EACH(2) {
            vd direct = v_sub(v_mul(f.z, F[step][!i]), f.y[i]), next = F[step + 1][i];
            vd lambda = v_keep(going[i], v_add(direct, carried[i]));
            add_through_recurrence(&out, i, &at->weights, n, &p, &d, v_mul(lambda, next),
                                   v_mul(before[i], next));
            vd outer = v_mul(v_mul(p.power[i], p.rising[i]), p.V);
            carried[i] =
                v_fma(v_add(at->distance[i], p.middle[i]), lambda, v_mul(outer, before[i]));
            before[i] = lambda;
        }
        advance(&f, &p, &d, going);
    }
    add_through_factors(&out, &f, F[most], v_set(most));
    return out;
}

/* Adds the derivatives of the factor before S. That of its log in the weight of a cell u is
 * log u + psi(M) - psi(weight), and x = w / (p + w). */
MVB_INLINE void store_slopes(const mvb_series *points, const int place[LANES],
                             const series_lanes *at, const series_slopes *of_sum,
                             mvb_series_slopes *out) {
    const cell_weights *cells = &at->weights;
    vd w = gather(points->w, place);
    vd psi_total = v_digamma(v_add(cells->s, v_add(cells->far[0], cells->far[1])));
    vd in_s = v_add(v_add(v_log(w), v_sub(psi_total, v_digamma(cells->s))), of_sum->s);
    vd in_w = v_div(less_one(cells->near[0], cells->near[1]), w);
    EACH(2) {
        vd cell = v_add(gather(points->gap[i], place), w), power = v_shift(cells->far[i], -1.0);
        vd in_far = v_add(v_log(cell), v_sub(psi_total, v_digamma(cells->far[i])));
        scatter(out->weight[i], place, v_add(in_s, of_sum->near[i]));
        scatter(out->weight[2 + i], place, v_add(in_far, of_sum->far[i]));
        scatter(out->point[1 + i], place, v_div(v_sub(power, of_sum->log_x[i]), cell));
        vd moved = v_fma(at->distance[i], of_sum->log_x[i], power);
        in_w = v_add(in_w, v_div(moved, cell));
    }
    scatter(out->point[0], place, in_w);
}

static void sum_series_slopes(mvb_series *points, const int *order, int count,
                              mvb_series_slopes *out) {
    vd F[MVB_SERIES_TERMS + 1][2];
    for (int k = 0; k < count; k += LANES) {
        int place[LANES], most = (int)points->terms[order[k]];
        series_lanes at = next_lanes(points, order + k, count - k, place);
        recurrence sums = run_back(&at, most, NULL, F);
        series_slopes slopes = run_forward(&at, most, &sums, F);
        /* A factor's derivative can overflow where the sums do not. */
        vd size = v_abs(slopes.s);
        EACH(2) size = v_add(size, v_add(v_abs(slopes.far[i]), v_abs(slopes.log_x[i])));
        scatter(points->sum, place, v_keep(v_lt(size, v_set(INFINITY)), accepted_sum(&sums)));
        store_slopes(points, place, &at, &slopes, out);
    }
}

#endif
