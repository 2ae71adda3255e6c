/* The bivariate density at folded points, one point a lane. docs/method.md derives the rule.
 *
 * The four cells are w t, w (1 - t), p + w t and q + w (1 - t), and the integral runs over
 * z = log(t / (1 - t)). The rule is tanh-sinh with a linear middle: the trapezoid rule in v, where
 * z(v) is v between the knees of the integrand and grows exponentially beyond them. Each node
 * also gives the integrand's first two derivatives. Their sums would be 0 in exact integration, so
 * they measure the rule's leading error, which is then subtracted. */
#ifndef MVB_KERNEL_DENSITY_H
#define MVB_KERNEL_DENSITY_H

#include "kernels/elementary.h"

/* The rule is centred and scaled as if a and b were this much larger. That gives a single peak,
 * which sits on the steepest flank of a flat-topped integrand. */
#define CENTRE_BOOST 4.5
#define STEP_WIDTHS 1.03 /* the step in standard deviations of that peak */
#define TAIL_SCALE 1.5   /* z(v) - v grows e-fold over this length */
#define TAIL_MARGIN 2.5  /* distance from a knee to where z'(v) = 2 */
/* The largest leading error accepted. What remains after the subtraction is about its square. */
#define LEADING_ERROR 2e-7
#define NEGLIGIBLE 1e-13 /* a tail ends after a block that bounds its share by this */
/* The means for a gradient get no correction, so their step is shorter and their error checked. */
#define SLOPE_STEP 0.56
#define SLOPE_ERROR 3e-11
#define PURE_TAIL 200.0 /* beyond this |z| the log integrand is a straight line */
#define NODES GROUP     /* nodes in a block */
#define MAX_BLOCKS 4096 /* on one side; the smallest weights need 400 at the first step */
#define MAX_HALVINGS 4
#define MAX_NEWTON_STEPS 60
/* With weights far above the assured range rounding hides the peak, and no rule is run. */
#define SMALLEST_STEP 1e-8
#define LARGEST_TOP 1e13

/* Cell i enters through its ratio r to a typical value, as power log(r) - pivot (r - 1). That is
 * flat at r = 1, so rounding r costs nothing even when the weight is huge. */
typedef struct {
    vd a, b, power_c, power_e, pivot[4], ratio[4];
    vd p, wp, q, wq;       /* cells 2 and 3 are proportional to p + wp t and q + wq (1 - t) */
    vd merged_a, merged_b; /* a + c - 1 and b + e - 1 */
    vd slope[2];           /* decay rates of the tails, left then right */
    vd offset;             /* log density = offset + log(integral) */
} integrand;

typedef struct {
    vd centre, step, top; /* top is the log integrand at the centre */
    vd tail[2];           /* the exponential parts of z(v) at the centre */
    vd reach[2];          /* the rest of a tail is at most about its last value times this */
} rule;

typedef struct {
    vd value, first, second, t, u, logs[4], products[10], over[4];
} sums;

MVB_INLINE vd log_floored(vd cell) {
    return v_log(v_min(v_mul(v_min(cell, V_ONE), v_set(1 / MVB_CELL_FLOOR)), V_ONE));
}

MVB_INLINE void load_integrand(integrand *f, const mvb_batch *batch, int at) {
    vd weight[4], total = V_ZERO;
    for (int i = 0; i < 4; i++) {
        weight[i] = v_load(batch->weight[i] + at);
        f->pivot[i] = v_max(weight[i], V_ONE);
        total = v_add(total, weight[i]);
    }
    f->a = weight[0];
    f->b = weight[1];
    f->power_c = v_sub(weight[2], V_ONE);
    f->power_e = v_sub(weight[3], V_ONE);
    f->merged_a = less_one(weight[0], weight[2]);
    f->merged_b = less_one(weight[1], weight[3]);

    vd w = v_load(batch->w + at), p = v_load(batch->p + at), q = v_load(batch->q + at);
    vd size[4] = {w, w, v_add(p, w), v_add(q, w)};
    /* The floor only keeps subnormals out: a share this small is lost beside the other. */
    f->wp = v_max(v_div(w, size[2]), v_set(MVB_CELL_FLOOR));
    f->wq = v_max(v_div(w, size[3]), v_set(MVB_CELL_FLOOR));
    f->p = v_div(p, size[2]);
    f->q = v_div(q, size[3]);
    f->slope[0] = v_select(v_lt(V_ZERO, p), f->a, f->merged_a);
    f->slope[1] = v_select(v_lt(V_ZERO, q), f->b, f->merged_b);

    if (batch->scaled) {
        EACH(4) f->ratio[i] = v_load(batch->ratio[i] + at);
        f->offset = v_load(batch->constant + at);
        return;
    }
    total = v_max(total, V_ONE);
    for (int i = 0; i < 4; i++)
        f->ratio[i] = v_div(v_mul(total, v_max(size[i], v_set(MVB_CELL_FLOOR))), f->pivot[i]);
    f->offset = v_sub(v_load(batch->constant + at), v_log(v_max(w, v_set(MVB_CELL_FLOOR))));
    if (m_bits(v_lt(w, v_set(MVB_CELL_FLOOR)))) {
        vd lost = v_mul(less_one(f->a, f->b), log_floored(w));
        lost = v_fma(f->power_c, log_floored(size[2]), lost);
        f->offset = v_add(f->offset, v_fma(f->power_e, log_floored(size[3]), lost));
    }
}

/* The integrand at one z: t, u = 1 - t, and the parts of its logarithm. */
typedef struct {
    vd t, u, beyond, cell[2], logs[4];
} node;

MVB_INLINE void place_nodes(node *n, const integrand *f, const vd *z, int count) {
    vd odds[GROUP];
    EACH(count) odds[i] = v_clamp(z[i], -PURE_TAIL, PURE_TAIL);
    EACH(count) n[i].beyond = v_abs(v_sub(z[i], odds[i]));
    exp_each(odds, count);
    EACH(count) n[i].u = v_div(V_ONE, v_add(V_ONE, odds[i]));
    EACH(count) n[i].t = v_mul(odds[i], n[i].u);
    EACH(count) n[i].cell[0] = v_fma(f->wp, n[i].t, f->p);
    EACH(count) n[i].cell[1] = v_fma(f->wq, n[i].u, f->q);
}

MVB_INLINE vd log_integrand(node *n, const integrand *f, int side) {
    vd shape[4] = {n->t, n->u, n->cell[0], n->cell[1]};
    vd less = v_mul(f->slope[side], n->beyond);
    EACH(4) n->logs[i] = v_mul(f->ratio[i], shape[i]);
    EACH(4) less = v_fma(f->pivot[i], v_sub(n->logs[i], V_ONE), less);
    log_each(n->logs, 4);
    return v_add(v_fma(f->a, n->logs[0], v_mul(f->b, n->logs[1])),
                 v_sub(v_fma(f->power_c, n->logs[2], v_mul(f->power_e, n->logs[3])), less));
}

/* The slope of the log integrand is rise u - fall t, and its second derivative is
 * bend - (rise + fall) t u. */
MVB_INLINE void derivatives(const node *n, const integrand *f, vd *rise, vd *fall, vd *bend) {
    vd inverse = v_div(V_ONE, v_mul(n->cell[0], n->cell[1]));
    vd over_c = v_mul(inverse, n->cell[1]), over_e = v_mul(inverse, n->cell[0]);
    vd moving_c = v_mul(v_mul(f->wp, n->t), over_c), fixed_c = v_mul(f->p, over_c);
    vd moving_e = v_mul(v_mul(f->wq, n->u), over_e), fixed_e = v_mul(f->q, over_e);
    *rise = v_fma(f->a, fixed_c, v_mul(f->merged_a, moving_c));
    *fall = v_fma(f->b, fixed_e, v_mul(f->merged_b, moving_e));
    *bend = v_fma(v_mul(f->power_c, moving_c), v_mul(fixed_c, v_square(n->u)),
                  v_mul(v_mul(f->power_e, moving_e), v_mul(fixed_e, v_square(n->t))));
}

/* Newton's method on z = log(rise / fall) for the boosted peak, inside a shrinking bracket. */
MVB_INLINE void find_centre(rule *r, const integrand *f) {
    vd a = v_shift(f->a, CENTRE_BOOST), b = v_shift(f->b, CENTRE_BOOST);
    vd a_end = v_add(a, f->power_c), b_end = v_add(b, f->power_e);
    vd low = v_log(v_div(v_min(a, a_end), v_max(b, b_end)));
    vd high = v_log(v_div(v_max(a, a_end), v_min(b, b_end)));
    vd z = v_log(v_div(v_fma(f->power_c, v_div(f->wp, v_add(V_ONE, f->p)), a),
                       v_fma(f->power_e, v_div(f->wq, v_add(V_ONE, f->q)), b)));
    vd curvature = V_ONE;
    vm open = V_ALL;
    for (int i = 0; i < MAX_NEWTON_STEPS && m_bits(open); i++) {
        node n;
        vd rise, fall, bend;
        place_nodes(&n, f, &z, 1);
        derivatives(&n, f, &rise, &fall, &bend);
        rise = v_shift(rise, CENTRE_BOOST);
        fall = v_shift(fall, CENTRE_BOOST);
        vd spread = v_mul(v_add(rise, fall), v_mul(n.t, n.u));
        vd here = v_max(v_sub(spread, bend), V_ONE);
        vd gap = v_log(v_div(v_mul(rise, n.u), v_mul(fall, n.t)));
        vd move = v_div(v_mul(gap, spread), here), next = v_add(z, move);
        vm below = v_lt(V_ZERO, gap);
        low = v_select(below, z, low);
        high = v_select(below, high, z);
        next = v_select(m_and(v_le(low, next), v_le(next, high)), next,
                        v_scale(0.5, v_add(low, high)));
        curvature = v_select(open, here, curvature);
        z = v_select(open, next, z);
        /* Done within a quarter of a standard deviation. */
        open = m_and(open, v_lt(v_set(0.0625), v_mul(v_square(move), here)));
    }
    r->centre = z;
    r->step = v_div(v_set(STEP_WIDTHS), v_sqrt(curvature));
}

MVB_INLINE void plan_rule(rule *r, const integrand *f) {
    find_centre(r, f);
    node n;
    place_nodes(&n, f, &r->centre, 1);
    r->top = log_integrand(&n, f, 0);
    /* A tail starts beyond the centre, and beyond the knee where p + wp t stops changing. */
    vd fixed[2] = {f->p, f->q}, moving[2] = {f->wp, f->wq}, power[2] = {f->power_c, f->power_e};
    for (int side = 0; side < 2; side++) {
        vd knee = v_log(v_div(fixed[side], v_fma(v_add(power[side], V_ONE), moving[side], V_ONE)));
        vm has_knee = v_lt(V_ZERO, fixed[side]);
        /* With a + c < 1 the integrand may climb again, all the way to the knee. */
        vd climb = v_keep(has_knee, v_mul(v_min(side ? f->merged_b : f->merged_a, V_ZERO), knee));
        r->reach[side] = v_mul(v_shift(v_div(V_ONE, f->slope[side]), 2.0), v_exp(climb));
        knee = side ? v_add(knee, r->centre) : v_sub(knee, r->centre);
        knee = v_min(v_keep(has_knee, knee), v_set(-1.0));
        vd start = v_max(v_shift(knee, -TAIL_MARGIN), v_set(-PURE_TAIL));
        r->tail[side] = v_exp(v_scale(1 / TAIL_SCALE, start));
    }
}

/* Adds the logs of the cells and their products, up to the constants in `ratio`. */
MVB_INLINE void add_logs(sums *s, node *n, const integrand *f, int side, vd term, int products) {
    vd fixed = side ? f->q : f->p;
    n->logs[side] = v_sub(n->logs[side], n->beyond);
    n->logs[side + 2] = v_sub(n->logs[side + 2], v_keep(v_le(fixed, V_ZERO), n->beyond));
    for (int i = 0, k = 0; i < 4; i++) {
        vd weighted = v_mul(term, n->logs[i]);
        s->logs[i] = v_add(s->logs[i], weighted);
        for (int j = 0; products && j <= i; j++, k++)
            s->products[k] = v_fma(weighted, n->logs[j], s->products[k]);
    }
}

/* Walks from the centre to one side until the rest is negligible. Returns the lanes that did not
 * get there. */
MVB_INLINE vm add_side(sums *s, const integrand *f, const rule *r, vm open, int side,
                       mvb_want what) {
    vd step = side ? r->step : v_neg(r->step);
    vd grow = v_exp(v_scale(1 / TAIL_SCALE, step)), shrink = v_div(V_ONE, grow);
    vd left = side ? r->tail[0] : v_mul(r->tail[0], shrink);
    vd right = side ? r->tail[1] : v_mul(r->tail[1], grow);
    vd origin = v_fma(v_set(TAIL_SCALE), v_sub(r->tail[0], r->tail[1]), r->centre);
    vd unit = v_scale(1 / MVB_TWO_PI, r->step), unit_tail = v_scale(1 / TAIL_SCALE, unit);
    vd reach = v_div(r->reach[side], r->step);
    vd far_slope = side ? v_neg(f->slope[1]) : f->slope[0];

    for (int block = 0; block < MAX_BLOCKS && m_bits(open); block++) {
        node n[NODES];
        vd odd[NODES], even[NODES], z[NODES], height[NODES];
        for (int i = 0; i < NODES; i++) {
            odd[i] = v_keep(open, v_sub(right, left));
            even[i] = v_keep(open, v_add(right, left));
            z[i] = v_fma(v_set(block * NODES + i + !side), step, origin);
            z[i] = v_fma(v_set(TAIL_SCALE), odd[i], z[i]);
            left = v_mul(left, shrink);
            right = v_mul(right, grow);
        }
        place_nodes(n, f, z, NODES);
        EACH(NODES) height[i] = v_sub(log_integrand(&n[i], f, side), r->top);
        vm counts[NODES];
        EACH(NODES) counts[i] = m_and(open, v_lt(v_set(-600.0), height[i]));
        EACH(NODES) height[i] = v_clamp(height[i], -600.0, 200.0);
        exp_each(height, NODES);
        EACH(NODES) height[i] = v_keep(counts[i], height[i]);
        for (int i = 0; i < NODES; i++) {
            vd rise, fall, bend, tu = v_mul(n[i].t, n[i].u);
            derivatives(&n[i], f, &rise, &fall, &bend);
            vm inside = v_le(n[i].beyond, V_ZERO);
            vd slope = v_select(inside, v_fnma(fall, n[i].t, v_mul(rise, n[i].u)), far_slope);
            vd curve = v_keep(inside, v_fnma(v_add(rise, fall), tu, bend));
            /* Derivatives in v, in units of step / (2 pi). */
            vd z1 = v_add(V_ONE, even[i]), z2 = v_mul(odd[i], unit_tail), dz = v_mul(z1, unit);
            vd z3 = v_mul(even[i], v_square(unit_tail)), lean = v_mul(slope, dz);
            vd first = v_fma(lean, z1, z2);
            vd second = v_mul(v_fma(v_mul(curve, dz), dz, v_square(lean)), z1);
            second = v_add(second, v_fma(v_scale(3.0, lean), z2, z3));
            s->value = v_fma(height[i], z1, s->value);
            s->first = v_fma(height[i], first, s->first);
            s->second = v_fma(height[i], second, s->second);
            if (what == MVB_MEAN_T) {
                vd turn = v_fma(v_mul(v_sub(n[i].u, n[i].t), dz), z1, v_fma(v_set(2.0), first, z2));
                vd term = v_mul(height[i], v_add(z1, second));
                turn = v_mul(v_mul(height[i], v_keep(inside, v_mul(tu, dz))), turn);
                s->t = v_add(s->t, v_fma(n[i].t, term, turn));
                s->u = v_sub(s->u, v_fnma(n[i].u, term, turn));
            }
            if (what >= MVB_LOGS)
                add_logs(s, &n[i], f, side, v_mul(height[i], z1), what == MVB_LOGS);
            if (what == MVB_SLOPES) {
                vd both =
                    v_mul(v_mul(height[i], z1), v_div(V_ONE, v_mul(n[i].cell[0], n[i].cell[1])));
                for (int j = 0; j < 2; j++) {
                    vd over = v_mul(both, n[i].cell[!j]);
                    s->over[j] = v_add(s->over[j], over);
                    s->over[2 + j] = v_fma(over, j ? n[i].u : n[i].t, s->over[2 + j]);
                }
            }
        }
        if (what == MVB_SLOPES) {
            /* The inverse of this end's cell grows until its knee, and the log as the tail is long.
             */
            vd fixed = side ? f->q : f->p, last = v_mul(height[NODES - 1], reach);
            vd most = v_div(V_ONE, v_select(v_lt(V_ZERO, fixed), fixed, V_ONE));
            vd merged = side ? f->merged_b : f->merged_a;
            most = v_select(v_lt(v_set(1.5), v_min(merged, f->slope[side])),
                            v_min(most, v_div(V_ONE, n[NODES - 1].cell[side])), most);
            open = m_and(open, v_lt(v_scale(NEGLIGIBLE, s->value),
                                    v_mul(last, v_add(most, v_abs(z[NODES - 1])))));
            continue;
        }
        open = m_and(open, v_lt(v_scale(NEGLIGIBLE, s->value), v_mul(height[NODES - 1], reach)));
    }
    return open;
}

MVB_INLINE void store_where(vm open, double *out, vd x) {
    v_store(out, v_select(open, x, v_load(out)));
}

MVB_INLINE void store_logs(mvb_batch *batch, int at, vm open, const integrand *f, const sums *s,
                           mvb_want what) {
    vd w = v_load(batch->w + at), mean[4];
    vd size[4] = {w, w, v_add(w, v_load(batch->p + at)), v_add(w, v_load(batch->q + at))};
    for (int i = 0, k = 0; i < 4; i++) {
        mean[i] = v_div(s->logs[i], s->value);
        vd unit = v_log(v_div(v_max(size[i], v_set(MVB_CELL_FLOOR)), f->ratio[i]));
        store_where(open, batch->out.mean_log[i] + at,
                    v_add(v_add(mean[i], unit), log_floored(size[i])));
        if (what == MVB_SLOPES)
            store_where(open, batch->out.mean_over[i] + at, v_div(s->over[i], s->value));
        for (int j = 0; what == MVB_LOGS && j <= i; j++, k++)
            store_where(open, batch->out.cov_log[k] + at,
                        v_fnma(mean[i], mean[j], v_div(s->products[k], s->value)));
    }
}

MVB_INLINE mvb_status integrate(mvb_batch *batch, mvb_want what) {
    mvb_status status = MVB_OK;
    for (int at = 0; at < batch->count; at += LANES) {
        integrand f;
        rule r;
        load_integrand(&f, batch, at);
        plan_rule(&r, &f);
        if (what == MVB_LOGS) /* these sums get no correction, so they need closer nodes */
            r.step = v_scale(0.5, r.step);
        if (what == MVB_SLOPES)
            r.step = v_scale(SLOPE_STEP, r.step);
        /* Far out, rounding in the log integrand sets the floor, and is as small beside it. */
        vd allowed = v_fma(v_set(1e-14), v_abs(r.top),
                           v_set(what == MVB_SLOPES ? SLOPE_ERROR : LEADING_ERROR));
        vm open = m_and(v_lt(v_set(SMALLEST_STEP), r.step), v_lt(v_abs(r.top), v_set(LARGEST_TOP)));
        if (m_bits(m_and_not(V_ALL, open))) {
            vd laplace = v_log(v_scale(2.5 / STEP_WIDTHS, r.step));
            v_store(batch->out.log_density + at, v_add(v_add(f.offset, r.top), laplace));
            status = MVB_NOT_CONVERGED;
        }
        for (int halvings = 0; halvings <= MAX_HALVINGS && m_bits(open); halvings++) {
            sums s;
            s.value = s.first = s.second = s.t = s.u = V_ZERO;
            for (int i = 0; what >= MVB_LOGS && i < 10; i++)
                s.logs[i % 4] = s.over[i % 4] = s.products[i] = V_ZERO;
            if (m_bits(add_side(&s, &f, &r, open, 1, what)) |
                m_bits(add_side(&s, &f, &r, open, 0, what)))
                status = MVB_NOT_CONVERGED;

            vd total = v_add(s.value, s.second);
            vd log_sum = v_log(v_mul(v_max(total, v_scale(0.5, s.value)), r.step));
            store_where(open, batch->out.log_density + at, v_add(v_add(f.offset, r.top), log_sum));
            if (what == MVB_MEAN_T) {
                store_where(open, batch->out.mean_t + at, v_div(s.t, total));
                store_where(open, batch->out.mean_u + at, v_div(s.u, total));
            }
            if (what >= MVB_LOGS)
                store_logs(batch, at, open, &f, &s, what);
            vd error = v_add(v_square(v_div(s.first, s.value)), v_square(v_div(s.second, s.value)));
            open = m_and_not(open, v_le(error, v_square(allowed)));
            r.step = v_scale(0.5, r.step);
        }
        if (m_bits(open))
            status = MVB_NOT_CONVERGED;
    }
    return status;
}

static mvb_status density(mvb_batch *batch, mvb_want what) {
    /* A constant argument gives each case a loop of its own. */
    if (what == MVB_PLAIN)
        return integrate(batch, MVB_PLAIN);
    if (what == MVB_SLOPES)
        return integrate(batch, MVB_SLOPES);
    return what == MVB_MEAN_T ? integrate(batch, MVB_MEAN_T) : integrate(batch, MVB_LOGS);
}

/* The part of `offset` that depends on the weights alone. */
static void density_constants(mvb_batch *batch) {
    for (int at = 0; at < batch->count; at += LANES) {
        vd total = V_ZERO, sum = V_ZERO;
        for (int i = 0; i < 4; i++) {
            vd weight = v_load(batch->weight[i] + at);
            total = v_add(total, weight);
            sum = v_add(sum, v_gamma_rest(weight));
        }
        vd scale = v_max(total, V_ONE);
        for (int i = 2; i < 4; i++)
            sum = v_add(sum, v_log(v_div(scale, v_max(v_load(batch->weight[i] + at), V_ONE))));
        v_store(batch->constant + at, v_sub(sum, v_gamma_rest(total)));
    }
}

#endif
