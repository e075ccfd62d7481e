/*
 * batch_store.c
 *	  Batches that are kept for several readers: in memory under the cap, and then in a file.
 */
#include "postgres.h"

#include "utils/memutils.h"

#include "host/settings.h"
#include "scan/cte/batch_store.h"
#include "store/store.h"

void
batch_store_init(BatchStore *store)
{
	*store = (BatchStore){
		AllocSetContextCreate(CurrentMemoryContext, "cpselect batch store", ALLOCSET_SMALL_SIZES)};
	arena_init(&store->arena);
	initStringInfo(&store->buffer);
}

void
batch_store_clear(BatchStore *store)
{
	arena_reset(&store->arena);
	MemoryContextReset(store->context);
	store->in_memory = NIL;
	store->file = NULL;
}

/* Its readers need room too, so it takes no more than a table of groups may. */
static bool
reserve_room(BatchStore *store, const PackedBatch *batch)
{
	Size total =
		store->arena.used + batch->bytes + 2 * sizeof(ListCell) * list_length(store->in_memory);

	return total <= work_mem_bytes() / 4 && store_try_reserve(store->context, total);
}

static void
keep(BatchStore *store, const PackedBatch *batch)
{
	if (store->file == NULL && reserve_room(store, batch))
	{
		MemoryContext caller = MemoryContextSwitchTo(store->context);

		store->in_memory = lappend(
			store->in_memory, memcpy(arena_take(&store->arena, batch->bytes), batch, batch->bytes));
		MemoryContextSwitchTo(caller);
		return;
	}
	if (store->file == NULL)
		store->file = spill_file_create(store->context, CurrentResourceOwner, false);
	spill_file_append(store->file, batch, batch->bytes);
}

void
batch_store_add(BatchStore *store, Vector **columns, int ncolumns, Rows rows)
{
	while (rows.count > 0)
	{
		const PackedBatch *batch = pack_batch(&store->buffer, columns, ncolumns, rows);

		keep(store, batch);
		rows = (Rows){rows.index + batch->count, rows.count - (int) batch->count};
	}
}

const PackedBatch *
batch_store_next(BatchStore *store, StorePosition *position, StringInfo buffer)
{
	uint32 bytes;

	if (position->in_memory < list_length(store->in_memory))
		return list_nth(store->in_memory, position->in_memory++);
	if (store->file == NULL || position->in_file == store->file->size)
		return NULL;
	spill_file_read(store->file, position->in_file, &bytes, sizeof(bytes));
	enlargeStringInfo(buffer, (int) bytes);
	spill_file_read(store->file, position->in_file, buffer->data, bytes);
	position->in_file += bytes;
	return (const PackedBatch *) buffer->data;
}
