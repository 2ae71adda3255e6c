/* Before and after the sum of series.h: which points try it, with how many terms, and the factor
 * that turns the sum into a density. A poor plan costs only time, since the sum checks itself. */
#ifndef MVB_KERNEL_SERIES_PLAN_H
#define MVB_KERNEL_SERIES_PLAN_H

#include "kernels/folding.h"
#include "kernels/series.h"

#define LIGHTEST_IN_SERIES 1e-100 /* the product of two weights must not underflow */
/* The terms cancel by about exp(2 C), where C is the covariance of the logs of the two factors of
 * S. Beyond this C, hardly a point is accepted. */
#define MOST_COVARIANCE 4.0
/* Far from its diagonal, F_n grows about as rho in each step back. It gets only the steps that make
 * the log of that growth this large. That is far more than it needs, but too few to overflow. */
#define MOST_GROWTH 150.0

/* The terms of one factor fall in the end by rho = (sqrt(p / w) + sqrt(1 + p / w))^2 each. They
 * start to fall later if b is large, and sooner if c is, but a large c also takes some sqrt(c x)
 * terms by itself. The constants were fitted to the least average work, with weights up to 100:
 *
 *     terms = 33.5 (3 + b x) / (3 + (0.2 s + 1.5 c) x) / log(rho) + 8 sqrt(c x). */
MVB_INLINE vd terms_needed(const cell_weights *w, int i, vd over_x, vd log_rho) {
    vd three = v_scale(3.0, over_x);
    vd later = v_scale(33.5, v_add(three, w->near[!i]));
    vd sooner = v_fma(v_set(0.2), w->s, v_fma(v_set(1.5), w->far[i], three));
    vd falling = v_div(later, v_mul(sooner, log_rho));
    return v_fma(v_set(8.0), v_sqrt(v_div(w->far[i], over_x)), falling);
}

MVB_INLINE vd in_whole_blocks(vd terms) {
    vd blocks = v_fma(terms, v_set(1.0 / MVB_TERM_BLOCK), v_set(0.5)); /* the half rounds it up */
    return v_scale(MVB_TERM_BLOCK, v_shift(v_shift(blocks, ROUNDER), -ROUNDER));
}

/* To first order in the variance of T, which is a b / (s^2 (s + 1)). */
MVB_INLINE vd covariance_of_logs(const cell_weights *w, const vd distance[2]) {
    vd top = V_ONE, bottom = v_shift(w->s, 1.0);
    EACH(2) {
        top = v_mul(top, v_mul(v_shift(w->far[i], -1.0), w->near[i]));
        bottom = v_mul(bottom, v_fma(distance[i], w->s, w->near[i]));
    }
    return v_div(top, bottom);
}

/* Whether every step of the recurrence damps the errors of the one before. That holds while
 * p / w + middle is positive, and so for all n if it does at 0. */
MVB_INLINE vm is_stable(const cell_weights *w, int i, vd distance) {
    vd bottom = v_mul(w->s, v_shift(w->s, 2.0));
    return v_lt(V_ZERO, v_fma(distance, bottom, first_middle_top(w, i)));
}

/* Takes x and y from `gap`, and alpha from `weight`. Returns the lanes that are in range. */
MVB_INLINE vm fold_in_place(mvb_series *points, int k) {
    vd w, gap[2], triangle, alpha[4];
    fold_lanes(v_load(points->gap[0] + k), v_load(points->gap[1] + k), &w, gap, gap + 1, &triangle);
    vm later[2], in_range = v_lt(v_set(MVB_CELL_FLOOR), w);
    later_cells(triangle, later);
    EACH(4) {
        alpha[i] = v_load(points->weight[i] + k);
        in_range = m_and(in_range, v_le(v_set(LIGHTEST_IN_SERIES), alpha[i]));
        in_range = m_and(in_range, v_le(alpha[i], v_set(MVB_MAX_WEIGHT)));
    }
    EACH(2) {
        in_range = m_and(in_range, v_lt(V_ZERO, gap[i]));
        v_store(points->gap[i] + k, gap[i]);
        v_store(points->weight[i] + k, v_select(later[i], alpha[3 - i], alpha[i]));
        v_store(points->weight[2 + i] + k, v_select(later[i], alpha[i], alpha[3 - i]));
    }
    v_store(points->w + k, w);
    v_store(points->triangle + k, triangle);
    return in_range;
}

/* Leaves `terms` at 1 where a point is worth trying, and at 0 elsewhere. */
MVB_INLINE void choose_points(mvb_series *points, int k) {
    vm tried = fold_in_place(points, k);
    vd weight[4], distance[2], over_w = v_div(V_ONE, v_load(points->w + k));
    EACH(4) weight[i] = v_load(points->weight[i] + k);
    cell_weights cells = weights_from(weight);
    EACH(2) {
        distance[i] = v_mul(v_load(points->gap[i] + k), over_w);
        v_store(points->distance[i] + k, distance[i]);
        tried = m_and(tried, is_stable(&cells, i, distance[i]));
    }
    tried = m_and(tried, v_lt(covariance_of_logs(&cells, distance), v_set(MOST_COVARIANCE)));
    v_store(points->terms + k, v_keep(tried, V_ONE));
    v_store(points->sum + k, V_ZERO);
}

MVB_INLINE void choose_terms(mvb_series *points, int k) {
    vd weight[4], over_x[2], log_rho[2], terms = V_ONE;
    vm tried = v_lt(V_ZERO, v_load(points->terms + k));
    if (!m_bits(tried))
        return;
    EACH(4) weight[i] = v_load(points->weight[i] + k);
    cell_weights cells = weights_from(weight);
    EACH(2) {
        vd distance = v_load(points->distance[i] + k);
        over_x[i] = v_shift(distance, 1.0);
        vd root = v_sqrt(v_mul(distance, over_x[i]));
        log_rho[i] = v_fma(v_set(2.0), root, v_add(distance, over_x[i]));
    }
    log_by(FEW_STEPS, log_rho, 2);
    EACH(2) terms = v_max(terms, terms_needed(&cells, i, over_x[i], log_rho[i]));
    terms = in_whole_blocks(terms);
    tried = m_and(tried, m_and(v_lt(V_ZERO, terms), v_le(terms, v_set(MVB_SERIES_TERMS))));
    v_store(points->terms + k, v_keep(tried, terms));
    EACH(2) {
        vd room = in_whole_blocks(v_div(v_set(MOST_GROWTH), log_rho[i]));
        v_store(points->side_terms[i] + k, v_min(room, terms));
    }
}

/* Two short loops run faster than one long one, whose turns the processor cannot overlap. */
static void plan_series(mvb_series *points) {
    for (int k = 0; k < points->count; k += LANES)
        choose_points(points, k);
    for (int k = 0; k < points->count; k += LANES)
        choose_terms(points, k);
}

/* The factor before S has the form of a Dirichlet density with the weights s, c and e, and is
 * arranged as in beta/dirichlet.c: a cell enters by r = unit * cell, which is typically 1. */
typedef struct {
    vd weight[3], pivot[3], unit[3], total, scale;
} three_cells;

MVB_INLINE three_cells merged_cells(const vd weight[4]) {
    three_cells t = {.weight = {v_add(weight[0], weight[1]), weight[2], weight[3]}};
    t.total = v_add(t.weight[0], v_add(t.weight[1], t.weight[2]));
    t.scale = v_max(t.total, V_ONE);
    EACH(3) t.pivot[i] = v_max(t.weight[i], V_ONE);
    EACH(3) t.unit[i] = v_div(t.scale, t.pivot[i]);
    return t;
}

/* The part of that factor's log which depends on the weights alone. */
MVB_INLINE vd merged_constant(const three_cells *t) {
    vd sum = v_sub(v_log(v_mul(v_mul(t->unit[0], t->unit[1]), t->unit[2])), v_gamma_rest(t->total));
    EACH(3) sum = v_add(sum, v_gamma_rest(t->weight[i]));
    return sum;
}

static void constants_by_triangle(const double alpha[4], double constant[MVB_WIDEST]) {
    for (int k = 0; k < 4; k += LANES) {
        double lanes[LANES];
        vd weight[4];
        for (int cell = 0; cell < 4; cell++) {
            EACH(LANES) lanes[i] = alpha[mvb_cell((k + i) % 4, cell)];
            weight[cell] = v_load(lanes);
        }
        three_cells t = merged_cells(weight);
        v_store(constant + k, merged_constant(&t));
    }
}

static void finish_series(const mvb_series *points, const double *shared_alpha,
                          double *log_density) {
    double constant[MVB_WIDEST];
    if (shared_alpha)
        constants_by_triangle(shared_alpha, constant);
    for (int k = 0; k < points->count; k += LANES) {
        vd weight[4], logs[4], out, w = v_load(points->w + k);
        logs[3] = v_load(points->sum + k);
        if (!m_bits(v_lt(V_ZERO, logs[3])))
            continue;
        EACH(4) weight[i] = v_load(points->weight[i] + k);
        three_cells t = merged_cells(weight);
        if (shared_alpha) {
            int triangle[LANES];
            EACH(LANES) triangle[i] = (int)points->triangle[k + i];
            out = gather(constant, triangle);
        } else {
            out = merged_constant(&t);
        }
        /* The arrangement is for cells that add up to 1, and these add up to 1 + w. */
        vd flattening = v_mul(t.scale, w);
        vd cell[3] = {w, v_add(w, v_load(points->gap[0] + k)),
                      v_add(w, v_load(points->gap[1] + k))};
        EACH(3) logs[i] = v_mul(t.unit[i], cell[i]);
        EACH(3) flattening = v_fnma(t.pivot[i], v_sub(logs[i], V_ONE), flattening);
        log_by(FEW_STEPS, logs, 4);
        out = v_add(out, v_fma(less_one(weight[0], weight[1]), logs[0], flattening));
        EACH(2) out = v_fma(v_shift(weight[2 + i], -1.0), logs[1 + i], out);
        v_store(log_density + k, v_add(out, logs[3]));
    }
}

#endif
