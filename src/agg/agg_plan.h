/*
 * agg_plan.h
 *	  The plan of the node that scans, groups and aggregates in batches.
 *
 * The scan tuple is the group columns, a value for each aggregate, and one for each
 * GROUPING().  A partial node puts all its states where the first aggregate goes, and a
 * final node above a Gather merges them.
 */
#ifndef CPSELECT_AGG_PLAN_H
#define CPSELECT_AGG_PLAN_H

#include "nodes/plannodes.h"

typedef enum AggStage
{
	STAGE_WHOLE,
	STAGE_PARTIAL,
	STAGE_FINAL
} AggStage;

/* Its expressions refer to the output of the outer plan. */
typedef struct AggPlan
{
	AggStage stage;

	/* The GROUP BY expressions, then any columns that depend on them through a primary key */
	List *columns;
	List *group_clauses; /* one for each of the first kind */

	/* For each grouping set, the tleSortGroupRefs of its keys; NIL if there are none */
	List *sets;
	List *grouping_functions;

	/* A final node has those of the partial one, so that they lay out their states alike. */
	List *aggrefs;

	/* For the scan tuple, once the planner is done with it: see show_through_outer_plan */
	List *shown;

	/* For EXPLAIN: Strings that say why the statement does not use some column indexes */
	List *unused_indexes;

	/* Whether the same parameters may give other groups the next time */
	bool is_volatile;
} AggPlan;

static inline List *
agg_plan_to_list(AggPlan plan)
{
	return list_concat(
		list_make4(makeInteger(plan.stage), plan.columns, plan.group_clauses, plan.sets),
		list_make5(plan.grouping_functions, plan.aggrefs, plan.shown, plan.unused_indexes,
				   makeBoolean(plan.is_volatile)));
}

static inline AggPlan
agg_plan_from_list(List *items)
{
	return (AggPlan){intVal(linitial(items)), lsecond(items),	  lthird(items),
					 lfourth(items),		  list_nth(items, 4), list_nth(items, 5),
					 list_nth(items, 6),	  list_nth(items, 7), boolVal(list_nth(items, 8))};
}

#endif
