/*
 * state_shelf.h
 *	  A file for the large states that the memory cap has no room for.
 */
#ifndef CPSELECT_STATE_SHELF_H
#define CPSELECT_STATE_SHELF_H

#include "agg/functions/transition.h"
#include "store/spill_file.h"

/* It starts as zeros but for `shared`, and lasts as long as the current groups. */
typedef struct StateShelf
{
	AggregatorSet *shared;
	SpillFile *file;
	MemoryContextCallback on_reset;
} StateShelf;

/* Of a variable-length type.  While it is in the file, its value is not a pointer. */
typedef struct ShelvedState
{
	TransitionState state;
	off_t offset;
	uint32 room;  /* at that offset, for this state and its successors */
	uint32 bytes; /* 0 while it is in memory */
} ShelvedState;

/* The state, with its value read into `context` if that is in the file. */
extern TransitionState state_shelf_fetch(const StateShelf *shelf, const ShelvedState *shelved,
										 MemoryContext context);

/*
 * Takes the successor of a state that was fetched into the states' context, where `fetched` was
 * its value.  It may use the current context.
 */
extern void state_shelf_put(StateShelf *shelf, ShelvedState *shelved, Datum fetched,
							TransitionState next);

#endif
