/*
 * shipping.c
 *	  Finding slabs, and filling them from the two staging chunks in turn.
 *
 * Uploads go on the copy stream, and the host waits only to use a staging chunk
 * again, which it last did two uploads ago.
 */
#include "gpu/shipping.h"

#include "gpu/session.h"
#include "gpu/slabs.h"

/* The first slab picks the open device with the most free memory, and the others follow it. */
static bool
find_free_bytes(GpuSession *session, size_t *most)
{
	if (session->slabs != NULL)
		return GPU_CALL(session, free_memory, session->slab_unit->device, most);
	*most = 0;
	for (GpuUnit *unit = session->units; unit < session->units + session->nunits; unit++)
	{
		size_t available;

		if (!GPU_CALL(session, free_memory, unit->device, &available))
			return false;
		if (available >= *most)
			session->slab_unit = unit;
		*most = max_u64(*most, available);
	}
	return true;
}

/* A slab must leave room to select in.  The arena is such room, and is idle by now. */
bool
shipping_has_room(GpuSession *session, bool *room)
{
	size_t bytes = session->staging[0]->bytes;
	size_t available;

	if (!find_free_bytes(session, &available))
		return false;
	*room = available + session->slab_unit->arena_bytes >=
			(session->slab_bytes + bytes) / 3 + max_u64(8 * bytes, 2 * MIN_DEVICE_BYTES);
	return true;
}

static bool
make_room_for_slab(GpuSession *session, size_t bytes)
{
	size_t available = SIZE_MAX;

	return (session->slab_unit->arena_bytes == 0 ||
			GPU_CALL(session, free_memory, session->slab_unit->device, &available)) &&
		   session_trim_arenas(
			   session,
			   available < 8 * bytes ? 0 : session->device_cap - session->slab_bytes - bytes, NULL);
}

bool
shipping_find_idle_slab(GpuSession *session, Slab **slab)
{
	size_t bytes = session->staging[0]->bytes;
	size_t total = session->slab_bytes + bytes;
	bool room;

	*slab = slab_with_room(session, NO_STREAM);
	if (*slab != NULL || total > slabs_budget(session))
		return true;
	if (!shipping_has_room(session, &room) ||
		(room && (!make_room_for_slab(session, bytes) || !slabs_add(session, bytes))))
		return false;
	*slab = slab_with_room(session, NO_STREAM);
	return true;
}

bool
shipping_upload(GpuSession *session, void *to, const void *pinned, size_t bytes)
{
	session->sending = true;
	return session_queue_upload(session, session->slab_unit, GPU_COPY, to, pinned, bytes);
}

bool
shipping_await_staging(GpuSession *session, const SelectEnv *env)
{
	return !session->sending ||
		   session_wait(session, env, session->slab_unit, GPU_UPLOADED + session->turn);
}

bool
shipping_pass_turn(GpuSession *session)
{
	int event = GPU_UPLOADED + session->turn;

	session->turn ^= 1;
	return !session->sending ||
		   GPU_CALL(session, record, session->slab_unit->device, GPU_COPY, event);
}
