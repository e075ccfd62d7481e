/*
 * shard_path.c
 *	  Offering the shard node to the planner, and making its plan.
 */
#include "postgres.h"

#include "catalog/pg_class_d.h"
#include "catalog/pg_type_d.h"
#include "foreign/foreign.h"
#include "nodes/makefuncs.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/clauses.h"
#include "optimizer/optimizer.h"
#include "optimizer/pathnode.h"
#include "optimizer/tlist.h"
#include "parser/parsetree.h"
#include "utils/lsyscache.h"

#include "host/compat_plan.h"
#include "plan/agg_path.h"
#include "plan/shard_path.h"
#include "functions/forms.h"
#include "shard/shard_conditions.h"
#include "shard/shard_node.h"
#include "shard/shard_plan.h"
#include "shard/shard_pull.h"
#include "host/trees.h"

/*
 * Estimates for foreign tables are mostly guesses, and none knows what core's
 * percentiles cost.  This is the ratio measured against pulling the rows.
 */
#define SHARD_COST_FACTOR 0.1

static bool
is_postgres_fdw(Oid server)
{
	char *library;
	char *symbol;

	fmgr_symbol(GetForeignDataWrapper(GetForeignServer(server)->fdwid)->fdwhandler, &library,
				&symbol);
	return symbol != NULL && strcmp(symbol, "postgres_fdw_handler") == 0;
}

/* Every round must see the same rows and values. */
static bool
is_repeatable(Node *expression)
{
	return !contain_volatile_functions(expression) && !contain_subplans(expression);
}

/* Finds the tables that the planner's pruning has left, the foreign ones first. */
static void
find_leaves(Shards *shards)
{
	PlannerInfo *root = shards->root;
	RelOptInfo *top = shards->top;
	List *others = NIL;

	for (int i = 1; i < root->simple_rel_array_size; i++)
	{
		RelOptInfo *rel = root->simple_rel_array[i];

		if (rel == NULL || (rel != top && !bms_equal(rel->top_parent_relids, top->relids)) ||
			planner_rt_fetch(i, root)->inh || IS_DUMMY_REL(rel))
			continue;
		if (OidIsValid(rel->serverid) && is_postgres_fdw(rel->serverid))
			shards->leaves = lappend(shards->leaves, rel);
		else
			others = lappend(others, rel);
	}
	shards->nforeign = list_length(shards->leaves);
	shards->leaves = list_concat(shards->leaves, others);
}

static bool
has_placeholder_var(Node *node, void *context)
{
	return node != NULL && (IsA(node, PlaceHolderVar) ||
							expression_tree_walker(node, has_placeholder_var, context));
}

/* NULL if the step is of the kind that shards can do. */
static const char *
why_not_covered(const GroupingStep *step, const Shards *shards)
{
	Node *expressions =
		(Node *) list_make3(conditions_of(shards->top), step->aggrefs, step->columns);
	ListCell *cell;

	/* Row security orders conditions by level, which a plain WHERE would lose. */
	if (step->root->qual_security_level > 0)
		return "row-level security applies";
	if (planner_rt_fetch(shards->top->relid, step->root)->tablesample != NULL)
		return "the table is sampled";
	for (int i = shards->nforeign; i < list_length(shards->leaves); i++)
		if (OidIsValid(list_nth_node(RelOptInfo, shards->leaves, i)->serverid))
			return "a partition belongs to another foreign-data wrapper";
	if (step->sets != NIL || step->grouping_functions != NIL)
		return "there are grouping sets";
	if (list_length(step->columns) > list_length(step->group_clauses))
		return "a column is not in GROUP BY";
	if (!grouping_is_sortable(step->group_clauses))
		return "a key of GROUP BY cannot be sorted";
	foreach (cell, step->columns)
		if (is_scan_constant(lfirst(cell)))
			return "a key of GROUP BY is constant";
	if (!is_repeatable(expressions) || has_placeholder_var(expressions, NULL))
		return "an expression is volatile, or has a subquery that runs for each row";
	if (!OidIsValid(shards->round_function) || !may_execute(shards->round_function))
		return "cpselect_shard_round cannot be called";
	return NULL;
}

static Plan *
make_shard_plan(PlannerInfo *root, RelOptInfo *rel, CustomPath *path, List *targets, List *clauses,
				List *children)
{
	CustomScan *scan = linitial(path->custom_private);

	scan->scan.plan.targetlist = targets;
	scan->custom_plans = children;
	return &scan->scan.plan;
}

static const CustomPathMethods shard_path_methods = {.CustomName = "cpselect shards",
													 .PlanCustomPath = make_shard_plan};

/* All of the plan but what the planner supplies */
static CustomScan *
draft_plan(const GroupingStep *step, const ShardPlan *plan, const ShardParameters *parameters)
{
	CustomScan *scan = makeNode(CustomScan);

	fix_opfuncids((Node *) step->aggrefs);
	scan->scan.plan.qual = step->having;
	scan->custom_scan_tlist = target_list_of(list_concat_copy(step->columns, step->aggrefs));
	scan->custom_exprs =
		list_concat_copy(parameters->expressions, params_in((Node *) step->aggrefs));
	scan->custom_private = shard_plan_to_list(plan);
	scan->methods = &shard_plan_methods;
	return scan;
}

static PathTarget *
integer_target(int value)
{
	PathTarget *target = create_empty_pathtarget();

	add_column_to_pathtarget(target,
							 (Expr *) makeConst(INT4OID, -1, InvalidOid, sizeof(int32),
												Int32GetDatum(value), false, true),
							 0);
	return target;
}

/*
 * An Append with one row for each leaf, which is its position.  create_append_plan() gives it the
 * table's pruning steps, so it loses the same leaves as the ordinary plan, and connects to none.
 */
static Path *
create_pruning_path(const Shards *shards)
{
	AppendPath *append = makeNode(AppendPath);
	ListCell *cell;

	foreach (cell, shards->leaves)
		append->subpaths =
			lappend(append->subpaths,
					create_group_result_path(shards->root, lfirst(cell),
											 integer_target(foreach_current_index(cell)), NIL));
	if (list_length(append->subpaths) == 1)
		return linitial(append->subpaths);
	append->path.pathtype = T_Append;
	append->path.parent = shards->top;
	append->path.pathtarget = integer_target(0);
	append->path.rows = append->first_partial_path = list_length(append->subpaths);
	append->limit_tuples = -1;
	return &append->path;
}

static CustomPath *
wrap_path(Path *path, const CustomPathMethods *methods, void *private)
{
	CustomPath *custom = makeNode(CustomPath);

	custom->path.pathtype = T_CustomScan;
	custom->path.parent = path->parent;
	custom->path.pathtarget = path->pathtarget;
	custom->path.rows = path->rows;
	custom->custom_paths = list_make1(path);
	custom->custom_private = list_make1(private);
	custom->methods = methods;
	return custom;
}

/* The paths stay as they were for the planner. */
static void
explain_pulling(RelOptInfo *output, const char *reason)
{
	ListCell *cell;

	foreach (cell, output->pathlist)
	{
		Path *path = lfirst(cell);
		CustomPath *pull = wrap_path(path, &pull_path_methods, makeString(pstrdup(reason)));

		pull->path.startup_cost = path->startup_cost;
		pull->path.total_cost = path->total_cost;
		pull->path.pathkeys = path->pathkeys;
		inherit_disabled_nodes(&pull->path, path);
		lfirst(cell) = pull;
	}
}

/* Returns NULL once the path is added, or else why the rows must be pulled. */
static const char *
try_shards(const GroupingStep *step, Shards *shards)
{
	ShardPlan plan = {.aggrefs = step->aggrefs, .columns = {step->columns, step->group_clauses}};
	ShardParameters parameters = {step->root};
	Path *cheapest = linitial(step->output->pathlist);
	const char *refusal;
	CustomPath *custom;

	shards->round_function =
		extension_function("cpselect_shard_round", 2, (Oid[]){ANYELEMENTOID, BYTEAOID});
	refusal = why_not_covered(step, shards);
	if (refusal == NULL)
		refusal = complete_shard_plan(&plan, shards, &parameters);
	if (refusal != NULL)
		return refusal;

	/* Out of the list, add_path() cannot free it. */
	step->output->pathlist = list_delete_first(step->output->pathlist);
	custom = wrap_path(cheapest, &shard_path_methods, draft_plan(step, &plan, &parameters));
	custom->path.startup_cost = custom->path.total_cost = cheapest->total_cost * SHARD_COST_FACTOR;
	custom->custom_paths = lappend(custom->custom_paths, create_pruning_path(shards));
	add_path(step->output, &custom->path);
	return NULL;
}

/* Whether a foreign server does the grouping, of the whole input or of a partition. */
static bool
any_groups_remotely(List *paths)
{
	ListCell *cell;

	foreach (cell, paths)
	{
		Path *path = lfirst(cell);

		while (IsA(path, ProjectionPath) || IsA(path, SortPath))
			path = IsA(path, SortPath) ? ((SortPath *) path)->subpath
									   : ((ProjectionPath *) path)->subpath;
		if ((IsA(path, ForeignPath) && IS_UPPER_REL(path->parent)) ||
			(IsA(path, AppendPath) && any_groups_remotely(((AppendPath *) path)->subpaths)) ||
			(IsA(path, MergeAppendPath) &&
			 any_groups_remotely(((MergeAppendPath *) path)->subpaths)))
			return true;
	}
	return false;
}

/* Whether an aggregate reads a column of a table that has shards. */
static bool
aggregates_shards(const GroupingStep *step)
{
	Relids tables = pull_varnos(step->root, (Node *) step->aggrefs);

	for (int i = bms_next_member(tables, -1); i >= 0; i = bms_next_member(tables, i))
	{
		Shards shards = {step->root, step->root->simple_rel_array[i]};

		if (shards.top != NULL)
			find_leaves(&shards);
		if (shards.nforeign > 0)
			return true;
	}
	return false;
}

bool
add_shard_path(const GroupingStep *step)
{
	/* Such a path's cost is a guess, and to pull its rows is never the better plan. */
	bool is_remote = any_groups_remotely(step->output->pathlist);
	Shards shards = {step->root, step->input};
	const char *refusal;

	/* Rounds beat it only for core's percentiles of all rows, which the server may sort. */
	if (is_remote && (!step->any_builtin || step->columns != NIL))
		return true;
	if (step->npercentiles == 0)
		return is_remote;
	if (step->input->reloptkind == RELOPT_BASEREL && step->input->rtekind == RTE_RELATION)
		find_leaves(&shards);
	if (shards.nforeign == 0 && !aggregates_shards(step))
		return is_remote;

	/* The cheapest path is also what the shard node falls back on. */
	if (!is_remote)
		add_agg_paths(step);
	refusal = shards.nforeign > 0 ? try_shards(step, &shards) : "the input is a join or a UNION";
	if (refusal != NULL && !is_remote)
		explain_pulling(step->output, refusal);
	return true;
}
