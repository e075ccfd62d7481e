/*
 * agg_planning.c
 *	  Making the aggregation node's plan from its path.
 */
#include "postgres.h"

#include "nodes/makefuncs.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/tlist.h"

#include "agg/agg_node.h"
#include "agg/agg_plan.h"
#include "host/compat_plan.h"
#include "host/trees.h"
#include "plan/agg_planning.h"

static Node *
refer_to_child(Node *node, List *child_targets)
{
	TargetEntry *entry =
		node != NULL && !IsA(node, Const) ? tlist_member((Expr *) node, child_targets) : NULL;

	if (entry != NULL)
		return (Node *) makeVarFromTargetEntry(OUTER_VAR, entry);
	if (node != NULL && (IsA(node, Var) || IsA(node, PlaceHolderVar)))
		elog(ERROR, "variable not found in the child of a cpselect node");
	return expression_tree_mutator(node, refer_to_child, child_targets);
}

/* The planner's last step does not look into custom_private, so its work is done here. */
static List *
in_terms_of_child(List *expressions, const Plan *child)
{
	Node *result = refer_to_child((Node *) expressions, child->targetlist);

	fix_opfuncids(result);
	return (List *) result;
}

static AggPlan
translate_plan(PlannerInfo *root, AggPlan query, const Plan *child)
{
	AggPlan plan = query;

	plan.columns = in_terms_of_child(before_grouping(root, query.columns), child);
	plan.grouping_functions =
		in_terms_of_child(before_grouping(root, query.grouping_functions), child);
	plan.aggrefs = in_terms_of_child(query.aggrefs, child);
	plan.shown = list_concat(list_concat_copy(plan.columns, plan.aggrefs), plan.grouping_functions);
	return plan;
}

static Plan *
make_agg_plan(PlannerInfo *root, RelOptInfo *rel, CustomPath *path, List *targets, List *clauses,
			  List *children)
{
	AggPlan query = agg_plan_from_list(linitial(path->custom_private));
	CustomScan *scan = makeNode(CustomScan);

	outerPlan(scan) = linitial(children);
	scan->scan.plan.targetlist = targets;
	scan->scan.plan.qual = lsecond(path->custom_private);
	scan->flags = path->flags;
	scan->custom_exprs = list_make2(params_in((Node *) list_make2(query.columns, query.aggrefs)),
									lthird(path->custom_private));
	scan->custom_scan_tlist = target_list_of(
		list_concat(list_concat_copy(query.columns, query.aggrefs), query.grouping_functions));
	scan->custom_private = agg_plan_to_list(translate_plan(root, query, outerPlan(scan)));
	scan->methods = &agg_node_methods.plan;
	return &scan->scan.plan;
}

const CustomPathMethods agg_path_methods = {.CustomName = "cpselect",
											.PlanCustomPath = make_agg_plan};

void
show_through_outer_plan(PlannedStmt *statement)
{
	ListCell *cell;

	foreach (cell, plan_nodes(statement))
	{
		CustomScan *scan = lfirst(cell);

		if (IsA(scan, CustomScan) && scan->methods == &agg_node_methods.plan)
			scan->custom_scan_tlist =
				target_list_of(agg_plan_from_list(scan->custom_private).shown);
	}
}
