/*
 * grouping_step.h
 *	  A query's grouping step, as our plan nodes see it.
 */
#ifndef CPSELECT_GROUPING_STEP_H
#define CPSELECT_GROUPING_STEP_H

#include "nodes/pathnodes.h"

typedef struct GroupingStep
{
	PlannerInfo *root;
	RelOptInfo *input;
	RelOptInfo *output;
	bool has_gapfill; /* see hypertables.h */
	List *having;	  /* in the order of evaluation */

	/* The GROUP BY expressions, then any columns that depend on them through a primary key */
	List *columns;
	List *group_clauses; /* one for each of the first kind */
	List *sets;			 /* as the planner has expanded them */
	List *grouping_functions;
	List *row_order; /* for DISTINCT ON, as in AggPlan */

	List *aggrefs;
	int npercentiles;
	bool any_builtin;

	/* Under ORDER BY ... LIMIT, what top_groups.h needs.  Its aggregates then come first. */
	SortGroupClause *top_order;
	List *top_bounds;
} GroupingStep;

/* For one whose first four fields are set.  Returns false if our nodes cannot do this step. */
extern bool describe_grouping_step(GroupingStep *step, List *having);

/* Likewise for a DISTINCT or a DISTINCT ON. */
extern bool describe_distinct_step(GroupingStep *step);

#endif
