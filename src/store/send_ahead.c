/*
 * send_ahead.c
 *	  Keeping a copy of a growing list on a GPU.
 */
#include "postgres.h"

#include "gpu/choice.h"
#include "store/send_ahead.h"

static Shipment
shipment_of(ListBody *body, Chunk *chunk, Size count)
{
	return (Shipment){body->stream,
					  body->store,
					  chunk_keys(chunk),
					  count,
					  chunk->pinned != NULL ? &chunk->pinned : NULL,
					  false};
}

void
send_chunk(ListBody *body, Chunk *chunk)
{
	gpu_send(shipment_of(body, chunk, chunk->used));
}

void
send_emptied_chunk(ListBody *body, Size count)
{
	Shipment shipment = shipment_of(body, body->chunks, count);

	shipment.exchange = true;
	gpu_send(shipment);
	body->list->keys = chunk_keys(body->chunks);
}

StreamId
whole_stream(const ListBody *body)
{
	if (body->stream == NO_STREAM || body->stream_ended || body->segments != NULL ||
		gpu_sent_count(body->stream) != body->closed + body->spilled)
		return NO_STREAM;
	return body->stream;
}

/* Keys that have spilled are not read back for this: the selection sends them if it wants them. */
static void
consider_starting(ListBody *body, Size held_limit)
{
	if (body->spilled > 0 || body->segments != NULL || body->store->stays_on_host)
		return;
	body->stream =
		gpu_begin_stream(key_list_count(body->list), body->store->expected_keys, held_limit);
	if (body->stream == NO_STREAM || body->chunks == NULL)
		return;
	for (Chunk *chunk = body->chunks->next; chunk != NULL; chunk = chunk->next)
		send_chunk(body, chunk);
}

bool
send_ahead_continues(ListBody *body, Size held_limit)
{
	if (body->stream == NO_STREAM)
		consider_starting(body, held_limit);
	if (body->stream == NO_STREAM || body->stream_ended)
		return false;
	body->stream_ended = whole_stream(body) == NO_STREAM;
	if (body->stream_ended)
		gpu_end_stream(body->stream);
	return !body->stream_ended;
}
