/*
 * pass.cu
 *	  A pass on the device: count, sum and compact in one read of the keys.
 *
 * CUB's device-wide reduction and selection would each read the input, so the
 * kernel is built from its block-wide ones.  Survivors land in no fixed order.
 */
#include <cub/block/block_reduce.cuh>
#include <cub/block/block_scan.cuh>

#include "device.cuh"

constexpr unsigned THREAD_KEYS = 8;
constexpr unsigned TILE_KEYS = BLOCK_THREADS * THREAD_KEYS;
constexpr unsigned FEW_CUTS = 3;

static __device__ uint64_t
atomic_add(uint64_t *total, uint64_t amount)
{
	return atomicAdd(reinterpret_cast<unsigned long long *>(total), amount);
}

/* Few cuts: every thread counts in registers, and the block reduces once at the end. */
template <bool Sums>
struct RegisterTally
{
	static constexpr unsigned SLOTS = PASS_SLOTS(FEW_CUTS);

	const GpuPass &pass;
	Key cuts[FEW_CUTS];
	uint32_t actions = 0;	  /* four bits for each slot */
	uint32_t tile_counts = 0; /* likewise: a thread has fewer than 16 keys of a tile */
	uint32_t counts[SLOTS] = {};
	double sums[FEW_CUTS + 1] = {};

	__device__ explicit RegisterTally(const GpuPass &pass) : pass(pass)
	{
#pragma unroll
		for (unsigned i = 0; i < FEW_CUTS; i++)
			cuts[i] = i < pass.ncuts ? pass.cuts[i] : KEY_MAX;
		for (unsigned i = 0; i <= pass.ncuts; i++)
			actions |= (uint32_t) pass.actions[i] << 4 * INTERVAL_SLOT(i);
	}

	/* Returns whether to keep the key. */
	__device__ bool add(Key key)
	{
		unsigned slot = 0;

#pragma unroll
		for (unsigned i = 0; i < FEW_CUTS; i++)
			slot += (key > cuts[i]) + (key >= cuts[i]);
		slot = min(slot, INTERVAL_SLOT(pass.ncuts));
		tile_counts += 1U << 4 * slot;
		if (Sums && (actions >> 4 * slot & INTERVAL_SUM))
		{
			double value = key_value(pass.format, key);

#pragma unroll
			for (unsigned i = 0; i <= FEW_CUTS; i++)
				sums[i] += slot == INTERVAL_SLOT(i) ? value : 0;
		}
		return actions >> 4 * slot & INTERVAL_KEEP;
	}

	__device__ void end_tile()
	{
#pragma unroll
		for (unsigned slot = 0; slot < SLOTS; slot++)
			counts[slot] += tile_counts >> 4 * slot & 15;
		tile_counts = 0;
	}

	__device__ void publish()
	{
		using CountReduce = cub::BlockReduce<uint64_t, BLOCK_THREADS>;
		using SumReduce = cub::BlockReduce<double, BLOCK_THREADS>;
		__shared__ typename CountReduce::TempStorage count_storage[SLOTS];
		__shared__ typename SumReduce::TempStorage sum_storage[FEW_CUTS + 1];

#pragma unroll
		for (unsigned slot = 0; slot < SLOTS; slot++)
		{
			uint64_t count = CountReduce(count_storage[slot]).Sum((uint64_t) counts[slot]);

			if (threadIdx.x == 0 && count > 0)
				atomic_add(&pass.counts[slot], count);
		}
#pragma unroll
		for (unsigned i = 0; Sums && i <= FEW_CUTS; i++)
		{
			double sum = SumReduce(sum_storage[i]).Sum(sums[i]);

			if (threadIdx.x == 0 && i <= pass.ncuts)
				atomicAdd(&pass.sums[i], sum);
		}
	}
};

/* Many cuts: a search for each key, and a histogram in shared memory. */
struct HistogramTally
{
	const GpuPass &pass;
	uint32_t *counts;

	__device__ explicit HistogramTally(const GpuPass &pass) : pass(pass)
	{
		__shared__ uint32_t histogram[PASS_SLOTS(PASS_MAX_CUTS)];

		counts = histogram;
		for (unsigned slot = threadIdx.x; slot < PASS_SLOTS(pass.ncuts); slot += BLOCK_THREADS)
			counts[slot] = 0;
		__syncthreads();
	}

	__device__ bool add(Key key)
	{
		unsigned interval = (unsigned) key_lower_bound(pass.cuts, pass.ncuts, key);
		bool on_cut = interval < pass.ncuts && pass.cuts[interval] == key;
		unsigned action = on_cut ? 0 : pass.actions[interval];

		atomicAdd(&counts[INTERVAL_SLOT(interval) + on_cut], 1U);
		if (action & INTERVAL_SUM)
			atomicAdd(&pass.sums[interval], key_value(pass.format, key));
		return action & INTERVAL_KEEP;
	}

	__device__ void end_tile() {}

	__device__ void publish()
	{
		__syncthreads();
		for (unsigned slot = threadIdx.x; slot < PASS_SLOTS(pass.ncuts); slot += BLOCK_THREADS)
			if (counts[slot] > 0)
				atomic_add(&pass.counts[slot], counts[slot]);
	}
};

/* Stores the keys whose bits are set, with one atomic addition for the block. */
template <typename Stored>
static __device__ void
compact(const GpuPass &pass, const Stored (&keys)[THREAD_KEYS], unsigned kept_bits)
{
	using Scan = cub::BlockScan<unsigned, BLOCK_THREADS, cub::BLOCK_SCAN_WARP_SCANS>;
	__shared__ typename Scan::TempStorage storage;
	__shared__ uint64_t block_start;
	unsigned offset;
	unsigned total;

	Scan(storage).ExclusiveSum(__popc(kept_bits), offset, total);
	if (threadIdx.x == 0 && total > 0)
		block_start = atomic_add(pass.nsurvivors, total);
	__syncthreads();

#pragma unroll
	for (unsigned i = 0; i < THREAD_KEYS; i++)
		if (kept_bits >> i & 1)
		{
			uint64_t position = block_start + offset++;

			if (position < pass.limit)
				static_cast<Stored *>(pass.survivors)[position] = keys[i];
		}
}

static __device__ unsigned
thin(const GpuPass &pass, uint64_t first, unsigned kept_bits, uint64_t threshold)
{
	for (unsigned i = 0; i < THREAD_KEYS; i++)
		if (scramble(pass.first_index + first + i * BLOCK_THREADS) > threshold)
			kept_bits &= ~(1U << i);
	return kept_bits;
}

template <typename Stored, typename Tally>
static __global__ void
__launch_bounds__(BLOCK_THREADS) pass_kernel(const GpuPass pass)
{
	const Stored *input = static_cast<const Stored *>(pass.keys);
	uint64_t threshold = UINT64_MAX / pass.thinning;
	Tally tally(pass);

	for (uint64_t tile = (uint64_t) blockIdx.x * TILE_KEYS; tile < pass.count;
		 tile += (uint64_t) gridDim.x * TILE_KEYS)
	{
		unsigned valid = (unsigned) min(pass.count - tile, (uint64_t) TILE_KEYS);
		unsigned kept_bits = 0;
		Stored keys[THREAD_KEYS] = {};

#pragma unroll
		for (unsigned i = 0; i < THREAD_KEYS; i++)
			if (threadIdx.x + i * BLOCK_THREADS < valid)
				keys[i] = input[tile + threadIdx.x + i * BLOCK_THREADS];
#pragma unroll
		for (unsigned i = 0; i < THREAD_KEYS; i++)
			if (threadIdx.x + i * BLOCK_THREADS < valid)
				kept_bits |= (unsigned) tally.add(keys[i]) << i;
		tally.end_tile();
		if (pass.thinning > 1)
			kept_bits = thin(pass, tile + threadIdx.x, kept_bits, threshold);
		compact(pass, keys, kept_bits);
	}
	tally.publish();
}

template <typename Stored>
static bool
queue_pass_of(GpuDevice *device, const GpuPass *pass)
{
	void (*kernel)(GpuPass) = pass_kernel<Stored, HistogramTally>;

	if (pass->ncuts <= FEW_CUTS)
		kernel = pass->any_sum ? pass_kernel<Stored, RegisterTally<true>>
							   : pass_kernel<Stored, RegisterTally<false>>;

	/* A block's 32-bit counts hold, since no device has room for 2^32 keys a block. */
	return launch(device, kernel, grid_blocks(device, pass->count, 4 * TILE_KEYS), *pass);
}

bool
queue_pass(GpuDevice *device, const GpuPass *pass)
{
	return key_width(pass->format) == sizeof(int32_t) ? queue_pass_of<int32_t>(device, pass)
													  : queue_pass_of<int64_t>(device, pass);
}

bool
has_kernel_image()
{
	cudaFuncAttributes attributes;

	return CUDA(cudaFuncGetAttributes, &attributes,
				(const void *) pass_kernel<int64_t, HistogramTally>);
}
