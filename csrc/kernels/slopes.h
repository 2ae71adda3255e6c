/* What the gradient needs beyond the general rule: the lattice's means, and the digamma function.
 */
#ifndef MVB_KERNEL_SLOPES_H
#define MVB_KERNEL_SLOPES_H

#include "kernels/lattice.h"

/* The digamma function: its asymptotic series, after ten steps up for small a. */
static vd v_digamma(vd a) {
    static const double series[7] = {1.0 / 12,  -1.0 / 120,     1.0 / 252, -1.0 / 240,
                                     1.0 / 132, -691.0 / 32760, 1.0 / 12};
    vd low = v_min(a, v_set(10.0));
    vm small = v_lt(a, v_set(10.0));
    vd x = v_add(a, v_keep(small, v_set(10.0))), inverse = v_div(V_ONE, x);
    vd square = v_square(v_max(inverse, v_set(1e-100)));
    vd out = v_fnma(square, v_poly(series, 7, square), v_fnma(v_set(0.5), inverse, v_log(x)));
    /* Steps i and 9 - i have one numerator, and the five denominators differ by constants. */
    vd pair = v_mul(low, v_shift(low, 9.0)), top = V_ZERO, bottom = V_ONE;
    for (int i = 0; i < 5; i++) {
        vd both = v_shift(pair, i * (9 - i));
        top = v_fma(top, both, bottom);
        bottom = v_mul(bottom, both);
    }
    top = v_mul(top, v_fma(v_set(2.0), low, v_set(9.0)));
    return v_sub(out, v_keep(small, v_div(top, bottom)));
}

static void digamma(int n, double *a) {
    for (int at = 0; at < n; at += LANES)
        v_store(a + at, v_digamma(v_load(a + at)));
}

/* Two vectors of one point's nodes. The first index is the end, as in `sides`. */
typedef struct {
    vd part[2][2], log_part[2][2], base[2]; /* t and u */
    vd drift[2][2]; /* how a tail's log odds move with the weight of its end */
} node_pair;

typedef struct {
    vd value, logs[4], over[4];
} slope_sums;

MVB_INLINE void add_pair(const sides *s, int k, const node_pair *n, int tail, slope_sums *sum) {
    vd factor[4], logs[4], height[2], power[2] = {v_set(s->power[0][k]), v_set(s->power[1][k])};
    EACH(4) {
        const int end = i / 2, v = i % 2;
        logs[i] = factor[i] = v_fma(v_set(s->share[end][k]), n->part[!end][v], n->part[end][v]);
    }
    log_by(FEW_STEPS, logs, 4);
    EACH(2) height[i] = v_fma(power[1], logs[2 + i], v_fma(power[0], logs[i], n->base[i]));
    EACH(2) height[i] = v_max(height[i], v_set(LEAST_LOG + 100));
    exp_by(FEW_STEPS, height, 2);
    EACH(2) {
        vd both = v_div(height[i], v_mul(factor[i], factor[2 + i]));
        vd over[2] = {v_mul(both, factor[2 + i]), v_mul(both, factor[i])};
        sum->value = v_add(sum->value, height[i]);
        for (int end = 0; end < 2; end++) {
            sum->logs[end] = v_fma(height[i], n->log_part[end][i], sum->logs[end]);
            sum->logs[2 + end] = v_fma(height[i], logs[2 * end + i], sum->logs[2 + end]);
            sum->over[end] = v_add(sum->over[end], over[end]);
            sum->over[2 + end] = v_fma(over[end], n->part[end][i], sum->over[2 + end]);
        }
        if (!tail)
            continue;
        /* Vector i is of end i. The integrand's smooth part changes as its nodes move. */
        vd pull = v_scale(s->power[i][k] * (1 - s->share[i][k]), over[i]);
        pull = v_fnma(v_set(s->power[!i][k] * (1 - s->share[!i][k])), over[!i], pull);
        pull = v_fnma(v_set(s->weight[0][k] + s->weight[1][k]), height[i],
                      v_mul(pull, n->part[!i][i]));
        sum->logs[i] = v_fma(v_mul(pull, n->part[i][i]), n->drift[i][i], sum->logs[i]);
    }
}

/* A tail has log(t) in its mean, which its Gauss rule cannot integrate. But that is the derivative
 * in the weight, and so the rule's own derivative gives it. */
MVB_INLINE void add_tails(const mvb_model *model, const mvb_tail_slopes *slopes, const sides *s,
                          int k, int triangle, mvb_window window, slope_sums *sum) {
    const mvb_lattice *lattice = model->lattice;
    for (int j = 0; j < MVB_TAIL; j += LANES) {
        node_pair n;
        vd whole[2];
        double start[2];
        EACH(2) {
            int node = i ? MVB_LATTICE - window.last : window.first - 1;
            vd x =
                v_scale(lattice->odds[node], v_load(lattice->tail[mvb_cell(triangle, i)].node + j));
            start[i] = (node - MVB_LATTICE / 2) * lattice->step;
            n.part[!i][i] = v_div(V_ONE, whole[i] = v_add(V_ONE, x));
            n.part[i][i] = v_mul(x, n.part[!i][i]);
        }
        log_by(FEW_STEPS, whole, 2);
        EACH(2) {
            int cell = mvb_cell(triangle, i);
            vd base = v_shift(v_load(lattice->tail[cell].log_weight + j),
                              window.tail[i] ? s->weight[i][k] * start[i] : -1e9);
            n.base[i] = v_fnma(v_set(s->weight[0][k] + s->weight[1][k]), whole[i], base);
            n.log_part[!i][i] = v_neg(whole[i]);
            n.log_part[i][i] =
                v_sub(v_shift(v_load(slopes[cell].log_weight + j), start[i]), whole[i]);
            n.drift[i][i] = v_load(slopes[cell].log_node + j);
        }
        add_pair(s, k, &n, 1, sum);
    }
}

static uint64_t lattice_slopes(const mvb_model *model, const mvb_tail_slopes *slopes,
                               const mvb_folded *at, mvb_values *out) {
    const mvb_lattice *lattice = model->lattice;
    uint64_t left = 0;
    sides s;
    find_cuts(model, at, &s);
    for (int k = 0; k < mvb_round_up(at->count, MVB_WIDEST); k++) {
        int own = k < at->count ? k : 0;
        mvb_cut cut[2] = {{s.gauss[0][own], s.negligible[0][own]},
                          {s.gauss[1][own], s.negligible[1][own]}};
        mvb_window window;
        slope_sums sum = {
            V_ZERO, {V_ZERO, V_ZERO, V_ZERO, V_ZERO}, {V_ZERO, V_ZERO, V_ZERO, V_ZERO}};
        if (k >= at->count || !mvb_choose_window(cut, 2 * LANES, &window)) {
            left |= (uint64_t)(k < at->count) << k;
            out->log_density[k] = 1;
            EACH(4) out->mean_log[i][k] = 0;
            continue;
        }
        for (int j = window.first; j < window.last; j += 2 * LANES) {
            node_pair n;
            EACH(2) {
                n.part[0][i] = v_load(lattice->t + j + i * LANES);
                n.part[1][i] = v_load(lattice->u + j + i * LANES);
                n.log_part[0][i] = v_load(lattice->log_t + j + i * LANES);
                n.log_part[1][i] = v_load(lattice->log_u + j + i * LANES);
                n.base[i] = v_fma(v_set(s.weight[1][k]), n.log_part[1][i],
                                  v_scale(s.weight[0][k], n.log_part[0][i]));
            }
            add_pair(&s, k, &n, 0, &sum);
        }
        if (window.tail[0] || window.tail[1])
            add_tails(model, slopes, &s, k, (int)at->triangle[k], window, &sum);
        double inverse = 1 / (out->log_density[k] = add_lanes(sum.value));
        EACH(4) out->mean_log[i][k] = add_lanes(sum.logs[i]) * inverse;
        EACH(4) out->mean_over[i][k] = add_lanes(sum.over[i]) * inverse;
    }
    for (int k = 0; k < at->count; k += LANES) {
        vd w = v_load(at->w + k);
        vd logs[3] = {w, v_add(w, v_load(at->p + k)), v_add(w, v_load(at->q + k))};
        log_by(FEW_STEPS, logs, 3);
        EACH(4)
        v_store(out->mean_log[i] + k, v_add(v_load(out->mean_log[i] + k), logs[i ? i - 1 : 0]));
    }
    finish_lattice(model, at, out->log_density);
    return left;
}

#endif
