/*
 * device.cuh
 *	  What the files of the module share.
 */
#ifndef CPSELECT_DEVICE_CUH
#define CPSELECT_DEVICE_CUH

#include <cuda_runtime.h>

#include "module.h"

struct GpuDevice
{
	int ordinal;
	int multiprocessors;
	cudaStream_t streams[GPU_STREAMS];
	cudaEvent_t events[GPU_EVENTS];
};

constexpr unsigned BLOCK_THREADS = 256;

/* Records a fault under the name of the call. */
bool succeeded(cudaError_t status, const char *call);

#define CUDA(call, ...) succeeded(call(__VA_ARGS__), #call)

void make_fault_sticky();

bool make_current(GpuDevice *device);

/* Enough blocks to fill the device, for a kernel that strides over its items. */
inline unsigned
grid_blocks(const GpuDevice *device, uint64_t items, unsigned items_per_block)
{
	return (unsigned) min_u64(items / items_per_block + 1, 8 * (uint64_t) device->multiprocessors);
}

template <typename Arguments>
bool
launch(GpuDevice *device, void (*kernel)(Arguments), unsigned blocks, Arguments arguments)
{
	void *pointers[] = {&arguments};

	return make_current(device) && CUDA(cudaLaunchKernel, (const void *) kernel, blocks,
										BLOCK_THREADS, pointers, 0, device->streams[GPU_COMPUTE]);
}

bool has_kernel_image();
bool queue_pass(GpuDevice *device, const GpuPass *pass);
bool queue_sort(GpuDevice *device, GpuSort *sort);
bool queue_gather(GpuDevice *device, const void *keys, uint64_t count, KeyFormat format,
				  const uint64_t *ranks, uint32_t size, void *out);
bool queue_residuals(GpuDevice *device, const GpuRows *rows, const double *fit);
bool queue_moments(GpuDevice *device, const GpuRows *rows, Key threshold, double *out);

#endif
