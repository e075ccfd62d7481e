/*
 * kernels_avx2.c
 *	  The inner loops in AVX2.
 */
#include "select/kernels.h"

#ifdef __x86_64__
#include <immintrin.h>

#define AVX2 __attribute__((target("avx2,popcnt")))
#define VECTORS ((size_t) 4)
#define LANE(i) 2 * (i), 2 * (i) + 1

/* AVX2 cannot compress.  For each mask of rejected lanes, the shuffle that packs the others. */
static const int32_t pack_accepted[16][8]
	__attribute__((aligned(32))) = {{LANE(0), LANE(1), LANE(2), LANE(3)},
									{LANE(1), LANE(2), LANE(3)},
									{LANE(0), LANE(2), LANE(3)},
									{LANE(2), LANE(3)},
									{LANE(0), LANE(1), LANE(3)},
									{LANE(1), LANE(3)},
									{LANE(0), LANE(3)},
									{LANE(3)},
									{LANE(0), LANE(1), LANE(2)},
									{LANE(1), LANE(2)},
									{LANE(0), LANE(2)},
									{LANE(2)},
									{LANE(0), LANE(1)},
									{LANE(1)},
									{LANE(0)},
									{0}};

static bool
avx2_supported(void)
{
	return __builtin_cpu_supports("avx2");
}

static AVX2 size_t
filter_avx2(const Key *keys, size_t count, Key low, Key high, Key *out, uint64_t *below)
{
	__m256i lows = _mm256_set1_epi64x(low);
	__m256i highs = _mm256_set1_epi64x(high);
	__m256i lower = _mm256_setzero_si256();
	uint64_t lanes[4];
	Key *next = out;
	size_t i = 0;

	/* All the loads of a round come before its stores, whose addresses are known late. */
	for (; i + 4 * VECTORS <= count; i += 4 * VECTORS)
	{
		__m256i packed[VECTORS];
		uint64_t rejected[VECTORS];

		__builtin_prefetch(keys + i + PREFETCH_DISTANCE);
		__builtin_prefetch(keys + i + PREFETCH_DISTANCE + 8);
#pragma GCC unroll 4
		for (size_t v = 0; v < VECTORS; v++)
		{
			__m256i vector = _mm256_loadu_si256((const __m256i *) (keys + i) + v);
			__m256i is_below = _mm256_cmpgt_epi64(lows, vector);
			__m256i outside = _mm256_or_si256(is_below, _mm256_cmpgt_epi64(vector, highs));

			lower = _mm256_sub_epi64(lower, is_below);
			rejected[v] = (uint32_t) _mm256_movemask_pd(_mm256_castsi256_pd(outside));
			packed[v] = _mm256_permutevar8x32_epi32(
				vector, _mm256_load_si256((const __m256i *) pack_accepted[rejected[v]]));
		}
#pragma GCC unroll 4
		for (size_t v = 0; v < VECTORS; v++)
		{
			_mm256_storeu_si256((__m256i *) next, packed[v]);
			next += __builtin_popcountll(rejected[v] ^ 15);
		}
	}
	_mm256_storeu_si256((__m256i *) lanes, lower);
	*below += lanes[0] + lanes[1] + lanes[2] + lanes[3];
	return (size_t) (next - out) +
		   portable_kernels.filter(keys + i, count - i, low, high, next, below);
}

static inline AVX2 __m256i
load_zones(const Zone *zones, const Key *keys)
{
	return _mm256_loadu2_m128i((const __m128i *) zone_at(zones, keys + 2),
							   (const __m128i *) zone_at(zones, keys));
}

/* Plain loads and shuffles: gather instructions are slower on AMD and on patched Intel cores. */
static AVX2 void
find_cells_avx2(const Zone *zones, const Key *keys, size_t count, uint32_t *cells)
{
	const __m256i low_words = _mm256_setr_epi32(0, 2, 4, 6, 0, 0, 0, 0);
	const __m256i step_mask = _mm256_set1_epi64x(UINT16_MAX);
	size_t i = 0;

	for (; i + 4 <= count; i += 4)
	{
		__m256i vector = _mm256_loadu_si256((const __m256i *) (keys + i));
		__m256i even = load_zones(zones, keys + i);
		__m256i odd = load_zones(zones, keys + i + 1);
		__m256i base = _mm256_unpacklo_epi64(even, odd);
		__m256i rule = _mm256_unpackhi_epi64(even, odd);
		__m256i last_step = _mm256_and_si256(_mm256_srli_epi64(rule, 32), step_mask);
		__m256i offset =
			_mm256_and_si256(_mm256_sub_epi64(vector, base), _mm256_cmpgt_epi64(vector, base));
		__m256i step = _mm256_srlv_epi64(offset, _mm256_srli_epi64(rule, 48));

		/* AVX2 has no 64-bit minimum: saturate what is too large, then compare 32 bits. */
		step =
			_mm256_min_epu32(_mm256_or_si256(step, _mm256_cmpgt_epi64(step, last_step)), last_step);
		__builtin_prefetch(keys + i + 1024);
		_mm_storeu_si128((__m128i *) (cells + i),
						 _mm256_castsi256_si128(
							 _mm256_permutevar8x32_epi32(_mm256_add_epi32(step, rule), low_words)));
	}
	portable_kernels.find_cells(zones, keys + i, count - i, cells + i);
}

const CpuKernels avx2_kernels = {"avx2", avx2_supported, filter_avx2, find_cells_avx2};
#endif
