/*
 * finish.cu
 *	  Sorting the survivors, and reading keys by position.
 */
#include <cub/device/device_radix_sort.cuh>

#include "device.cuh"

template <typename Stored>
static bool
queue_sort_of(GpuDevice *device, GpuSort *sort)
{
	cub::DoubleBuffer<Stored> buffers(static_cast<Stored *>(sort->keys),
									  static_cast<Stored *>(sort->spare));

	if (!make_current(device))
		return false;
	if (!CUDA(cub::DeviceRadixSort::SortKeys, sort->scratch, sort->scratch_bytes, buffers,
			  sort->count, 0, 8 * (int) sizeof(Stored), device->streams[GPU_COMPUTE]))
	{
		/* While sizing, CUB learns about the device once, and it remembers a failure for good. */
		if (sort->scratch == nullptr)
			make_fault_sticky();
		return false;
	}
	sort->keys = buffers.Current();
	return true;
}

bool
queue_sort(GpuDevice *device, GpuSort *sort)
{
	try
	{
		return key_width(sort->format) == sizeof(int32_t) ? queue_sort_of<int32_t>(device, sort)
														  : queue_sort_of<int64_t>(device, sort);
	}
	catch (...)
	{
		/* CUB reports a few failed calls by exception, which must not reach C. */
		return succeeded(cudaErrorUnknown, "cub::DeviceRadixSort::SortKeys");
	}
}

struct Gather
{
	GpuKeys keys;
	const uint64_t *ranks;
	uint32_t size;
	void *out;
};

template <typename Stored>
static __global__ void
gather_kernel(const Gather gather)
{
	for (uint32_t i = blockIdx.x * BLOCK_THREADS + threadIdx.x; i < gather.size;
		 i += gridDim.x * BLOCK_THREADS)
	{
		uint64_t position = gather.ranks != nullptr
								? gather.ranks[i] - 1
								: sample_position(gather.keys.count, gather.size, i);
		GpuStretch stretch = stretch_holding(gather.keys, position);

		static_cast<Stored *>(gather.out)[i] =
			global_keys<Stored>(stretch)[position - stretch.first];
	}
}

bool
queue_gather(GpuDevice *device, const GpuKeys *keys, const uint64_t *ranks, uint32_t size,
			 void *out)
{
	return launch_to_fill(
		device, keys->width == sizeof(int32_t) ? gather_kernel<int32_t> : gather_kernel<int64_t>,
		size / BLOCK_THREADS + 1, Gather{*keys, ranks, size, out});
}
