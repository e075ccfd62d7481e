/*
 * index_keys.c
 *	  The keys of one column of a range's copy, as often as a selection needs them.
 */
#include "postgres.h"

#include "scan/column/index_keys.h"
#include "index/unpack.h"

#define PICKS_AHEAD 8

struct IndexKeys
{
	IndexReader *reader;
	int column;
	ColumnCopy *copy;

	/* Of the segment in hand */
	const Segment *segment;
	const PackedColumn *packed;
	ColumnParts parts;
	BlockStarts starts;

	/* The page that is locked, if any */
	Buffer buffer;
	uint64 page_start;
};

IndexKeys *
index_keys_create(IndexReader *reader, AttrNumber column)
{
	IndexKeys *keys = palloc0(sizeof(IndexKeys));

	keys->reader = reader;
	keys->column = reader_column(reader, column);
	keys->copy = column_copy_create();
	return keys;
}

static void
unlock_page(IndexKeys *keys)
{
	if (BufferIsValid(keys->buffer))
		UnlockReleaseBuffer(keys->buffer);
	keys->buffer = InvalidBuffer;
}

static bool
give_up(IndexKeys *keys, const RangeCopy *copy)
{
	unlock_page(keys);
	reader_expect_replaced(keys->reader, copy);
	return false;
}

static bool
take_segment(IndexKeys *keys, const RangeCopy *copy)
{
	keys->buffer = InvalidBuffer;
	keys->segment = reader_segment(keys->reader, copy);
	if (keys->segment == NULL)
		return false;
	keys->packed = &keys->segment->head.columns[keys->column];
	keys->parts = parts_of(keys->packed, keys->segment->head.rows);
	if (!keys->packed->has_keys)
		return false;
	return segment_value_starts(keys->segment, keys->column, keys->starts) || give_up(keys, copy);
}

/* Locks the page that has a byte of the segment, and points to that.  Returns NULL on failure. */
static const char *
lock_byte(IndexKeys *keys, uint64 offset, bool verify)
{
	uint64 page_start = offset - offset % PAYLOAD_BYTES;

	if (!BufferIsValid(keys->buffer) || page_start != keys->page_start)
	{
		unlock_page(keys);
		CHECK_FOR_INTERRUPTS();
		keys->buffer = segment_lock_page(keys->segment, offset);
		keys->page_start = page_start;
		if (!BufferIsValid(keys->buffer) || (verify && !page_is_intact(keys->buffer)))
			return NULL;
	}
	return page_in(keys->buffer)->payload + (offset - page_start);
}

bool
index_keys_count(IndexKeys *keys, const RangeCopy *copy, uint32 *count)
{
	*count = 0;
	if (!take_segment(keys, copy))
		return false;
	for (int block = 0; block < RANGE_BLOCKS; block++)
		if (block_set_has(&copy->usable, block))
			*count += keys->starts[block + 1] - keys->starts[block];
	return true;
}

StaticAssertDecl(RANGE_BLOCKS <= 2 * MAX_SEGMENT_SPANS, "every other block may start a span");

bool
index_keys_locate(IndexKeys *keys, const RangeCopy *copy, KeySpans *spans)
{
	if (!take_segment(keys, copy))
		return false;
	spans->stored = keys->starts[RANGE_BLOCKS];
	spans->count = 0;
	for (int block = 0; block < RANGE_BLOCKS; block++)
	{
		uint32 first = keys->starts[block];

		while (block < RANGE_BLOCKS && block_set_has(&copy->usable, block))
			block++;
		if (keys->starts[block] == first)
			continue;
		spans->spans[spans->count].first = first;
		spans->spans[spans->count++].count = keys->starts[block] - first;
	}
	return true;
}

/* Takes from the set the run of blocks from `block` on that fits.  Returns its end. */
static int
take_blocks(const IndexKeys *keys, BlockSet *unread, int block, uint32 room)
{
	uint32 limit = keys->starts[block] + room;

	for (; block < RANGE_BLOCKS && block_set_has(unread, block) && keys->starts[block + 1] <= limit;
		 block++)
		block_set_remove(unread, block);
	return block;
}

/* The start of a block that ends on the next page waits for that, so that no failure splits it. */
static bool
visit_in_place(IndexKeys *keys, KeyVisitor visit, void *state, BlockSet *unread)
{
	Key waiting[MaxHeapTuplesPerPage];
	uint32 nwaiting = 0;

	for (int block = 0; block < RANGE_BLOCKS;)
	{
		uint32 first = keys->starts[block] + nwaiting;
		uint32 count = keys->starts[block + 1] - first;
		uint64 offset = keys->packed->start + keys->parts.words + first * sizeof(Key);
		uint32 room = (PAYLOAD_BYTES - offset % PAYLOAD_BYTES) / sizeof(Key);
		const char *run;

		if (count == 0 || !block_set_has(unread, block))
		{
			block_set_remove(unread, block++);
			continue;
		}
		run = lock_byte(keys, offset, true);
		if (run == NULL)
			return false;
		if (count > room)
		{
			memcpy(waiting, run, room * sizeof(Key));
			nwaiting = room;
			continue;
		}
		if (nwaiting > 0)
			visit(state, waiting, nwaiting);
		block = take_blocks(keys, unread, block, nwaiting + room);
		visit(state, (const Key *) run, keys->starts[block] - first);
		nwaiting = 0;
	}
	unlock_page(keys);
	return true;
}

static bool
visit_unpacked(IndexKeys *keys, KeyVisitor visit, void *state, BlockSet *unread)
{
	if (!column_copy_read(keys->copy, keys->segment, keys->column, *unread))
		return false;
	for (int block = 0; block < RANGE_BLOCKS;)
	{
		uint32 first = keys->starts[block];
		int end = take_blocks(keys, unread, block, BATCH_ROWS);
		int count = (int) (keys->starts[end] - first);
		Key run[BATCH_ROWS];

		block = Max(end, block + 1);
		if (count == 0)
			continue;
		unpack_keys(keys->copy, first, count, run);
		visit(state, run, count);
	}
	return true;
}

bool
index_keys_visit(IndexKeys *keys, const RangeCopy *copy, KeyVisitor visit, void *state,
				 BlockSet *unread)
{
	*unread = copy->usable;
	if (!take_segment(keys, copy))
		return false;
	if (keys->packed->words_are_keys && keys->packed->word_width == sizeof(Key))
		return visit_in_place(keys, visit, state, unread) || give_up(keys, copy);
	return visit_unpacked(keys, visit, state, unread) || give_up(keys, copy);
}

/* From positions among the usable values to positions among all. */
static void
skip_unusable(const IndexKeys *keys, const RangeCopy *copy, const uint32 *positions, int count,
			  uint32 *stored)
{
	uint32 passed = 0; /* the usable values before the block */
	int i = 0;

	for (int block = 0; block < RANGE_BLOCKS && i < count; block++)
	{
		uint32 values = keys->starts[block + 1] - keys->starts[block];

		if (!block_set_has(&copy->usable, block))
			continue;
		for (; i < count && positions[i] - passed < values; i++)
			stored[i] = keys->starts[block] + (positions[i] - passed);
		passed += values;
	}
	if (i < count)
		elog(ERROR, "the positions of a sample must ascend, and lie below the count");
}

/* It guesses that later pages are in the buffers that follow the locked one. */
static pg_attribute_always_inline void
prefetch_byte(const IndexKeys *keys, uint64 offset)
{
	const IndexPage *page = page_in(keys->buffer) + (offset - keys->page_start) / PAYLOAD_BYTES;

	__builtin_prefetch(&page->label);
	__builtin_prefetch(&page->payload[offset % PAYLOAD_BYTES]);
}

static bool
pick_integers(IndexKeys *keys, uint64 part, int width, int64 base, const uint32 *positions,
			  int count, int64 *picked)
{
	uint64 start = keys->packed->start + part;

	if (width == 0)
	{
		unpack_integers(NULL, width, base, count, picked);
		return true;
	}
	for (int i = 0; i < count; i++)
	{
		const char *stored = lock_byte(keys, start + (uint64) positions[i] * width, false);

		if (stored == NULL)
			return false;
		prefetch_byte(keys, start + (uint64) positions[Min(i + PICKS_AHEAD, count - 1)] * width);
		unpack_integers(stored, width, base, 1, &picked[i]);
	}
	unlock_page(keys);
	return true;
}

bool
index_keys_sample(IndexKeys *keys, const RangeCopy *copy, const uint32 *positions, int count,
				  Key *sample)
{
	if (!take_segment(keys, copy))
		return false;
	for (int done = 0; done < count; done += BATCH_ROWS)
	{
		const PackedColumn *packed = keys->packed;
		int size = Min(count - done, BATCH_ROWS);
		uint32 stored[BATCH_ROWS];
		int64 scales[BATCH_ROWS];

		skip_unusable(keys, copy, positions + done, size, stored);
		if (!pick_integers(keys, keys->parts.words, packed->word_width, packed->word_base, stored,
						   size, sample + done) ||
			(packed->packing == PACKED_DECIMALS &&
			 !pick_integers(keys, keys->parts.scales, packed->scale_width, packed->scale_base,
							stored, size, scales)) ||
			!words_to_keys(packed, keys->segment->types[keys->column].codec, sample + done, scales,
						   size))
			return give_up(keys, copy);
	}
	return true;
}
