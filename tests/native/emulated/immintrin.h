/* Stands in for the compiler's header, so that SIMDe runs the AVX-512 kernels on any processor. */
#define SIMDE_ENABLE_NATIVE_ALIASES
#define SIMDE_X86_AVX512F_NO_NATIVE
#define SIMDE_NO_NATIVE
#include <math.h>
#include <simde/x86/avx512.h>

typedef simde__mmask8 __mmask8;
