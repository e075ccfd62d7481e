/*
 * shard_path.c
 *	  Offering the shard node to the planner, and making its plan.
 */
#include "postgres.h"

#include "access/transam.h"
#include "catalog/pg_class_d.h"
#include "catalog/pg_type_d.h"
#include "foreign/foreign.h"
#include "nodes/makefuncs.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/clauses.h"
#include "optimizer/optimizer.h"
#include "optimizer/pathnode.h"
#include "parser/parsetree.h"

#include "functions/shard_round.h"
#include "host/compat.h"
#include "plan/shard_path.h"
#include "functions/forms.h"
#include "shard/shard_node.h"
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

static bool
can_be_shard(PlannerInfo *root, const RelOptInfo *rel)
{
	const RangeTblEntry *table = planner_rt_fetch(rel->relid, root);
	ListCell *cell;

	foreach (cell, rel->baserestrictinfo)
		if (!is_repeatable((Node *) lfirst_node(RestrictInfo, cell)->clause))
			return false;
	return table->rtekind == RTE_RELATION && table->tablesample == NULL &&
		   (!OidIsValid(rel->serverid) || is_postgres_fdw(rel->serverid));
}

/* The tables left after pruning, or NIL unless some are foreign and all will do. */
static List *
find_leaves(PlannerInfo *root, RelOptInfo *top)
{
	List *leaves = NIL;
	bool any_foreign = false;

	for (int i = 1; i < root->simple_rel_array_size; i++)
	{
		RelOptInfo *rel = root->simple_rel_array[i];

		if (rel == NULL || (rel != top && !bms_equal(rel->top_parent_relids, top->relids)) ||
			planner_rt_fetch(i, root)->inh || IS_DUMMY_REL(rel))
			continue;
		if (!can_be_shard(root, rel))
			return NIL;
		leaves = lappend(leaves, rel);
		any_foreign |= OidIsValid(rel->serverid);
	}
	return any_foreign ? leaves : NIL;
}

static bool
has_keys(const Aggref *aggref)
{
	Percentile percentile;
	bool descending;

	return recognize_percentile(aggref, &percentile) && needs_only_ranks(percentile.kind) &&
		   is_repeatable((Node *) aggref) &&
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

/* Row security orders conditions by level, which a plain WHERE would lose. */
static bool
is_covered(const GroupingStep *step)
{
	ListCell *cell;

	if (step->columns != NIL || step->sets != NIL || step->input->reloptkind != RELOPT_BASEREL ||
		step->input->rtekind != RTE_RELATION || step->root->qual_security_level > 0 ||
		has_placeholder_var((Node *) step->aggrefs, NULL))
		return false;
	foreach (cell, step->aggrefs)
		if (!has_keys(lfirst(cell)))
			return false;
	return true;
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

/* Only built-in types have the same identity on every server. */
static bool
plan_descriptions(const Shards *shards, List *inputs, List **statements, List **types)
{
	ListCell *cell;

	foreach (cell, list_concat_unique(NIL, pull_var_clause((Node *) inputs, 0)))
	{
		Var *column = lfirst(cell);
		Description type = describe_type((Node *) column);

		if (column->varattno <= 0 || type.type >= FirstGenbkiObjectId ||
			!add_statement(shards, statements, plan_description(shards, column)))
			return false;
		*types = lappend(*types, list_make2_int((int) type.type, type.modifier));
	}
	return true;
}

/* All of the plan but what the planner supplies, or NULL if something cannot be shipped. */
static CustomScan *
draft_plan(const GroupingStep *step, const Shards *shards)
{
	CustomScan *scan = makeNode(CustomScan);
	ShardParameters parameters = {step->root};
	List *inputs = NIL;
	List *aggref_inputs = NIL;
	List *statements = NIL;
	List *descriptions = NIL;
	List *types = NIL;
	List *row_count = NIL;
	int in_conditions;
	ListCell *cell;

	foreach (cell, shards->leaves)
		parameterize_conditions(&parameters, ((RelOptInfo *) lfirst(cell))->baserestrictinfo);
	in_conditions = list_length(parameters.expressions);
	foreach (cell, step->aggrefs)
		aggref_inputs =
			lappend_int(aggref_inputs, position_in(&inputs, aggregate_input(lfirst(cell))));
	foreach (cell, inputs)
		if (!add_statement(shards, &statements, plan_round(shards, lfirst(cell), &parameters)))
			return NULL;
	if (!plan_descriptions(shards, inputs, &descriptions, &types))
		return NULL;
	if (parameters.any_in_input_may_fail &&
		!add_statement(
			shards, &row_count,
			plan_round(shards,
					   (Expr *) makeConst(INT4OID, -1, InvalidOid, sizeof(int32), 0, false, true),
					   &parameters)))
		return NULL;

	fix_opfuncids((Node *) step->aggrefs);
	scan->scan.plan.qual = step->having;
	scan->custom_scan_tlist = target_list_of(step->aggrefs);
	scan->custom_exprs =
		list_concat_copy(parameters.expressions, params_in((Node *) step->aggrefs));
	scan->custom_private = list_concat(
		list_make5(makeInteger(list_length(shards->leaves)), step->aggrefs, aggref_inputs,
				   statements, makeInteger(list_length(parameters.expressions))),
		list_make4(makeInteger(in_conditions), row_count, descriptions, types));
	scan->methods = &shard_plan_methods;
	return scan;
}

bool
add_shard_path(const GroupingStep *step)
{
	Path *ordinary = linitial(step->output->pathlist);
	List *leaves = IS_SIMPLE_REL(step->input) ? find_leaves(step->root, step->input) : NIL;
	Shards shards = {step->root, step->input, leaves};
	CustomPath *custom;
	CustomScan *scan;

	if (leaves == NIL || !is_covered(step))
		return false;

	/* postgres_fdw ships our aggregates whole to a single table's server, which is one round. */
	if (IsA(ordinary, ForeignPath) && !step->any_builtin)
		return true;
	shards.round_function =
		extension_function("cpselect_shard_round", 2, (Oid[]){ANYELEMENTOID, BYTEAOID});
	if (!OidIsValid(shards.round_function) || !may_execute(shards.round_function))
		return false;
	scan = draft_plan(step, &shards);
	if (scan == NULL)
		return false;

	custom = makeNode(CustomPath);
	custom->path.pathtype = T_CustomScan;
	custom->path.parent = step->output;
	custom->path.pathtarget = ordinary->pathtarget;
	custom->path.rows = ordinary->rows;
	custom->path.startup_cost = custom->path.total_cost = ordinary->total_cost * SHARD_COST_FACTOR;
	custom->custom_private = list_make1(scan);
	custom->methods = &shard_path_methods;

	/* The ordinary plan stays on as a fallback, so add_path must not free it. */
	custom->custom_paths = list_make1(ordinary);
	step->output->pathlist = list_delete_first(step->output->pathlist);
	add_path(step->output, &custom->path);
	return true;
}
