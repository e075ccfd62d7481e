/*
 * join_plan.c
 *	  What the planner tells the join node.
 */
#include "postgres.h"

#include "nodes/makefuncs.h"

#include "host/trees.h"
#include "join/join_plan.h"

static const struct
{
	const char *name;
	JoinRules rules;
} join_types[] = {
	[JOIN_INNER] = {"Inner", {.returns_matches = true}},
	[JOIN_LEFT] = {"Left", {.returns_matches = true, .fills_outer = true}},
	[JOIN_FULL] = {"Full", {.returns_matches = true, .fills_outer = true, .fills_inner = true}},
	[JOIN_RIGHT] = {"Right", {.returns_matches = true, .fills_inner = true}},
	[JOIN_SEMI] = {"Semi", {.returns_matches = true, .once_per_outer = true}},
	[JOIN_ANTI] = {"Anti", {.once_per_outer = true, .fills_outer = true}},
#if PG_VERSION_NUM >= 160000
	[JOIN_RIGHT_ANTI] = {"Right Anti", {.once_per_inner = true, .fills_inner = true}},
#endif
#if PG_VERSION_NUM >= 180000
	[JOIN_RIGHT_SEMI] = {"Right Semi", {.returns_matches = true, .once_per_inner = true}},
#endif
};

void
join_plan_store(JoinPlan plan, CustomScan *scan)
{
	scan->custom_scan_tlist = target_list_of(plan.columns);
	scan->custom_private = list_make4(list_make3_int(plan.type, plan.is_inner_unique, plan.nouter),
									  plan.clauses, plan.join_filter, plan.filter);
}

JoinPlan
join_plan_of(const CustomScan *scan)
{
	List *numbers = linitial(scan->custom_private);
	JoinPlan plan = {linitial_int(numbers),			lsecond_int(numbers),
					 lsecond(scan->custom_private), lthird(scan->custom_private),
					 lfourth(scan->custom_private), lthird_int(numbers)};
	ListCell *cell;

	foreach (cell, scan->custom_scan_tlist)
		plan.columns = lappend(plan.columns, lfirst_node(TargetEntry, cell)->expr);
	return plan;
}

List *
refer_to_all(int varno, List *targets)
{
	List *columns = NIL;
	ListCell *cell;

	foreach (cell, targets)
		columns = lappend(columns, makeVarFromTargetEntry(varno, lfirst(cell)));
	return columns;
}

JoinRules
join_rules(JoinType type)
{
	Assert(type < lengthof(join_types));
	return join_types[type].rules;
}

const char *
join_type_name(JoinType type)
{
	Assert(type < lengthof(join_types));
	return join_types[type].name;
}
