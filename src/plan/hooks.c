/*
 * hooks.c
 *	  The planner hooks, and deciding whether a grouping step is one for us.
 */
#include "postgres.h"

#include "nodes/nodeFuncs.h"
#include "optimizer/paths.h"
#include "optimizer/planner.h"

#include "host/plan_settings.h"
#include "plan/hooks.h"
#include "plan/agg_path.h"
#include "plan/agg_planning.h"
#include "plan/shard_path.h"
#include "plan/builtins.h"
#include "plan/scan_path.h"
#include "plan/scan_planning.h"
#include "plan/statement.h"
#include "plan/unused_index.h"
#include "scan/column/scan_node.h"
#include "functions/forms.h"
#include "agg/agg_node.h"
#include "shard/shard_node.h"
#include "shard/shard_query.h"

static set_rel_pathlist_hook_type previous_rel_paths;
static create_upper_paths_hook_type previous_upper_paths;
static planner_hook_type previous_planner;

/* If planning a statement leaves this unchanged, its plan has none of core's percentiles. */
static uint64 builtins_seen;

/* Likewise for our nodes. */
static uint64 nodes_offered;

/* Queries with only core's other aggregates pay no catalog lookup, and read no setting. */
static bool
find_candidate(Node *node, bool *found)
{
	const Aggref *aggref = (Aggref *) node;

	if (node == NULL || !IsA(node, Aggref))
		return node != NULL && expression_tree_walker(node, find_candidate, found);
	if (is_builtin_percentile(aggref->aggfnoid))
	{
		*found |= plan_setting(SETTING_ACCELERATE_BUILTINS);
		builtins_seen++;
	}
	else if (!*found)
		*found = is_own_aggregate(aggref);
	return false;
}

static bool
find_percentile(Node *node, void *context)
{
	const Aggref *aggref = (Aggref *) node;

	if (node == NULL || !IsA(node, Aggref))
		return node != NULL && expression_tree_walker(node, find_percentile, context);
	return is_builtin_percentile(aggref->aggfnoid)
			   ? OidIsValid(builtin_replacement(aggref->aggfnoid))
			   : is_own_aggregate(aggref);
}

static bool
feeds_a_percentile(const PlannerInfo *root)
{
	while ((root = root->parent_root) != NULL)
		if (root->parse->hasAggs && (find_percentile((Node *) root->parse->targetList, NULL) ||
									 find_percentile(root->parse->havingQual, NULL)))
			return true;
	return false;
}

static void
consider_grouping_step(PlannerInfo *root, RelOptInfo *input, RelOptInfo *output, List *having)
{
	GroupingStep step = {root, input, output};
	bool found = false;
	bool is_below;

	find_candidate((Node *) output->reltarget->exprs, &found);
	find_candidate((Node *) having, &found);
	if (IS_OTHER_REL(output))
		return;
	is_below = feeds_a_percentile(root);
	if (!(found || is_below) || current_statement() == NULL || !plan_setting(SETTING_DIRECT_SCAN) ||
		!describe_grouping_step(&step, having) || (step.npercentiles == 0 && !is_below))
		return;
	nodes_offered++;
	if (!add_shard_path(&step))
		add_agg_paths(&step);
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
		consider_grouping_step(root, input, output,
							   (List *) ((GroupPathExtraData *) extra)->havingQual);
}

static void
add_rel_paths(PlannerInfo *root, RelOptInfo *rel, Index position, RangeTblEntry *entry)
{
	if (previous_rel_paths != NULL)
		previous_rel_paths(root, rel, position, entry);
	if (rel->indexlist != NIL)
		use_column_index(root, rel, entry);
}

static PlannedStmt *
run_planner(Statement *statement, Query *query, const char *text, int options, ParamListInfo params)
{
	PlannedStmt *planned;

	begin_statement(statement, query, options);
	PG_TRY();
	{
		planned =
			(previous_planner ? previous_planner : standard_planner)(query, text, options, params);
	}
	PG_FINALLY();
	{
		end_statement(statement);
	}
	PG_END_TRY();
	return planned;
}

static PlannedStmt *
plan_query(Query *query, const char *text, int options, ParamListInfo params)
{
	uint64 seen_before = builtins_seen;
	uint64 offered_before = nodes_offered;
	SettingReads reads_before = setting_reads();
	Statement known;
	PlannedStmt *statement = run_planner(&known, query, text, options, params);

	if (builtins_seen != seen_before && plan_setting(SETTING_ACCELERATE_BUILTINS))
	{
		/* The plan rests on which functions the user may call. */
		statement->dependsOnRole = true;
		replace_builtins(statement);
	}
	if (nodes_offered != offered_before)
		show_through_outer_plan(statement);
	if (known.has_scan_nodes)
		spare_early_stops(statement);
	if (known.unused_indexes != NIL)
		report_unused_indexes(statement, known.unused_indexes);
	depend_on_settings_read(statement, &reads_before);
	return statement;
}

void
install_planner_hooks(void)
{
	RegisterCustomScanMethods(&agg_plan_methods);
	RegisterCustomScanMethods(&shard_plan_methods);
	register_batch_node(&scan_node_methods);
	previous_rel_paths = set_rel_pathlist_hook;
	set_rel_pathlist_hook = add_rel_paths;
	previous_upper_paths = create_upper_paths_hook;
	create_upper_paths_hook = add_upper_paths;
	previous_planner = planner_hook;
	planner_hook = plan_query;
}
