/*
 * overflow.c
 *	  Rows whose groups found no room, put aside by hash for later fills.
 *
 * The rows are records in blocks, which stay in memory while there is room and go to
 * one file after that.  They keep their order, on which a sum of floats depends.  Each
 * level divides by other bits of the hash, and each fill takes at least one group for
 * good, so the fills end.
 *
 * The processes of a team deal out the first level's partitions.  Blocks that are in memory go
 * through the queues, and the others are read from the file of the process that wrote them.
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
	SpillFile *file;
	off_t offset;
	RowKind kind;
	Size used;
	Size capacity;
} Block;

/* Its words follow, unless they are in the sender's file. */
typedef struct SentBlock
{
	uint32 partition;
	RowKind kind;
	Size used;
	SpillFileId file;
	off_t offset;
} SentBlock;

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
	const Inputs *layouts;
	SpillFile *file;
	Team *team;
	SpillFile **member_files;
	Size bytes_held;
	Size block_bytes;
	uint32 npartitions;
	Partition filling[MAX_PARTITIONS];
	List *waiting;

	/* Of the partition that is being read */
	uint64 depth;
	Block *reading;
	Size position;
	RecordColumns columns[NUM_ROW_KINDS];
	Batch batch;
};

Overflow *
overflow_create(const Inputs layouts[NUM_ROW_KINDS], MemoryContext context, Team *team)
{
	MemoryContext caller = MemoryContextSwitchTo(context);
	Overflow *overflow = palloc0(sizeof(Overflow));

	overflow->context = context;
	overflow->owner = CurrentResourceOwner;
	overflow->layouts = layouts;
	overflow->team = team;
	for (int kind = 0; kind < NUM_ROW_KINDS; kind++)
		overflow->columns[kind] = record_columns_create(layouts[kind].expressions);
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
	if (block == NULL || block->words == NULL ||
		(overflow->bytes_held <= work_mem_bytes() / 2 && !store_is_crowded()))
		return;
	if (overflow->file == NULL)
		overflow->file = overflow->team != NULL
							 ? spill_file_create_in(team_files(overflow->team), overflow->context,
													overflow->owner)
							 : spill_file_create(overflow->context, overflow->owner, false);
	block->file = overflow->file;
	block->offset = overflow->file->size;
	spill_file_append(overflow->file, block->words, block->used * sizeof(Key));
	take_memory(overflow, block);
}

static Block *
append_block(Overflow *overflow, Partition *partition, RowKind kind)
{
	Block *block = MemoryContextAllocZero(overflow->context, sizeof(Block));

	close_block(overflow, partition->last);
	block->kind = kind;
	*(partition->last != NULL ? &partition->last->next : &partition->first) = block;
	partition->last = block;
	partition->depth = overflow->depth + 1;
	return block;
}

static pg_noinline void
open_block(Overflow *overflow, Partition *partition, RowKind kind, Size words)
{
	Size bytes = partition->last != NULL && partition->last->kind == kind
					 ? Min(2 * partition->last->capacity * sizeof(Key), overflow->block_bytes)
					 : MIN_BLOCK_BYTES;

	give_memory(overflow, append_block(overflow, partition, kind), Max(words, bytes / sizeof(Key)));
}

/* An input has no value where its guard is not true, so those rows get a copy with NULLs. */
static RecordColumns
mask_guarded(const List *guards, Vector **inputs, Rows rows)
{
	RecordColumns columns = {list_length(guards), palloc(list_length(guards) * sizeof(Vector *))};

	for (int i = 0; i < columns.count; i++)
	{
		const Vector *guard =
			list_nth_int(guards, i) != NO_GUARD ? inputs[list_nth_int(guards, i)] : NULL;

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
overflow_put(Overflow *overflow, RowKind kind, Vector **inputs, Rows rows, const uint64 *hashes)
{
	RecordColumns columns = mask_guarded(overflow->layouts[kind].guards, inputs, rows);

	foreach_row (row, rows)
	{
		Partition *partition =
			&overflow
				 ->filling[scramble(hashes[row] + overflow->depth) & (overflow->npartitions - 1)];
		Size words = words_for_record(columns, row);
		Key *record;

		if (partition->last == NULL || partition->last->capacity - partition->last->used < words ||
			partition->last->kind != kind)
			open_block(overflow, partition, kind, words);
		record = partition->last->words + partition->last->used;
		partition->last->used += words;
		write_record(columns, row, record, words);
		__builtin_prefetch(record + words + 8, 1);
	}
}

static void
receive_block(void *state, int sender, char *data, Size bytes)
{
	Overflow *overflow = state;
	const SentBlock *sent = (SentBlock *) data;
	Block *block = append_block(overflow, &overflow->filling[sent->partition], sent->kind);

	Assert(sent->partition % overflow->team->size == overflow->team->self);
	block->used = block->capacity = sent->used;
	if (bytes > sizeof(SentBlock))
	{
		give_memory(overflow, block, sent->used);
		memcpy(block->words, sent + 1, sent->used * sizeof(Key));
		return;
	}
	if (overflow->member_files[sender] == NULL)
		overflow->member_files[sender] = spill_file_open_in(team_files(overflow->team), sent->file,
															overflow->context, overflow->owner);
	block->file = overflow->member_files[sender];
	block->offset = sent->offset;
}

static void
send_block(Overflow *overflow, uint32 partition, Block *block)
{
	Size bytes = block->words != NULL ? block->used * sizeof(Key) : 0;
	SentBlock sent = {partition, block->kind, block->used, .offset = block->offset};
	StringInfoData message;

	if (block->words == NULL)
	{
		sent.file = block->file->id;
		overflow->team->sent_bytes += block->used * sizeof(Key);
	}
	team_begin_message(overflow->team, &message, TOPIC_OVERFLOW, sizeof(sent) + bytes);
	appendBinaryStringInfo(&message, (char *) &sent, sizeof(sent));
	if (block->words != NULL)
	{
		appendBinaryStringInfo(&message, (char *) block->words, (int) bytes);
		take_memory(overflow, block);
	}
	team_send(overflow->team, (int) (partition % overflow->team->size), &message);
	team_flush(overflow->team);
}

void
overflow_deal(Overflow *overflow)
{
	Team *team = overflow->team;

	Assert(overflow->waiting == NIL && overflow->depth == 0);
	overflow->member_files =
		MemoryContextAllocZero(overflow->context, team->size * sizeof(SpillFile *));
	team->listeners[TOPIC_OVERFLOW] = (Listener){receive_block, overflow};

	/* Each starts elsewhere, so that they do not all send to the same one. */
	for (uint32 i = 0; i < overflow->npartitions; i++)
	{
		uint32 number = (i + team->self) % overflow->npartitions;
		Partition *partition = &overflow->filling[number];

		if (number % team->size == team->self)
			continue;
		for (Block *block = partition->first, *next; block != NULL; block = next)
		{
			next = block->next;
			send_block(overflow, number, block);
			pfree(block);
		}
		*partition = (Partition){0};
	}
	team_meet(team);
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
overflow_next_batch(Overflow *overflow, RowKind *kind)
{
	Block *block = overflow->reading;
	RecordColumns columns;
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
		spill_file_read(block->file, block->offset, block->words, block->used * sizeof(Key));
	}
	*kind = block->kind;
	columns = overflow->columns[block->kind];
	for (int i = 0; i < columns.count; i++)
		vector_clear_nulls(columns.vectors[i]);
	for (; count < BATCH_ROWS && overflow->position < block->used; count++)
	{
		read_record(columns, count, block->words + overflow->position);
		overflow->position += record_words(block->words + overflow->position);
	}
	Assert(overflow->position <= block->used);
	overflow->batch.inputs = columns.vectors;
	overflow->batch.rows = row_range(0, count);
	return &overflow->batch;
}
