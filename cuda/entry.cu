/*
 * entry.cu
 *	  Devices, memory, streams and faults, and the table that the module exports.
 */
#include <cuda.h>
#include <dlfcn.h>

#include <cstdio>
#include <cstdlib>

#include "device.cuh"

/* Devices are opened by a thread of their own. */
static thread_local GpuFault fault;

static GpuFaultKind
kind_of(cudaError_t status)
{
	switch (status)
	{
		case cudaErrorMemoryAllocation:
		case cudaErrorDevicesUnavailable:
		case cudaErrorDeviceAlreadyInUse:
		case cudaErrorSystemNotReady:
		case cudaErrorMpsConnectionFailed:
		case cudaErrorMpsServerNotReady:
		case cudaErrorMpsMaxClientsReached:
		case cudaErrorMpsMaxConnectionsReached:
			return GPU_FAULT_PASSING;
		case cudaErrorStubLibrary:
		case cudaErrorNoDevice:
			return GPU_FAULT_ABSENT;
		case cudaErrorSystemDriverMismatch:
		case cudaErrorCompatNotSupportedOnDevice:
		case cudaErrorInsufficientDriver:
		case cudaErrorInvalidDeviceFunction:
		case cudaErrorNoKernelImageForDevice:
		case cudaErrorUnsupportedPtxVersion:
		case cudaErrorJitCompilerNotFound:
		case cudaErrorJitCompilationDisabled:
		case cudaErrorDeviceNotLicensed:
			return GPU_FAULT_UNSUPPORTED;
		default:
			/* A context is not trusted after an error that we do not know to be harmless. */
			return GPU_FAULT_STICKY;
	}
}

bool
succeeded(cudaError_t status, const char *call)
{
	if (status == cudaSuccess)
		return true;
	fault = {kind_of(status), call, cudaGetErrorString(status)};

	/* CUB would otherwise take this error for one of its own, in a later query. */
	(void) cudaGetLastError();
	return false;
}

void
make_fault_sticky()
{
	fault.kind = GPU_FAULT_STICKY;
}

bool
make_current(GpuDevice *device)
{
	return CUDA(cudaSetDevice, device->ordinal);
}

bool
find_full_grid(GpuDevice *device, const void *kernel, unsigned *blocks)
{
	FullGrid *known = device->full_grids;
	const FullGrid *last = known + sizeof(device->full_grids) / sizeof(FullGrid) - 1;
	int on_one = 0;

	while (known < last && known->kernel != nullptr && known->kernel != kernel)
		known++;
	if (known->kernel != kernel)
	{
		if (!make_current(device) || !CUDA(cudaOccupancyMaxActiveBlocksPerMultiprocessorWithFlags,
										   &on_one, kernel, BLOCK_THREADS, 0, cudaOccupancyDefault))
			return false;
		*known = {kernel, (unsigned) (max_u64(on_one, 1) * device->multiprocessors)};
	}
	*blocks = known->blocks;
	return true;
}

static const GpuFault *
last_fault()
{
	return &fault;
}

/* The runtime has one error for a driver that is missing and for one that is too old. */
static void
explain_insufficient_driver()
{
	static_assert(CUDART_VERSION >= 12000, "the least driver is known from CUDA 12 on");
	constexpr int major = CUDART_VERSION / 1000;
	constexpr const char *least = major == 12 ? "525" : major == 13 ? "580" : "a newer one";
	static char reason[160];
	int driver = 0;

	(void) cudaDriverGetVersion(&driver);
	if (driver == 0)
	{
		fault.kind = GPU_FAULT_ABSENT;
		snprintf(reason, sizeof(reason),
				 "no NVIDIA driver is installed; CUDA %d.%d needs %s or later", major,
				 CUDART_VERSION % 1000 / 10, least);
	}
	else
		snprintf(reason, sizeof(reason),
				 "the NVIDIA driver is too old: it supports CUDA %d.%d, and CUDA %d.%d needs %s or "
				 "later",
				 driver / 1000, driver % 1000 / 10, major, CUDART_VERSION % 1000 / 10, least);
	fault.reason = reason;
}

/*
 * The runtime calls cuInit once, in whichever call comes first, even cudaGetErrorString, and
 * repeats a failure for the life of the process.  So it is not called while the driver refuses
 * for a reason that may pass.  Both number their errors alike.
 */
static bool
driver_refuses_for_now()
{
	static void *const driver = dlopen("libcuda.so.1", RTLD_NOW | RTLD_LOCAL);

	if (driver == nullptr)
		return false;

	auto start = reinterpret_cast<decltype(&cuInit)>(dlsym(driver, "cuInit"));
	auto explain = reinterpret_cast<decltype(&cuGetErrorString)>(dlsym(driver, "cuGetErrorString"));
	CUresult status = start != nullptr && explain != nullptr ? start(0) : CUDA_SUCCESS;
	const char *reason;

	if (status == CUDA_SUCCESS || kind_of(static_cast<cudaError_t>(status)) != GPU_FAULT_PASSING)
		return false;
	fault = {GPU_FAULT_PASSING, "cuInit",
			 explain(status, &reason) == CUDA_SUCCESS ? reason : "unknown error"};
	return true;
}

static bool
count_devices(int *count)
{
	if (driver_refuses_for_now())
		return false;

	cudaError_t status = cudaGetDeviceCount(count);

	if (succeeded(status, "cudaGetDeviceCount"))
		return true;
	if (status == cudaErrorInsufficientDriver)
		explain_insufficient_driver();
	return false;
}

static bool
describe(int ordinal, GpuDescription *description)
{
	/* In ascending order.  The PTX of the first serves every later device. */
	static const int built_for[] = {__CUDA_ARCH_LIST__};
	cudaDeviceProp properties;

	if (!CUDA(cudaGetDeviceProperties, &properties, ordinal))
		return false;
	snprintf(description->name, sizeof(description->name), "%s", properties.name);
	description->memory = properties.totalGlobalMem;
	description->capability = 10 * properties.major + properties.minor;
	description->has_code = 10 * description->capability >= built_for[0];
	return true;
}

/*
 * After a sticky fault, cudaSetDevice may do its work and still return that fault.  A reset hits
 * whichever device is current, which does no harm only when all are being closed.
 */
static void
reset_and_free(GpuDevice *device, bool with_all_others)
{
	int current;

	if (cudaSetDevice(device->ordinal) == cudaSuccess ||
		(cudaGetDevice(&current) == cudaSuccess ? current == device->ordinal : with_all_others))
		(void) cudaDeviceReset();
	(void) cudaGetLastError();
	free(device);
}

static void
close_device(GpuDevice *device)
{
	reset_and_free(device, true);
}

/*
 * The driver loads kernels on first use, and may first have to compile their file.  That is best
 * done in the background, and before the device is full.
 */
static bool
load_kernels(GpuDevice *device)
{
	GpuSort narrow = {nullptr, nullptr, 1 << 20, KEY_INT32};
	GpuSort wide = {nullptr, nullptr, 1 << 20, KEY_INT64};

	return has_kernel_image() && load_row_kernel() && queue_sort(device, &narrow) &&
		   queue_sort(device, &wide);
}

static bool
prepare_device(GpuDevice *device)
{
	if (!make_current(device) || !load_kernels(device) ||
		!CUDA(cudaDeviceGetAttribute, &device->multiprocessors, cudaDevAttrMultiProcessorCount,
			  device->ordinal))
		return false;
	for (cudaStream_t &stream : device->streams)
		if (!CUDA(cudaStreamCreateWithFlags, &stream, cudaStreamNonBlocking))
			return false;
	for (cudaEvent_t &event : device->events)
		if (!CUDA(cudaEventCreateWithFlags, &event, cudaEventDisableTiming))
			return false;
	return true;
}

static bool
open_device(int ordinal, GpuDevice **opened)
{
	GpuDevice *device = static_cast<GpuDevice *>(calloc(1, sizeof(GpuDevice)));

	if (device == nullptr)
		return succeeded(cudaErrorMemoryAllocation, "calloc");
	device->ordinal = ordinal;
	if (!prepare_device(device))
	{
		/* It concerns this device alone: one that is prohibited, say, or has an ECC error. */
		if (fault.kind == GPU_FAULT_STICKY)
			fault.kind = GPU_FAULT_UNSUPPORTED;
		reset_and_free(device, false);
		return false;
	}
	*opened = device;
	return true;
}

static bool
free_memory(GpuDevice *device, size_t *bytes)
{
	size_t total;

	return make_current(device) && CUDA(cudaMemGetInfo, bytes, &total);
}

static bool
allocate(GpuDevice *device, size_t bytes, void **memory)
{
	return make_current(device) && CUDA(cudaMalloc, memory, bytes);
}

static bool
release(GpuDevice *device, void *memory)
{
	return make_current(device) && CUDA(cudaFree, memory);
}

static bool
pin(GpuDevice *device, void *memory, size_t bytes)
{
	return make_current(device) && CUDA(cudaHostRegister, memory, bytes, cudaHostRegisterPortable);
}

static bool
unpin(GpuDevice *device, void *memory)
{
	return make_current(device) && CUDA(cudaHostUnregister, memory);
}

static bool
upload(GpuDevice *device, GpuStream stream, void *to, const void *pinned, size_t bytes)
{
	return make_current(device) && CUDA(cudaMemcpyAsync, to, pinned, bytes, cudaMemcpyHostToDevice,
										device->streams[stream]);
}

static bool
download(GpuDevice *device, void *pinned, const void *from, size_t bytes)
{
	return make_current(device) && CUDA(cudaMemcpyAsync, pinned, from, bytes,
										cudaMemcpyDeviceToHost, device->streams[GPU_COMPUTE]);
}

/* A stream or an event knows its device, so these three need none to be current. */
static bool
record(GpuDevice *device, GpuStream stream, int event)
{
	return CUDA(cudaEventRecord, device->events[event], device->streams[stream]);
}

static bool
follow(GpuDevice *device, GpuStream stream, int event)
{
	return CUDA(cudaStreamWaitEvent, device->streams[stream], device->events[event], 0);
}

static bool
poll(GpuDevice *device, int event, bool *reached)
{
	cudaError_t status = cudaEventQuery(device->events[event]);

	*reached = status == cudaSuccess;
	return status == cudaErrorNotReady || succeeded(status, "cudaEventQuery");
}

extern "C" __attribute__((visibility("default"))) const GpuModule *
cpselect_cuda_module()
{
	static const GpuModule module = {
		GPU_MODULE_VERSION, last_fault,	   count_devices, describe, open_device, close_device,
		free_memory,		allocate,	   release,		  pin,		unpin,		 upload,
		download,			record,		   follow,		  poll,		queue_pass,	 queue_sort,
		queue_gather,		queue_row_pass};

	return &module;
}
