/*
 * tally.cuh
 *	  The two ways in which a pass counts and sums a tile of keys.
 *
 * A tally's add() returns a bit for each of the thread's keys that is to be kept.
 */
#ifndef CPSELECT_TALLY_CUH
#define CPSELECT_TALLY_CUH

#include <cub/block/block_reduce.cuh>

#include "device.cuh"

constexpr unsigned THREAD_KEYS = 16;
constexpr unsigned TILE_KEYS = BLOCK_THREADS * THREAD_KEYS;

static __device__ uint64_t
atomic_add(uint64_t *total, uint64_t amount)
{
	return atomicAdd(reinterpret_cast<unsigned long long *>(total), amount);
}

/* The keys that a block takes at once.  Neighboring threads load neighboring vectors. */
template <typename Stored>
struct Tile
{
	static constexpr unsigned VECTOR_KEYS = GPU_KEY_ALIGNMENT / sizeof(Stored);

	struct alignas(GPU_KEY_ALIGNMENT) Vector
	{
		Stored keys[VECTOR_KEYS];
	};

	const Stored *keys;
	unsigned count;

	/* Of the thread's i-th key. */
	static __device__ unsigned position(unsigned i)
	{
		return (i / VECTOR_KEYS * BLOCK_THREADS + threadIdx.x) * VECTOR_KEYS + i % VECTOR_KEYS;
	}

	/* Returns a bit for each key that exists. */
	__device__ unsigned load(Stored (&own)[THREAD_KEYS]) const
	{
		unsigned present = 0;

		if (count == TILE_KEYS)
		{
#pragma unroll
			for (unsigned i = 0; i < THREAD_KEYS; i += VECTOR_KEYS)
			{
				Vector vector = *reinterpret_cast<const Vector *>(keys + position(i));

#pragma unroll
				for (unsigned j = 0; j < VECTOR_KEYS; j++)
					own[i + j] = vector.keys[j];
			}
			return (1U << THREAD_KEYS) - 1;
		}
#pragma unroll
		for (unsigned i = 0; i < THREAD_KEYS; i++)
		{
			own[i] = position(i) < count ? keys[position(i)] : 0;
			present |= (unsigned) (position(i) < count) << i;
		}
		return present;
	}
};

/*
 * Few cuts.  A comparison only sets a bit, and the rest is done on the bits of
 * all the thread's keys at once.  The block reduces once, at the end.
 */
template <unsigned Cuts, bool Sums>
struct RegisterTally
{
	static constexpr unsigned SLOTS = PASS_SLOTS(Cuts);

	const GpuPass &pass;
	Key cuts[Cuts];
	unsigned kept_intervals = 0;
	uint32_t counts[SLOTS] = {};
	double sums[Cuts + 1] = {};

	__device__ explicit RegisterTally(const GpuPass &pass) : pass(pass)
	{
#pragma unroll
		for (unsigned i = 0; i < Cuts; i++)
			cuts[i] = i < pass.ncuts ? pass.cuts[i] : 0;
#pragma unroll
		for (unsigned i = 0; i <= Cuts; i++)
			if (i <= pass.ncuts && (pass.actions[i] & INTERVAL_KEEP))
				kept_intervals |= 1U << i;
	}

	/* Left to itself, the compiler selects each bit and then merges it: one instruction more. */
	static __device__ void set_if_less(unsigned &bits, unsigned bit, Key a, Key b)
	{
		asm("{ .reg .pred less; setp.lt.s64 less, %2, %3; @less or.b32 %0, %0, %1; }"
			: "+r"(bits)
			: "r"(bit), "l"(a), "l"(b));
	}

	template <typename Stored>
	__device__ unsigned add(Tile<Stored> tile)
	{
		Stored keys[THREAD_KEYS];
		unsigned left = tile.load(keys); /* those above the cuts so far */
		unsigned inside[Cuts + 1];
		unsigned kept = 0;

#pragma unroll
		for (unsigned cut = 0; cut < Cuts; cut++)
		{
			unsigned below = cut < pass.ncuts ? 0 : ~0U;
			unsigned above = 0;

#pragma unroll
			for (unsigned i = 0; i < THREAD_KEYS; i++)
			{
				set_if_less(below, 1U << i, keys[i], cuts[cut]);
				set_if_less(above, 1U << i, cuts[cut], keys[i]);
			}
			inside[cut] = left & below;
			left &= ~below;
			counts[CUT_SLOT(cut)] += __popc(left & ~above);
			left &= above;
		}
		inside[Cuts] = left;
#pragma unroll
		for (unsigned interval = 0; interval <= Cuts; interval++)
		{
			counts[INTERVAL_SLOT(interval)] += __popc(inside[interval]);
			kept |= kept_intervals >> interval & 1 ? inside[interval] : 0;
		}
#pragma unroll
		for (unsigned i = 0; Sums && i < THREAD_KEYS; i++)
		{
			double value = key_value(pass.format, keys[i]);

#pragma unroll
			for (unsigned interval = 0; interval <= Cuts; interval++)
				sums[interval] += inside[interval] >> i & 1 ? value : 0;
		}
		return kept;
	}

	__device__ void publish()
	{
		using CountReduce = cub::BlockReduce<uint32_t, BLOCK_THREADS>;
		using SumReduce = cub::BlockReduce<double, BLOCK_THREADS>;
		__shared__ typename CountReduce::TempStorage count_storage[SLOTS];
		__shared__ typename SumReduce::TempStorage sum_storage[Cuts + 1];

#pragma unroll
		for (unsigned slot = 0; slot < SLOTS; slot++)
		{
			uint32_t count = CountReduce(count_storage[slot]).Sum(counts[slot]);

			if (threadIdx.x == 0 && count > 0)
				atomic_add(&pass.counts[slot], count);
		}
#pragma unroll
		for (unsigned i = 0; Sums && i <= Cuts; i++)
		{
			double sum = SumReduce(sum_storage[i]).Sum(sums[i]);

			if (threadIdx.x == 0 && i <= pass.ncuts)
				atomicAdd(&pass.sums[i], sum);
		}
	}
};

/*
 * Many cuts: a search for each key, and a histogram in shared memory.  A thread
 * sums in a register for as long as its keys stay in one interval, so the more
 * they crowd together, the fewer atomics there are.
 */
template <bool Sums>
struct HistogramTally
{
	/* What 48 kB hold beside the counts.  Only a pass for some 80 ranks has more intervals. */
	static constexpr unsigned SHARED_SUMS = Sums ? 1536 : 1;

	const GpuPass &pass;
	uint32_t *counts;
	double *sums;
	unsigned run_interval = 0;
	double run_sum = 0;

	__device__ explicit HistogramTally(const GpuPass &pass) : pass(pass)
	{
		__shared__ uint32_t block_counts[PASS_SLOTS(PASS_MAX_CUTS)];
		__shared__ double block_sums[SHARED_SUMS];

		counts = block_counts;
		sums = block_sums;
		for (unsigned slot = threadIdx.x; slot < PASS_SLOTS(pass.ncuts); slot += BLOCK_THREADS)
			counts[slot] = 0;
		for (unsigned i = threadIdx.x; Sums && i < shared_sums(); i += BLOCK_THREADS)
			sums[i] = 0;
		__syncthreads();
	}

	__device__ unsigned shared_sums() const { return min(pass.ncuts + 1, SHARED_SUMS); }

	__device__ void end_run()
	{
		if (run_sum != 0 && run_interval < SHARED_SUMS)
			atomicAdd(&sums[run_interval], run_sum);
		else if (run_sum != 0)
			atomicAdd(&pass.sums[run_interval], run_sum);
		run_sum = 0;
	}

	__device__ bool add_key(Key key)
	{
		unsigned interval = (unsigned) key_lower_bound(pass.cuts, pass.ncuts, key);
		bool on_cut = interval < pass.ncuts && pass.cuts[interval] == key;
		unsigned action = on_cut ? 0 : pass.actions[interval];

		atomicAdd(&counts[INTERVAL_SLOT(interval) + on_cut], 1U);
		if (Sums && (action & INTERVAL_SUM))
		{
			if (interval != run_interval)
				end_run();
			run_interval = interval;
			run_sum += key_value(pass.format, key);
		}
		return action & INTERVAL_KEEP;
	}

	template <typename Stored>
	__device__ unsigned add(Tile<Stored> tile)
	{
		Stored keys[THREAD_KEYS];
		unsigned present = tile.load(keys);
		unsigned kept = 0;

#pragma unroll
		for (unsigned i = 0; i < THREAD_KEYS; i++)
			if (present >> i & 1)
				kept |= (unsigned) add_key(keys[i]) << i;
		return kept;
	}

	__device__ void publish()
	{
		if (Sums)
			end_run();
		__syncthreads();
		for (unsigned slot = threadIdx.x; slot < PASS_SLOTS(pass.ncuts); slot += BLOCK_THREADS)
			if (counts[slot] > 0)
				atomic_add(&pass.counts[slot], counts[slot]);
		for (unsigned i = threadIdx.x; Sums && i < shared_sums(); i += BLOCK_THREADS)
			if (sums[i] != 0)
				atomicAdd(&pass.sums[i], sums[i]);
	}
};

#endif
