/*
 * heap_copy.c
 *	  Takes the rows of a range's all-visible blocks from the heap, column by column.
 *
 * This runs inside VACUUM, so it calls no function of a type and detoasts nothing.
 */
#include "postgres.h"

#include "access/heapam.h"
#include "access/tupdesc_details.h"

#include "host/compat_index.h"
#include "host/heap_tuple.h"
#include "index/heap_copy.h"

/* The very pointer that slot_getmissingattrs() gives.  getmissingattr() returns a copy. */
static Datum
missing_value(const TupleTableSlot *slot, AttrNumber attribute)
{
	const TupleConstr *constraints = slot->tts_tupleDescriptor->constr;

	return constraints != NULL && constraints->missing != NULL &&
				   constraints->missing[attribute - 1].am_present
			   ? constraints->missing[attribute - 1].am_value
			   : 0;
}

HeapCopy *
heap_copy_create(Relation heap, Relation index, BufferAccessStrategy strategy)
{
	HeapCopy *copy = palloc0(sizeof(HeapCopy));

	copy->heap = heap;
	copy->strategy = strategy;
	copy->types = column_types_of(index);
	copy->column_count = RelationGetNumberOfAttributes(index);
	copy->slot = MakeSingleTupleTableSlot(RelationGetDescr(heap), &TTSOpsHeapTuple);
	copy->context = CurrentMemoryContext;
	copy->columns = palloc0(copy->column_count * sizeof(ColumnValues));
	for (int i = 0; i < copy->column_count; i++)
	{
		copy->columns[i].missing = missing_value(copy->slot, copy->types[i].attribute);
		copy->last_attribute = Max(copy->last_attribute, copy->types[i].attribute);
		copy->columns[i].capacity = MaxHeapTuplesPerPage;
		copy->columns[i].values = palloc(MaxHeapTuplesPerPage * sizeof(Datum));
	}
	return copy;
}

void
heap_copy_end(HeapCopy *copy)
{
	ExecDropSingleTupleTableSlot(copy->slot);
}

/*
 * Only then is every tuple in the page the one version of its row, for every
 * snapshot.  On any other page, an update that is still open has two.
 */
static bool
may_copy(Page page)
{
	return PageIsAllVisible(page);
}

static int
count_live_rows(const HeapCopy *copy, Buffer buffer)
{
	Page page = BufferGetPage(buffer);
	HeapTupleData tuple;
	int rows = 0;

	for (int offset = FirstOffsetNumber; offset <= (int) PageGetMaxOffsetNumber(page); offset++)
		if (has_tuple_at(page, offset))
		{
			tuple = tuple_at(copy->heap, page, BufferGetBlockNumber(buffer), offset);
			rows += HeapTupleSatisfiesVisibility(&tuple, SnapshotSelf, buffer);
		}
	return rows;
}

/* The test and the copy are under one lock. */
static bool
take_page(HeapCopy *copy, BlockNumber number, char *to)
{
	Buffer buffer =
		ReadBufferExtended(copy->heap, MAIN_FORKNUM, number, RBM_NORMAL, copy->strategy);
	Page page = BufferGetPage(buffer);
	bool taken;

	LockBuffer(buffer, BUFFER_LOCK_SHARE);
	taken = may_copy(page) && PageGetMaxOffsetNumber(page) <= MaxHeapTuplesPerPage;
	if (taken)
		memcpy(to, page, BLCKSZ);
	else
		copy->other_rows += count_live_rows(copy, buffer);
	UnlockReleaseBuffer(buffer);
	return taken;
}

/* Returns false if a value lies outside the page, in the TOAST table. */
static bool
add_row(HeapCopy *copy, HeapTuple tuple, int block, uint32 row)
{
	TupleTableSlot *slot = ExecStoreHeapTuple(tuple, copy->slot, false);
	bool is_whole = true;

	slot_getsomeattrs(slot, copy->last_attribute);
	for (int i = 0; i < copy->column_count; i++)
	{
		ColumnValues *column = &copy->columns[i];
		Datum value = slot->tts_values[copy->types[i].attribute - 1];
		bool isnull = slot->tts_isnull[copy->types[i].attribute - 1];

		/* The bits from this row on may be those of a refused block, or of another range. */
		column->null_bits[row / 8] &= (1 << row % 8) - 1;
		column->null_bits[row / 8] |= isnull << row % 8;
		if (isnull)
			continue;
		column->values[column->count + column->block_values[block]++] = value;
		if (copy->types[i].length == -1 && VARATT_IS_EXTERNAL(DatumGetPointer(value)))
			is_whole = false;
	}
	return is_whole;
}

static void
make_room_for_block(ColumnValues *column)
{
	if (column->count + MaxHeapTuplesPerPage <= column->capacity)
		return;
	column->capacity *= 2;
	column->values = repalloc(column->values, column->capacity * sizeof(Datum));
}

static void
add_block(HeapCopy *copy, BlockNumber number)
{
	int block = number % RANGE_BLOCKS;
	Page page = copy->pages[block];
	HeapTupleData tuple;
	bool is_whole = true;
	int rows = 0;

	for (int i = 0; i < copy->column_count; i++)
		make_room_for_block(&copy->columns[i]);
	for (int offset = FirstOffsetNumber; offset <= (int) PageGetMaxOffsetNumber(page); offset++)
		if (has_tuple_at(page, offset))
		{
			tuple = tuple_at(copy->heap, page, number, offset);
			is_whole &= add_row(copy, &tuple, block, copy->rows + rows++);
		}
	ExecClearTuple(copy->slot);

	block_set_add(&copy->taken, block);
	if (!is_whole)
	{
		block_set_add(&copy->refused, block);
		copy->other_rows += rows;
		for (int i = 0; i < copy->column_count; i++)
			copy->columns[i].block_values[block] = 0;
		return;
	}
	Assert(rows <= MaxHeapTuplesPerPage);
	copy->rows += rows;
	copy->block_rows[block] = rows;
	for (int i = 0; i < copy->column_count; i++)
		copy->columns[i].count += copy->columns[i].block_values[block];
}

static void
forget_rows(HeapCopy *copy)
{
	copy->rows = 0;
	memset(copy->block_rows, 0, sizeof(copy->block_rows));
	for (int i = 0; i < copy->column_count; i++)
	{
		copy->columns[i].count = 0;
		memset(copy->columns[i].block_values, 0, sizeof(copy->columns[i].block_values));
	}
}

void
heap_copy_range(HeapCopy *copy, uint32 range, BlockSet blocks)
{
	forget_rows(copy);
	copy->taken = copy->refused = (BlockSet){0};
	for (int block = 0; block < RANGE_BLOCKS; block++)
	{
		if (!block_set_has(&blocks, block))
			continue;
		maintenance_delay_point();
		if (copy->pages[block] == NULL)
			copy->pages[block] = MemoryContextAlloc(copy->context, BLCKSZ);
		if (take_page(copy, range * RANGE_BLOCKS + block, copy->pages[block]))
			add_block(copy, range * RANGE_BLOCKS + block);
	}
}

void
heap_copy_refuse_all(HeapCopy *copy)
{
	copy->other_rows += copy->rows;
	copy->refused = copy->taken;
	forget_rows(copy);
}
