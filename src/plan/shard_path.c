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

#include "functions/shard_round.h"
#include "host/compat_plan.h"
#include "plan/agg_path.h"
#include "plan/shard_path.h"
#include "functions/forms.h"
#include "shard/shard_conditions.h"
#include "shard/shard_node.h"
#include "shard/shard_pull.h"
#include "shard/shard_query.h"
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
has_keys(const Aggref *aggref)
{
	Percentile percentile;
	bool descending;

	return recognize_percentile(aggref, &percentile) && needs_only_ranks(percentile.kind) &&
		   value_type_create(percentile.type, percentile.collation, percentile.sort_operator,
							 &descending)
				   ->codec != CODEC_BOXED;
}

static bool
has_placeholder_var(Node *node, void *context)
{
	return node != NULL && (IsA(node, PlaceHolderVar) ||
							expression_tree_walker(node, has_placeholder_var, context));
}

static List *
conditions_of(const RelOptInfo *rel)
{
	List *conditions = NIL;
	ListCell *cell;

	foreach (cell, rel->baserestrictinfo)
		conditions = lappend(conditions, lfirst_node(RestrictInfo, cell)->clause);
	return conditions;
}

/* NULL if the step is of the kind that rounds can answer. */
static const char *
why_not_covered(const GroupingStep *step, const Shards *shards)
{
	Node *expressions = (Node *) list_concat(conditions_of(shards->top), step->aggrefs);
	ListCell *cell;

	/* Row security orders conditions by level, which a plain WHERE would lose. */
	if (step->root->qual_security_level > 0)
		return "row-level security applies";
	if (planner_rt_fetch(shards->top->relid, step->root)->tablesample != NULL)
		return "the table is sampled";
	for (int i = shards->nforeign; i < list_length(shards->leaves); i++)
		if (OidIsValid(list_nth_node(RelOptInfo, shards->leaves, i)->serverid))
			return "a partition belongs to another foreign-data wrapper";
	foreach (cell, step->aggrefs)
		if (!has_keys(lfirst(cell)))
			return psprintf("aggregate %s is not a percentile of a type with keys",
							get_func_name(lfirst_node(Aggref, cell)->aggfnoid));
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

static bool
add_statement(const Shards *shards, List **statements, PlannedStmt *statement)
{
	if (statement == NULL)
		return false;
	*statements = lappend(*statements, statement);
	shards->root->glob->invalItems =
		list_concat(shards->root->glob->invalItems, statement->invalItems);
	return true;
}

/* Returns whether there is nothing to ask, or a statement that does. */
static bool
add_description(const Shards *shards, List *inputs, List **statements, List **types)
{
	List *used = pull_var_clause((Node *) list_concat(conditions_of(shards->top), inputs), 0);
	List *columns = NIL;
	ListCell *cell;

	foreach (cell, used)
	{
		Description type = describe_type(lfirst(cell));

		/* One of these is left only if it simplified away for every foreign leaf. */
		if (lfirst_node(Var, cell)->varattno <= 0 || list_member(columns, lfirst(cell)))
			continue;
		columns = lappend(columns, lfirst(cell));
		*types = lappend(*types, list_make2_int((int) type.type, type.modifier));
	}
	return columns == NIL || add_statement(shards, statements, plan_description(shards, columns));
}

/* All of the plan but what the planner supplies, or NULL if something cannot be sent. */
static CustomScan *
draft_plan(const GroupingStep *step, const Shards *shards, ShardParameters *parameters)
{
	CustomScan *scan = makeNode(CustomScan);
	List *inputs = NIL;
	List *aggref_inputs = NIL;
	List *statements = NIL;
	List *description = NIL;
	List *types = NIL;
	List *row_count = NIL;
	int in_conditions;
	ListCell *cell;

	foreach (cell, shards->leaves)
		conditions_for_round(parameters, lfirst(cell));
	in_conditions = list_length(parameters->expressions);
	foreach (cell, step->aggrefs)
		aggref_inputs =
			lappend_int(aggref_inputs, position_in(&inputs, aggregate_input(lfirst(cell))));
	foreach (cell, inputs)
		if (!add_statement(shards, &statements, plan_round(shards, lfirst(cell), parameters)))
			return NULL;
	if (!add_description(shards, inputs, &description, &types) ||
		(parameters->any_in_input_may_fail &&
		 !add_statement(shards, &row_count, plan_round(shards, NULL, parameters))))
		return NULL;

	fix_opfuncids((Node *) step->aggrefs);
	scan->scan.plan.qual = step->having;
	scan->custom_scan_tlist = target_list_of(step->aggrefs);
	scan->custom_exprs =
		list_concat_copy(parameters->expressions, params_in((Node *) step->aggrefs));
	scan->custom_private = list_concat(
		list_make5(makeInteger(list_length(shards->leaves)), step->aggrefs, aggref_inputs,
				   statements, makeInteger(list_length(parameters->expressions))),
		list_make5(makeInteger(in_conditions), row_count, description, types,
				   makeInteger(shards->nforeign)));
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

/* Takes the cheapest path out of the list, so that add_path() cannot free it, and wraps it. */
static CustomPath *
wrap_cheapest_path(RelOptInfo *rel, const CustomPathMethods *methods, double cost_factor)
{
	Path *cheapest = linitial(rel->pathlist);
	CustomPath *custom = makeNode(CustomPath);

	rel->pathlist = list_delete_first(rel->pathlist);
	custom->path.pathtype = T_CustomScan;
	custom->path.parent = rel;
	custom->path.pathtarget = cheapest->pathtarget;
	custom->path.rows = cheapest->rows;
	custom->path.startup_cost = custom->path.total_cost = cheapest->total_cost * cost_factor;
	custom->custom_paths = list_make1(cheapest);
	custom->methods = methods;
	return custom;
}

/* Returns NULL once the path is added, or else why the rows must be pulled. */
static const char *
try_rounds(const GroupingStep *step, Shards *shards)
{
	ShardParameters parameters = {step->root};
	CustomPath *custom;
	CustomScan *scan;

	shards->round_function =
		extension_function("cpselect_shard_round", 2, (Oid[]){ANYELEMENTOID, BYTEAOID});
	parameters.refusal = why_not_covered(step, shards);
	scan = parameters.refusal == NULL ? draft_plan(step, shards, &parameters) : NULL;
	if (scan == NULL)
		return parameters.refusal != NULL
				   ? parameters.refusal
				   : "a server's extensions option lacks cpselect, or postgres_fdw refuses a "
					 "collation";
	custom = wrap_cheapest_path(step->output, &shard_path_methods, SHARD_COST_FACTOR);
	custom->custom_paths = lappend(custom->custom_paths, create_pruning_path(shards));
	custom->custom_private = list_make1(scan);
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

bool
add_shard_path(const GroupingStep *step)
{
	/* Such a path's cost is a guess, and to pull its rows is never the better plan. */
	bool is_remote = any_groups_remotely(step->output->pathlist);
	Shards shards = {step->root, step->input};
	const char *refusal;
	CustomPath *pull;

	if (step->npercentiles > 0 && step->columns == NIL && step->sets == NIL &&
		step->input->reloptkind == RELOPT_BASEREL && step->input->rtekind == RTE_RELATION)
		find_leaves(&shards);

	/* Our aggregates are shipped whole in one round.  Core's might be sorted there. */
	if (shards.nforeign == 0 || (is_remote && !step->any_builtin))
		return is_remote;
	refusal = try_rounds(step, &shards);
	if (refusal == NULL || is_remote)
		return true;

	add_agg_paths(step);
	pull = wrap_cheapest_path(step->output, &pull_path_methods, 1);
	inherit_disabled_nodes(&pull->path, linitial(pull->custom_paths));
	pull->custom_private = list_make1(makeString(pstrdup(refusal)));
	step->output->pathlist = list_make1(pull);
	return true;
}
