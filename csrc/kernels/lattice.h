/* The density by the lattice. With P = p / (p + w), Q = q / (q + w) and u = 1 - t, it is
 *
 *     w^(a+b-1) (p+w)^(c-1) (q+w)^(e-1) / B(alpha)
 *
 * times the integral over logit(t) of t^a u^b (P u + t)^(c-1) (Q t + u)^(e-1). A point's nodes lie
 * side by side in the lanes, so that it pays for no more than it needs. */
#ifndef MVB_KERNEL_LATTICE_H
#define MVB_KERNEL_LATTICE_H

#include "kernels/folding.h"
#include "kernels/lattice_tables.h"

/* A tail's rule is trusted for odds up to 1 / (POLE_ROOM / P + growth / GROWTH_ROOM), where growth
 * bounds the slope of the log integrand's smooth part. */
#define POLE_ROOM 1.15
#define GROWTH_ROOM 4.5
#define PEAK_STEPS 3
#define LEAST_LOG -700.0
#define LEAST_SIZE 1e-290                   /* of w, p and q */
#define QUEUE (MVB_LATTICE / LANES + GROUP) /* vectors: any one point's, and padding */

/* A batch of points. The first index is the end: a, c and P belong to t = 0, and b, e and Q to 1.
 */
typedef struct {
    double weight[2][MVB_BATCH], power[2][MVB_BATCH], share[2][MVB_BATCH];
    double gauss[2][MVB_BATCH], negligible[2][MVB_BATCH];
} sides;

MVB_INLINE void weights_of(const mvb_model *model, const vm later[2], vd weight[2], vd power[2]) {
    EACH(2) {
        vd first = v_set(model->alpha[i]), last = v_set(model->alpha[3 - i]);
        weight[i] = v_select(later[i], last, first);
        power[i] = v_shift(v_select(later[i], first, last), -1.0);
    }
}

MVB_INLINE vd nodes_to(vd log_odds, double step) {
    vd count = v_clamp(v_fma(log_odds, v_set(1 / step), v_set(0.5)), -MVB_LATTICE, MVB_LATTICE);
    return v_shift(v_shift(count, ROUNDER), -ROUNDER);
}

/* The peak solves t / u = rise / fall. From t = 0 the iteration stays below it, and so for u. */
MVB_INLINE void find_negligible(const mvb_model *model, const vm later[2], const vd weight[2],
                                const vd power[2], const vd share[2], vd out[2]) {
    vd least[2], gain[2], t[2];
    EACH(2) least[i] = v_max(v_add(weight[i], v_min(power[i], V_ZERO)), v_set(1e-3));
    EACH(2) gain[i] = v_max(power[i], V_ZERO);
    EACH(2) t[i] = v_div(least[i], v_add(v_add(least[i], weight[!i]), gain[!i]));
    for (int step = 0; step < PEAK_STEPS; step++)
        EACH(2) {
            vd u = v_sub(V_ONE, t[i]);
            vd near = v_fma(share[i], u, t[i]), far = v_fma(share[!i], t[i], u);
            vd rise = v_fma(v_mul(gain[i], v_sub(V_ONE, share[i])), t[i], v_mul(least[i], near));
            vd fall = v_fma(v_mul(gain[!i], v_sub(V_ONE, share[!i])), u, v_mul(weight[!i], far));
            rise = v_mul(rise, far);
            t[i] = v_div(rise, v_fma(fall, near, rise));
        }
    EACH(2) {
        const mvb_tail *tail = model->lattice->tail;
        vd depth = v_select(later[i], v_set(tail[model->tail[3 - i]].depth),
                            v_set(tail[model->tail[i]].depth));
        out[i] = v_shift(v_div(V_ONE, v_mul(t[i], depth)), -1.0);
    }
}

/* A point that the lattice cannot take gets cuts beyond its ends. */
static void find_cuts(const mvb_model *model, const mvb_folded *at, sides *s) {
    const mvb_lattice *lattice = model->lattice;
    vd poles = v_set(fmax(lattice->total - 2, 0));
    for (int k = 0; k < at->count; k += LANES) {
        vd w = v_load(at->w + k), gap[2] = {v_load(at->p + k), v_load(at->q + k)};
        vd weight[2], power[2], share[2], inverse[2], odds[4];
        vm later[2], usable = v_lt(v_set(LEAST_SIZE), v_min(v_min(gap[0], gap[1]), w));
        later_cells(v_load(at->triangle + k), later);
        weights_of(model, later, weight, power);
        w = v_select(usable, w, V_ONE);
        EACH(2) gap[i] = v_max(v_select(usable, gap[i], V_ONE), v_scale(1e-100, w));
        EACH(2) share[i] = v_div(gap[i], v_add(gap[i], w));
        EACH(2) inverse[i] = v_div(V_ONE, share[i]);
        EACH(2) {
            vd growth = v_fma(v_max(power[i], V_ZERO), inverse[i], poles);
            odds[i] = v_fma(growth, v_set(1 / GROWTH_ROOM), v_scale(POLE_ROOM, inverse[i]));
        }
        if (lattice->trims) {
            find_negligible(model, later, weight, power, share, odds + 2);
            log_by(FEW_STEPS, odds, 4);
        } else {
            log_by(FEW_STEPS, odds, 2);
            odds[2] = odds[3] = v_set(INFINITY);
        }
        EACH(2) {
            vd beyond = v_set(MVB_LATTICE);
            v_store(s->weight[i] + k, weight[i]);
            v_store(s->power[i] + k, power[i]);
            v_store(s->share[i] + k, share[i]);
            v_store(s->gauss[i] + k, v_select(usable, nodes_to(odds[i], lattice->step), beyond));
            v_store(s->negligible[i] + k,
                    v_select(usable, nodes_to(odds[2 + i], lattice->step), beyond));
        }
    }
}

/* Turns sums over the nodes into log densities. */
static void finish_lattice(const mvb_model *model, const mvb_folded *at, double *sum) {
    for (int k = 0; k < at->count; k += LANES) {
        vd w = v_load(at->w + k), weight[2], power[2];
        vd logs[4] = {w, v_add(w, v_load(at->p + k)), v_add(w, v_load(at->q + k)), v_load(sum + k)};
        vm later[2];
        later_cells(v_load(at->triangle + k), later);
        weights_of(model, later, weight, power);
        log_by(FEW_STEPS, logs, 4);
        vd out = v_fma(v_shift(v_add(weight[0], weight[1]), -1.0), logs[0],
                       v_set(model->lattice->constant));
        out = v_fma(power[1], logs[2], v_fma(power[0], logs[1], v_add(out, logs[3])));
        v_store(sum + k, out);
    }
}

/* Vectors of nodes, each of one point. The log integrand is base + power[0] log(factor[0]) +
 * power[1] log(factor[1]). Short loops over these keep their work in the registers. */
typedef struct {
    int count, owner[QUEUE];
    double power[QUEUE][2];
    vd factor[QUEUE][2], base[QUEUE], part[QUEUE][2]; /* t and u; a tail's are times 1 + x */
} queue;

/* For each point and the padding: the sums of the integrand, and of it times t and u. */
typedef vd totals[MVB_BATCH + 1][3];

MVB_INLINE void queue_middle(const mvb_lattice *lattice, const sides *s, int k, mvb_window window,
                             int means, queue *q) {
    vd a = v_set(s->weight[0][k]), b = v_set(s->weight[1][k]);
    vd share[2] = {v_set(s->share[0][k]), v_set(s->share[1][k])};
    double power[2] = {s->power[0][k], s->power[1][k]};
    int at = q->count;
    for (int j = window.first; j < window.last; j += LANES, at++) {
        vd t = v_load(lattice->t + j), u = v_load(lattice->u + j);
        q->owner[at] = k;
        EACH(2) q->power[at][i] = power[i];
        q->factor[at][0] = v_fma(share[0], u, t);
        q->factor[at][1] = v_fma(share[1], t, u);
        q->base[at] = v_fma(b, v_load(lattice->log_u + j), v_mul(a, v_load(lattice->log_t + j)));
        EACH(means ? 2 : 0) q->part[at][i] = i ? u : t;
    }
    q->count = at;
}

/* In the odds x at t = 0 the integrand is x^a (1 + x)^(2-M) (P + x)^(c-1) (1 + Q x)^(e-1). The
 * other end is its mirror image, so `node` is counted from the tail's own end. */
MVB_INLINE void queue_tail(const mvb_lattice *lattice, const mvb_tail *tail, const sides *s, int k,
                           int side, int node, queue *q) {
    vd start = v_set(s->weight[side][k] * ((node - MVB_LATTICE / 2) * lattice->step));
    vd odds = v_set(lattice->odds[node]);
    vd near = v_set(s->share[side][k]), far = v_set(s->share[!side][k]);
    double power[2] = {s->power[side][k], s->power[!side][k]};
    for (int j = 0, at = q->count; j < MVB_TAIL; j += LANES, at++) {
        vd x = v_mul(odds, v_load(tail->node + j));
        q->owner[at] = k;
        EACH(2) q->power[at][i] = power[i];
        q->factor[at][0] = v_add(near, x);
        q->factor[at][1] = v_fma(far, x, V_ONE);
        q->base[at] = v_add(start, v_load(tail->log_weight + j));
        q->part[at][side] = x;
        q->part[at][!side] = V_ONE;
    }
}

MVB_INLINE void pad_queue(queue *q) {
    for (int at = q->count; at < q->count + GROUP - 1; at++) {
        q->owner[at] = MVB_BATCH;
        q->base[at] = V_ZERO;
        EACH(2) q->factor[at][i] = q->part[at][i] = V_ONE;
        EACH(2) q->power[at][i] = 0;
    }
}

MVB_INLINE void add_queue(queue *q, int means, totals sum) {
    for (int at = 0; at < q->count; at += 2) {
        vd logs[4];
        EACH(4) logs[i] = q->factor[at + i / 2][i % 2];
        log_by(FEW_STEPS, logs, 4);
        EACH(2) {
            vd height = v_fma(v_set(q->power[at + i][0]), logs[2 * i], q->base[at + i]);
            height = v_fma(v_set(q->power[at + i][1]), logs[2 * i + 1], height);
            q->base[at + i] = v_max(height, v_set(LEAST_LOG));
        }
    }
    for (int at = 0; at < q->count; at += GROUP) {
        vd height[GROUP];
        EACH(GROUP) height[i] = q->base[at + i];
        exp_by(FEW_STEPS, height, GROUP);
        EACH(GROUP) {
            vd *into = sum[q->owner[at + i]];
            into[0] = v_add(into[0], height[i]);
            for (int j = 0; means && j < 2; j++)
                into[1 + j] = v_fma(height[i], q->part[at + i][j], into[1 + j]);
        }
    }
    q->count = 0;
}

MVB_INLINE void add_queues(const mvb_lattice *lattice, queue *middles, queue *tails, int means,
                           totals sum) {
    pad_queue(middles);
    pad_queue(tails);
    for (int at = 0; at < tails->count; at += GROUP) {
        vd whole[GROUP];
        EACH(GROUP) whole[i] = v_add(tails->part[at + i][0], tails->part[at + i][1]);
        EACH(means ? GROUP : 0) {
            vd *part = tails->part[at + i], inverse = v_div(V_ONE, whole[i]);
            part[0] = v_mul(part[0], inverse);
            part[1] = v_mul(part[1], inverse);
        }
        log_by(FEW_STEPS, whole, GROUP);
        EACH(GROUP)
        tails->base[at + i] = v_fma(v_set(2 - lattice->total), whole[i], tails->base[at + i]);
    }
    for (int turn = 0; turn < 2; turn++)
        add_queue(turn ? tails : middles, means, sum);
}

MVB_INLINE double add_lanes(vd x) {
    double lanes[LANES];
    v_store(lanes, x);
    for (int half = LANES / 2; half; half /= 2)
        EACH(half) lanes[i] += lanes[i + half];
    return lanes[0];
}

MVB_INLINE uint64_t sum_lattice(const mvb_model *model, const mvb_folded *at, int means,
                                mvb_values *out) {
    const mvb_lattice *lattice = model->lattice;
    sides s;
    totals sum;
    queue middles, tails;
    uint64_t left = 0;
    middles.count = tails.count = 0;
    EACH(3) sum[MVB_BATCH][i] = V_ZERO;
    find_cuts(model, at, &s);
    for (int k = 0; k < at->count; k++) {
        mvb_cut cut[2] = {{s.gauss[0][k], s.negligible[0][k]}, {s.gauss[1][k], s.negligible[1][k]}};
        mvb_window window;
        int fits = mvb_choose_window(cut, LANES, &window), triangle = (int)at->triangle[k];
        EACH(means ? 3 : 1) sum[k][i] = fits ? V_ZERO : V_ONE;
        left |= (uint64_t)!fits << k;
        if (!fits)
            continue;
        if (middles.count + (window.last - window.first) / LANES > QUEUE - GROUP ||
            tails.count + 2 * MVB_TAIL / LANES > QUEUE - GROUP)
            add_queues(lattice, &middles, &tails, means, sum);
        queue_middle(lattice, &s, k, window, means, &middles);
        EACH(2) {
            queue_tail(lattice, lattice->tail + model->tail[mvb_cell(triangle, i)], &s, k, i,
                       i ? MVB_LATTICE - window.last : window.first - 1, &tails);
            tails.count += window.tail[i] * (MVB_TAIL / LANES);
        }
    }
    add_queues(lattice, &middles, &tails, means, sum);

    for (int k = 0; k < at->count; k++) {
        out->log_density[k] = add_lanes(sum[k][0]);
        if (means) {
            out->mean_t[k] = add_lanes(sum[k][1]) / out->log_density[k];
            out->mean_u[k] = add_lanes(sum[k][2]) / out->log_density[k];
        }
    }
    for (int k = at->count; k % MVB_WIDEST; k++)
        out->log_density[k] = 1;
    finish_lattice(model, at, out->log_density);
    return left;
}

static uint64_t lattice_density(const mvb_model *model, const mvb_folded *at, mvb_want what,
                                mvb_values *out) {
    return what == MVB_PLAIN ? sum_lattice(model, at, 0, out) : sum_lattice(model, at, 1, out);
}

/* out = exp(log_weight + power log(share near + far)), for a row of shares. */
MVB_INLINE void factor_row(const double *share, double near, double far, double power,
                           double log_weight, double *out) {
    for (int k = 0; k < MVB_ROW; k += 3 * LANES) {
        vd x[3];
        EACH(3) x[i] = v_fma(v_load(share + k + i * LANES), v_set(near), v_set(far));
        log_by(FEW_STEPS, x, 3);
        EACH(3) x[i] = v_max(v_fma(v_set(power), x[i], v_set(log_weight)), v_set(LEAST_LOG));
        exp_by(FEW_STEPS, x, 3);
        EACH(3) v_store(out + k + i * LANES, x[i]);
    }
}

/* Nodes that serve every point between the corners, and both factors of the integrand there. */
static int lattice_factors(const mvb_model *model, const mvb_folded *corners, const double *shares,
                           mvb_row *near, mvb_row *far) {
    const mvb_lattice *lattice = model->lattice;
    mvb_cut cut[2] = {{-MVB_LATTICE, -MVB_LATTICE}, {-MVB_LATTICE, -MVB_LATTICE}};
    mvb_window window;
    sides s;
    find_cuts(model, corners, &s);
    for (int k = 0; k < corners->count; k++)
        EACH(2)
    cut[i] =
        (mvb_cut){fmax(cut[i].gauss, s.gauss[i][k]), fmax(cut[i].negligible, s.negligible[i][k])};
    if (!mvb_choose_window(cut, 1, &window) ||
        window.last - window.first + 2 * MVB_TAIL > MVB_MOST_FACTORS)
        return 0;

    double a = s.weight[0][0], b = s.weight[1][0], node[3][MVB_MOST_FACTORS]; /* t, u, log weight */
    int count = 0;
    for (int side = 0; side < 2; side++) {
        if (!window.tail[side])
            continue;
        const mvb_tail *tail =
            lattice->tail + model->tail[mvb_cell((int)corners->triangle[0], side)];
        int j = side ? MVB_LATTICE - window.last : window.first - 1;
        for (int k = 0; k < MVB_TAIL; k += LANES, count += LANES) {
            vd x = v_scale(lattice->odds[j], v_load(tail->node + k));
            vd whole = v_add(V_ONE, x), log_weight = v_load(tail->log_weight + k);
            v_store(node[side] + count, v_div(x, whole));
            v_store(node[!side] + count, v_div(V_ONE, whole));
            log_weight =
                v_shift(log_weight, (side ? b : a) * ((j - MVB_LATTICE / 2) * lattice->step));
            v_store(node[2] + count, v_fnma(v_set(a + b), v_log(whole), log_weight));
        }
    }
    for (int j = window.first; j < window.last; j++, count++) {
        node[0][count] = lattice->t[j];
        node[1][count] = lattice->u[j];
        node[2][count] = a * lattice->log_t[j] + b * lattice->log_u[j];
    }
    for (int j = 0; j < count; j++) {
        factor_row(shares, node[1][j], node[0][j], s.power[0][0], node[2][j], near[j]);
        factor_row(shares + MVB_ROW, node[0][j], node[1][j], s.power[1][0], 0, far[j]);
    }
    return count;
}

#endif
