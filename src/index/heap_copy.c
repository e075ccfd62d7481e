/*
 * heap_copy.c
 *	  Takes the rows of a range's all-visible blocks from the heap, column by column.
 *
 * This runs inside VACUUM, which no value may cause to fail, and whose snapshot does not protect
 * the rows of the TOAST table.  So it reads only what lies in the page, and computes only fields.
 */
#include "postgres.h"

#include "access/heapam.h"
#include "access/tupdesc_details.h"
#include "utils/datum.h"
#include "utils/memutils.h"

#include "host/compat_index.h"
#include "host/heap_tuple.h"
#include "index/field.h"
#include "index/heap_copy.h"

/* Of one range.  Only compressed documents can have so much in their fields. */
#define MAX_FIELD_MEMORY ((Size) 64 * 1024 * 1024)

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

/* The field of a default is taken once.  If it is NULL, or there is no default, that gives 0. */
static void
note_missing_value(ColumnValues *column, const ColumnType *type, const TupleTableSlot *slot)
{
	NullableDatum field;

	column->missing = missing_value(slot, type->attribute);
	if (column->missing == 0 || type->field == NULL)
		return;
	column->missing_is_refused =
		!extract_field(type->field, PointerGetDatum(PG_DETOAST_DATUM(column->missing)), &field);
	column->missing = column->missing_is_refused || field.isnull ? 0 : field.value;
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
	copy->field_context =
		AllocSetContextCreate(copy->context, "cpselect fields", ALLOCSET_DEFAULT_SIZES);
	copy->row_context =
		AllocSetContextCreate(copy->context, "cpselect document", ALLOCSET_DEFAULT_SIZES);
	copy->columns = palloc0(copy->column_count * sizeof(ColumnValues));
	for (int i = 0; i < copy->column_count; i++)
	{
		note_missing_value(&copy->columns[i], &copy->types[i], copy->slot);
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

/* Replaces a document by its field.  Returns false if that cannot be copied. */
static bool
take_field(HeapCopy *copy, int column, NullableDatum *value)
{
	const ColumnType *type = &copy->types[column];
	Datum document = value->value;
	MemoryContext caller;
	bool is_taken;

	if (document == missing_value(copy->slot, type->attribute))
	{
		value->value = copy->columns[column].missing;
		value->isnull = value->value == 0;
		return !copy->columns[column].missing_is_refused;
	}
	CHECK_FOR_INTERRUPTS();
	caller = MemoryContextSwitchTo(copy->row_context);
	is_taken = extract_field(type->field, PointerGetDatum(PG_DETOAST_DATUM(document)), value);
	if (is_taken && !value->isnull)
	{
		MemoryContextSwitchTo(copy->field_context);
		value->value = datumCopy(value->value, false, -1);
		copy->field_bytes += VARSIZE_ANY(DatumGetPointer(value->value));
	}
	MemoryContextSwitchTo(caller);
	MemoryContextReset(copy->row_context);
	return is_taken && copy->field_bytes <= MAX_FIELD_MEMORY;
}

/* Returns false if a value lies outside the page, in the TOAST table, or is a field too long. */
static bool
add_row(HeapCopy *copy, HeapTuple tuple, int block, uint32 row)
{
	TupleTableSlot *slot = ExecStoreHeapTuple(tuple, copy->slot, false);

	slot_getsomeattrs(slot, copy->last_attribute);
	for (int i = 0; i < copy->column_count; i++)
	{
		ColumnValues *column = &copy->columns[i];
		const ColumnType *type = &copy->types[i];
		NullableDatum value = {slot->tts_values[type->attribute - 1],
							   slot->tts_isnull[type->attribute - 1]};

		if (!value.isnull && type->length == -1 &&
			(VARATT_IS_EXTERNAL(DatumGetPointer(value.value)) ||
			 (type->field != NULL && !take_field(copy, i, &value))))
			return false;

		/* The bits from this row on may be those of a refused block, or of another range. */
		column->null_bits[row / 8] &= (1 << row % 8) - 1;
		column->null_bits[row / 8] |= value.isnull << row % 8;
		if (!value.isnull)
			column->values[column->count + column->block_values[block]++] = value.value;
	}
	return true;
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
			is_whole = is_whole && add_row(copy, &tuple, block, copy->rows + rows);
			rows++;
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
	copy->field_bytes = 0;
	MemoryContextReset(copy->field_context);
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
