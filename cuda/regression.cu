/*
 * regression.cu
 *	  Residuals and trimmed sums over rows that stay on the device.
 *
 * No floating-point atomics: sums are taken in a fixed order, so the same rows
 * give the same fit.
 */
#include <cub/block/block_reduce.cuh>

#include "device.cuh"

/* A block sums this many neighbouring entries of one row of the matrix. */
constexpr unsigned STRIP = 4;

struct Residuals
{
	GpuRows rows;
	double fit[GPU_MAX_PREDICTORS + 1];
};

static __global__ void
residuals_kernel(const __grid_constant__ Residuals task)
{
	const GpuRows &rows = task.rows;

	for (uint64_t row = (uint64_t) blockIdx.x * BLOCK_THREADS + threadIdx.x; row < rows.count;
		 row += (uint64_t) gridDim.x * BLOCK_THREADS)
	{
		double residual = rows.columns[rows.npredictors * rows.count + row] - task.fit[0];

		for (uint32_t j = 0; j < rows.npredictors; j++)
			residual -= task.fit[j + 1] * rows.columns[j * rows.count + row];
		rows.columns[(rows.npredictors + 1) * rows.count + row] = residual;
		rows.keys[row] = key_from_double(residual * residual);
	}
}

bool
queue_residuals(GpuDevice *device, const GpuRows *rows, const double *fit)
{
	Residuals task = {*rows, {}};

	memcpy(task.fit, fit, (rows->npredictors + 1) * sizeof(double));
	return launch(device, residuals_kernel, grid_blocks(device, rows->count, BLOCK_THREADS), task);
}

struct Moments
{
	GpuRows rows;
	uint32_t order;	 /* of the matrix */
	uint32_t strips; /* in each of its rows */
	uint32_t parts;	 /* blocks that share the work on each strip */
	Key threshold;
	double *out;
};

static __device__ double
term(const Moments &task, uint32_t index, uint64_t row)
{
	const GpuRows &rows = task.rows;

	if (index == 0)
		return 1;
	if (index > rows.npredictors)
		return rows.columns[index * rows.count + row];
	return rows.columns[(index - 1) * rows.count + row];
}

static __global__ void
partial_moments_kernel(const Moments task)
{
	using Reduce = cub::BlockReduce<double, BLOCK_THREADS>;
	__shared__ Reduce::TempStorage storage[STRIP];
	uint32_t part = blockIdx.x % task.parts;
	uint32_t first = blockIdx.x / task.parts % task.strips * STRIP;
	uint32_t left = blockIdx.x / task.parts / task.strips;
	double sums[STRIP] = {};

	if (first > left)
		return;
	for (uint64_t row = (uint64_t) part * BLOCK_THREADS + threadIdx.x; row < task.rows.count;
		 row += (uint64_t) task.parts * BLOCK_THREADS)
	{
		if (task.rows.keys[row] > task.threshold)
			continue;
		double factor = term(task, left, row);

#pragma unroll
		for (unsigned i = 0; i < STRIP; i++)
			if (first + i <= left)
				sums[i] += factor * term(task, first + i, row);
	}
#pragma unroll
	for (unsigned i = 0; i < STRIP; i++)
	{
		double sum = Reduce(storage[i]).Sum(sums[i]);

		if (threadIdx.x == 0 && first + i <= left)
			task.out[((part + 1) * task.order + left) * task.order + first + i] = sum;
	}
}

static __global__ void
total_moments_kernel(const Moments task)
{
	uint32_t entries = task.order * task.order;

	for (uint32_t entry = threadIdx.x; entry < entries; entry += BLOCK_THREADS)
	{
		double sum = 0;

		if (entry % task.order <= entry / task.order)
			for (uint32_t part = 1; part <= task.parts; part++)
				sum += task.out[part * entries + entry];
		task.out[entry] = sum;
	}
}

bool
queue_moments(GpuDevice *device, const GpuRows *rows, Key threshold, double *out)
{
	uint32_t order = rows->npredictors + 2;
	uint32_t parts = (uint32_t) min_u64(rows->count / (16 * BLOCK_THREADS) + 1, GPU_MOMENT_BLOCKS);
	Moments task = {*rows, order, (order + STRIP - 1) / STRIP, parts, threshold, out};

	return launch(device, partial_moments_kernel, order * task.strips * parts, task) &&
		   launch(device, total_moments_kernel, 1, task);
}
