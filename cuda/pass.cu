/*
 * pass.cu
 *	  A pass on the device: count, sum and compact in one read of the keys.
 *
 * CUB's device-wide reduction and selection would each read the input, so the
 * kernel is built from its block-wide ones.  Survivors land in no fixed order.
 */
#include <cub/block/block_scan.cuh>

#include "tally.cuh"

static __device__ unsigned
highest_bit(unsigned bits)
{
	return 31 - __clz(bits);
}

/*
 * Stores the keys whose bits are set, with one atomic addition for the block.
 * They are few, so reading them again, from the cache, beats a test of every key.
 */
template <typename Stored>
static __device__ void
compact(const GpuPass &pass, Tile<Stored> tile, unsigned kept)
{
	using Scan = cub::BlockScan<unsigned, BLOCK_THREADS, cub::BLOCK_SCAN_WARP_SCANS>;
	__shared__ typename Scan::TempStorage storage;
	__shared__ uint64_t block_start;
	unsigned offset;
	unsigned total;

	Scan(storage).ExclusiveSum(__popc(kept), offset, total);
	if (threadIdx.x == 0)
		block_start = total > 0 ? atomic_add(pass.nsurvivors, total) : 0;
	__syncthreads();

#pragma unroll 1
	for (uint64_t place = block_start + offset; kept != 0 && place < pass.limit; place++)
	{
		unsigned i = highest_bit(kept);

		static_cast<Stored *>(pass.survivors)[place] = tile.keys[tile.position(i)];
		kept ^= 1U << i;
	}
}

template <typename Stored>
static __device__ unsigned
thin(uint64_t first_index, unsigned kept, uint64_t threshold)
{
#pragma unroll 1
	for (unsigned left = kept; left != 0; left ^= 1U << highest_bit(left))
		if (scramble(first_index + Tile<Stored>::position(highest_bit(left))) > threshold)
			kept ^= 1U << highest_bit(left);
	return kept;
}

/* Each block has an equal range of the keys, and takes the tiles that start within it. */
template <typename Stored, typename Tally>
static __global__ void
__launch_bounds__(BLOCK_THREADS) pass_kernel(const GpuPass pass)
{
	uint64_t share = (pass.keys.count / TILE_KEYS / gridDim.x + 1) * TILE_KEYS;
	uint64_t end = min(share * (blockIdx.x + 1), pass.keys.count);
	uint64_t threshold = UINT64_MAX / pass.thinning;
	Tally tally(pass);

	for (uint64_t next = share * blockIdx.x; next < end;)
	{
		GpuStretch stretch = stretch_holding(pass.keys, next);
		uint64_t stop = min(end - stretch.first, stretch.count);

#pragma unroll 1
		for (uint64_t start = (next - stretch.first + TILE_KEYS - 1) / TILE_KEYS * TILE_KEYS;
			 start < stop; start += TILE_KEYS)
		{
			Tile<Stored> tile = {global_keys<Stored>(stretch) + start,
								 (unsigned) min(stretch.count - start, (uint64_t) TILE_KEYS)};
			unsigned kept = tally.add(tile);

			if (pass.thinning > 1)
				kept = thin<Stored>(pass.first_index + stretch.first + start, kept, threshold);
			compact(pass, tile, kept);
		}
		next = stretch.first + stretch.count;
	}
	tally.publish();
}

template <typename Stored>
static auto
kernel_for(const GpuPass *pass) -> void (*)(GpuPass)
{
	if (pass->any_sum)
		return pass->ncuts <= 4 ? pass_kernel<Stored, RegisterTally<4, true>>
								: pass_kernel<Stored, HistogramTally<true>>;
	if (pass->ncuts <= 2)
		return pass_kernel<Stored, RegisterTally<2, false>>;
	if (pass->ncuts <= 4)
		return pass_kernel<Stored, RegisterTally<4, false>>;
	return pass->ncuts <= 8 ? pass_kernel<Stored, RegisterTally<8, false>>
							: pass_kernel<Stored, HistogramTally<false>>;
}

/* A block's 32-bit counts hold, since no device has room for 2^32 keys a block. */
bool
queue_pass(GpuDevice *device, const GpuPass *pass)
{
	return launch_to_fill(device,
						  pass->keys.width == sizeof(int32_t) ? kernel_for<int32_t>(pass)
															  : kernel_for<int64_t>(pass),
						  pass->keys.count / (2 * TILE_KEYS) + 1, *pass);
}

bool
has_kernel_image()
{
	cudaFuncAttributes attributes;

	return CUDA(cudaFuncGetAttributes, &attributes,
				(const void *) pass_kernel<int64_t, RegisterTally<2, false>>);
}
