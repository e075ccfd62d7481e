/*
 * collector.h
 *	  The percentile calls of a plan node that share one input and ordering.
 */
#ifndef CPSELECT_COLLECTOR_H
#define CPSELECT_COLLECTOR_H

#include "aggregate/values.h"
#include "expr/batch.h"
#include "aggregate/forms.h"

typedef struct Collector
{
	int input;
	const ValueType *type;
	Size offset; /* of its Values in each group */

	/* For each call */
	int ncalls;
	int *outputs;
	Question *questions;
	ExprState **arguments;
	NullableDatum *answers;
} Collector;

/*
 * Adds a call to the collector that suits it, or to a new one, and returns the
 * list.  The result goes to a column of the node's scan tuple.
 */
extern List *collectors_add_call(List *collectors, const Aggref *aggref, int input, int output,
								 PlanState *node);

/* Once for each scan, in the current context, before any result. */
extern void collector_evaluate_arguments(Collector *collector, ExprContext *context, bool any_rows);

static inline Values *
collector_values(const Collector *collector, char *group)
{
	return (Values *) (group + collector->offset);
}

/* All the rows belong to one group, or else each to its own, if that is not NULL. */
extern void collector_add_all(Collector *collector, const Column *column, int count, char *group,
							  MemoryContext context);
extern void collector_add_each(Collector *collector, const Column *column, int count,
							   char *const *groups, MemoryContext context);

/* Puts the results in the slot. */
extern void collector_answer(Collector *collector, const Ranked *ranked, TupleTableSlot *slot);

/* Raises core's error unless the user may call the aggregate. */
extern void check_aggregate_privilege(const Aggref *aggref);

#endif
