/*
 * reader.c
 *	  Decides which blocks of a range a snapshot may take from the column index.
 *
 * A block that is all-visible has the same rows for every snapshot.  Any change since
 * its copy was made has set the stale bit before the block could become all-visible
 * again.  So the copy is right if, in this order,
 *
 *	 1. the segment is finished;
 *	 2. the visibility map has the block;
 *	 3. the block is not stale, in that same segment.
 *
 * With 3 before 2, VACUUM could set both bits in between.  With another segment in 3,
 * the copy could be of a later state of the block than the map spoke of.
 */
#include "postgres.h"

#include "access/xact.h"

#include "host/compat_index.h"
#include "index/directory.h"
#include "index/reader.h"
#include "index/visible.h"

struct IndexReader
{
	Relation heap;
	IndexFile file;
	bool serves;
	Segment *segment;
};

/* Under SERIALIZABLE, heap_delete looks for conflicts before it clears the map. */
bool
index_serves_transaction(void)
{
	return !IsolationIsSerializable() && !snapshots_can_expire();
}

IndexReader *
index_reader_open(Relation heap, Relation index, Snapshot snapshot)
{
	IndexReader *reader = palloc0(sizeof(IndexReader));

	reader->heap = heap;
	reader->file = index_file(index, RBM_NORMAL);
	reader->serves = index->rd_index->indisvalid && snapshot->snapshot_type == SNAPSHOT_MVCC &&
					 index_serves_transaction();
	reader->segment = segment_create(&reader->file);
	return reader;
}

Relation
reader_index(const IndexReader *reader)
{
	return reader->file.index;
}

int
reader_column(const IndexReader *reader, AttrNumber column)
{
	return segment_column(reader->segment, column);
}

static Entry
current_entry(IndexReader *reader, uint32 range)
{
	Entry entry;

	if (!entry_read(&reader->file, range, &entry))
		fail_as_damaged(reader->file.index);
	return entry;
}

void
reader_expect_replaced(IndexReader *reader, const RangeCopy *copy)
{
	if (current_entry(reader, copy->range).identity == copy->identity)
		fail_as_damaged(reader->file.index);
}

const Segment *
reader_segment(IndexReader *reader, const RangeCopy *copy)
{
	if (segment_open(reader->segment, copy->range, copy->identity, copy->head))
		return reader->segment;
	reader_expect_replaced(reader, copy);
	return NULL;
}

static bool
is_same_segment(const Entry *before, const Entry *after)
{
	return after->identity == before->identity;
}

/* The three steps. */
static bool
find_usable_blocks(IndexReader *reader, RangeCopy *copy)
{
	Entry before = current_entry(reader, copy->range);
	BlockSet visible;
	Entry after;

	if (before.head == NO_PAGE)
		return false;
	visible = all_visible_blocks(reader->heap, copy->range);
	pg_read_barrier();
	after = current_entry(reader, copy->range);
	if (after.head == NO_PAGE || !is_same_segment(&before, &after))
		return false;
	copy->identity = after.identity;
	copy->head = after.head;
	copy->usable = block_set_minus(visible, after.stale);
	return true;
}

const Segment *
index_find_copy(IndexReader *reader, uint32 range, BlockSet blocks, RangeCopy *copy)
{
	RangeCopy found = {.range = range};

	CHECK_FOR_INTERRUPTS();
	*copy = found;
	if (!reader->serves || !find_usable_blocks(reader, &found) ||
		reader_segment(reader, &found) == NULL)
		return NULL;
	found.usable = block_set_minus(found.usable, reader->segment->head.refused);
	found.usable = block_set_intersect(found.usable, blocks);
	if (block_set_count(found.usable) == 0)
		return NULL;
	*copy = found;
	return reader->segment;
}
