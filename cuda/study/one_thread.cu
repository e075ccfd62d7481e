/*
 * one_thread.cu
 *	  Quickselect on a single GPU thread, as the paper measures it.  Never installed.
 */
#include "device.cuh"

struct Task
{
	void *keys;
	int64_t count;
	int64_t index;
};

/* Hoare's FIND: it leaves the wanted key at its index. */
template <typename Stored>
static __global__ void
quickselect_kernel(const Task task)
{
	Stored *keys = static_cast<Stored *>(task.keys);

	for (int64_t first = 0, last = task.count - 1; threadIdx.x == 0 && first < last;)
	{
		Stored pivot = keys[task.index];
		int64_t left = first;
		int64_t right = last;

		while (left <= right)
		{
			while (keys[left] < pivot)
				left++;
			while (pivot < keys[right])
				right--;
			if (left <= right)
			{
				Stored moved = keys[left];

				keys[left++] = keys[right];
				keys[right--] = moved;
			}
		}
		first = right < task.index ? left : first;
		last = task.index < left ? right : last;
	}
}

extern "C" __attribute__((visibility("default"))) bool
queue_one_thread_quickselect(GpuDevice *device, void *keys, int64_t count, size_t width,
							 int64_t index)
{
	return launch(device,
				  width == sizeof(int32_t) ? quickselect_kernel<int32_t>
										   : quickselect_kernel<int64_t>,
				  1, Task{keys, count, index});
}
