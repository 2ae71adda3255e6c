/* The vector primitives of portable.h for AVX-512F. */
#ifndef MVB_SIMD_AVX512_H
#define MVB_SIMD_AVX512_H

#include <immintrin.h>
#include <stdint.h>

#define MVB_TARGET avx512
#define LANES 8

typedef __m512d vd;
typedef __m512i vu;
typedef __mmask8 vm;

MVB_INLINE vd v_set(double x) { return _mm512_set1_pd(x); }
MVB_INLINE vd v_load(const double *p) { return _mm512_loadu_pd(p); }
MVB_INLINE void v_store(double *p, vd x) { _mm512_storeu_pd(p, x); }
MVB_INLINE vd v_add(vd a, vd b) { return _mm512_add_pd(a, b); }
MVB_INLINE vd v_sub(vd a, vd b) { return _mm512_sub_pd(a, b); }
MVB_INLINE vd v_mul(vd a, vd b) { return _mm512_mul_pd(a, b); }
MVB_INLINE vd v_div(vd a, vd b) { return _mm512_div_pd(a, b); }
MVB_INLINE vd v_fma(vd a, vd b, vd c) { return _mm512_fmadd_pd(a, b, c); }
MVB_INLINE vd v_fnma(vd a, vd b, vd c) { return _mm512_fnmadd_pd(a, b, c); }
MVB_INLINE vd v_sqrt(vd a) { return _mm512_sqrt_pd(a); }
MVB_INLINE vd v_abs(vd a) { return _mm512_abs_pd(a); }
MVB_INLINE vd v_min(vd a, vd b) { return _mm512_min_pd(a, b); }
MVB_INLINE vd v_max(vd a, vd b) { return _mm512_max_pd(a, b); }

MVB_INLINE vm v_lt(vd a, vd b) { return _mm512_cmp_pd_mask(a, b, _CMP_LT_OQ); }
MVB_INLINE vm v_le(vd a, vd b) { return _mm512_cmp_pd_mask(a, b, _CMP_LE_OQ); }
MVB_INLINE vd v_select(vm m, vd yes, vd no) { return _mm512_mask_blend_pd(m, no, yes); }
MVB_INLINE vd v_keep(vm m, vd yes) { return _mm512_maskz_mov_pd(m, yes); }
MVB_INLINE vm m_and(vm a, vm b) { return (vm)(a & b); }
MVB_INLINE vm m_and_not(vm a, vm b) { return (vm)(a & ~b); }
MVB_INLINE unsigned m_bits(vm m) { return m; }

MVB_INLINE vu u_set(uint64_t x) { return _mm512_set1_epi64((long long)x); }
MVB_INLINE vu u_load(const uint64_t *p) { return _mm512_loadu_si512((const void *)p); }
MVB_INLINE void u_store(uint64_t *p, vu x) { _mm512_storeu_si512((void *)p, x); }
MVB_INLINE vu u_add(vu a, vu b) { return _mm512_add_epi64(a, b); }
MVB_INLINE vu u_and(vu a, vu b) { return _mm512_and_si512(a, b); }
MVB_INLINE vu u_or(vu a, vu b) { return _mm512_or_si512(a, b); }
MVB_INLINE vu u_xor(vu a, vu b) { return _mm512_xor_si512(a, b); }
#define u_shl(a, n) _mm512_slli_epi64(a, n)
#define u_shr(a, n) _mm512_srli_epi64(a, n)

MVB_INLINE vu v_bits(vd x) { return _mm512_castpd_si512(x); }
MVB_INLINE vd v_from_bits(vu bits) { return _mm512_castsi512_pd(bits); }

#endif
