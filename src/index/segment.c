/*
 * segment.c
 *	  Reading the head and the bytes of a segment.
 */
#include "postgres.h"

#include "access/htup_details.h"

#include "index/segment.h"

Segment *
segment_create(IndexFile *file)
{
	Segment *segment = palloc(sizeof(Segment));

	segment->file = file;
	segment->types = column_types_of(file->index);
	segment->identity = 0;
	return segment;
}

int
segment_column(const Segment *segment, AttrNumber column)
{
	int place = index_column_of(segment->file->index, column);

	if (place < 0)
		elog(ERROR, "index \"%s\" does not have column %d",
			 RelationGetRelationName(segment->file->index), column);
	return place;
}

static bool
packing_suits(const PackedColumn *column, const ColumnType *type)
{
	switch (column->packing)
	{
		case PACKED_BY_VALUE:
			return type->by_value;
		case PACKED_DECIMALS:
			return type->codec == CODEC_NUMERIC && !column->words_are_keys;
		case PACKED_INTERVALS:
			return type->codec == CODEC_INTERVAL;
		case PACKED_DICTIONARY:
			return !type->by_value && !column->has_keys &&
				   (column->dictionary_entries > 0) == (column->values > 0);
		default:
			return false;
	}
}

static bool
column_is_sound(const SegmentHead *head, const PackedColumn *column, const ColumnType *type)
{
	return packing_suits(column, type) && column->values <= head->rows &&
		   column->dictionary_entries <= column->values && column->word_width <= sizeof(int64) &&
		   (column->word_width & (column->word_width - 1)) == 0 && column->scale_width <= 1 &&
		   column->start == PART_ALIGN(column->start) && column->tiles <= MAX_TILES &&
		   column->start + parts_of(column, head->rows).end + column->tiles * sizeof(Tile) <=
			   head->bytes;
}

bool
head_is_sound(const SegmentHead *head, const ColumnType *types, int columns)
{
	uint32 rows = 0;
	uint16 most_rows = 0;

	for (int block = 0; block < RANGE_BLOCKS; block++)
	{
		rows += head->block_rows[block];
		most_rows = Max(most_rows, head->block_rows[block]);
	}
	if (rows != head->rows || most_rows > MaxHeapTuplesPerPage || head->bytes > MAX_SEGMENT_BYTES ||
		head->root_bytes > head->bytes)
		return false;
	for (int i = 0; i < columns; i++)
		if (!column_is_sound(head, &head->columns[i], &types[i]))
			return false;
	return true;
}

bool
segment_open(Segment *segment, uint32 range, uint64 identity, BlockNumber head)
{
	if (identity == segment->identity)
		return identity != 0;
	segment->identity = 0;
	if (!page_read(segment->file, head, (PageLabel){identity, PAGE_HEAD, range}, 0,
				   sizeof(SegmentHead), &segment->head) ||
		!head_is_sound(&segment->head, segment->types,
					   RelationGetNumberOfAttributes(segment->file->index)))
		return false;
	segment->identity = identity;
	return true;
}

Buffer
segment_lock_page(const Segment *segment, uint64 offset)
{
	uint32 ordinal = offset / PAYLOAD_BYTES;

	Assert(segment->identity != 0 && offset < segment->head.bytes);
	return page_lock(segment->file, segment->head.pages[ordinal],
					 (PageLabel){segment->identity, PAGE_DATA, ordinal}, BUFFER_LOCK_SHARE);
}

bool
segment_read(const Segment *segment, uint64 offset, uint64 bytes, void *to)
{
	Assert(segment->identity != 0 && offset + bytes <= segment->head.bytes);
	for (uint64 done = 0; done < bytes;)
	{
		uint32 ordinal = (offset + done) / PAYLOAD_BYTES;
		Size within = (offset + done) % PAYLOAD_BYTES;
		Size piece = Min(bytes - done, PAYLOAD_BYTES - within);

		CHECK_FOR_INTERRUPTS();
		if (!page_read(segment->file, segment->head.pages[ordinal],
					   (PageLabel){segment->identity, PAGE_DATA, ordinal}, within, piece,
					   (char *) to + done))
			return false;
		done += piece;
	}
	return true;
}

bool
segment_tiles(const Segment *segment, int column, Tile *tiles)
{
	const PackedColumn *packed = &segment->head.columns[column];

	if (!segment_read(segment, packed->start + parts_of(packed, segment->head.rows).end,
					  packed->tiles * sizeof(Tile), tiles))
		return false;
	for (const Tile *tile = tiles; tile < tiles + packed->tiles; tile++)
		if (tile->first_block > tile->last_block || tile->last_block >= RANGE_BLOCKS ||
			tile->least > tile->greatest)
			return false;
	return true;
}

bool
segment_value_starts(const Segment *segment, int column, BlockStarts starts)
{
	const SegmentHead *head = &segment->head;
	const PackedColumn *packed = &head->columns[column];
	uint16 counts[RANGE_BLOCKS];

	memcpy(counts, head->block_rows, sizeof(counts));
	if (packed->values < head->rows &&
		!segment_read(segment, packed->start, sizeof(counts), counts))
		return false;
	starts[0] = 0;
	for (int block = 0; block < RANGE_BLOCKS; block++)
	{
		if (counts[block] > head->block_rows[block])
			return false;
		starts[block + 1] = starts[block] + counts[block];
	}
	return starts[RANGE_BLOCKS] == packed->values;
}
