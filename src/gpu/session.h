/*
 * session.h
 *	  The GPUs as one process holds them: contexts, buffers and pinned chunks.
 *
 * Everything here outlives a query, so that an error or a cancel can jump out
 * at any point and leak nothing.  No PostgreSQL header is needed.
 */
#ifndef CPSELECT_SESSION_H
#define CPSELECT_SESSION_H

#include "module.h"
#include "select/env.h"

#define MAX_GPUS 16

/* Holds the largest request of a pass, and beside it the largest reply. */
#define MAILBOX_BYTES ((size_t) 192 * 1024)

/* The smallest caps under which a selection can run. */
#define MIN_PINNED_BYTES ((size_t) 512 * 1024)
#define MIN_DEVICE_BYTES ((size_t) 1024 * 1024)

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
extern bool session_note_fault(GpuSession *session);
extern bool session_refuse(GpuSession *session, const char *reason);

/* Creates no context. */
extern bool session_count_devices(GpuSession *session, int *count);

/* Opens the devices if need be, waits out abandoned work, and gets under the caps. */
extern bool session_prepare(GpuSession *session, const SelectEnv *env);

/* After a fault: gives back what can be.  Lent chunks stay readable in any case. */
extern void session_recover(GpuSession *session, const SelectEnv *env);

/* Polls, with checks for cancel in between. */
extern bool session_wait(GpuSession *session, const SelectEnv *env, GpuUnit *unit, int event);

/* Waits for everything on the unit's compute stream. */
extern bool session_sync(GpuSession *session, const SelectEnv *env, GpuUnit *unit);

/* How large the unit's arena can be, at most `share`. */
extern bool session_arena_limit(GpuSession *session, GpuUnit *unit, size_t share, size_t *limit);

/* The arena loses its contents if it has to grow. */
extern bool session_reserve_arena(GpuSession *session, GpuUnit *unit, size_t bytes);

/* Copies of any length through the staging chunks.  Both wait until they are done. */
extern bool session_upload(GpuSession *session, const SelectEnv *env, GpuUnit *unit, void *to,
						   const void *from, size_t bytes);
extern bool session_download(GpuSession *session, const SelectEnv *env, GpuUnit *unit, void *to,
							 const void *from, size_t bytes);

#endif
