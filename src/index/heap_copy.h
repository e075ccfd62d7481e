/*
 * heap_copy.h
 *	  Takes the rows of a range's all-visible blocks from the heap, column by column.
 */
#ifndef CPSELECT_HEAP_COPY_H
#define CPSELECT_HEAP_COPY_H

#include "executor/tuptable.h"
#include "storage/bufmgr.h"

#include "index/column_type.h"
#include "index/format.h"

typedef struct ColumnValues
{
	Datum *values; /* those that are not NULL */
	uint32 count;
	uint32 capacity;

	/* Rows from before ADD COLUMN all point to this, which may be megabytes long.  Or 0. */
	Datum missing;
	bool missing_is_refused; /* a field of that default which is too long */
	uint16 block_values[RANGE_BLOCKS];
	uint8 null_bits[RANGE_BLOCKS * MaxHeapTuplesPerPage / 8];
} ColumnValues;

/* Its memory serves one range after another. */
typedef struct HeapCopy
{
	Relation heap;
	BufferAccessStrategy strategy;
	const ColumnType *types;
	int column_count;
	AttrNumber last_attribute;
	TupleTableSlot *slot;
	MemoryContext context;
	char *pages[RANGE_BLOCKS]; /* values that are passed by reference point into these */

	/* Or, if they are fields, into this */
	MemoryContext field_context;
	Size field_bytes;
	MemoryContext row_context;

	/* Over all ranges: the live rows of the blocks that were read but not copied */
	double other_rows;

	BlockSet taken;
	BlockSet refused; /* taken, but for their rows */
	uint32 rows;
	uint16 block_rows[RANGE_BLOCKS];
	ColumnValues *columns;
} HeapCopy;

/* In the current context. */
extern HeapCopy *heap_copy_create(Relation heap, Relation index, BufferAccessStrategy strategy);
extern void heap_copy_end(HeapCopy *copy);

/* Reads these blocks, which must exist. */
extern void heap_copy_range(HeapCopy *copy, uint32 range, BlockSet blocks);

extern void heap_copy_refuse_all(HeapCopy *copy);

#endif
