/*
 * overflow.h
 *	  Rows whose groups found no room, put aside by hash for later rounds.
 */
#ifndef CPSELECT_OVERFLOW_H
#define CPSELECT_OVERFLOW_H

#include "expr/batch.h"

typedef struct Overflow Overflow;

/* Everything, rows included, goes away when the context is reset. */
extern Overflow *overflow_create(List *inputs, MemoryContext context);

extern void overflow_put(Overflow *overflow, const Batch *batch, const uint64 *hashes,
						 char *const *groups);

/*
 * Passes all the rows of one partition to `consume`, which may put some aside
 * again.  Returns false if there was none left.
 */
extern bool overflow_replay(Overflow *overflow, void (*consume)(Batch *batch, void *argument),
							void *argument);

#endif
