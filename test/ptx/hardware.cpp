/*
 * hardware.cpp
 *	  The imaginary devices: their panel, streams, contexts and faults.
 */
#include "hardware.h"

#include <fcntl.h>
#include <sys/mman.h>
#include <unistd.h>

#include <csignal>
#include <cstdio>
#include <cstdlib>
#include <ctime>

static PtxPanel *
open_panel()
{
	static PtxPanel own_panel;
	const char *directory = getenv("PTX_PANELS");

	if (directory == nullptr)
		return &own_panel;

	std::string path = std::string(directory) + "/" + std::to_string(getpid());
	int file = open(path.c_str(), O_RDWR | O_CREAT, 0666);

	if (file < 0 || ftruncate(file, sizeof(PtxPanel)) != 0)
		stop("cannot open " + path);

	void *panel = mmap(nullptr, sizeof(PtxPanel), PROT_READ | PROT_WRITE, MAP_SHARED, file, 0);

	close(file);
	return static_cast<PtxPanel *>(panel);
}

PtxPanel *
ptx_panel()
{
	static PtxPanel *panel = open_panel();

	return panel;
}

Hardware &
hardware()
{
	/* Never destroyed, since exit handlers may still call the runtime. */
	static Hardware *instance = new Hardware;

	return *instance;
}

void
CUstream_st::run_until(uint64_t position)
{
	while (done < position)
	{
		queue.front()();
		queue.pop_front();
		done++;
	}
}

void
Device::drain()
{
	for (CUstream_st &stream : streams)
		stream.run_until(stream.queued());
}

bool
Hardware::is_pinned(const void *address, size_t size) const
{
	for (const Device &device : devices)
		if (device.pinned.contain((uintptr_t) address, size))
			return true;
	return false;
}

void
Hardware::update_meters() const
{
	PtxPanel &panel = *ptx_panel();

	panel.contexts = panel.device_bytes = panel.pinned_bytes = 0;
	for (const Device &device : devices)
	{
		panel.contexts += device.has_context;
		panel.device_bytes += (int64_t) device.memory.total();
		panel.pinned_bytes += (int64_t) device.pinned.total();
	}
	panel.peak_device_bytes = std::max(panel.peak_device_bytes, panel.device_bytes);
	panel.peak_pinned_bytes = std::max(panel.peak_pinned_bytes, panel.pinned_bytes);
}

/* The real driver starts threads here, which inherit the signal mask. */
static void
note_start()
{
	sigset_t blocked;

	sigprocmask(SIG_BLOCK, nullptr, &blocked);
	ptx_panel()->unmasked_starts += !sigismember(&blocked, SIGINT);
}

cudaError_t
start_driver()
{
	note_start();
	return (cudaError_t) ptx_panel()->driver_error;
}

cudaError_t
start_runtime()
{
	static const cudaError_t outcome = start_driver();

	return outcome;
}

static cudaError_t
admit(const char *name, Needs needs)
{
	static const pid_t first_caller = getpid();
	PtxPanel &panel = *ptx_panel();
	Device &device = hardware().device();

	if (getpid() != first_caller)
		stop(std::string(name) + " after a fork");
	if (++panel.calls == panel.failing_call)
	{
		snprintf(panel.failed_call, sizeof(panel.failed_call), "%s", name);
		if (panel.failure != cudaErrorMemoryAllocation)
			device.poison = (cudaError_t) panel.failure;
		return (cudaError_t) panel.failure;
	}
	if (start_runtime() != cudaSuccess)
		return start_runtime();
	if (panel.driver_error != 0)
		return (cudaError_t) panel.driver_error;
	while (needs == Needs::Driver && __atomic_load_n(&panel.slow_driver, __ATOMIC_RELAXED))
		usleep(1000);
	if (needs == Needs::Driver)
		return cudaSuccess;
	if (!device.has_context && device.poison == cudaSuccess)
	{
		note_start();
		panel.context_tries++;
		while (__atomic_load_n(&panel.slow_start, __ATOMIC_RELAXED))
			usleep(1000);
		if (panel.busy_devices >> hardware().current & 1)
			return cudaErrorDevicesUnavailable;
		device.has_context = true;
	}
	return device.poison;
}

cudaError_t
runtime_call(const char *name, Needs needs, const std::function<cudaError_t()> &body)
{
	cudaError_t status = admit(name, needs);

	if (status == cudaSuccess)
		status = body();
	if (status != cudaSuccess && status != cudaErrorNotReady)
		hardware().last_error = status;
	hardware().update_meters();
	return status;
}

static int64_t
thread_ns()
{
	timespec now = {};

	clock_gettime(CLOCK_THREAD_CPUTIME_ID, &now);
	return now.tv_sec * 1000000000 + now.tv_nsec;
}

void
as_device(const std::function<void()> &work)
{
	int64_t started = thread_ns();

	work();
	ptx_panel()->device_ns += thread_ns() - started;
}

void
enqueue(cudaStream_t stream, std::function<void()> work)
{
	if (stream == nullptr || stream->device != hardware().current)
		stop("work for a stream that is not of the current device");
	stream->queue.push_back(std::move(work));
}
