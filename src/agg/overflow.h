/*
 * overflow.h
 *	  Rows whose groups found no room, put aside by hash for later fills.
 */
#ifndef CPSELECT_OVERFLOW_H
#define CPSELECT_OVERFLOW_H

#include "expr/evaluator.h"

typedef struct Overflow Overflow;

/* Everything, rows included, goes away when the context is reset. */
extern Overflow *overflow_create(Inputs inputs, MemoryContext context);

extern void overflow_put(Overflow *overflow, Vector **inputs, Rows rows, const uint64 *hashes);

/* Turns to a partition that is waiting, and returns false if none is.  It closes the open ones. */
extern bool overflow_next_partition(Overflow *overflow);

/*
 * The partition's rows in the order in which they came, and then NULL.  Some may be put
 * aside again.
 */
extern const Batch *overflow_next_batch(Overflow *overflow);

#endif
