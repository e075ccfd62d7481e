/*
 * overflow.c
 *	  Rows whose groups found no room, put aside by hash for later rounds.
 *
 * The rows are records in lists, so they stay in memory while the cap allows and
 * spill as values do.  Each round divides by other bits of the hash, and takes
 * at least one group for good, so the rounds end.
 *
 * Rows without NULLs, of types passed by value, are just their words.  The
 * others are minimal tuples, in a second list.
 */
#include "postgres.h"

#include "nodes/nodeFuncs.h"
#include "port/pg_bitutils.h"

#include "host/settings.h"
#include "exec/overflow.h"
#include "store/list_reader.h"

#define MAX_PARTITIONS 128
#define MIN_PARTITIONS 4
#define BYTES_PER_PARTITION ((Size) 64 * 1024)

typedef struct Partition
{
	KeyList words;
	KeyList tuples;
	uint64 depth;
} Partition;

struct Overflow
{
	MemoryContext context;
	TupleTableSlot *slot;
	Batch *batch;
	bool all_by_value;
	uint64 depth;
	uint32 npartitions;
	Partition *filling[MAX_PARTITIONS];
	List *waiting;
};

Overflow *
overflow_create(List *inputs, MemoryContext context)
{
	MemoryContext caller = MemoryContextSwitchTo(context);
	Overflow *overflow = palloc0(sizeof(Overflow));

	overflow->context = context;
	overflow->slot = MakeSingleTupleTableSlot(ExecTypeFromExprList(inputs), &TTSOpsMinimalTuple);
	overflow->batch = batch_create(inputs);
	overflow->npartitions = pg_prevpower2_32(
		Min(Max(work_mem_bytes() / BYTES_PER_PARTITION, MIN_PARTITIONS), MAX_PARTITIONS));
	overflow->all_by_value = true;
	for (int i = 0; i < overflow->batch->ncolumns; i++)
		overflow->all_by_value &= overflow->batch->columns[i]->by_value;
	MemoryContextSwitchTo(caller);
	return overflow;
}

static Size
tuple_words(MinimalTuple tuple)
{
	return (tuple->t_len + sizeof(Key) - 1) / sizeof(Key);
}

static void
put_tuple(Overflow *overflow, Partition *partition, const Batch *batch, int row)
{
	TupleTableSlot *slot = ExecClearTuple(overflow->slot);
	MinimalTuple tuple;
	Key *record;

	for (int i = 0; i < batch->ncolumns; i++)
	{
		slot->tts_values[i] = batch->columns[i]->values[row];
		slot->tts_isnull[i] = batch->columns[i]->nulls[row];
	}
	tuple = ExecFetchSlotMinimalTuple(ExecStoreVirtualTuple(slot), NULL);
	record = key_list_add_record(&partition->tuples, overflow->context, tuple_words(tuple));
	record[tuple_words(tuple) - 1] = 0;
	memcpy(record, tuple, tuple->t_len);
}

static inline Partition *
partition_for(Overflow *overflow, uint64 hash)
{
	Partition **partition =
		&overflow->filling[scramble(hash + overflow->depth) & (overflow->npartitions - 1)];

	if (*partition == NULL)
	{
		*partition = MemoryContextAllocZero(overflow->context, sizeof(Partition));
		(*partition)->depth = overflow->depth + 1;
	}
	return *partition;
}

void
overflow_put(Overflow *overflow, const Batch *batch, const uint64 *hashes, char *const *groups)
{
	int ncolumns = batch->ncolumns;

	for (int row = 0; row < batch->count; row++)
	{
		bool plain = overflow->all_by_value;
		Partition *partition;
		Key *record;

		if (groups[row] != NULL)
			continue;
		partition = partition_for(overflow, hashes[row]);
		for (int i = 0; i < ncolumns; i++)
			plain &= !batch->columns[i]->nulls[row];
		if (!plain)
		{
			put_tuple(overflow, partition, batch, row);
			continue;
		}
		record = key_list_add_record(&partition->words, overflow->context, ncolumns);
		for (int i = 0; i < ncolumns; i++)
			record[i] = (Key) batch->columns[i]->values[row];
	}
}

/* Each of these takes a batch from the front of a run. */
static void
take_words(Overflow *overflow, KeyRun *run)
{
	Batch *batch = overflow->batch;
	Size ncolumns = batch->ncolumns;
	Size count = Min(run->count / ncolumns, BATCH_ROWS);

	for (Size i = 0; i < ncolumns; i++)
		for (Size row = 0; row < count; row++)
			batch->columns[i]->values[row] = (Datum) run->keys[row * ncolumns + i];
	batch->count = (int) count;
	run->keys += count * ncolumns;
	run->count -= count * ncolumns;
}

static void
take_tuples(Overflow *overflow, KeyRun *run)
{
	Batch *batch = overflow->batch;

	for (; run->count > 0 && batch->count < BATCH_ROWS; batch->count++)
	{
		MinimalTuple tuple = (MinimalTuple) run->keys;

		slot_getallattrs(ExecStoreMinimalTuple(tuple, overflow->slot, false));
		for (int i = 0; i < batch->ncolumns; i++)
			column_set(batch->columns[i], batch->count, overflow->slot->tts_values[i],
					   overflow->slot->tts_isnull[i]);
		run->keys += tuple_words(tuple);
		run->count -= tuple_words(tuple);
	}
}

static void
replay_list(Overflow *overflow, KeyList *list, void (*take)(Overflow *, KeyRun *),
			void (*consume)(Batch *, void *), void *argument)
{
	ListReader list_reader;
	KeyReader *reader;
	KeyRun run;

	/* A list cannot spill while it is read, and the groups will need room. */
	key_list_spill_if_over(list, work_mem_bytes() / 4);
	reader = list_reader_open(&list_reader, list, KEY_INT64);
	while (reader->next(reader, &run))
		while (run.count > 0)
		{
			batch_reset(overflow->batch);
			take(overflow, &run);
			consume(overflow->batch, argument);
		}
	list_reader_close(&list_reader);
	key_list_clear(list);
}

bool
overflow_replay(Overflow *overflow, void (*consume)(Batch *, void *), void *argument)
{
	MemoryContext caller = MemoryContextSwitchTo(overflow->context);
	Partition *partition;

	for (uint32 i = 0; i < overflow->npartitions; i++)
		if (overflow->filling[i] != NULL)
			overflow->waiting = lappend(overflow->waiting, overflow->filling[i]);
	memset(overflow->filling, 0, sizeof(overflow->filling));
	MemoryContextSwitchTo(caller);
	if (overflow->waiting == NIL)
		return false;

	partition = llast(overflow->waiting);
	overflow->waiting = list_delete_last(overflow->waiting);
	overflow->depth = partition->depth;
	replay_list(overflow, &partition->words, take_words, consume, argument);
	replay_list(overflow, &partition->tuples, take_tuples, consume, argument);
	pfree(partition);
	return true;
}
