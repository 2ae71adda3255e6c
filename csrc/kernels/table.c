/* The table of vector kernels. This file is compiled once for each instruction set. */
#include "kernels/kernels.h"

#include <math.h>

#if defined(MVB_BUILD_AVX512)
#include "simd/avx512.h"
#elif defined(MVB_BUILD_AVX2)
#include "simd/avx2.h"
#elif defined(MVB_BUILD_NEON)
#include "simd/neon.h"
#else
#include "simd/portable.h"
#endif

#include "kernels/contour.h"
#include "kernels/density.h"
#include "kernels/fraction.h"
#include "kernels/lattice.h"
#include "kernels/quantile.h"
#include "kernels/random.h"
#include "kernels/series_plan.h"
#include "kernels/series_slopes.h"
#include "kernels/slopes.h"
#include "kernels/tiles.h"

static double gamma_rest(double a) {
    double lanes[LANES];
    v_store(lanes, v_gamma_rest(v_set(a)));
    return lanes[0];
}

static double exp_at(double x) {
    double lanes[LANES];
    vd one = v_set(x);
    exp_any_each(&one, 1);
    v_store(lanes, one);
    return lanes[0];
}

MVB_INLINE void map_array(int log, int n, double *x) {
    int at = 0;
    for (vd group[GROUP]; at + GROUP * LANES <= n; at += GROUP * LANES) {
        EACH(GROUP) group[i] = v_load(x + at + i * LANES);
        log ? log_each(group, GROUP) : exp_any_each(group, GROUP);
        EACH(GROUP) v_store(x + at + i * LANES, group[i]);
    }
    for (; at < n; at += LANES) {
        vd one = v_load(x + at);
        log ? log_each(&one, 1) : exp_any_each(&one, 1);
        v_store(x + at, one);
    }
}

static void exp_array(int n, double *x) { map_array(0, n, x); }
static void log_array(int n, double *x) { map_array(1, n, x); }

#define PASTE(a, b) a##b
#define TABLE(target) PASTE(mvb_kernels_, target)
#define QUOTE(a) #a
#define NAME(target) QUOTE(target)

const mvb_kernels TABLE(MVB_TARGET) = {
    .name = NAME(MVB_TARGET),
    .density = density,
    .density_constants = density_constants,
    .gamma_rest = gamma_rest,
    .exp_at = exp_at,
    .exp = exp_array,
    .log = log_array,
    .beta_fraction = beta_fraction,
    .beta_tails = beta_tails,
    .expit = expit,
    .plan_series = plan_series,
    .sum_series = sum_series,
    .sum_series_alike = sum_series_alike,
    .sum_series_slopes = sum_series_slopes,
    .finish_series = finish_series,
    .lattice_density = lattice_density,
    .lattice_slopes = lattice_slopes,
    .digamma = digamma,
    .lattice_factors = lattice_factors,
    .finish_lattice = finish_lattice,
    .combine = combine,
    .multiply_pair = multiply_pair,
    .locate = locate,
    .locate_one = locate_one,
    .polynomial_at = polynomial_at,
    .polynomial = polynomial,
    .contour_block = contour_block,
    .uniforms = uniforms,
    .normals = normals,
    .mix_rows = mix_rows,
    .list_from = list_from,
    .least = least,
    .gamma_constants = gamma_constants,
    .small_powers = small_powers,
    .gammas = {propose_gammas, acceptance_chances},
    .small_gammas = {propose_small_gammas, small_acceptance_chances},
    .shrink_gammas = shrink_gammas,
    .spare_chosen = spare_chosen,
    .raise_chosen = raise_chosen,
    .accumulate = accumulate,
    .shares = shares,
};
