/*
 * device.cuh
 *	  What the files of the module share.
 */
#ifndef CPSELECT_DEVICE_CUH
#define CPSELECT_DEVICE_CUH

#include <cuda_runtime.h>

#include "module.h"

/* How many blocks of a kernel the device runs at once. */
struct FullGrid
{
	const void *kernel;
	unsigned blocks;
};

struct GpuDevice
{
	int ordinal;
	int multiprocessors;
	cudaStream_t streams[GPU_STREAMS];
	cudaEvent_t events[GPU_EVENTS];
	FullGrid full_grids[32];
};

constexpr unsigned BLOCK_THREADS = 256;

/* Records a fault under the name of the call. */
bool succeeded(cudaError_t status, const char *call);

#define CUDA(call, ...) succeeded(call(__VA_ARGS__), #call)

void make_fault_sticky();

bool make_current(GpuDevice *device);

template <typename Arguments>
bool
launch(GpuDevice *device, void (*kernel)(Arguments), unsigned blocks, Arguments arguments)
{
	void *pointers[] = {&arguments};

	return make_current(device) && CUDA(cudaLaunchKernel, (const void *) kernel, blocks,
										BLOCK_THREADS, pointers, 0, device->streams[GPU_COMPUTE]);
}

bool find_full_grid(GpuDevice *device, const void *kernel, unsigned *blocks);

/* For a kernel that works with any grid: a second, partial wave of blocks would leave SMs idle. */
template <typename Arguments>
bool
launch_to_fill(GpuDevice *device, void (*kernel)(Arguments), uint64_t most_blocks,
			   Arguments arguments)
{
	unsigned blocks;

	return find_full_grid(device, (const void *) kernel, &blocks) &&
		   launch(device, kernel, (unsigned) min_u64(blocks, most_blocks), arguments);
}

static inline __device__ GpuStretch
stretch_holding(const GpuKeys &keys, uint64_t index)
{
	uint32_t found = 0;

	if (keys.nstretches == 0)
		return {keys.buffer, 0, keys.count};
	for (uint32_t left = keys.nstretches; left > 1; left -= left / 2)
		found += keys.stretches[found + left / 2].first <= index ? left / 2 : 0;
	return keys.stretches[found];
}

/* The compiler cannot know that a pointer from a table leads to global memory. */
template <typename Stored>
static inline __device__ const Stored *
global_keys(const GpuStretch &stretch)
{
	const Stored *keys = static_cast<const Stored *>(stretch.keys);

	__builtin_assume(__isGlobal(keys));
	return keys;
}

bool has_kernel_image();
bool load_row_kernel();
bool queue_pass(GpuDevice *device, const GpuPass *pass);
bool queue_sort(GpuDevice *device, GpuSort *sort);
bool queue_gather(GpuDevice *device, const GpuKeys *keys, const uint64_t *ranks, uint32_t size,
				  void *out);
bool queue_row_pass(GpuDevice *device, const GpuRowPass *pass);

#endif
