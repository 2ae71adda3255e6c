/* Which vector instructions an x86-64 processor has and its operating system saves. */
#ifndef MVB_X86_FEATURES_H
#define MVB_X86_FEATURES_H

#if defined(_MSC_VER)
#include <intrin.h>

static unsigned cpuid_register(int leaf, int which) {
    int registers[4];
    __cpuidex(registers, leaf, 0);
    return (unsigned)registers[which];
}

static unsigned saved_state(void) { return (unsigned)_xgetbv(0); }
#else
#include <cpuid.h>

static unsigned cpuid_register(int leaf, int which) {
    unsigned registers[4];
    __cpuid_count(leaf, 0, registers[0], registers[1], registers[2], registers[3]);
    return registers[which];
}

static unsigned saved_state(void) {
    unsigned low, high;
    __asm__ volatile("xgetbv" : "=a"(low), "=d"(high) : "c"(0));
    return low;
}
#endif

enum { X86_BASELINE, X86_AVX2, X86_AVX512 };

static int has_all(unsigned bits, unsigned wanted) { return (bits & wanted) == wanted; }

static int x86_level(void) {
    enum { EAX, EBX, ECX };
    const unsigned fma_xsave_avx = 1u << 12 | 1u << 27 | 1u << 28, avx2 = 1u << 5;
    /* F, DQ, CD, BW and VL: MSVC's switch for AVX-512 may use them all. */
    const unsigned avx512 = 1u << 16 | 1u << 17 | 1u << 28 | 1u << 30 | 1u << 31;
    const unsigned ymm_state = 0x06, zmm_state = 0xe6;
    if (cpuid_register(0, EAX) < 7 || !has_all(cpuid_register(1, ECX), fma_xsave_avx))
        return X86_BASELINE;
    unsigned features = cpuid_register(7, EBX), state = saved_state();
    if (!has_all(features, avx2) || !has_all(state, ymm_state))
        return X86_BASELINE;
    return has_all(features, avx512) && has_all(state, zmm_state) ? X86_AVX512 : X86_AVX2;
}

#endif
