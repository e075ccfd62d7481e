/*
 * hooks.c
 *	  The planner hooks, and deciding whether a grouping step is one for us.
 */
#include "postgres.h"

#include "access/transam.h"
#include "catalog/pg_aggregate.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/clauses.h"
#include "optimizer/cost.h"
#include "optimizer/optimizer.h"
#include "optimizer/planner.h"
#include "optimizer/tlist.h"

#include "aggregate/shard_round.h"
#include "host/settings.h"
#include "host/trees.h"
#include "plan/hooks.h"
#include "plan/scan_path.h"
#include "plan/shard_path.h"
#include "plan/builtins.h"
#include "aggregate/forms.h"
#include "exec/scan_node.h"
#include "shard/shard_node.h"
#include "shard/shard_query.h"

static create_upper_paths_hook_type previous_upper_paths;
static planner_hook_type previous_planner;

/* If planning a statement leaves this unchanged, its plan has none of core's percentiles. */
static uint64 builtins_seen;

/* It costs other queries no catalog lookup. */
static bool
find_candidate(Node *node, bool *found)
{
	if (node == NULL || !IsA(node, Aggref))
		return node != NULL && expression_tree_walker(node, find_candidate, found);
	if (is_builtin_percentile(((Aggref *) node)->aggfnoid))
	{
		*found |= cpselect_settings.accelerate_builtins;
		builtins_seen++;
	}
	*found |= ((Aggref *) node)->aggfnoid >= FirstNormalObjectId;
	return false;
}

static bool
take_aggref(Aggregation *aggregation, Aggref *aggref)
{
	bool builtin = is_builtin_percentile(aggref->aggfnoid);
	Percentile percentile;

	if (list_member(aggregation->aggrefs, aggref))
		return true;
	aggregation->aggrefs = lappend(aggregation->aggrefs, aggref);
	if (contain_subplans((Node *) aggref))
		return false;
	if (!recognize_percentile(aggref, &percentile))
		return is_companion(aggref);
	if (percentile.kind == ASK_ROUND && asks_for_description(aggref))
		return false;
	aggregation->npercentiles++;
	aggregation->any_ordered_set |= AGGKIND_IS_ORDERED_SET(aggref->aggkind);
	aggregation->any_builtin |= builtin;
	return is_scan_constant((Node *) percentile.argument) &&
		   (!builtin || OidIsValid(builtin_replacement(aggref->aggfnoid)));
}

/* Collects what the outputs are made of.  As walkers do, it returns true to give up. */
static bool
is_beyond_us(Node *node, Aggregation *aggregation)
{
	if (node == NULL || list_member(aggregation->columns, node))
		return false;
	if (IsA(node, Aggref))
		return !take_aggref(aggregation, (Aggref *) node);
	if (IsA(node, Var) || IsA(node, PlaceHolderVar))
	{
		aggregation->columns = lappend(aggregation->columns, node);
		return false;
	}
	return IsA(node, GroupingFunc) || expression_tree_walker(node, is_beyond_us, aggregation);
}

/* As the planner does for its own nodes, which is what lets one clause guard a dearer one. */
static List *
order_by_cost(PlannerInfo *root, List *clauses)
{
	List *ordered = NIL;
	Cost *costs = palloc(list_length(clauses) * sizeof(Cost));
	ListCell *cell;

	foreach (cell, clauses)
	{
		int position = list_length(ordered);
		QualCost cost;

		cost_qual_eval_node(&cost, lfirst(cell), root);
		for (; position > 0 && costs[position - 1] > cost.per_tuple; position--)
			costs[position] = costs[position - 1];
		costs[position] = cost.per_tuple;
		ordered = list_insert_nth(ordered, position, lfirst(cell));
	}
	return ordered;
}

static void
consider_aggregation(PlannerInfo *root, RelOptInfo *input, RelOptInfo *output, List *having)
{
	Query *query = root->parse;
	Aggregation aggregation = {root, input, output, .group_clauses = query->groupClause};
	bool found = false;

	find_candidate((Node *) output->reltarget->exprs, &found);
	find_candidate((Node *) having, &found);
	if (!found || !cpselect_settings.direct_scan || query->groupingSets != NIL ||
		IS_OTHER_REL(output) || !grouping_is_hashable(query->groupClause))
		return;

	aggregation.having = order_by_cost(root, having);
	aggregation.columns = get_sortgrouplist_exprs(query->groupClause, root->processed_tlist);
	if (contain_subplans((Node *) aggregation.columns) ||
		is_beyond_us((Node *) output->reltarget->exprs, &aggregation) ||
		is_beyond_us((Node *) having, &aggregation) || aggregation.npercentiles == 0)
		return;
	if (!add_shard_path(&aggregation))
		add_scan_paths(&aggregation);
}

static void
add_upper_paths(PlannerInfo *root, UpperRelationKind stage, RelOptInfo *input, RelOptInfo *output,
				void *extra)
{
	if (previous_upper_paths != NULL)
		previous_upper_paths(root, stage, input, output, extra);
	if (stage != UPPERREL_GROUP_AGG || !root->parse->hasAggs)
		return;
	if (is_planning_round() && output->fdwroutine != NULL)
		insist_on_shipping(root, input, output, extra);
	else
		consider_aggregation(root, input, output,
							 (List *) ((GroupPathExtraData *) extra)->havingQual);
}

static PlannedStmt *
plan_query(Query *query, const char *text, int options, ParamListInfo params)
{
	uint64 seen_before = builtins_seen;
	PlannedStmt *statement =
		(previous_planner ? previous_planner : standard_planner)(query, text, options, params);

	if (builtins_seen != seen_before && cpselect_settings.accelerate_builtins)
	{
		/* The plan rests on which functions the user may call. */
		statement->dependsOnRole = true;
		replace_builtins(statement);
	}
	return statement;
}

void
install_planner_hooks(void)
{
	RegisterCustomScanMethods(&scan_plan_methods);
	RegisterCustomScanMethods(&shard_plan_methods);
	previous_upper_paths = create_upper_paths_hook;
	create_upper_paths_hook = add_upper_paths;
	previous_planner = planner_hook;
	planner_hook = plan_query;
}
