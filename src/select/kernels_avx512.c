/*
 * kernels_avx512.c
 *	  The inner loops in AVX-512.
 */
#include "select/kernels.h"

#ifdef __x86_64__

/* The tests also build this file on SIMDe, so that it runs on processors without AVX-512. */
#ifdef EMULATE_AVX512
#define SIMDE_ENABLE_NATIVE_ALIASES
#include <simde/x86/avx512.h>
#define AVX512
#define HAS_AVX512 true
#else
#include <immintrin.h>
#define AVX512 __attribute__((target("avx512f,popcnt")))
#define HAS_AVX512 __builtin_cpu_supports("avx512f")
#endif

static bool
avx512_supported(void)
{
	return HAS_AVX512;
}

static AVX512 size_t
filter_avx512(const Key *keys, size_t count, Key low, Key high, Key *out, uint64_t *below)
{
	__m512i lows = _mm512_set1_epi64(low);
	__m512i highs = _mm512_set1_epi64(high);
	uint64_t not_below = 0;
	size_t kept = 0;
	size_t i = 0;

	for (; i + 8 <= count; i += 8)
	{
		__m512i vector = _mm512_loadu_si512(keys + i);
		uint8_t from_low = _mm512_cmpge_epi64_mask(vector, lows);
		uint8_t inside = from_low & _mm512_cmple_epi64_mask(vector, highs);

		__builtin_prefetch(keys + i + PREFETCH_DISTANCE);
		/* Compressing straight to memory is microcoded on Zen 4. */
		_mm512_storeu_si512(out + kept, _mm512_maskz_compress_epi64(inside, vector));
		kept += (size_t) __builtin_popcount(inside);
		not_below += (uint64_t) __builtin_popcount(from_low);
	}
	*below += i - not_below;
	return kept + portable_kernels.filter(keys + i, count - i, low, high, out + kept, below);
}

/* The loads of the zones bound this loop, so wider vectors would not help. */
static void
find_cells_avx512(const Zone *zones, const Key *keys, size_t count, uint32_t *cells)
{
	(avx2_kernels.supported() ? &avx2_kernels : &portable_kernels)
		->find_cells(zones, keys, count, cells);
}

const CpuKernels avx512_kernels = {"avx512", avx512_supported, filter_avx512, find_cells_avx512};
#endif
