/*
 * store.c
 *	  Chunks, and the process's cap on them.
 *
 * Chunks come from the aggregate's own memory context, where hash aggregation
 * sees them.  They double in size and are never copied.
 */
#include "postgres.h"

#include <sys/mman.h>
#include <unistd.h>

#include "miscadmin.h"
#include "port/pg_bitutils.h"
#include "utils/memutils.h"

#include "gpu/choice.h"
#include "host/settings.h"
#include "store/extents.h"
#include "store/store.h"

#define MIN_CHUNK_BYTES ((Size) 512)
#define MAX_CHUNK_BYTES ((Size) 16 << 20)
#define MIN_PINNED_CHUNK_BYTES (MIN_PINNED_BYTES / 8)
#define HUGE_PAGE_BYTES ((Size) 2 << 20)

static dlist_head stores = DLIST_STATIC_INIT(stores);
static Size held_bytes;

static Size
held_limit(void)
{
	return work_mem_bytes() - selection_bytes();
}

static void
release_chunks(ListBody *body, bool free_memory)
{
	while (body->chunks != NULL)
	{
		Chunk *chunk = body->chunks;

		body->chunks = chunk->next;
		if (chunk->pinned != NULL)
			gpu_return_chunk(chunk->pinned);
		if (free_memory)
			pfree(chunk);
	}
	held_bytes -= body->chunk_bytes;
}

static void
forget_store(void *argument)
{
	Store *store = argument;
	dlist_iter iterator;

	dlist_foreach (iterator, &store->bodies)
		release_chunks(dlist_container(ListBody, link, iterator.cur), false);
	held_bytes -= store->reserved;
	dlist_delete(&store->link);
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

void
store_free_chunks(ListBody *body)
{
	if (body->chunks != NULL)
		dlist_delete(&body->link);
	release_chunks(body, true);
	body->chunk_bytes = 0;
	body->closed = 0;
	*body->list = (KeyList){.body = body};
}

void
store_spill(ListBody *body)
{
	sync_open_chunk(body);
	write_extents(body, body->chunks, NULL);
	store_free_chunks(body);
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
	store->reserved = bytes;
	if (held_bytes > held_limit())
		make_room(0);
}

void
key_lists_expect_export(MemoryContext context, bool to_leader)
{
	Store *store = store_of(context);

	store->for_export = true;
	store->for_leader = to_leader;
}

/* A large list keeps what it has and passes the rest through its open chunk. */
static bool
recycle_open_chunk(ListBody *body, Size min_keys)
{
	KeyList *list = body->list;

	if (body->chunks == NULL || list->capacity < min_keys ||
		list->capacity < Min(EXTENT_KEYS, held_limit() / 64 / sizeof(Key)))
		return false;
	sync_open_chunk(body);
	write_extents(body, body->chunks, body->chunks->next);
	list->used = 0;

	/* From now on only as much of it as stays in the cache. */
	if (!body->chunks->records)
		list->capacity = Min(list->capacity, EXTENT_KEYS);
	return true;
}

static Size
next_chunk_bytes(const ListBody *body, Size min_keys, bool records)
{
	Size most = Min(records ? EXTENT_KEYS * sizeof(Key) : MAX_CHUNK_BYTES, held_limit() / 16);
	Size bytes = pg_prevpower2_64(Min(Max(body->chunk_bytes, MIN_CHUNK_BYTES), most));

	return Max(bytes, sizeof(Chunk) + min_keys * sizeof(Key));
}

/*
 * Page faults would cost more than selecting does.  So a large chunk asks for
 * huge pages, and for the small ones at its ends at once.  Both may be refused.
 */
static void
spare_page_faults(char *memory, Size bytes)
{
#ifdef MADV_HUGEPAGE
	char *start = (char *) TYPEALIGN(HUGE_PAGE_BYTES, memory);
	char *end = (char *) TYPEALIGN_DOWN(HUGE_PAGE_BYTES, memory + bytes);

	if (start >= end)
		return;
	(void) madvise(start, end - start, MADV_HUGEPAGE);
#ifdef MADV_POPULATE_WRITE
	char *first_page = (char *) TYPEALIGN(getpagesize(), memory);

	(void) madvise(first_page, start - first_page, MADV_POPULATE_WRITE);
	(void) madvise(end, memory + bytes - end, MADV_POPULATE_WRITE);
#endif
#endif
}

static Chunk *
allocate_chunk(ListBody *body, Size bytes, bool records)
{
	MemoryContext context = body->store->context;
	Chunk *chunk;

	if (!records && bytes >= MIN_PINNED_CHUNK_BYTES)
	{
		/* The header first, so that running out of memory cannot lose a borrowed chunk. */
		chunk = MemoryContextAllocZero(context, sizeof(Chunk));
		chunk->pinned = gpu_borrow_chunk(key_list_count(body->list), bytes);
		if (chunk->pinned != NULL)
		{
			chunk->bytes = chunk->pinned->bytes;
			return chunk;
		}
		pfree(chunk);
	}
	chunk = MemoryContextAllocHuge(context, bytes);
	*chunk = (Chunk){.bytes = bytes, .records = records};
	spare_page_faults((char *) chunk, bytes);
	return chunk;
}

void
store_open_chunk(ListBody *body, Size min_keys, bool records)
{
	KeyList *list = body->list;
	Size bytes = next_chunk_bytes(body, min_keys, records);
	Chunk *chunk;

	CHECK_FOR_INTERRUPTS();
	if (body->store->for_export && list->capacity >= EXTENT_KEYS &&
		recycle_open_chunk(body, min_keys))
		return;
	if (held_bytes + bytes > held_limit())
	{
		if (recycle_open_chunk(body, min_keys))
			return;
		make_room(bytes);
		bytes = next_chunk_bytes(body, min_keys, records);
	}
	chunk = allocate_chunk(body, bytes, records);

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
