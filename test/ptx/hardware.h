/*
 * hardware.h
 *	  The imaginary devices behind the stand-in runtime.
 */
#ifndef PTX_HARDWARE_H
#define PTX_HARDWARE_H

#include <cuda_runtime_api.h>

#include <deque>
#include <functional>
#include <list>

#include "machine.h"
#include "panel.h"

/*
 * Work runs only when the host waits for it, and then no more than the wait
 * requires.  So a missing wait, or a buffer reused too soon, gives wrong data.
 */
struct CUstream_st
{
	int device;
	std::deque<std::function<void()>> queue;
	uint64_t done = 0;

	uint64_t queued() const { return done + queue.size(); }
	void run_until(uint64_t position);
};

struct CUevent_st
{
	cudaStream_t stream = nullptr;
	uint64_t position = 0;
	bool polled = false;
};

struct Device
{
	bool has_context = false;
	cudaError_t poison = cudaSuccess;
	Regions memory;
	Regions pinned;
	std::list<CUstream_st> streams;
	std::list<CUevent_st> events;

	void drain();
};

constexpr int MAX_DEVICES = 8;
constexpr int MULTIPROCESSORS = 3;
constexpr int MULTIPROCESSOR_BLOCKS = 2;

struct Hardware
{
	Device devices[MAX_DEVICES];
	int current = 0;
	cudaError_t last_error = cudaSuccess;

	Device &device() { return devices[current]; }
	bool is_pinned(const void *address, size_t size) const;
	void update_meters() const;
};

Hardware &hardware();

enum class Needs
{
	Driver,
	Context
};

/* The driver tries again at each cuInit.  The runtime, like NVIDIA's, asks it only once. */
cudaError_t start_driver();
cudaError_t start_runtime();

/* Every call starts here: it is counted, and may fail as the panel says. */
cudaError_t runtime_call(const char *name, Needs needs, const std::function<cudaError_t()> &body);

/* Does what would cost a real host nothing, and meters the time that it takes. */
void as_device(const std::function<void()> &work);

/* Stops the interpreter unless the stream is one of the current device. */
void enqueue(cudaStream_t stream, std::function<void()> work);

#endif
