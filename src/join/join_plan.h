/*
 * join_plan.h
 *	  What the planner tells the join node.
 */
#ifndef CPSELECT_JOIN_PLAN_H
#define CPSELECT_JOIN_PLAN_H

#include "nodes/plannodes.h"

/*
 * A joined row has the columns of custom_scan_tlist: some of the outer side's, and then some of
 * the inner side's.  The filters and the node's target list refer to those, as INDEX_VAR.
 */
typedef struct JoinPlan
{
	JoinType type;
	bool is_inner_unique;
	List *clauses;	   /* outer key = inner key, with OUTER_VAR and INNER_VAR */
	List *join_filter; /* decides whether two rows with equal keys match */
	List *filter;	   /* runs after NULLs are filled in */
	int nouter;		   /* of the columns */
	List *columns;
} JoinPlan;

/* What a type of join does with matches, as in ExecHashJoinImpl(). */
typedef struct JoinRules
{
	bool returns_matches;
	bool once_per_outer; /* an outer row's first match is its last */
	bool once_per_inner;
	bool fills_outer; /* returns the outer rows that have no match */
	bool fills_inner;
} JoinRules;

/* Sets custom_private and custom_scan_tlist. */
extern void join_plan_store(JoinPlan plan, CustomScan *scan);
extern JoinPlan join_plan_of(const CustomScan *scan);

/* A Var for each entry of a target list. */
extern List *refer_to_all(int varno, List *targets);

extern JoinRules join_rules(JoinType type);

/* As EXPLAIN has it. */
extern const char *join_type_name(JoinType type);

#endif
