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

/* The zones of every other key.  See find_cells_avx2 for why this is no gather. */
static inline AVX512 __m512i
load_zones(const Zone *zones, const Key *keys)
{
	__m512i four = _mm512_castsi128_si512(_mm_loadu_si128((const __m128i *) zone_at(zones, keys)));

	four = _mm512_inserti32x4(four, _mm_loadu_si128((const __m128i *) zone_at(zones, keys + 2)), 1);
	four = _mm512_inserti32x4(four, _mm_loadu_si128((const __m128i *) zone_at(zones, keys + 4)), 2);
	return _mm512_inserti32x4(four, _mm_loadu_si128((const __m128i *) zone_at(zones, keys + 6)), 3);
}

static AVX512 void
find_cells_avx512(const Zone *zones, const Key *keys, size_t count, uint32_t *cells)
{
	const __m512i step_mask = _mm512_set1_epi64(UINT16_MAX);
	size_t i = 0;

	for (; i + 8 <= count; i += 8)
	{
		__m512i even = load_zones(zones, keys + i);
		__m512i odd = load_zones(zones, keys + i + 1);
		__m512i base = _mm512_unpacklo_epi64(even, odd);
		__m512i rule = _mm512_unpackhi_epi64(even, odd);
		__m512i last_step = _mm512_and_si512(_mm512_srli_epi64(rule, 32), step_mask);
		__m512i offset =
			_mm512_sub_epi64(_mm512_max_epi64(_mm512_loadu_si512(keys + i), base), base);
		__m512i step =
			_mm512_min_epu64(_mm512_srlv_epi64(offset, _mm512_srli_epi64(rule, 48)), last_step);

		__builtin_prefetch(keys + i + 1024);
		_mm256_storeu_si256((__m256i *) (cells + i),
							_mm512_cvtepi64_epi32(_mm512_add_epi32(step, rule)));
	}
	portable_kernels.find_cells(zones, keys + i, count - i, cells + i);
}

const CpuKernels avx512_kernels = {"avx512", avx512_supported, filter_avx512, find_cells_avx512};
#endif
