/*
 * agg_plan.h
 *	  The plan of the node that scans, groups and aggregates in batches.
 *
 * The scan tuple is the group columns, a value for each aggregate, and one for each
 * GROUPING().  If the node is parallel-aware, each process returns some of the finished groups.
 */
#ifndef CPSELECT_AGG_PLAN_H
#define CPSELECT_AGG_PLAN_H

#include "nodes/plannodes.h"

/* Its expressions refer to the output of the outer plan. */
typedef struct AggPlan
{
	/* For a parallel node, as estimated: the rows of a group, and those that need no batches */
	int group_rows;
	int rows_in_place;

	/* The GROUP BY expressions, then any columns that depend on them through a primary key */
	List *columns;
	List *group_clauses; /* one for each of the first kind */

	/* For each grouping set, the tleSortGroupRefs of its keys; NIL if there are none */
	List *sets;
	List *grouping_functions;

	List *aggrefs;

	/* For the scan tuple, once the planner is done with it: see show_through_outer_plan */
	List *shown;

	/* For EXPLAIN: Strings that say why the statement does not use some column indexes */
	List *unused_indexes;

	/* Whether the same parameters may give other groups the next time */
	bool is_volatile;

	/* For DISTINCT ON: the rest of ORDER BY.  Each tleSortGroupRef is a place in `columns`. */
	List *row_order;

	/* The first clause of an ORDER BY under a LIMIT, or NULL.  See top_groups.h. */
	SortGroupClause *top_order;
} AggPlan;

static inline List *
agg_plan_to_list(AggPlan plan)
{
	List *items = list_make4(list_make2_int(plan.group_rows, plan.rows_in_place), plan.columns,
							 plan.group_clauses, plan.sets);

	items = list_concat(items, list_make5(plan.grouping_functions, plan.aggrefs, plan.shown,
										  plan.unused_indexes, makeBoolean(plan.is_volatile)));
	return list_concat(items, list_make2(plan.row_order, plan.top_order));
}

static inline AggPlan
agg_plan_from_list(List *items)
{
	return (AggPlan){linitial_int(linitial(items)),
					 lsecond_int(linitial(items)),
					 lsecond(items),
					 lthird(items),
					 lfourth(items),
					 list_nth(items, 4),
					 list_nth(items, 5),
					 list_nth(items, 6),
					 list_nth(items, 7),
					 boolVal(list_nth(items, 8)),
					 list_nth(items, 9),
					 list_nth(items, 10)};
}

#endif
