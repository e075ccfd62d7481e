/*
 * stream.c
 *	  Sending a list's keys to a device while the list still grows.
 *
 * Keys travel as 64 bits whatever their format, since packing them would be the
 * very copy that this avoids.
 */
#include "gpu/stream.h"

#include "gpu/residents.h"
#include "gpu/shipping.h"
#include "gpu/slabs.h"

uint64_t
stream_count(const GpuSession *session, StreamId stream)
{
	uint64_t count = 0;

	for (const Slab *slab = session->slabs; slab != NULL; slab = slab->next)
		count += slab->stream == stream ? slab->used : 0;
	return count;
}

void
stream_end(GpuSession *session, StreamId stream)
{
	for (Slab *slab = session->slabs; slab != NULL; slab = slab->next)
		if (slab->stream == stream)
			slab_make_idle(slab);
}

void
streams_end_all_of(GpuSession *session, const void *holder)
{
	for (Slab *slab = session->slabs; slab != NULL; slab = slab->next)
		if (slab->holder == holder)
			slab_make_idle(slab);
}

/* Sets *slab to NULL if there is no room. */
static bool
next_slab(GpuSession *session, const Shipment *shipment, Slab **slab)
{
	*slab = slab_with_room(session, shipment->stream);
	if (*slab != NULL)
		return true;
	if (!shipping_find_idle_slab(session, slab))
		return false;
	while (*slab == NULL && residents_evict_oldest(session, UINT64_MAX))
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
		if (!shipping_upload(session, slab->keys + slab->used, keys, part * sizeof(Key)))
			return false;
		slab->used += part;
		keys += part;
		count -= part;
	}
	return true;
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
		if (!shipping_await_staging(session, env))
			return false;
		memcpy(staging, shipment->keys + done, count * sizeof(Key));
		if (!upload(session, shipment, staging, count, room) || !shipping_pass_turn(session))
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

	if (!shipping_await_staging(session, env) ||
		!upload(session, shipment, shipment->keys, shipment->count, room) ||
		!shipping_pass_turn(session))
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
