/*
 * extents.c
 *	  Writing chunks to a spill file.
 *
 * The lists of a store share one file.  Each extent points back to the list's
 * previous one, so a list remembers only its last, however much it spills.
 */
#include "postgres.h"

#include "miscadmin.h"

#include "store/extents.h"

typedef struct Writer
{
	SpillFile *file;
	Extent last;
	uint64 written;
	Extent *buffer; /* a link, then the keys */
	Size buffered;
	bool records;
} Writer;

Chain *
add_chain(ListBody *body, SpillFile *file)
{
	Chain *chain = MemoryContextAlloc(body->store->context, sizeof(Chain));

	*chain = (Chain){.next = body->chains, .file = file};
	body->chains = chain;
	return chain;
}

static Chain *
own_chain(ListBody *body)
{
	Store *store = body->store;

	if (store->file == NULL)
		store->file = spill_file_create(store->context, store->lease.owner, store->for_leader);
	for (Chain *chain = body->chains; chain != NULL; chain = chain->next)
		if (chain->file == store->file)
			return chain;
	return add_chain(body, store->file);
}

static void
move_digest_to_front(Key *keys, Size count, uint64 seed)
{
	for (Size i = 0; i < digest_keys(count); i++)
	{
		Size first = i * DIGEST_STRIDE;
		Key *chosen = &keys[first + scramble(seed + i) % Min(DIGEST_STRIDE, count - first)];
		Key key = *chosen;

		*chosen = keys[i];
		keys[i] = key;
	}
}

/* Writes the buffered keys, or if there are none, `more`, as one extent. */
static void
write_extent(Writer *writer, Key *more, Size nmore)
{
	Extent extent = {writer->file->size, writer->buffered + nmore};

	if (extent.count == 0)
		return;
	CHECK_FOR_INTERRUPTS();
	if (!writer->records)
		move_digest_to_front(nmore > 0 ? more : (Key *) (writer->buffer + 1), extent.count,
							 extent.offset);
	*writer->buffer = writer->last;
	spill_file_append(writer->file, writer->buffer,
					  sizeof(Extent) + writer->buffered * sizeof(Key));
	if (nmore > 0)
		spill_file_append(writer->file, more, nmore * sizeof(Key));
	writer->last = extent;
	writer->written += extent.count;
	writer->buffered = 0;
}

/* Small chunks are gathered, large ones are divided, and a chunk of records stays whole. */
static void
write_chunk(Writer *writer, Chunk *chunk)
{
	Key *keys = chunk_keys(chunk);
	Size left = chunk->used;

	writer->records = chunk->records;
	if (writer->buffered + left > EXTENT_KEYS)
		write_extent(writer, NULL, 0);
	while (left >= EXTENT_KEYS)
	{
		Size count = chunk->records ? left : EXTENT_KEYS;

		write_extent(writer, keys, count);
		keys += count;
		left -= count;
	}
	memcpy((Key *) (writer->buffer + 1) + writer->buffered, keys, left * sizeof(Key));
	writer->buffered += left;
}

void
write_extents(ListBody *body, Chunk *first, const Chunk *end)
{
	Chain *chain = own_chain(body);
	Size buffer_bytes = sizeof(Extent) + Min(EXTENT_KEYS * sizeof(Key), body->chunk_bytes);
	Writer writer = {.file = chain->file, .last = chain->last, .buffer = palloc(buffer_bytes)};

	for (Chunk *chunk = first; chunk != end; chunk = chunk->next)
		write_chunk(&writer, chunk);
	write_extent(&writer, NULL, 0);
	pfree(writer.buffer);

	/* Only now: the list may be an outer query's, which goes on if this one fails. */
	chain->last = writer.last;
	body->spilled += writer.written;
}
