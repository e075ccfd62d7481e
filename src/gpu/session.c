/*
 * session.c
 *	  The GPUs as one process holds them.
 */
#include "gpu/session.h"

#include <signal.h>
#include <time.h>

#include "gpu/pinned.h"

/* Most waits are over within microseconds.  A longer one should not burn a core. */
#define EAGER_POLLS 2000
#define POLL_PAUSE_NS 50000

/* The driver starts threads, which must not take the signals meant for this process. */
static sigset_t
block_signals(void)
{
	sigset_t all;
	sigset_t before;

	sigfillset(&all);
	sigprocmask(SIG_BLOCK, &all, &before);
	return before;
}

bool
session_count_devices(GpuSession *session, int *count)
{
	sigset_t before = block_signals();
	bool ok = GPU_CALL(session, count_devices, count);

	sigprocmask(SIG_SETMASK, &before, NULL);
	return ok;
}

static void
close_units(GpuSession *session)
{
	while (session->nunits > 0)
		session->module->close(session->units[--session->nunits].device);
	session->busy = false;
}

/* A device that cannot run our code is passed over.  Any other fault closes them all. */
static bool
open_units(GpuSession *session)
{
	sigset_t before = block_signals();
	int count = 0;
	bool ok = session_count_devices(session, &count);

	if (ok)
		session->fault = (GpuFault){GPU_FAULT_UNSUPPORTED, NULL, "the driver reports no GPU"};
	for (int ordinal = 0; ok && ordinal < count && session->nunits < MAX_GPUS; ordinal++)
	{
		GpuDevice *device;

		if (GPU_CALL(session, open, ordinal, &device))
			session->units[session->nunits++] = (GpuUnit){.device = device};
		else
			ok = session->fault.kind == GPU_FAULT_UNSUPPORTED;
	}
	if (!ok)
		close_units(session);
	sigprocmask(SIG_SETMASK, &before, NULL);
	return session->nunits > 0;
}

bool
session_wait(GpuSession *session, const SelectEnv *env, GpuUnit *unit, int event)
{
	const struct timespec pause = {0, POLL_PAUSE_NS};
	bool reached = false;

	for (uint64_t polls = 0; GPU_CALL(session, poll, unit->device, event, &reached); polls++)
	{
		if (reached)
			return true;
		env->check_cancel();
		if (polls >= EAGER_POLLS)
			nanosleep(&pause, NULL);
	}
	return false;
}

static bool
sync_stream(GpuSession *session, const SelectEnv *env, GpuUnit *unit, GpuStream stream)
{
	return GPU_CALL(session, record, unit->device, stream, GPU_DONE) &&
		   session_wait(session, env, unit, GPU_DONE);
}

bool
session_sync(GpuSession *session, const SelectEnv *env, GpuUnit *unit)
{
	return sync_stream(session, env, unit, GPU_COMPUTE);
}

static bool
drain(GpuSession *session, const SelectEnv *env)
{
	for (int i = 0; session->busy && i < session->nunits; i++)
		if (!sync_stream(session, env, &session->units[i], GPU_COPY) ||
			!sync_stream(session, env, &session->units[i], GPU_COMPUTE))
			return false;
	session->busy = false;
	return true;
}

static bool
release_arena(GpuSession *session, GpuUnit *unit)
{
	if (unit->arena != NULL && !GPU_CALL(session, release, unit->device, unit->arena))
		return false;
	unit->arena = NULL;
	unit->arena_bytes = 0;
	return true;
}

/* Frees the arenas if together they exceed a cap. */
static bool
trim_arenas(GpuSession *session, size_t cap, const GpuUnit *spared)
{
	size_t total = 0;

	for (int i = 0; i < session->nunits; i++)
		total += &session->units[i] != spared ? session->units[i].arena_bytes : 0;
	for (int i = 0; total > cap && i < session->nunits; i++)
		if (&session->units[i] != spared && !release_arena(session, &session->units[i]))
			return false;
	return true;
}

static void
return_own_chunk(GpuSession *session, PinnedChunk **chunk)
{
	if (*chunk != NULL)
		pinned_return(session, *chunk);
	*chunk = NULL;
}

static bool
borrow_own_chunk(GpuSession *session, size_t bytes, PinnedChunk **chunk)
{
	return *chunk != NULL ||
		   (pinned_borrow(session, bytes, chunk) &&
			(*chunk != NULL || session_refuse(session, "all of cpselect.pinned_mem is in use")));
}

bool
session_prepare(GpuSession *session, const SelectEnv *env)
{
	size_t chunk_bytes = pinned_chunk_bytes(session);

	if (session->lost || (session->nunits == 0 && !open_units(session)) || !drain(session, env))
		return false;
	for (int i = 0; i < 2; i++)
		if (session->staging[i] != NULL && session->staging[i]->bytes != chunk_bytes)
			return_own_chunk(session, &session->staging[i]);
	return trim_arenas(session, session->device_cap, NULL) && pinned_trim(session, false) &&
		   borrow_own_chunk(session, MAILBOX_BYTES, &session->mailbox) &&
		   borrow_own_chunk(session, chunk_bytes, &session->staging[0]) &&
		   borrow_own_chunk(session, chunk_bytes, &session->staging[1]);
}

void
session_recover(GpuSession *session, const SelectEnv *env)
{
	GpuFault cause = session->fault;

	return_own_chunk(session, &session->mailbox);
	return_own_chunk(session, &session->staging[0]);
	return_own_chunk(session, &session->staging[1]);
	if (cause.kind != GPU_FAULT_PASSING || !drain(session, env) || !trim_arenas(session, 0, NULL) ||
		!pinned_trim(session, true))
	{
		close_units(session);
		session->lost = true;
		pinned_trim(session, true);
	}
	session->fault = cause;
}

bool
session_arena_limit(GpuSession *session, GpuUnit *unit, size_t share, size_t *limit)
{
	size_t available = 0;

	if (unit->arena_bytes < share && !GPU_CALL(session, free_memory, unit->device, &available))
		return false;

	/* Some is left for the driver and for other connections. */
	*limit = min_u64(unit->arena_bytes + available - available / 8, share);
	return true;
}

bool
session_reserve_arena(GpuSession *session, GpuUnit *unit, size_t bytes)
{
	void *memory;

	if (unit->arena_bytes >= bytes)
		return true;
	if (!release_arena(session, unit) || !trim_arenas(session, session->device_cap - bytes, unit) ||
		!GPU_CALL(session, allocate, unit->device, bytes, &memory))
		return false;
	unit->arena = memory;
	unit->arena_bytes = bytes;
	return true;
}

bool
session_upload(GpuSession *session, const SelectEnv *env, GpuUnit *unit, void *to, const void *from,
			   size_t bytes)
{
	PinnedChunk *staging = session->staging[0];

	for (size_t done = 0; done < bytes; done += staging->bytes)
	{
		size_t part = min_u64(staging->bytes, bytes - done);

		memcpy(staging->memory, (const char *) from + done, part);
		if (!GPU_CALL(session, upload, unit->device, GPU_COMPUTE, (char *) to + done,
					  staging->memory, part) ||
			!session_sync(session, env, unit))
			return false;
	}
	return true;
}

bool
session_download(GpuSession *session, const SelectEnv *env, GpuUnit *unit, void *to,
				 const void *from, size_t bytes)
{
	PinnedChunk *staging = session->staging[1];

	for (size_t done = 0; done < bytes; done += staging->bytes)
	{
		size_t part = min_u64(staging->bytes, bytes - done);

		if (!GPU_CALL(session, download, unit->device, staging->memory, (const char *) from + done,
					  part) ||
			!session_sync(session, env, unit))
			return false;
		memcpy((char *) to + done, staging->memory, part);
	}
	return true;
}
