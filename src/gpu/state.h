/*
 * state.h
 *	  What a process holds of the GPUs, and calling the CUDA module with it.
 */
#ifndef CPSELECT_STATE_H
#define CPSELECT_STATE_H

#include "host/gpu_limits.h"
#include "module.h"
#include "select/env.h"

#define MAX_GPUS 16

/* Holds the largest request of a pass, and beside it the largest reply. */
#define MAILBOX_BYTES ((size_t) 192 * 1024)

typedef struct GpuUnit
{
	GpuDevice *device;
	char *arena; /* all the device memory that we hold; kept between selections */
	size_t arena_bytes;
} GpuUnit;

typedef struct PinnedChunk
{
	struct PinnedChunk *next;
	void *memory;
	size_t bytes;
	bool lent;
} PinnedChunk;

typedef struct GpuSession
{
	const GpuModule *module;
	size_t pinned_cap;
	size_t device_cap; /* over all devices */

	int nunits;
	GpuUnit units[MAX_GPUS];
	bool busy; /* work may be queued */
	bool lost; /* for the life of the process, for the reason in `fault` */
	GpuFault fault;

	PinnedChunk *chunks;
	size_t pinned_bytes;
	PinnedChunk *mailbox;
	PinnedChunk *staging[2];
} GpuSession;

/* Evaluates to whether a function of the module succeeded, and if not, notes its fault. */
#define GPU_CALL(session, function, ...)                                                           \
	((session)->module->function(__VA_ARGS__) || session_note_fault(session))

/* These two return false. */
static inline bool
session_note_fault(GpuSession *session)
{
	session->fault = *session->module->last_fault();
	return false;
}

static inline bool
session_refuse(GpuSession *session, const char *reason)
{
	session->fault = (GpuFault){GPU_FAULT_PASSING, NULL, reason};
	return false;
}

#endif
