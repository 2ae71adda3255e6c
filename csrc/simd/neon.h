/* The vector primitives of portable.h for 64-bit NEON. */
#ifndef MVB_SIMD_NEON_H
#define MVB_SIMD_NEON_H

#include <arm_neon.h>
#include <stdint.h>

#define MVB_TARGET neon
#define LANES 2

typedef float64x2_t vd;
typedef uint64x2_t vu;
typedef uint64x2_t vm;

MVB_INLINE vd v_set(double x) { return vdupq_n_f64(x); }
MVB_INLINE vd v_load(const double *p) { return vld1q_f64(p); }
MVB_INLINE void v_store(double *p, vd x) { vst1q_f64(p, x); }
MVB_INLINE vd v_add(vd a, vd b) { return vaddq_f64(a, b); }
MVB_INLINE vd v_sub(vd a, vd b) { return vsubq_f64(a, b); }
MVB_INLINE vd v_mul(vd a, vd b) { return vmulq_f64(a, b); }
MVB_INLINE vd v_div(vd a, vd b) { return vdivq_f64(a, b); }
MVB_INLINE vd v_fma(vd a, vd b, vd c) { return vfmaq_f64(c, a, b); }
MVB_INLINE vd v_fnma(vd a, vd b, vd c) { return vfmsq_f64(c, a, b); }
MVB_INLINE vd v_sqrt(vd a) { return vsqrtq_f64(a); }
MVB_INLINE vd v_abs(vd a) { return vabsq_f64(a); }
/* NEON's own minimum and maximum treat NaN differently from the definition. */
MVB_INLINE vd v_min(vd a, vd b) { return vbslq_f64(vcltq_f64(a, b), a, b); }
MVB_INLINE vd v_max(vd a, vd b) { return vbslq_f64(vcgtq_f64(a, b), a, b); }

MVB_INLINE vu v_bits(vd x) { return vreinterpretq_u64_f64(x); }
MVB_INLINE vd v_from_bits(vu bits) { return vreinterpretq_f64_u64(bits); }

MVB_INLINE vm v_lt(vd a, vd b) { return vcltq_f64(a, b); }
MVB_INLINE vm v_le(vd a, vd b) { return vcleq_f64(a, b); }
MVB_INLINE vd v_select(vm m, vd yes, vd no) { return vbslq_f64(m, yes, no); }
MVB_INLINE vd v_keep(vm m, vd yes) { return v_from_bits(vandq_u64(m, v_bits(yes))); }
MVB_INLINE vm m_and(vm a, vm b) { return vandq_u64(a, b); }
MVB_INLINE vm m_and_not(vm a, vm b) { return vbicq_u64(a, b); }
MVB_INLINE unsigned m_bits(vm m) {
    return (unsigned)((vgetq_lane_u64(m, 0) & 1) | (vgetq_lane_u64(m, 1) & 2));
}

MVB_INLINE vu u_set(uint64_t x) { return vdupq_n_u64(x); }
MVB_INLINE vu u_load(const uint64_t *p) { return vld1q_u64(p); }
MVB_INLINE void u_store(uint64_t *p, vu x) { vst1q_u64(p, x); }
MVB_INLINE vu u_add(vu a, vu b) { return vaddq_u64(a, b); }
MVB_INLINE vu u_and(vu a, vu b) { return vandq_u64(a, b); }
MVB_INLINE vu u_or(vu a, vu b) { return vorrq_u64(a, b); }
MVB_INLINE vu u_xor(vu a, vu b) { return veorq_u64(a, b); }
#define u_shl(a, n) vshlq_n_u64(a, n)
#define u_shr(a, n) vshrq_n_u64(a, n)

#endif
