/*
 * store.c
 *	  Chunks, and the process's cap on them.
 *
 * Chunks come from the aggregate's own memory context, where hash aggregation
 * sees them.  They grow in size and are never copied.
 */
#include "postgres.h"

#include "miscadmin.h"
#include "port/pg_bitutils.h"
#include "utils/memutils.h"

#include "gpu/choice.h"
#include "gpu/payoff.h"
#include "host/dense.h"
#include "host/settings.h"
#include "store/extents.h"
#include "store/send_ahead.h"
#include "store/store.h"

#define MIN_CHUNK_BYTES ((Size) 512)
#define MAX_CHUNK_BYTES ((Size) 16 << 20)

/*
 * Between these sizes a list grows by a quarter at most, or the unused ends of many such lists
 * would take a third of the cap.  Larger chunks are worth it for their huge pages.
 */
#define MIDDLING_LIST_BYTES ((Size) 64 * 1024)
#define LARGE_LIST_BYTES ((Size) 2 << 20)

static dlist_head stores = DLIST_STATIC_INIT(stores);
static Size held_bytes;
static Size reserved_bytes; /* the part of held_bytes that is not in chunks */

static Size
held_limit(void)
{
	return work_mem_bytes() - selection_bytes();
}

static void
release_chunks(ListBody *body, bool free_memory)
{
	Assert(body->chunk_bytes <= held_bytes - reserved_bytes);
	while (body->chunks != NULL)
	{
		Chunk *chunk = body->chunks;

		body->chunks = chunk->next;
		body->chunk_bytes -= chunk->bytes;
		held_bytes -= chunk->bytes;
		if (chunk->pinned != NULL)
			gpu_return_chunk(chunk->pinned);
		if (free_memory)
			pfree(chunk);
	}
	Assert(body->chunk_bytes == 0);
}

static void
forget_store(void *argument)
{
	Store *store = argument;
	dlist_iter iterator;

	dlist_foreach (iterator, &store->bodies)
		release_chunks(dlist_container(ListBody, link, iterator.cur), false);
	gpu_end_streams_of(store);
	Assert(store->reserved <= reserved_bytes && reserved_bytes <= held_bytes);
	held_bytes -= store->reserved;
	reserved_bytes -= store->reserved;
	dlist_delete(&store->link);
	Assert(!dlist_is_empty(&stores) || held_bytes == 0);
}

static Store *
store_of(MemoryContext context)
{
	dlist_iter iterator;
	Store *store;

	dlist_foreach (iterator, &stores)
	{
		store = dlist_container(Store, link, iterator.cur);
		if (store->context == context)
			return store;
	}
	store = MemoryContextAlloc(context, sizeof(Store));
	*store = (Store){.context = context};
	dlist_init(&store->bodies);
	lease_start(&store->lease, context, CurrentResourceOwner, forget_store, store);
	dlist_push_tail(&stores, &store->link);
	return store;
}

ListBody *
store_add_body(KeyList *list, MemoryContext context)
{
	Store *store = store_of(context);
	ListBody *body = MemoryContextAlloc(context, sizeof(ListBody));

	*body = (ListBody){.list = list, .store = store};
	*list = (KeyList){.body = body};
	return body;
}

static void
free_chunks(ListBody *body)
{
	if (body->chunks != NULL)
		dlist_delete(&body->link);
	release_chunks(body, true);
	body->closed = 0;
	*body->list = (KeyList){.body = body};
}

void
store_free_body(ListBody *body)
{
	gpu_end_stream(body->stream);
	free_chunks(body);
	pfree(body);
}

void
store_spill(ListBody *body)
{
	Assert(body->readers == 0 && body->list->body == body);
	sync_open_chunk(body);
	if (body->chunks != NULL && whole_stream(body) != NO_STREAM)
	{
		/* Until the keys are in the file, an error must not leave the copy looking whole. */
		body->stream_ended = true;
		send_chunk(body, body->chunks);

		/* Writing reorders the keys, so the device must have read them. */
		gpu_await_sent();
		write_extents(body, body->chunks, NULL);
		body->stream_ended = false;
	}
	else
		write_extents(body, body->chunks, NULL);
	free_chunks(body);
}

static void
drop_open_chunk(ListBody *body)
{
	Chunk *empty = body->chunks;
	Chunk *next = empty->next;

	Assert(body->list->used == 0 && empty->pinned == NULL);
	if (next == NULL)
	{
		free_chunks(body);
		return;
	}
	body->chunks = next;
	body->chunk_bytes -= empty->bytes;
	held_bytes -= empty->bytes;
	body->closed -= next->used;
	*body->list = (KeyList){chunk_keys(next), next->used, next->used, body};
	pfree(empty);
}

static KeyList
take_last_extent(ListBody *body)
{
	Chain *chain = body->chains;
	Size count;
	Extent *buffer;

	while (chain->last.count == 0)
		chain = chain->next;
	count = chain->last.count;
	buffer = palloc_extended(sizeof(Extent) + count * sizeof(Key), MCXT_ALLOC_HUGE);
	spill_file_read(chain->file, chain->last.offset, buffer, sizeof(Extent) + count * sizeof(Key));
	chain->last = *buffer;
	body->spilled -= count;
	return (KeyList){(Key *) (buffer + 1), count};
}

bool
key_list_split(KeyList *list, KeyList *piece)
{
	ListBody *body = list->body;
	uint32 count;

	if (body == NULL || list->used + body->closed + body->spilled <= EXTENT_KEYS)
		return false;
	Assert(body->readers == 0 && body->stream == NO_STREAM);
	while (body->chunks != NULL && list->used == 0)
		drop_open_chunk(body);
	if (body->chunks == NULL)
	{
		*piece = take_last_extent(body);
		return true;
	}
	count = body->chunks->records ? list->used : Min(list->used, EXTENT_KEYS);
	list->used -= count;
	*piece = (KeyList){list->keys + list->used, count};
	return true;
}

/* Spills the lists that have waited longest, and more than needed, so that this is rare. */
static void
make_room(Size bytes)
{
	Size goal = held_limit() - held_limit() / 8;
	dlist_iter store;
	dlist_mutable_iter entry;

	dlist_foreach (store, &stores)
	{
		dlist_foreach_modify (entry, &dlist_container(Store, link, store.cur)->bodies)
		{
			ListBody *body = dlist_container(ListBody, link, entry.cur);

			if (held_bytes + bytes <= goal)
				return;
			if (body->readers == 0)
				store_spill(body);
		}
	}
}

void
key_lists_reserve(MemoryContext context, Size bytes)
{
	Store *store = store_of(context);

	held_bytes += bytes - store->reserved;
	reserved_bytes += bytes - store->reserved;
	store->reserved = bytes;
	if (held_bytes > held_limit())
		make_room(0);
}

Size
store_reserve_limit(void)
{
	return work_mem_bytes() / 2;
}

bool
store_try_reserve(MemoryContext context, Size bytes)
{
	Size own = store_of(context)->reserved;

	if (bytes > own &&
		(bytes > store_reserve_limit() || reserved_bytes - own > store_reserve_limit() - bytes))
		return false;
	key_lists_reserve(context, bytes);
	return true;
}

bool
store_is_crowded(void)
{
	return reserved_bytes > work_mem_bytes() / 4 * 3;
}

void
key_lists_expect(MemoryContext context, double values_per_list)
{
	/* No list shorter than a pinned chunk is sent ahead, and tiny ones need no store. */
	if (values_per_list * sizeof(Key) >= (double) MIN_PINNED_BYTES / 8)
		store_of(context)->expected_keys = (uint64) Min(values_per_list, 1e18);
}

void
key_lists_expect_none(MemoryContext context)
{
	store_of(context)->expected_keys = 0;
}

void
key_lists_stay_on_host(MemoryContext context)
{
	store_of(context)->stays_on_host = true;
}

void
key_lists_expect_export(MemoryContext context, bool to_leader)
{
	Store *store = store_of(context);

	store->for_export = store->stays_on_host = true;
	store->for_leader = to_leader;
}

/* A large list keeps what it has and passes the rest through its open chunk. */
static bool
recycle_open_chunk(ListBody *body, Size min_keys)
{
	KeyList *list = body->list;
	bool sending = whole_stream(body) != NO_STREAM;
	Size count = list->used;

	if (body->chunks == NULL || list->capacity < min_keys ||
		list->capacity < Min(EXTENT_KEYS, held_limit() / 64 / sizeof(Key)))
		return false;
	sync_open_chunk(body);
	write_extents(body, body->chunks, body->chunks->next);
	list->used = 0;
	if (sending)
		send_emptied_chunk(body, count);

	/* From now on only as much of it as stays in the cache, unless it goes to a GPU whole. */
	if (!body->chunks->records && !(sending && body->chunks->pinned != NULL))
		list->capacity = Min(list->capacity, EXTENT_KEYS);
	return true;
}

static Size
next_chunk_bytes(const ListBody *body, Size min_keys, bool records)
{
	Size most = Min(records ? EXTENT_KEYS * sizeof(Key) : MAX_CHUNK_BYTES, held_limit() / 16);
	bool is_middling =
		body->chunk_bytes >= MIDDLING_LIST_BYTES && body->chunk_bytes < LARGE_LIST_BYTES;
	Size bytes = pg_prevpower2_64(
		Min(Max(body->chunk_bytes / (is_middling ? 4 : 1), MIN_CHUNK_BYTES), most));

	return Max(bytes, sizeof(Chunk) + min_keys * sizeof(Key));
}

static Chunk *
allocate_chunk(ListBody *body, Size bytes, bool records)
{
	Chunk *chunk = allocate_dense(body->store->context, bytes);

	*chunk = (Chunk){.bytes = bytes, .records = records};
	return chunk;
}

/* Returns NULL if the pool has none left. */
static Chunk *
borrow_pinned_chunk(ListBody *body)
{
	/* The header first, so that running out of memory cannot lose a borrowed chunk. */
	Chunk *chunk = MemoryContextAllocZero(body->store->context, sizeof(Chunk));

	chunk->pinned = gpu_borrow_chunk();
	if (chunk->pinned == NULL)
	{
		pfree(chunk);
		return NULL;
	}
	chunk->bytes = chunk->pinned->bytes;
	return chunk;
}

/* With the pool used up, a list keeps its open chunk pinned by moving the keys out of it. */
static void
vacate_open_chunk(ListBody *body)
{
	Size count = body->list->used;
	Chunk *copy = allocate_chunk(body, sizeof(Chunk) + count * sizeof(Key), false);

	memcpy(chunk_keys(copy), body->list->keys, count * sizeof(Key));
	copy->used = count;
	copy->next = body->chunks->next;
	body->chunks->next = copy;
	body->closed += count;
	body->chunk_bytes += copy->bytes;
	held_bytes += copy->bytes;
	body->list->used = 0;
	send_emptied_chunk(body, count);
}

static void
push_chunk(ListBody *body, Chunk *chunk)
{
	KeyList *list = body->list;

	if (body->chunks == NULL)
		dlist_push_tail(&body->store->bodies, &body->link);
	sync_open_chunk(body);
	body->closed += list->used;
	chunk->next = body->chunks;
	body->chunks = chunk;
	body->chunk_bytes += chunk->bytes;
	held_bytes += chunk->bytes;
	list->keys = chunk_keys(chunk);
	list->used = 0;
	list->capacity = (chunk->bytes - (chunk->pinned != NULL ? 0 : sizeof(Chunk))) / sizeof(Key);
}

/* For a list that has a stream: `bytes` is the size of a pinned chunk if it may have one. */
static void
open_chunk_and_send(ListBody *body, Size bytes)
{
	Chunk *full = body->chunks;
	Chunk *chunk = bytes == gpu_chunk_bytes() ? borrow_pinned_chunk(body) : NULL;

	if (chunk == NULL && full != NULL && full->pinned != NULL)
	{
		vacate_open_chunk(body);
		return;
	}
	push_chunk(body, chunk != NULL ? chunk : allocate_chunk(body, bytes, false));
	if (full != NULL)
		send_chunk(body, full);
}

static Size
sent_chunk_bytes(const ListBody *body, Size min_keys)
{
	if (may_pin(gpu_chunk_bytes(), held_limit()))
		return gpu_chunk_bytes();
	return next_chunk_bytes(body, min_keys, false);
}

void
store_open_chunk(ListBody *body, Size min_keys, bool records)
{
	KeyList *list = body->list;
	bool sending = !records && send_ahead_continues(body, held_limit());
	Size bytes =
		sending ? sent_chunk_bytes(body, min_keys) : next_chunk_bytes(body, min_keys, records);

	Assert(body->readers == 0 && list->body == body && list->used <= list->capacity);
	Assert(body->store->lease.end != NULL);
	CHECK_FOR_INTERRUPTS();
	if (body->store->for_export && list->capacity >= EXTENT_KEYS &&
		recycle_open_chunk(body, min_keys))
		return;
	if (held_bytes + bytes > held_limit())
	{
		if (recycle_open_chunk(body, min_keys))
			return;
		make_room(bytes);
		bytes = sending ? bytes : next_chunk_bytes(body, min_keys, records);
	}
	if (sending)
		open_chunk_and_send(body, bytes);
	else
		push_chunk(body, allocate_chunk(body, bytes, records));
}
