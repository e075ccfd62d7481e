/*
 * runtime.cpp
 *	  The stand-in CUDA runtime: devices, memory, streams and events.
 */
#include <cuda.h>

#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <utility>

#include "hardware.h"

static int
device_count()
{
	return ptx_panel()->devices > 0 ? (int) ptx_panel()->devices : 1;
}

static size_t
device_memory()
{
	return ptx_panel()->memory > 0 ? (size_t) ptx_panel()->memory : (size_t) 1 << 30;
}

static size_t
free_memory()
{
	return ptx_panel()->full_devices >> hardware().current & 1
			   ? 0
			   : device_memory() - hardware().device().memory.total();
}

/* A call that cannot fail of itself. */
static cudaError_t
plain_call(const char *name, Needs needs, const std::function<void()> &body)
{
	return runtime_call(name, needs,
						[&]
						{
							body();
							return cudaSuccess;
						});
}

static void
require_device_memory(int device, const void *address, size_t size)
{
	if (!hardware().devices[device].memory.contain((uintptr_t) address, size))
		stop("out of bounds: a copy or a fill of device memory");
}

cudaError_t
cudaGetDeviceCount(int *count)
{
	return plain_call(__func__, Needs::Driver, [&] { *count = device_count(); });
}

cudaError_t
cudaDriverGetVersion(int *version)
{
	*version = (int) ptx_panel()->driver_version;
	return cudaSuccess;
}

cudaError_t
cudaGetDevice(int *device)
{
	return plain_call(__func__, Needs::Driver, [&] { *device = hardware().current; });
}

cudaError_t
cudaSetDevice(int device)
{
	if (device < 0 || device >= device_count())
		stop("no such device");
	return runtime_call(__func__, Needs::Driver,
						[&]
						{
							hardware().current = device;
							return hardware().device().poison;
						});
}

cudaError_t
cudaGetDeviceProperties(cudaDeviceProp *properties, int device)
{
	return plain_call(__func__, Needs::Driver,
					  [&]
					  {
						  bool old = device < ptx_panel()->old_devices;

						  *properties = {};
						  snprintf(properties->name, sizeof(properties->name), "PTX interpreter");
						  properties->totalGlobalMem = device_memory();
						  properties->major = old ? 6 : 7;
						  properties->minor = old ? 1 : 5;
					  });
}

cudaError_t
cudaDeviceGetAttribute(int *value, cudaDeviceAttr attribute, int)
{
	if (attribute != cudaDevAttrMultiProcessorCount)
		stop("unknown device attribute " + std::to_string(attribute));
	return plain_call(__func__, Needs::Driver, [&] { *value = MULTIPROCESSORS; });
}

/* Queued work is dropped, and poison stays: it lasts for the life of the process. */
cudaError_t
cudaDeviceReset()
{
	return plain_call(__func__, Needs::Driver,
					  []
					  {
						  Device &device = hardware().device();
						  cudaError_t poison = device.poison;

						  for (const auto &region : device.memory.sizes)
							  free((void *) region.first);
						  device = Device();
						  device.poison = poison;
					  });
}

cudaError_t
cudaPeekAtLastError()
{
	return hardware().last_error;
}

cudaError_t
cudaGetLastError()
{
	return std::exchange(hardware().last_error, cudaSuccess);
}

static const char *
error_text(cudaError_t error)
{
	switch (error)
	{
		case cudaErrorMemoryAllocation:
			return "out of memory";
		case cudaErrorInsufficientDriver:
			return "insufficient driver";
		case cudaErrorDevicesUnavailable:
			return "busy or unavailable";
		case cudaErrorNoKernelImageForDevice:
			return "no kernel image";
		case cudaErrorIllegalAddress:
			return "illegal address";
		default:
			return "another error";
	}
}

const char *
cudaGetErrorString(cudaError_t error)
{
	(void) start_runtime();
	return error_text(error);
}

/* With the soname libcuda.so.1, this library is what dlopen() finds for the driver too. */
CUresult
cuInit(unsigned)
{
	return (CUresult) start_driver();
}

CUresult
cuGetErrorString(CUresult error, const char **text)
{
	*text = error_text((cudaError_t) error);
	return CUDA_SUCCESS;
}

cudaError_t
cudaMemGetInfo(size_t *available, size_t *total)
{
	return plain_call(__func__, Needs::Context,
					  [&]
					  {
						  *total = device_memory();
						  *available = free_memory();
					  });
}

cudaError_t
cudaMalloc(void **memory, size_t size)
{
	return runtime_call(__func__, Needs::Context,
						[&]
						{
							Regions &regions = hardware().device().memory;

							if (size > free_memory() || posix_memalign(memory, 256, size) != 0)
								return cudaErrorMemoryAllocation;
							as_device([&] { memset(*memory, POISON, size); });
							regions.sizes[(uintptr_t) *memory] = size;
							ptx_panel()->allocations++;
							return cudaSuccess;
						});
}

cudaError_t
cudaFree(void *memory)
{
	return plain_call(__func__, Needs::Context,
					  [&]
					  {
						  hardware().device().drain();
						  if (hardware().device().memory.sizes.erase((uintptr_t) memory) == 0)
							  stop("cudaFree of memory that the current device did not allocate");
						  free(memory);
					  });
}

cudaError_t
cudaHostRegister(void *memory, size_t size, unsigned)
{
	if (hardware().is_pinned(memory, 1))
		stop("memory pinned twice");
	return plain_call(__func__, Needs::Context,
					  [&] { hardware().device().pinned.sizes[(uintptr_t) memory] = size; });
}

cudaError_t
cudaHostUnregister(void *memory)
{
	return plain_call(__func__, Needs::Context,
					  [&]
					  {
						  if (hardware().device().pinned.sizes.erase((uintptr_t) memory) == 0)
							  stop("cudaHostUnregister of memory that is not pinned");
					  });
}

cudaError_t
cudaMemcpyAsync(void *to, const void *from, size_t size, cudaMemcpyKind kind, cudaStream_t stream)
{
	bool upload = kind == cudaMemcpyHostToDevice;

	return plain_call(
		__func__, Needs::Context,
		[&]
		{
			enqueue(stream,
					[=]
					{
						require_device_memory(stream->device, upload ? to : from, size);
						if (!hardware().is_pinned(upload ? from : to, size))
							stop("an asynchronous copy of host memory that is not pinned");
						(upload ? ptx_panel()->uploaded_bytes : ptx_panel()->downloaded_bytes) +=
							(int64_t) size;
						memcpy(to, from, size);
					});
		});
}

cudaError_t
cudaMemsetAsync(void *memory, int value, size_t size, cudaStream_t stream)
{
	return plain_call(__func__, Needs::Context,
					  [&]
					  {
						  enqueue(stream,
								  [=]
								  {
									  require_device_memory(stream->device, memory, size);
									  memset(memory, value, size);
								  });
					  });
}

cudaError_t
cudaStreamCreateWithFlags(cudaStream_t *stream, unsigned)
{
	return plain_call(__func__, Needs::Context,
					  [&]
					  {
						  *stream = &hardware().device().streams.emplace_back();
						  (*stream)->device = hardware().current;
					  });
}

cudaError_t
cudaEventCreateWithFlags(cudaEvent_t *event, unsigned)
{
	return plain_call(__func__, Needs::Context,
					  [&] { *event = &hardware().device().events.emplace_back(); });
}

cudaError_t
cudaEventRecord(cudaEvent_t event, cudaStream_t stream)
{
	return plain_call(__func__, Needs::Context,
					  [&] {
						  *event = {stream, stream->queued(), false};
					  });
}

cudaError_t
cudaStreamWaitEvent(cudaStream_t stream, cudaEvent_t event, unsigned)
{
	return plain_call(__func__, Needs::Context,
					  [&]
					  {
						  if (event->stream != nullptr)
							  stream->queue.emplace_back(
								  [recorded = *event]
								  { recorded.stream->run_until(recorded.position); });
					  });
}

/* Unfinished work is never ready at the first poll. */
cudaError_t
cudaEventQuery(cudaEvent_t event)
{
	return runtime_call(__func__, Needs::Context,
						[&]
						{
							if (event->stream == nullptr || event->stream->done >= event->position)
								return cudaSuccess;
							if (!std::exchange(event->polled, true) || ptx_panel()->stalled)
								return cudaErrorNotReady;
							ptx_panel()->waits++;
							as_device([&] { event->stream->run_until(event->position); });
							return cudaSuccess;
						});
}
