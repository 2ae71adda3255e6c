/* The vector primitives of portable.h for AVX2 with FMA. */
#ifndef MVB_SIMD_AVX2_H
#define MVB_SIMD_AVX2_H

#include <immintrin.h>
#include <stdint.h>

#define MVB_TARGET avx2
#define LANES 4

typedef __m256d vd;
typedef __m256i vu;
typedef __m256d vm;

MVB_INLINE vd v_set(double x) { return _mm256_set1_pd(x); }
MVB_INLINE vd v_load(const double *p) { return _mm256_loadu_pd(p); }
MVB_INLINE void v_store(double *p, vd x) { _mm256_storeu_pd(p, x); }
MVB_INLINE vd v_add(vd a, vd b) { return _mm256_add_pd(a, b); }
MVB_INLINE vd v_sub(vd a, vd b) { return _mm256_sub_pd(a, b); }
MVB_INLINE vd v_mul(vd a, vd b) { return _mm256_mul_pd(a, b); }
MVB_INLINE vd v_div(vd a, vd b) { return _mm256_div_pd(a, b); }
MVB_INLINE vd v_fma(vd a, vd b, vd c) { return _mm256_fmadd_pd(a, b, c); }
MVB_INLINE vd v_fnma(vd a, vd b, vd c) { return _mm256_fnmadd_pd(a, b, c); }
MVB_INLINE vd v_sqrt(vd a) { return _mm256_sqrt_pd(a); }
MVB_INLINE vd v_abs(vd a) { return _mm256_andnot_pd(_mm256_set1_pd(-0.0), a); }
MVB_INLINE vd v_min(vd a, vd b) { return _mm256_min_pd(a, b); }
MVB_INLINE vd v_max(vd a, vd b) { return _mm256_max_pd(a, b); }

MVB_INLINE vm v_lt(vd a, vd b) { return _mm256_cmp_pd(a, b, _CMP_LT_OQ); }
MVB_INLINE vm v_le(vd a, vd b) { return _mm256_cmp_pd(a, b, _CMP_LE_OQ); }
MVB_INLINE vd v_select(vm m, vd yes, vd no) { return _mm256_blendv_pd(no, yes, m); }
MVB_INLINE vd v_keep(vm m, vd yes) { return _mm256_and_pd(m, yes); }
MVB_INLINE vm m_and(vm a, vm b) { return _mm256_and_pd(a, b); }
MVB_INLINE vm m_and_not(vm a, vm b) { return _mm256_andnot_pd(b, a); }
MVB_INLINE unsigned m_bits(vm m) { return (unsigned)_mm256_movemask_pd(m); }

MVB_INLINE vu u_set(uint64_t x) { return _mm256_set1_epi64x((long long)x); }
MVB_INLINE vu u_load(const uint64_t *p) { return _mm256_loadu_si256((const void *)p); }
MVB_INLINE void u_store(uint64_t *p, vu x) { _mm256_storeu_si256((void *)p, x); }
MVB_INLINE vu u_add(vu a, vu b) { return _mm256_add_epi64(a, b); }
MVB_INLINE vu u_and(vu a, vu b) { return _mm256_and_si256(a, b); }
MVB_INLINE vu u_or(vu a, vu b) { return _mm256_or_si256(a, b); }
MVB_INLINE vu u_xor(vu a, vu b) { return _mm256_xor_si256(a, b); }
#define u_shl(a, n) _mm256_slli_epi64(a, n)
#define u_shr(a, n) _mm256_srli_epi64(a, n)

MVB_INLINE vu v_bits(vd x) { return _mm256_castpd_si256(x); }
MVB_INLINE vd v_from_bits(vu bits) { return _mm256_castsi256_pd(bits); }

#endif
