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
#include "plan/ctes.h"
#include "plan/early_stop.h"
#include "plan/hypertables.h"
#include "plan/plain_grouping.h"
#include "join/join_node.h"
#include "plan/join_path.h"
#include "plan/join_planning.h"
#include "plan/scan_path.h"
#include "plan/scan_planning.h"
#include "plan/statement.h"
#include "plan/unused_index.h"
#include "scan/column/scan_node.h"
#include "scan/cte/cte_node.h"
#include "functions/forms.h"
#include "agg/agg_node.h"
#include "shard/shard_node.h"
#include "shard/shard_pull.h"
#include "shard/shard_query.h"

static set_rel_pathlist_hook_type previous_rel_paths;
static set_join_pathlist_hook_type previous_join_paths;
static create_upper_paths_hook_type previous_upper_paths;
static planner_hook_type previous_planner;

/* If planning a statement leaves this unchanged, its plan has none of core's percentiles. */
static uint64 builtins_seen;

/* Likewise for our nodes. */
static uint64 nodes_offered;

static bool
count_builtins(Node *node, void *context)
{
	if (node == NULL || !IsA(node, Aggref))
		return expression_tree_walker(node, count_builtins, context);
	builtins_seen += is_builtin_percentile(((Aggref *) node)->aggfnoid);
	return false;
}

static void
offer_nodes(const GroupingStep *step)
{
	if (!may_pay_at_all(step))
		return;
	nodes_offered++;
	keep_quick_starts(step);
	if (!add_shard_path(step) && !is_read_in_part(step))
		add_agg_paths(step);
	prepare_for_timescale(step);
}

static void
consider_grouping(GroupingStep step, GroupPathExtraData *extra)
{
	if (step.root->parse->hasAggs && is_planning_round() && step.output->fdwroutine != NULL)
	{
		insist_on_shipping(step.root, step.input, step.output, extra);
		return;
	}
	count_builtins((Node *) step.output->reltarget->exprs, NULL);
	count_builtins(extra->havingQual, NULL);
	if (!IS_OTHER_REL(step.output) && may_use_nodes(step.root) &&
		describe_grouping_step(&step, (List *) extra->havingQual))
		offer_nodes(&step);
}

static void
note_shared_cte(PlannerInfo *root)
{
	const CommonTableExpr *cte = cte_being_planned(root);

	if (cte != NULL && may_use_nodes(root) && may_keep_as_columns(cte))
		current_statement()->shared_ctes = lappend(current_statement()->shared_ctes, root);
}

static void
add_upper_paths(PlannerInfo *root, UpperRelationKind stage, RelOptInfo *input, RelOptInfo *output,
				void *extra)
{
	bool goes_first = stage == UPPERREL_GROUP_AGG && may_use_nodes(root) && has_gapfill(root);
	GroupingStep step = {root, input, output, goes_first};

	if (goes_first)
		consider_grouping(step, extra);
	if (previous_upper_paths != NULL)
		previous_upper_paths(root, stage, input, output, extra);
	if (stage == UPPERREL_GROUP_AGG && !goes_first)
		consider_grouping(step, extra);
	else if (stage == UPPERREL_DISTINCT && may_use_nodes(root) && describe_distinct_step(&step))
		offer_nodes(&step);
	else if (stage == UPPERREL_FINAL)
		note_shared_cte(root);
}

static void
add_rel_paths(PlannerInfo *root, RelOptInfo *rel, Index position, RangeTblEntry *entry)
{
	if (previous_rel_paths != NULL)
		previous_rel_paths(root, rel, position, entry);
	if (rel->indexlist != NIL)
		use_column_index(root, rel, entry);
	filter_in_batches(root, rel, entry);
}

static void
add_join_paths(PlannerInfo *root, RelOptInfo *rel, RelOptInfo *outer, RelOptInfo *inner,
			   JoinType type, JoinPathExtraData *extra)
{
	if (previous_join_paths != NULL)
		previous_join_paths(root, rel, outer, inner, type, extra);
	note_join(root, rel, outer, inner, type, extra);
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
	if (known.has_joins)
		use_join_nodes(statement);
	add_cte_nodes(statement, known.shared_ctes);
	if (known.unused_indexes != NIL)
		report_unused_indexes(statement, known.unused_indexes);
	depend_on_settings_read(statement, &reads_before);
	return statement;
}

void
install_planner_hooks(void)
{
	register_batch_node(&agg_node_methods);
	RegisterCustomScanMethods(&cte_plan_methods);
	RegisterCustomScanMethods(&shard_plan_methods);
	RegisterCustomScanMethods(&pull_plan_methods);
	register_batch_node(&scan_node_methods);
	register_batch_node(&join_node_methods);
	previous_join_paths = set_join_pathlist_hook;
	set_join_pathlist_hook = add_join_paths;
	previous_rel_paths = set_rel_pathlist_hook;
	set_rel_pathlist_hook = add_rel_paths;
	previous_upper_paths = create_upper_paths_hook;
	create_upper_paths_hook = add_upper_paths;
	previous_planner = planner_hook;
	planner_hook = plan_query;
}
