/*
 * aggregation.h
 *	  A query's grouping step, as our plan nodes see it.
 */
#ifndef CPSELECT_AGGREGATION_H
#define CPSELECT_AGGREGATION_H

#include "nodes/pathnodes.h"

typedef struct Aggregation
{
	PlannerInfo *root;
	RelOptInfo *input;
	RelOptInfo *output;
	List *having;

	/* The GROUP BY expressions, then any columns that depend on them through a primary key */
	List *columns;
	List *group_clauses; /* one for each of the first kind */

	List *aggrefs;
	int npercentiles;
	bool any_ordered_set;
	bool any_builtin;
} Aggregation;

#endif
