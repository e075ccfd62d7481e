/*
 * stream.c
 *	  Sending a list's keys to a device while the list still grows.
 *
 * Uploads go on the copy stream, and the host waits only to use a staging chunk
 * again, which it last did two uploads ago.  Keys travel as 64 bits whatever their
 * format, since packing them would be the very copy that this avoids.
 */
#include "gpu/stream.h"

#include "gpu/session.h"
#include "gpu/slabs.h"

uint64_t
stream_count(const GpuSession *session, StreamId stream)
{
	uint64_t count = 0;

	for (const Slab *slab = session->slabs; slab != NULL; slab = slab->next)
		count += slab->stream == stream ? slab->used : 0;
	return count;
}

static void
make_idle(Slab *slab)
{
	slab->stream = NO_STREAM;
	slab->holder = NULL;
	slab->used = 0;
}

void
stream_end(GpuSession *session, StreamId stream)
{
	for (Slab *slab = session->slabs; slab != NULL; slab = slab->next)
		if (slab->stream == stream)
			make_idle(slab);
}

void
streams_end_all_of(GpuSession *session, const void *holder)
{
	for (Slab *slab = session->slabs; slab != NULL; slab = slab->next)
		if (slab->holder == holder)
			make_idle(slab);
}

static Slab *
slab_with_room(const GpuSession *session, StreamId stream)
{
	Slab *slab = session->slabs;

	while (slab != NULL && (slab->stream != stream || slab->used == slab->capacity))
		slab = slab->next;
	return slab;
}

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

/* Adds an idle slab, if that leaves room to select in. */
static bool
grow(GpuSession *session)
{
	size_t bytes = session->staging[0]->bytes;
	size_t total = session->slab_bytes + bytes;
	size_t available;

	if (total > slabs_budget(session))
		return true;
	if (!find_free_bytes(session, &available))
		return false;
	if (available < total / 3 + max_u64(8 * bytes, 2 * MIN_DEVICE_BYTES))
		return true;
	return session_trim_arenas(session, session->device_cap - total, NULL) &&
		   slabs_add(session, bytes);
}

/* Sets *slab to NULL if there is no room. */
static bool
next_slab(GpuSession *session, const Shipment *shipment, Slab **slab)
{
	*slab = slab_with_room(session, shipment->stream);
	if (*slab != NULL)
		return true;
	if (slab_with_room(session, NO_STREAM) == NULL && !grow(session))
		return false;
	*slab = slab_with_room(session, NO_STREAM);
	if (*slab != NULL)
	{
		(*slab)->stream = shipment->stream;
		(*slab)->holder = shipment->holder;
	}
	return true;
}

/* From pinned memory. */
static bool
upload(GpuSession *session, const Shipment *shipment, const Key *keys, size_t count, bool *room)
{
	while (count > 0)
	{
		Slab *slab;
		size_t part;

		if (!next_slab(session, shipment, &slab))
			return false;
		*room = slab != NULL;
		if (!*room)
			break;
		part = min_u64(count, slab->capacity - slab->used);
		session->sending = true;
		if (!GPU_CALL(session, upload, session->slab_unit->device, GPU_COPY,
					  slab->keys + slab->used, keys, part * sizeof(Key)))
			return false;
		slab->used += part;
		keys += part;
		count -= part;
	}
	return true;
}

static bool
await_staging(GpuSession *session, const SelectEnv *env)
{
	return !session->sending ||
		   session_wait(session, env, session->slab_unit, GPU_UPLOADED + session->turn);
}

/* Marks the staging chunk as in use by the uploads so far, and turns to the other. */
static bool
pass_turn(GpuSession *session)
{
	int event = GPU_UPLOADED + session->turn;

	session->turn ^= 1;
	return !session->sending ||
		   GPU_CALL(session, record, session->slab_unit->device, GPU_COPY, event);
}

static bool
send_copies(GpuSession *session, const SelectEnv *env, const Shipment *shipment, bool *room)
{
	size_t piece = session->staging[0]->bytes / sizeof(Key);

	for (size_t done = 0; done < shipment->count && *room; done += piece)
	{
		size_t count = min_u64(piece, shipment->count - done);
		Key *staging = session->staging[session->turn]->memory;

		env->check_cancel();
		if (!await_staging(session, env))
			return false;
		memcpy(staging, shipment->keys + done, count * sizeof(Key));
		if (!upload(session, shipment, staging, count, room) || !pass_turn(session))
			return false;
	}
	return true;
}

/* The full chunk becomes a staging chunk, and the caller gets the one that was. */
static bool
send_and_exchange(GpuSession *session, const SelectEnv *env, const Shipment *shipment, bool *room)
{
	PinnedChunk **staging = &session->staging[session->turn];
	PinnedChunk *empty = *staging;

	if (!await_staging(session, env) ||
		!upload(session, shipment, shipment->keys, shipment->count, room) || !pass_turn(session))
		return false;
	*staging = *shipment->pinned;
	*shipment->pinned = empty;
	return true;
}

bool
stream_send(GpuSession *session, const SelectEnv *env, Shipment shipment)
{
	bool room = true;
	bool ok;

	if (shipment.pinned != NULL && !shipment.exchange)
		ok = upload(session, &shipment, shipment.keys, shipment.count, &room);
	else if (shipment.pinned != NULL && (*shipment.pinned)->bytes == session->staging[0]->bytes)
		ok = send_and_exchange(session, env, &shipment, &room);
	else
		ok = send_copies(session, env, &shipment, &room);
	if (!room)
		stream_end(session, shipment.stream);
	return ok;
}
