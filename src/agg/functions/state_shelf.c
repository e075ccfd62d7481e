/*
 * state_shelf.c
 *	  A file for the large states that the memory cap has no room for.
 *
 * The state of max(text) is one of its inputs, so it may become large long after its group has
 * found room.  Keeping the rows instead would spill them all, where this spills one a group, and
 * compresses it as TOAST would.
 */
#include "postgres.h"

#include "access/toast_compression.h"
#include "access/toast_internals.h"
#include "access/heaptoast.h"

#include "agg/functions/state_shelf.h"
#include "host/settings.h"
#include "store/store.h"

/* Smaller ones stay.  They include all that core's functions change in place. */
#define MIN_SHELVED_BYTES 128

static MemoryContext
state_memory(const StateShelf *shelf)
{
	return shelf->shared->state_context->ecxt_per_tuple_memory;
}

TransitionState
state_shelf_fetch(const StateShelf *shelf, const ShelvedState *shelved, MemoryContext context)
{
	TransitionState state = shelved->state;
	MemoryContext caller;
	struct varlena *stored;

	if (likely(shelved->bytes == 0))
		return state;
	Assert(!state.value.isnull && shelved->bytes <= shelved->room);
	caller = MemoryContextSwitchTo(context);
	stored = palloc(shelved->bytes);
	spill_file_read(shelf->file, shelved->offset, stored, shelved->bytes);
	state.value.value = PointerGetDatum(pg_detoast_datum_packed(stored));
	if (DatumGetPointer(state.value.value) != (Pointer) stored)
		pfree(stored);
	MemoryContextSwitchTo(caller);
	return state;
}

static void
forget_file(void *shelf)
{
	((StateShelf *) shelf)->file = NULL;
}

static void
write_state(StateShelf *shelf, ShelvedState *shelved, Datum value)
{
	Datum compressed = !VARATT_IS_EXTENDED(DatumGetPointer(value)) &&
							   VARSIZE(DatumGetPointer(value)) > TOAST_TUPLE_THRESHOLD
						   ? toast_compress_datum(value, InvalidCompressionMethod)
						   : (Datum) 0;
	const char *stored = DatumGetPointer(compressed != 0 ? compressed : value);

	if (shelf->file == NULL)
	{
		shelf->file = spill_file_create(state_memory(shelf), CurrentResourceOwner, false);
		shelf->on_reset = (MemoryContextCallback){.func = forget_file, .arg = shelf};
		MemoryContextRegisterResetCallback(state_memory(shelf), &shelf->on_reset);
	}
	shelved->bytes = VARSIZE_ANY(stored);
	if (shelved->bytes > shelved->room)
	{
		/* Doubling bounds what a state that keeps growing leaves behind. */
		shelved->room = Max(shelved->bytes, 2 * shelved->room);
		shelved->offset = spill_file_set_aside(shelf->file, shelved->room);
	}
	spill_file_write(shelf->file, shelved->offset, stored, shelved->bytes);
}

static bool
has_no_room(const StateShelf *shelf, NullableDatum value)
{
	return !value.isnull && VARSIZE_ANY(DatumGetPointer(value.value)) >= MIN_SHELVED_BYTES &&
		   (state_memory(shelf)->mem_allocated > work_mem_bytes() / 4 || store_is_crowded());
}

void
state_shelf_put(StateShelf *shelf, ShelvedState *shelved, Datum fetched, TransitionState next)
{
	if (next.value.isnull || next.value.value != fetched)
	{
		shelved->bytes = 0;
		if (has_no_room(shelf, next.value))
			write_state(shelf, shelved, next.value.value);
	}
	if (shelved->bytes > 0)
	{
		pfree(DatumGetPointer(next.value.value));
		next.value.value = 0;
	}
	shelved->state = next;
}
