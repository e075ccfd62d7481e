/*
 * chunk.h
 *	  What a list is made of: chunks in memory, and extents in files.
 */
#ifndef CPSELECT_CHUNK_H
#define CPSELECT_CHUNK_H

#include "gpu/state.h"
#include "host/lease.h"
#include "select/reader.h"
#include "store/spill_file.h"

typedef struct ListBody ListBody;

typedef struct KeyList
{
	Key *keys; /* where appends go */
	uint32 used;
	uint32 capacity;
	ListBody *body; /* NULL while the list is tiny */
} KeyList;

/* Files are written and read this much at a time, which a second-level cache holds. */
#define EXTENT_KEYS ((Size) 32768)

typedef struct Chunk
{
	struct Chunk *next;
	PinnedChunk *pinned; /* if the keys are there, and not behind this header */
	Size bytes;
	uint32 used; /* for the first chunk, as of the latest sync_open_chunk */
	bool records;
} Chunk;

/* Where a stretch of spilled keys is.  On disk, each begins with this for the one before. */
typedef struct Extent
{
	int64 offset;
	uint64 count; /* 0 ends a chain */
} Extent;

/* An extent of keys starts with its digest: a key from each stretch of it. */
static inline Size
digest_keys(Size count)
{
	return (count + DIGEST_STRIDE - 1) / DIGEST_STRIDE;
}

/* A list's extents in one file. */
typedef struct Chain
{
	struct Chain *next;
	SpillFile *file;
	Extent last;
} Chain;

/* What the lists of one memory context share. */
typedef struct Store
{
	dlist_node link;
	MemoryContext context;
	Lease lease;
	dlist_head bodies; /* those with chunks, in the order in which they would spill */
	SpillFile *file;
	Size reserved;
	uint64 expected_keys; /* of each list, or 0 */
	bool stays_on_host;
	bool for_export;
	bool for_leader;
} Store;

struct ListBody
{
	dlist_node link;
	KeyList *list;
	Store *store;
	Chunk *chunks; /* the open one first */
	Chain *chains;
	Size chunk_bytes;
	uint64 closed; /* keys in memory outside the open chunk */
	uint64 spilled;
	KeySegments *segments; /* more keys, which stay where they are */
	StreamId stream;	   /* its copy on a GPU, if one was begun */
	bool stream_ended;
	int readers; /* a list does not spill while it is read */
};

static inline uint64
key_list_count(const KeyList *list)
{
	const ListBody *body = list->body;

	if (body == NULL)
		return list->used;
	return list->used + body->closed + body->spilled +
		   (body->segments != NULL ? body->segments->count : 0);
}

static inline Key *
chunk_keys(Chunk *chunk)
{
	return chunk->pinned != NULL ? chunk->pinned->memory : (Key *) (chunk + 1);
}

static inline void
sync_open_chunk(ListBody *body)
{
	if (body->chunks != NULL)
		body->chunks->used = body->list->used;
}

#endif
