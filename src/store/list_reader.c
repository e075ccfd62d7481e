/*
 * list_reader.c
 *	  Reading a list: its chunks, then what it has spilled, then its segments.
 */
#include "postgres.h"

#include "miscadmin.h"

#include "store/list_reader.h"
#include "store/send_ahead.h"

static void
start_chain(ListReader *reader, Chain *chain)
{
	reader->chain = chain;
	reader->next_extent = chain != NULL ? chain->last : (Extent){0};
}

static void
rewind_list(KeyReader *base)
{
	ListReader *reader = (ListReader *) base;
	ListBody *body = reader->list->body;

	reader->tiny_pending = body == NULL && reader->list->used > 0;
	reader->next_segment = 0;
	reader->next_chunk = body != NULL ? body->chunks : NULL;
	start_chain(reader, body != NULL ? body->chains : NULL);
}

static void
enlarge_buffer(ListReader *reader, Size bytes)
{
	if (bytes <= reader->buffer_bytes)
		return;
	if (reader->buffer != NULL)
		pfree(reader->buffer);
	reader->buffer = MemoryContextAllocHuge(reader->list->body->store->context, bytes);
	reader->buffer_bytes = bytes;
}

static void
copy_keys(void *end, const Key *keys, size_t count)
{
	memcpy(*(Key **) end, keys, count * sizeof(Key));
	*(Key **) end += count;
}

static bool
read_segment(ListReader *reader, KeyRun *run)
{
	KeySegments *segments = reader->reader.segments;
	Size count;
	Key *end;

	if (segments == NULL || reader->next_segment == segments->nsegments)
		return false;
	count = segments->segments[reader->next_segment].count;
	enlarge_buffer(reader, count * sizeof(Key));
	end = (Key *) reader->buffer;
	*run = (KeyRun){.keys = end, .count = count};
	segments->visit(segments, reader->next_segment++, copy_keys, (void *) &end);
	return true;
}

static KeyRun
read_extent(ListReader *reader, bool digest_only)
{
	Extent extent = reader->next_extent;
	Size bytes =
		sizeof(Extent) + (digest_only ? digest_keys(extent.count) : extent.count) * sizeof(Key);

	enlarge_buffer(reader, bytes);
	spill_file_read(reader->chain->file, extent.offset, reader->buffer, bytes);
	reader->next_extent = *reader->buffer;
	return (KeyRun){.keys = (const Key *) (reader->buffer + 1), .count = extent.count};
}

/* Sampling a spilled list then reads only the front of each extent. */
static bool
read_run(KeyReader *base, KeyRun *run, bool skimming, bool *is_digest)
{
	ListReader *reader = (ListReader *) base;
	Chunk *chunk = reader->next_chunk;

	CHECK_FOR_INTERRUPTS();
	*is_digest = false;
	if (reader->tiny_pending)
	{
		reader->tiny_pending = false;
		*run = (KeyRun){.keys = reader->list->keys, .count = reader->list->used};
		return true;
	}
	if (chunk != NULL)
	{
		reader->next_chunk = chunk->next;
		*run = (KeyRun){chunk_keys(chunk), chunk->used, chunk->pinned != NULL};
		return true;
	}
	while (reader->chain != NULL && reader->next_extent.count == 0)
		start_chain(reader, reader->chain->next);
	if (reader->chain == NULL)
		return read_segment(reader, run);
	*is_digest = skimming;
	*run = read_extent(reader, skimming);
	return true;
}

static bool
next_run(KeyReader *base, KeyRun *run)
{
	bool is_digest;

	return read_run(base, run, false, &is_digest);
}

static bool
skim_run(KeyReader *base, KeyRun *run, bool *is_digest)
{
	return read_run(base, run, true, is_digest);
}

KeyReader *
list_reader_open(ListReader *reader, KeyList *list, KeyFormat format)
{
	*reader = (ListReader){
		.reader = {key_list_count(list), format, rewind_list, next_run, skim_run, NO_STREAM},
		.list = list};
	if (list->body != NULL)
	{
		sync_open_chunk(list->body);
		reader->reader.sent_ahead = whole_stream(list->body);
		reader->reader.segments = list->body->segments;
		list->body->readers++;
	}
	rewind_list(&reader->reader);
	return &reader->reader;
}

void
list_reader_close(ListReader *reader)
{
	Assert(reader->list->body == NULL || reader->list->body->readers > 0);
	if (reader->buffer != NULL)
		pfree(reader->buffer);
	if (reader->reader.segments != NULL)
		reader->reader.segments->close(reader->reader.segments);
	if (reader->list->body != NULL)
		reader->list->body->readers--;
}
