/*
 * session.c
 *	  The GPUs as one process holds them.
 */
#include "gpu/session.h"

#include <time.h>

#include "gpu/pinned.h"
#include "gpu/residents.h"
#include "gpu/slabs.h"
#include "gpu/startup.h"

/* Most waits are over within microseconds.  A longer one should not burn a core. */
#define EAGER_POLLS 2000
#define POLL_PAUSE_NS 50000

static void
close_units(GpuSession *session)
{
	while (session->nunits > 0)
		session->module->close(session->units[--session->nunits].device);
	session->busy = session->sending = false;
}

bool
session_add_unit(GpuSession *session, const SelectEnv *env)
{
	GpuFault before = session->fault;

	startup_begin(session);
	if (!startup_finish(session, env) &&
		(session->nunits == 0 || session->fault.kind == GPU_FAULT_STICKY))
		return false;
	session->fault = before;
	return true;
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

bool
session_drain(GpuSession *session, const SelectEnv *env)
{
	for (int i = 0; session->busy && i < session->nunits; i++)
		if (!sync_stream(session, env, &session->units[i], GPU_COPY) ||
			!sync_stream(session, env, &session->units[i], GPU_COMPUTE))
			return false;
	if (session->sending && !sync_stream(session, env, session->slab_unit, GPU_COPY))
		return false;
	session->busy = session->sending = false;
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

bool
session_trim_arenas(GpuSession *session, size_t cap, const GpuUnit *spared)
{
	size_t total = 0;

	for (int i = 0; i < session->nunits; i++)
		total += &session->units[i] != spared ? session->units[i].arena_bytes : 0;
	for (int i = 0; total > cap && i < session->nunits; i++)
		if (&session->units[i] != spared && !release_arena(session, &session->units[i]))
			return false;
	return true;
}

/* The idle slabs go in any case, and then residents until the slabs take at most so much. */
static bool
shed_residents(GpuSession *session, size_t most)
{
	while (slabs_release(session, false))
		if (session->slab_bytes <= most || !residents_evict_oldest(session, UINT64_MAX))
			return true;
	return false;
}

/* If that is not enough, every stream ends. */
static bool
shrink_slabs(GpuSession *session, size_t most)
{
	return shed_residents(session, most) &&
		   (session->slab_bytes <= most || slabs_release(session, true));
}

static size_t
less_or_zero(size_t bytes, size_t less)
{
	return bytes - min_u64(bytes, less);
}

/* What the slabs may keep, if the arena is to grow from `limit`.  See session_arena_limit. */
static size_t
slab_bytes_beside(const GpuSession *session, size_t arena_bytes, size_t limit)
{
	return less_or_zero(session->slab_bytes, (arena_bytes - limit) / 7 * 8);
}

/* A slab left room to select in when it was allocated, but another process may have taken that. */
static bool
keep_room_to_select(GpuSession *session)
{
	size_t least = max_u64(MIN_DEVICE_BYTES, 2 * pinned_chunk_bytes(session));
	size_t limit;

	return session->slabs == NULL ||
		   (session_arena_limit(session, session->slab_unit, least, &limit) &&
			(limit == least || shrink_slabs(session, slab_bytes_beside(session, least, limit))));
}

bool
session_shed_unused(GpuSession *session)
{
	while (residents_evict_oldest(session, session->residents.now))
		continue;
	return slabs_release(session, false);
}

bool
session_make_room(GpuSession *session, size_t bytes)
{
	size_t limit;

	if (session->slabs == NULL || session->slab_unit->arena_bytes >= bytes)
		return true;
	if (!shrink_slabs(session, less_or_zero(session->device_cap, bytes)))
		return false;
	if (session->residents.held.count == 0)
		return true;

	/* The device may have less memory than the cap allows. */
	return session_arena_limit(session, session->slab_unit, bytes, &limit) &&
		   shed_residents(session, slab_bytes_beside(session, bytes, limit));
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
session_can_send(const GpuSession *session)
{
	return !session->busy && !session->startup.begun && session->staging[0] != NULL &&
		   session->staging[1] != NULL &&
		   session->staging[0]->bytes == pinned_chunk_bytes(session) &&
		   session->pinned_bytes <= session->pinned_cap &&
		   session->slab_bytes <= slabs_budget(session) &&
		   session->prepared_cap == session->device_cap;
}

bool
session_prepare(GpuSession *session, const SelectEnv *env)
{
	size_t chunk_bytes = pinned_chunk_bytes(session);

	if (session->lost ||
		((session->nunits == 0 || session->startup.begun) && !session_add_unit(session, env)) ||
		!session_drain(session, env) ||
		(session->slab_bytes > slabs_budget(session) &&
		 !shrink_slabs(session, slabs_budget(session))))
		return false;
	session->prepared_cap = session->device_cap;
	for (int i = 0; i < 2; i++)
		if (session->staging[i] != NULL && session->staging[i]->bytes != chunk_bytes)
			return_own_chunk(session, &session->staging[i]);
	return session_trim_arenas(session, session_arena_cap(session), NULL) &&
		   keep_room_to_select(session) && pinned_trim(session, false) &&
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
	if (cause.kind != GPU_FAULT_PASSING || !session_drain(session, env) ||
		!session_trim_arenas(session, 0, NULL) || !shrink_slabs(session, 0) ||
		!pinned_trim(session, true))
	{
		close_units(session);
		session->lost = true;
		shrink_slabs(session, 0);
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
	if (!release_arena(session, unit) ||
		!session_trim_arenas(session, session_arena_cap(session) - bytes, unit) ||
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
		if (!session_queue_upload(session, unit, GPU_COMPUTE, (char *) to + done, staging->memory,
								  part) ||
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
