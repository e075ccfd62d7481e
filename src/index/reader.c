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

typedef struct Bounds
{
	bool given;
	Key low;
	Key high;
} Bounds;

struct IndexReader
{
	Relation heap;
	IndexFile file;
	bool serves;
	Segment *segment;
	Bounds bounds[MAX_COLUMNS];
};

/* Under SERIALIZABLE, heap_delete looks for conflicts before it clears the map. */
bool
index_serves_snapshot(Snapshot snapshot)
{
	return snapshot->snapshot_type == SNAPSHOT_MVCC && !IsolationIsSerializable() &&
		   !snapshots_can_expire();
}

IndexReader *
index_reader_open(Relation heap, Relation index, Snapshot snapshot)
{
	IndexReader *reader = palloc0(sizeof(IndexReader));

	reader->heap = heap;
	reader->file = index_file(index, RBM_NORMAL);
	reader->serves = index->rd_index->indisvalid && index_serves_snapshot(snapshot);
	reader->segment = segment_create(&reader->file);
	if (reader->serves)
		pgstat_count_index_scan(index);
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
	int place = index_column_of(reader->file.index, column);

	if (place < 0)
		elog(ERROR, "index \"%s\" does not have column %d",
			 RelationGetRelationName(reader->file.index), column);
	return place;
}

void
index_reader_bound(IndexReader *reader, AttrNumber column, Key low, Key high)
{
	Bounds *bounds = &reader->bounds[reader_column(reader, column)];

	*bounds = bounds->given ? (Bounds){true, Max(low, bounds->low), Min(high, bounds->high)}
							: (Bounds){true, low, high};
}

void
index_reader_clear_bounds(IndexReader *reader)
{
	memset(reader->bounds, 0, sizeof(reader->bounds));
}

void
keys_of_equals(Codec codec, Key key, Key *first, Key *last)
{
	Key form_bits = codec == CODEC_NUMERIC ? KEY_SCALES - 1 : codec == CODEC_INTERVAL;
	bool is_zero = (codec == CODEC_FLOAT32 || codec == CODEC_FLOAT64) && (key == -1 || key == 0);

	*first = is_zero ? -1 : key & ~form_bits;
	*last = is_zero ? 0 : key | form_bits;
}

/* The least and greatest keys are of all the copied rows, so they hold for the usable ones. */
static RangeVerdict
column_verdict(const IndexReader *reader, int place)
{
	const SegmentHead *head = &reader->segment->head;
	const PackedColumn *column = &head->columns[place];
	const Bounds *bounds = &reader->bounds[place];

	if (!bounds->given)
		return RANGE_WITHIN;
	if (column->values == 0)
		return RANGE_OUTSIDE;
	if (!column->has_keys)
		return RANGE_OVERLAPS;
	if (Max(column->least, bounds->low) > Min(column->greatest, bounds->high))
		return RANGE_OUTSIDE;
	return column->values == head->rows && column->least >= bounds->low &&
				   column->greatest <= bounds->high
			   ? RANGE_WITHIN
			   : RANGE_OVERLAPS;
}

RangeVerdict
index_column_verdict(const IndexReader *reader, AttrNumber column)
{
	Assert(reader->segment->identity != 0);
	return column_verdict(reader, reader_column(reader, column));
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

RangeVerdict
index_find_copy(IndexReader *reader, uint32 range, RangeCopy *copy)
{
	RangeCopy found = {.range = range};
	RangeVerdict verdict = RANGE_WITHIN;

	CHECK_FOR_INTERRUPTS();
	*copy = found;
	if (!reader->serves || !find_usable_blocks(reader, &found) ||
		reader_segment(reader, &found) == NULL)
		return RANGE_NO_COPY;
	found.usable = block_set_minus(found.usable, reader->segment->head.refused);
	if (block_set_count(found.usable) == 0)
		return RANGE_NO_COPY;
	*copy = found;
	for (int i = 0; i < RelationGetNumberOfAttributes(reader->file.index); i++)
	{
		RangeVerdict own = column_verdict(reader, i);

		verdict = Min(verdict, own);
	}
	return verdict;
}
