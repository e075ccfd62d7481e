/*
 * module.h
 *	  The C interface of the CUDA module.
 *
 * Work is queued and never waited for here, so that the caller can poll and
 * take interrupts.  A function returns false on a fault, which last_fault then
 * describes to the same thread.  Nothing throws, and nothing calls back.
 */
#ifndef CPSELECT_MODULE_H
#define CPSELECT_MODULE_H

#include "row_pass.h"
#include "select/source.h"

/* Raise this with any change to the declarations below. */
#define GPU_MODULE_VERSION 3
#define GPU_MODULE_SYMBOL "cpselect_cuda_module"

typedef enum GpuFaultKind
{
	GPU_FAULT_PASSING,	   /* such as a lack of memory: a later try may work */
	GPU_FAULT_ABSENT,	   /* there is no driver, or no device */
	GPU_FAULT_UNSUPPORTED, /* this driver or device cannot run our code */
	GPU_FAULT_STICKY	   /* the context is lost for the life of the process */
} GpuFaultKind;

typedef struct GpuFault
{
	GpuFaultKind kind;
	const char *call;
	const char *reason;
} GpuFault;

typedef struct GpuDescription
{
	char name[256];
	uint64_t memory;
	int capability; /* 75 for sm_75 */
	bool has_code;
} GpuDescription;

typedef struct GpuDevice GpuDevice;

/* Uploads of keys have a stream of their own, to overlap with the kernels. */
typedef enum GpuStream
{
	GPU_COMPUTE,
	GPU_COPY,
	GPU_STREAMS
} GpuStream;

/* Two of the first kinds, for two buffers used in turn. */
typedef enum GpuEvent
{
	GPU_UPLOADED = 0,
	GPU_CONSUMED = 2,
	GPU_DONE = 4,
	GPU_EVENTS
} GpuEvent;

/* Keys are loaded in vectors of so many bytes.  A buffer that is longer starts at a multiple. */
#define GPU_KEY_ALIGNMENT 16

/* One of several buffers of keys.  None is empty. */
typedef struct GpuStretch
{
	const void *keys;
	uint64_t first; /* the keys in the stretches before it */
	uint64_t count;
} GpuStretch;

/* Keys on a device: in one buffer, or in many that a table on the device lists. */
typedef struct GpuKeys
{
	const void *buffer; /* if there are no stretches */
	uint64_t count;
	uint32_t width;
	uint32_t nstretches;
	const GpuStretch *stretches;
} GpuKeys;

/* A Pass over some keys.  All pointers are the device's. */
typedef struct GpuPass
{
	GpuKeys keys;
	uint64_t first_index; /* in the whole input, to thin each piece differently */
	KeyFormat format;
	uint32_t ncuts;
	const Key *cuts;
	const uint8_t *actions;
	bool any_sum;
	uint64_t thinning;
	uint64_t limit;
	uint64_t *counts;
	double *sums;
	uint64_t *nsurvivors;
	void *survivors;
} GpuPass;

typedef struct GpuSort
{
	void *keys; /* on return, whichever buffer will hold the result */
	void *spare;
	uint32_t count;
	KeyFormat format;
	void *scratch; /* NULL only sets scratch_bytes */
	size_t scratch_bytes;
} GpuSort;

typedef struct GpuModule
{
	int version;
	const GpuFault *(*last_fault)(void);

	/* These two create no context. */
	bool (*count_devices)(int *count);
	bool (*describe)(int ordinal, GpuDescription *description);

	bool (*open)(int ordinal, GpuDevice **device);

	/* Destroys the context, with its memory and its pins, even after a sticky fault. */
	void (*close)(GpuDevice *device);

	bool (*free_memory)(GpuDevice *device, size_t *bytes);
	bool (*allocate)(GpuDevice *device, size_t bytes, void **memory);
	bool (*release)(GpuDevice *device, void *memory);

	/* The caller owns pinned memory, so that its contents outlive any fault. */
	bool (*pin)(GpuDevice *device, void *memory, size_t bytes);
	bool (*unpin)(GpuDevice *device, void *memory);

	bool (*upload)(GpuDevice *device, GpuStream stream, void *to, const void *pinned, size_t bytes);
	bool (*download)(GpuDevice *device, void *pinned, const void *from, size_t bytes);
	bool (*record)(GpuDevice *device, GpuStream stream, int event);
	bool (*follow)(GpuDevice *device, GpuStream stream, int event);
	bool (*poll)(GpuDevice *device, int event, bool *reached);

	bool (*pass)(GpuDevice *device, const GpuPass *pass);
	bool (*sort)(GpuDevice *device, GpuSort *sort);

	/* Reads the keys at ranks, from 1, or if those are NULL, at the positions of a sample. */
	bool (*gather)(GpuDevice *device, const GpuKeys *keys, const uint64_t *ranks, uint32_t size,
				   void *out);

	bool (*row_pass)(GpuDevice *device, const GpuRowPass *pass);
} GpuModule;

#endif
