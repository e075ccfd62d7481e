/*
 * stream.h
 *	  Sending a list's keys to a device while the list still grows.
 *
 * A stream is only a copy, and may end at any time: for lack of room, on a fault,
 * or because a selection needs its memory.  Its count tells whether it is whole.
 */
#ifndef CPSELECT_STREAM_H
#define CPSELECT_STREAM_H

#include "gpu/state.h"

/* These three make no CUDA call, so they are safe while a transaction aborts. */
extern uint64_t stream_count(const GpuSession *session, StreamId stream);
extern void stream_end(GpuSession *session, StreamId stream);
extern void streams_end_all_of(GpuSession *session, const void *holder);

typedef struct Shipment
{
	StreamId stream;
	const void *holder;
	const Key *keys;
	size_t count;

	/*
	 * If set, the chunk that the keys are in.  The device then reads them in place,
	 * until session_drain.  If the caller wants to write again at once, it asks
	 * for an exchange, and may find another chunk of the same size here.
	 */
	PinnedChunk **pinned;
	bool exchange;
} Shipment;

/* Queues the upload, or ends the stream if there is no room.  Returns false on a fault. */
extern bool stream_send(GpuSession *session, const SelectEnv *env, Shipment shipment);

#endif
