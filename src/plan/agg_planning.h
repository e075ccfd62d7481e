/*
 * agg_planning.h
 *	  Making the aggregation node's plan from its path.
 */
#ifndef CPSELECT_AGG_PLANNING_H
#define CPSELECT_AGG_PLANNING_H

#include "nodes/extensible.h"
#include "nodes/pathnodes.h"

/* A path's custom_private is an AggPlan in terms of the query, as a list; HAVING; top_bounds. */
extern const CustomPathMethods agg_path_methods;

/*
 * The planner needs the scan tuple in terms of the query.  EXPLAIN needs it in terms of the
 * outer plan, or it cannot look into a subquery.  So this changes a finished statement.
 */
extern void show_through_outer_plan(PlannedStmt *statement);

#endif
