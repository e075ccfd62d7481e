/*
 * grouping.h
 *	  From batches to groups, and from groups to scan tuples.
 */
#ifndef CPSELECT_GROUPING_H
#define CPSELECT_GROUPING_H

#include "agg/functions/aggregator.h"
#include "agg/group_table.h"
#include "agg/overflow.h"
#include "agg/agg_plan.h"

/* Its table is filled again and again, each time with as many groups as fit. */
typedef struct Grouping
{
	AggPlan plan;
	AggregatorSet aggregators;
	Inputs layouts[NUM_ROW_KINDS]; /* what it wants of each row */
	List *aggregators_needed; /* for each number of calls from 0: how many of them answer those */
	GroupTable table;
	Overflow *overflow;
	Team *team; /* NULL unless other processes may share the input */

	/* With grouping sets the first input is the set's number, and keys outside the set are NULL. */
	int first_column;
	Vector *set_number;
	Vector **masked; /* the inputs for one set */
	Vector **null_keys;

	uint32 started_groups;
	Size reserved_bytes;
	char *groups[BATCH_ROWS];
	uint64 hashes[BATCH_ROWS];
} Grouping;

extern Grouping *grouping_create(AggPlan plan, PlanState *node);

/* Makes the groups that there are even if no row comes. */
extern void grouping_start_input(Grouping *grouping);

extern void grouping_consume(Grouping *grouping, const Batch *batch);

/* A RangeTaker, for a grouping with no keys and no sets. */
extern bool grouping_take_range(void *state, const WholeRange *range);

/*
 * Moves some of a group's states into a value for the last column of a ROW_OF_STATES, in the
 * current context.  It must be called until *is_last.
 */
extern bytea *grouping_export(Grouping *grouping, char *group, bool *is_last);
extern void grouping_import(Grouping *grouping, Vector **columns, Rows rows);

/* Creates it if there is none. */
extern Overflow *grouping_overflow(Grouping *grouping);

/* Drops the groups of this fill. */
extern void grouping_clear_fill(Grouping *grouping);

/* Fills the table with rows that were put aside, and returns false if there are none. */
extern bool grouping_replay(Grouping *grouping);

/* It allocates in the current context. */
extern void grouping_fill_slot(Grouping *grouping, char *group, TupleTableSlot *slot);

/* Likewise, but aggregates after the first `ncalls` may be left undefined. */
extern void grouping_fill_part(Grouping *grouping, char *group, int ncalls, TupleTableSlot *slot);

/* Drops everything, before a rescan or the end. */
extern void grouping_stop(Grouping *grouping);

#endif
