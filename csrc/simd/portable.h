/* The vector primitives in plain C, one lane wide. This file is also their definition: every
 * other header here gives the same results lane by lane, except that it fuses v_fma and v_fnma. */
#ifndef MVB_SIMD_PORTABLE_H
#define MVB_SIMD_PORTABLE_H

#include <math.h>
#include <stdint.h>
#include <string.h>

#define MVB_TARGET portable
#define LANES 1

typedef double vd;   /* doubles */
typedef uint64_t vu; /* their bits */
typedef int vm;      /* a mask */

MVB_INLINE vd v_set(double x) { return x; }
MVB_INLINE vd v_load(const double *p) { return *p; }
MVB_INLINE void v_store(double *p, vd x) { *p = x; }
MVB_INLINE vd v_add(vd a, vd b) { return a + b; }
MVB_INLINE vd v_sub(vd a, vd b) { return a - b; }
MVB_INLINE vd v_mul(vd a, vd b) { return a * b; }
MVB_INLINE vd v_div(vd a, vd b) { return a / b; }
MVB_INLINE vd v_fma(vd a, vd b, vd c) { return a * b + c; }
MVB_INLINE vd v_fnma(vd a, vd b, vd c) { return c - a * b; }
MVB_INLINE vd v_sqrt(vd a) { return sqrt(a); }
MVB_INLINE vd v_abs(vd a) { return fabs(a); }
/* Both give b when either argument is NaN. */
MVB_INLINE vd v_min(vd a, vd b) { return a < b ? a : b; }
MVB_INLINE vd v_max(vd a, vd b) { return a > b ? a : b; }

MVB_INLINE vm v_lt(vd a, vd b) { return a < b; }
MVB_INLINE vm v_le(vd a, vd b) { return a <= b; }
MVB_INLINE vd v_select(vm m, vd yes, vd no) { return m ? yes : no; }
MVB_INLINE vd v_keep(vm m, vd yes) { return m ? yes : 0.0; }
MVB_INLINE vm m_and(vm a, vm b) { return a & b; }
MVB_INLINE vm m_and_not(vm a, vm b) { return a & !b; }
MVB_INLINE unsigned m_bits(vm m) { return (unsigned)m; }

MVB_INLINE vu u_set(uint64_t x) { return x; }
MVB_INLINE vu u_load(const uint64_t *p) { return *p; }
MVB_INLINE void u_store(uint64_t *p, vu x) { *p = x; }
MVB_INLINE vu u_add(vu a, vu b) { return a + b; }
MVB_INLINE vu u_and(vu a, vu b) { return a & b; }
MVB_INLINE vu u_or(vu a, vu b) { return a | b; }
MVB_INLINE vu u_xor(vu a, vu b) { return a ^ b; }
#define u_shl(a, n) ((a) << (n))
#define u_shr(a, n) ((a) >> (n))

MVB_INLINE vu v_bits(vd x) {
    vu bits;
    memcpy(&bits, &x, sizeof bits);
    return bits;
}

MVB_INLINE vd v_from_bits(vu bits) {
    vd x;
    memcpy(&x, &bits, sizeof x);
    return x;
}

#endif
