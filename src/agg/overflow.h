/*
 * overflow.h
 *	  Rows whose groups found no room, put aside by hash for later fills.
 */
#ifndef CPSELECT_OVERFLOW_H
#define CPSELECT_OVERFLOW_H

#include "expr/evaluator.h"
#include "host/team.h"

typedef struct Overflow Overflow;

/* A row has the node's inputs, or else a group's columns and the states that a process exported. */
typedef enum RowKind
{
	ROW_OF_INPUTS,
	ROW_OF_STATES,
	NUM_ROW_KINDS
} RowKind;

/* Everything, rows included, goes away when the context is reset.  The team may be NULL. */
extern Overflow *overflow_create(const Inputs layouts[NUM_ROW_KINDS], MemoryContext context,
								 Team *team);

extern void overflow_put(Overflow *overflow, RowKind kind, Vector **inputs, Rows rows,
						 const uint64 *hashes);

/* Before the first partition is read, all members call this.  Each is left with its own share. */
extern void overflow_deal(Overflow *overflow);

/* Turns to a partition that is waiting, and returns false if none is.  It closes the open ones. */
extern bool overflow_next_partition(Overflow *overflow);

/*
 * The partition's rows in the order in which they came, and then NULL.  Some may be put
 * aside again.
 */
extern const Batch *overflow_next_batch(Overflow *overflow, RowKind *kind);

#endif
