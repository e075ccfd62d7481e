/*
 * evaluator.h
 *	  From a feed's batches to the values that the node takes from the rows that pass.
 */
#ifndef CPSELECT_EVALUATOR_H
#define CPSELECT_EVALUATOR_H

#include "nodes/execnodes.h"

#include "expr/feed.h"

#define NO_GUARD (-1)

/* Expressions, each to be evaluated only where its guard, an earlier one of them, is true. */
typedef struct Inputs
{
	List *expressions;
	List *guards;
} Inputs;

/* Good until the next one. */
typedef struct Batch
{
	Rows rows;
	Vector **inputs;
} Batch;

typedef struct Evaluator Evaluator;

/*
 * No condition sees a row that an earlier one rejects, unless it is leakproof and cannot
 * fail: that protects guards and row security.  compile.h says what the expressions may be.
 * Everything but the context's own memory lies in the current context.
 */
extern Evaluator *evaluator_create(Feed *feed, List *conditions, Inputs inputs,
								   ExprContext *context);

/* Returns NULL after the last.  A batch may have no rows.  Adds to the rows rejected. */
extern const Batch *evaluator_next(Evaluator *evaluator, uint64 *rejected);

/* The feed starts over, and parameters may have changed. */
extern void evaluator_rescan(Evaluator *evaluator);

/* The parts of these expressions for which a function or the executor is called on each row. */
extern List *parts_without_kernel(List *expressions);

/* What one batch may hold of values that are passed by reference, unless it has one row. */
extern Size batch_budget(void);

#endif
