/*
 * regression.cu
 *	  Residuals and trimmed sums over rows that stay on the device.
 *
 * A block copies a tile of rows to shared memory, and every trim works from that
 * copy, so the rows are read once.  No floating-point atomics: sums are taken in a
 * fixed order, which does not depend on the other trims, so the same rows give the
 * same fit.
 */
#include "device.cuh"

constexpr unsigned WARP_LANES = 32;
constexpr unsigned ALL_LANES = 0xFFFFFFFF;

/* Up to so many predictors, a smaller tile lets more blocks share an SM. */
constexpr unsigned FEW_PREDICTORS = 8;

template <unsigned PREDICTORS>
struct Tile
{
	/* 1, the predictors, each trim's residual.  The odd length spreads columns over the banks. */
	double terms[1 + PREDICTORS + GPU_MAX_TRIMS][GPU_TILE_ROWS + 1];
	double response[GPU_TILE_ROWS];
	bool summed[GPU_MAX_TRIMS][GPU_TILE_ROWS];
};

/* Several threads take each row, and share its columns and then its trims. */
constexpr unsigned THREADS_PER_ROW = BLOCK_THREADS / GPU_TILE_ROWS;

template <typename Tile>
static __device__ void
load_tile(const GpuRowPass &pass, uint64_t first, Tile &tile)
{
	unsigned row = threadIdx.x % GPU_TILE_ROWS;

	for (unsigned j = threadIdx.x / GPU_TILE_ROWS; j <= pass.npredictors; j += THREADS_PER_ROW)
	{
		double value = first + row < pass.count ? pass.columns[j * pass.count + first + row] : 0;

		if (j < pass.npredictors)
			tile.terms[1 + j][row] = value;
		else
		{
			tile.terms[0][row] = 1;
			tile.response[row] = value;
		}
	}
}

/* The residuals round as the host's do, so the host finds the marked rows where the marks say. */
template <typename Tile>
static __device__ void
classify_rows(const GpuRowPass &pass, uint64_t first, Tile &tile)
{
	unsigned row = threadIdx.x % GPU_TILE_ROWS;
	bool exists = first + row < pass.count;

	for (unsigned t = threadIdx.x / GPU_TILE_ROWS; t < pass.ntrims; t += THREADS_PER_ROW)
	{
		const GpuTrim &trim = pass.trims[t];
		double residual = tile.response[row] - trim.fit[0];

		for (unsigned j = 1; j <= pass.npredictors; j++)
			residual -= trim.fit[j] * tile.terms[j][row];

		Key key = key_from_double(residual * residual);
		unsigned marks =
			__ballot_sync(ALL_LANES, exists && key > trim.last_summed && key <= trim.last_marked);

		tile.terms[1 + pass.npredictors + t][row] = residual;
		tile.summed[t][row] = exists && key <= trim.last_summed;
		if (trim.marks != nullptr && row % WARP_LANES == 0)
			trim.marks[(first + row) / WARP_LANES] = marks;
	}
}

/* Adds one entry's products, over every `lanes`-th row of the tile, to each trim's sum. */
template <typename Tile>
static __device__ void
add_products(const GpuRowPass &pass, const Tile &tile, uint2 factors, unsigned lanes,
			 double (&sums)[GPU_MAX_TRIMS])
{
#pragma unroll
	for (unsigned t = 0; t < GPU_MAX_TRIMS; t++)
	{
		const double *left = tile.terms[factors.x + (factors.x > pass.npredictors ? t : 0)];
		const double *right = tile.terms[factors.y + (factors.y > pass.npredictors ? t : 0)];

		if (t >= pass.ntrims)
			break;
#pragma unroll 1
		for (unsigned row = threadIdx.x & (lanes - 1); row < GPU_TILE_ROWS; row += lanes)
			if (tile.summed[t][row])
				sums[t] += left[row] * right[row];
	}
}

static __device__ void
store_partials(const GpuRowPass &pass, unsigned entry, unsigned lanes,
			   const double (&sums)[GPU_MAX_TRIMS])
{
#pragma unroll
	for (unsigned t = 0; t < GPU_MAX_TRIMS; t++)
	{
		double sum = sums[t];

		if (t >= pass.ntrims)
			break;
		for (unsigned distance = lanes / 2; distance > 0; distance /= 2)
			sum += __shfl_down_sync(ALL_LANES, sum, distance);
		if (entry < pass.entries && (threadIdx.x & (lanes - 1)) == 0)
			pass.partials[(blockIdx.x * pass.ntrims + t) * pass.entries + entry] = sum;
	}
}

/* The row and the column of an entry of the lower triangle. */
static __device__ uint2
factors_of(unsigned entry)
{
	unsigned row = 0;

	while (entry > row)
		entry -= ++row;
	return {row, entry};
}

/* Few entries get several lanes of a warp each.  Many take a thread several rounds. */
template <unsigned PREDICTORS>
static __global__ void
row_pass_kernel(const GpuRowPass pass)
{
	constexpr unsigned MOST_ENTRIES = (PREDICTORS + 2) * (PREDICTORS + 3) / 2;
	constexpr unsigned ROUNDS = (MOST_ENTRIES + BLOCK_THREADS - 1) / BLOCK_THREADS;
	__shared__ Tile<PREDICTORS> tile;
	double sums[ROUNDS][GPU_MAX_TRIMS] = {};
	uint2 factors[ROUNDS];
	unsigned lanes = WARP_LANES;

	while (lanes > 1 && lanes * pass.entries > BLOCK_THREADS)
		lanes /= 2;

	unsigned entry = threadIdx.x / lanes;

#pragma unroll
	for (unsigned round = 0; round < ROUNDS; round++)
		factors[round] = factors_of(entry + round * BLOCK_THREADS);
	for (uint64_t first = (uint64_t) blockIdx.x * GPU_TILE_ROWS; first < pass.count;
		 first += (uint64_t) gridDim.x * GPU_TILE_ROWS)
	{
		load_tile(pass, first, tile);
		__syncthreads();
		classify_rows(pass, first, tile);
		__syncthreads();
#pragma unroll
		for (unsigned round = 0; round < ROUNDS; round++)
			if (entry + round * BLOCK_THREADS < pass.entries)
				add_products(pass, tile, factors[round], lanes, sums[round]);
		__syncthreads();
	}
#pragma unroll
	for (unsigned round = 0; round < ROUNDS; round++)
		store_partials(pass, entry + round * BLOCK_THREADS, lanes, sums[round]);
}

struct Totals
{
	const double *partials;
	double *sums;
	uint32_t size;
	uint32_t parts;
};

static __global__ void
total_moments_kernel(const Totals task)
{
	uint32_t index = blockIdx.x * BLOCK_THREADS + threadIdx.x;
	double sum = 0;

	if (index >= task.size)
		return;
	for (uint32_t part = 0; part < task.parts; part++)
		sum += task.partials[part * task.size + index];
	task.sums[index] = sum;
}

bool
load_row_kernel()
{
	cudaFuncAttributes attributes;

	return CUDA(cudaFuncGetAttributes, &attributes, (const void *) total_moments_kernel);
}

bool
queue_row_pass(GpuDevice *device, const GpuRowPass *pass)
{
	Totals totals = {pass->partials, pass->sums, pass->ntrims * pass->entries,
					 gpu_moment_blocks(pass->count)};
	auto kernel = pass->npredictors <= FEW_PREDICTORS ? row_pass_kernel<FEW_PREDICTORS>
													  : row_pass_kernel<GPU_MAX_PREDICTORS>;

	return launch(device, kernel, totals.parts, *pass) &&
		   launch(device, total_moments_kernel, (totals.size - 1) / BLOCK_THREADS + 1, totals);
}
