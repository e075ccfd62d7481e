/*
 * scan_planning.c
 *	  The scan node's path, and making its plan from that.
 */
#include "postgres.h"

#include "optimizer/optimizer.h"
#include "optimizer/restrictinfo.h"

#include "host/compat_plan.h"
#include "host/trees.h"
#include "plan/scan_planning.h"
#include "plan/statement.h"
#include "scan/column/scan_node.h"
#include "scan/column/scan_plan.h"

List *
columns_in(List *expressions)
{
	return list_concat_unique(NIL, pull_var_clause((Node *) expressions, PVC_RECURSE_PLACEHOLDERS));
}

/* create_scan_plan() has put a Result for the conditions on no column above our node too. */
static Plan *
finish_alternative(Plan *plan, List *columns)
{
	if (IsA(plan, Result))
		plan = outerPlan(plan);
	plan->targetlist = target_list_of(columns);
	return plan;
}

/*
 * A condition that the alternative does not test is one that its indexes enforce.  The others
 * never see a row that it rejects, and may rely on that, so it must run first here too.
 */
static List *
order_conditions(RelOptInfo *rel, List *clauses, const Plan *alternative, int *indexed)
{
	List *first = NIL;
	List *rest = NIL;
	ListCell *cell;

	foreach (cell, clauses)
	{
		RestrictInfo *condition = lfirst(cell);

		if (condition->pseudoconstant)
			continue;
		if (alternative != NULL && !list_member(alternative->qual, condition->clause) &&
			restriction_is_securely_promotable(condition, rel))
			first = lappend(first, condition->clause);
		else
			rest = lappend(rest, condition->clause);
	}
	*indexed = list_length(first);
	return list_concat(first, rest);
}

static Plan *
make_scan_plan(PlannerInfo *root, RelOptInfo *rel, CustomPath *base, List *targets, List *clauses,
			   List *children)
{
	const ScanPath *path = (ScanPath *) base;
	ScanPlan plan = {path->index, columns_in(base->path.pathtarget->exprs),
					 .fetched_shares = path->alternative.fetched_shares,
					 .is_member = IS_OTHER_REL(rel),
					 .unskippable_percent = (int) (100 * path->cost.unskippable_share)};
	Plan *alternative =
		children != NIL ? finish_alternative(linitial(children), plan.columns) : NULL;
	CustomScan *scan = makeNode(CustomScan);

	scan->scan.plan.targetlist = targets;
	scan->scan.plan.qual = order_conditions(rel, clauses, alternative, &plan.indexed_conditions);
	scan->scan.scanrelid = rel->relid;
	scan->flags = base->flags;
	scan->custom_plans = alternative != NULL ? list_make1(alternative) : NIL;
	scan->custom_private = scan_plan_to_list(plan);
	scan->methods = &scan_node_methods.plan;
	if (current_statement() != NULL)
		current_statement()->has_scan_nodes = true;
	return &scan->scan.plan;
}

static const CustomPathMethods scan_path_methods = {.CustomName = "cpselect scan",
													.PlanCustomPath = make_scan_plan};

Path *
create_scan_path(const Path *model, Oid index, Alternative alternative, ColumnCost cost)
{
	ScanPath *scan = (ScanPath *) newNode(sizeof(ScanPath), T_CustomPath);
	Path *path = &scan->base.path;

	Assert(model->param_info == NULL);
	*path = *model;
	path->type = T_CustomPath;
	path->pathtype = T_CustomScan;
	path->pathkeys = NIL;
	if (model->pathtype == T_SeqScan)
		enable_sequential_path(path);
	scan->base.flags = CUSTOMPATH_SUPPORT_PROJECTION;
	scan->base.custom_paths = alternative.path != NULL ? list_make1(alternative.path) : NIL;
	scan->base.methods = &scan_path_methods;
	scan->index = index;
	scan->alternative = alternative;
	scan->cost = cost;
	return path;
}

ScanPath *
as_scan_path(Path *path)
{
	return IsA(path, CustomPath) && ((CustomPath *) path)->methods == &scan_path_methods
			   ? (ScanPath *) path
			   : NULL;
}

static Plan *
without_batches(Plan *plan)
{
	CustomScan *scan = (CustomScan *) plan;
	ScanPlan details;
	SeqScan *sequential;
	ListCell *cell;

	if (IsA(plan, Append))
		foreach (cell, ((Append *) plan)->appendplans)
			lfirst(cell) = without_batches(lfirst(cell));
	if (!is_scan_node(plan))
		return plan;
	if (scan->custom_plans != NIL)
	{
		details = scan_plan_from_list(scan->custom_private);
		details.stops_early = true;
		scan->custom_private = scan_plan_to_list(details);
		return plan;
	}
	sequential = makeNode(SeqScan);
	sequential->scan = scan->scan;
	NodeSetTag(sequential, T_SeqScan);
	return (Plan *) sequential;
}

/* ExecNestLoop() then leaves the inner side at the first match, and a batch would be wasted. */
void
spare_early_stops(PlannedStmt *planned)
{
	ListCell *cell;

	foreach (cell, plan_nodes(planned))
	{
		Join *join = lfirst(cell);

		if (IsA(join, NestLoop) &&
			(join->inner_unique || join->jointype == JOIN_SEMI || join->jointype == JOIN_ANTI))
			innerPlan(join) = without_batches(innerPlan(join));
	}
}
