/*
 * overflow.c
 *	  Rows whose groups found no room, put aside by hash for later fills.
 *
 * The rows are records in blocks, which stay in memory while there is room and go to
 * one file after that.  They keep their order, on which a sum of floats depends.  Each
 * level divides by other bits of the hash, and each fill takes at least one group for
 * good, so the fills end.
 */
#include "postgres.h"

#include "miscadmin.h"

#include "agg/overflow.h"
#include "agg/functions/record.h"
#include "host/settings.h"
#include "store/store.h"

#define MAX_PARTITIONS 128
#define MIN_PARTITIONS 4
#define MIN_BLOCK_BYTES ((Size) 1024)
#define MAX_BLOCK_BYTES ((Size) 64 * 1024)

typedef struct Block
{
	struct Block *next;
	Key *words; /* NULL if they are in the file */
	off_t offset;
	Size used;
	Size capacity;
} Block;

typedef struct Partition
{
	Block *first;
	Block *last;
	uint64 depth;
} Partition;

struct Overflow
{
	MemoryContext context;
	ResourceOwner owner;
	List *guards;
	SpillFile *file;
	Size bytes_held;
	Size block_bytes;
	uint32 npartitions;
	Partition filling[MAX_PARTITIONS];
	List *waiting;

	/* Of the partition that is being read */
	uint64 depth;
	Block *reading;
	Size position;
	RecordColumns columns;
	Batch batch;
};

Overflow *
overflow_create(Inputs inputs, MemoryContext context)
{
	MemoryContext caller = MemoryContextSwitchTo(context);
	Overflow *overflow = palloc0(sizeof(Overflow));

	overflow->context = context;
	overflow->owner = CurrentResourceOwner;
	overflow->guards = inputs.guards;
	overflow->columns = record_columns_create(inputs.expressions);
	overflow->batch.inputs = overflow->columns.vectors;
	overflow->npartitions = pg_prevpower2_64(
		Min(Max(work_mem_bytes() / MAX_BLOCK_BYTES, MIN_PARTITIONS), MAX_PARTITIONS));
	overflow->block_bytes = Min(selection_bytes() / overflow->npartitions, MAX_BLOCK_BYTES);
	MemoryContextSwitchTo(caller);
	return overflow;
}

static void
give_memory(Overflow *overflow, Block *block, Size words)
{
	block->words = MemoryContextAllocHuge(overflow->context, words * sizeof(Key));
	block->capacity = words;
	overflow->bytes_held += words * sizeof(Key);
	key_lists_reserve(overflow->context, overflow->bytes_held);
}

static void
take_memory(Overflow *overflow, Block *block)
{
	Assert(block->used <= block->capacity && block->capacity * sizeof(Key) <= overflow->bytes_held);
	pfree(block->words);
	block->words = NULL;
	overflow->bytes_held -= block->capacity * sizeof(Key);
}

static void
close_block(Overflow *overflow, Block *block)
{
	if (block == NULL || (overflow->bytes_held <= work_mem_bytes() / 2 && !store_is_crowded()))
		return;
	if (overflow->file == NULL)
		overflow->file = spill_file_create(overflow->context, overflow->owner, false);
	block->offset = overflow->file->size;
	spill_file_append(overflow->file, block->words, block->used * sizeof(Key));
	take_memory(overflow, block);
}

static pg_noinline void
open_block(Overflow *overflow, Partition *partition, Size words)
{
	Block *block = MemoryContextAllocZero(overflow->context, sizeof(Block));
	Size bytes = partition->last != NULL
					 ? Min(2 * partition->last->capacity * sizeof(Key), overflow->block_bytes)
					 : MIN_BLOCK_BYTES;

	close_block(overflow, partition->last);
	give_memory(overflow, block, Max(words, bytes / sizeof(Key)));
	*(partition->last != NULL ? &partition->last->next : &partition->first) = block;
	partition->last = block;
	partition->depth = overflow->depth + 1;
}

/* An input has no value where its guard is not true, so those rows get a copy with NULLs. */
static RecordColumns
mask_guarded(const Overflow *overflow, Vector **inputs, Rows rows)
{
	RecordColumns columns = {overflow->columns.count,
							 palloc(overflow->columns.count * sizeof(Vector *))};

	for (int i = 0; i < columns.count; i++)
	{
		const Vector *guard = list_nth_int(overflow->guards, i) != NO_GUARD
								  ? inputs[list_nth_int(overflow->guards, i)]
								  : NULL;

		columns.vectors[i] = inputs[i];
		if (guard == NULL)
			continue;
		columns.vectors[i] = memcpy(palloc(sizeof(Vector)), inputs[i], sizeof(Vector));
		columns.vectors[i]->nulls = palloc(BATCH_ROWS);
		foreach_row (row, rows)
			columns.vectors[i]->nulls[row] =
				inputs[i]->nulls[row] | guard->nulls[row] | !guard->values[row];
	}
	return columns;
}

void
overflow_put(Overflow *overflow, Vector **inputs, Rows rows, const uint64 *hashes)
{
	RecordColumns columns = mask_guarded(overflow, inputs, rows);

	foreach_row (row, rows)
	{
		Partition *partition =
			&overflow
				 ->filling[scramble(hashes[row] + overflow->depth) & (overflow->npartitions - 1)];
		Size words = words_for_record(columns, row);
		Key *record;

		if (partition->last == NULL || partition->last->capacity - partition->last->used < words)
			open_block(overflow, partition, words);
		record = partition->last->words + partition->last->used;
		partition->last->used += words;
		write_record(columns, row, record, words);
		__builtin_prefetch(record + words + 8, 1);
	}
}

bool
overflow_next_partition(Overflow *overflow)
{
	MemoryContext caller = MemoryContextSwitchTo(overflow->context);
	Partition *partition;

	for (partition = overflow->filling; partition < overflow->filling + overflow->npartitions;
		 partition++)
	{
		if (partition->first == NULL)
			continue;
		close_block(overflow, partition->last);
		overflow->waiting = lappend(
			overflow->waiting, memcpy(palloc(sizeof(Partition)), partition, sizeof(Partition)));
		*partition = (Partition){0};
	}
	MemoryContextSwitchTo(caller);
	key_lists_reserve(overflow->context, overflow->bytes_held);
	overflow->depth = 0;
	if (overflow->waiting == NIL)
		return false;

	partition = llast(overflow->waiting);
	overflow->waiting = list_delete_last(overflow->waiting);
	overflow->depth = partition->depth;
	overflow->reading = partition->first;
	overflow->position = 0;
	pfree(partition);
	return true;
}

const Batch *
overflow_next_batch(Overflow *overflow)
{
	Block *block = overflow->reading;
	int count = 0;

	CHECK_FOR_INTERRUPTS();
	if (block != NULL && overflow->position == block->used)
	{
		take_memory(overflow, block);
		key_lists_reserve(overflow->context, overflow->bytes_held);
		overflow->reading = block->next;
		overflow->position = 0;
		pfree(block);
		block = overflow->reading;
	}
	if (block == NULL)
		return NULL;
	if (block->words == NULL)
	{
		give_memory(overflow, block, block->used);
		spill_file_read(overflow->file, block->offset, block->words, block->used * sizeof(Key));
	}
	for (int i = 0; i < overflow->columns.count; i++)
		vector_clear_nulls(overflow->columns.vectors[i]);
	for (; count < BATCH_ROWS && overflow->position < block->used; count++)
	{
		read_record(overflow->columns, count, block->words + overflow->position);
		overflow->position += record_words(block->words + overflow->position);
	}
	Assert(overflow->position <= block->used);
	overflow->batch.rows = row_range(0, count);
	return &overflow->batch;
}
