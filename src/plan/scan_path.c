/*
 * scan_path.c
 *	  Offering the scan node to the planner, and making its plan.
 */
#include "postgres.h"

#include "catalog/pg_am_d.h"
#include "nodes/makefuncs.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/cost.h"
#include "optimizer/optimizer.h"
#include "optimizer/pathnode.h"
#include "optimizer/planner.h"
#include "optimizer/tlist.h"
#include "parser/parsetree.h"
#include "utils/selfuncs.h"

#include "host/compat.h"
#include "plan/scan_path.h"
#include "scan/conditions.h"
#include "aggregate/forms.h"
#include "exec/scan_node.h"
#include "host/trees.h"

/* Measured: work on a row in a batch takes about a quarter of the time that the executor needs. */
#define BATCH_COST_FACTOR 0.25

#define MIN_ROWS_PER_COMPUTED_KEY 10

/* The items of a path's custom_private */
enum
{
	PATH_STAGE,
	PATH_ALL_IN_BATCHES,
	PATH_GROUP_CLAUSES,
	PATH_AGGREFS,
	PATH_COLUMNS,
	PATH_HAVING
};

/* What reading a child by pages saves. */
typedef struct Batching
{
	Cost saving;
	bool any;
	bool all;
} Batching;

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

static List *
partial_aggrefs(List *aggrefs)
{
	List *partial = copyObject(aggrefs);
	ListCell *cell;

	foreach (cell, partial)
		mark_partial_aggref(lfirst(cell), AGGSPLIT_INITIAL_SERIAL);
	return partial;
}

static Plan *
make_scan_plan(PlannerInfo *root, RelOptInfo *rel, CustomPath *path, List *targets, List *clauses,
			   List *children)
{
	List *private = path->custom_private;
	ScanStage stage = intVal(list_nth(private, PATH_STAGE));
	List *aggrefs = list_nth(private, PATH_AGGREFS);
	List *columns = list_nth(private, PATH_COLUMNS);
	List *inputs = list_copy(columns);
	List *aggref_inputs = NIL;
	CustomScan *scan = makeNode(CustomScan);
	ListCell *cell;

	foreach (cell, aggrefs)
		aggref_inputs =
			lappend_int(aggref_inputs, position_in(&inputs, aggregate_input(lfirst(cell))));

	/* A final node reads the partial scan tuple.  The positions tell it which states are shared. */
	if (stage == STAGE_FINAL)
		inputs = list_concat_copy(columns, partial_aggrefs(aggrefs));

	/* The planner's last step does not look into custom_private, so its work is done here. */
	inputs = (List *) refer_to_child((Node *) inputs, ((Plan *) linitial(children))->targetlist);
	fix_opfuncids((Node *) inputs);
	fix_opfuncids((Node *) aggrefs);
	scan->custom_exprs = params_in((Node *) list_make2(columns, aggrefs));

	scan->scan.plan.targetlist = targets;
	scan->scan.plan.qual = list_nth(private, PATH_HAVING);
	scan->flags = path->flags;
	scan->custom_plans = children;
	scan->custom_scan_tlist = target_list_of(
		list_concat_copy(columns, stage == STAGE_PARTIAL ? partial_aggrefs(aggrefs) : aggrefs));
	scan->custom_private = list_concat(list_truncate(list_copy(private), PATH_AGGREFS + 1),
									   list_make2(inputs, aggref_inputs));
	scan->methods = &scan_plan_methods;
	return &scan->scan.plan;
}

static const CustomPathMethods scan_path_methods = {.CustomName = "cpselect",
													.PlanCustomPath = make_scan_plan};

static void
assess_batching(PlannerInfo *root, Path *path, Batching *batching)
{
	RelOptInfo *rel = path->parent;
	ListCell *cell;
	bool simple = true;

	if (IsA(path, ProjectionPath) && ((ProjectionPath *) path)->dummypp)
		path = ((ProjectionPath *) path)->subpath;
	if (IsA(path, AppendPath))
	{
		foreach (cell, ((AppendPath *) path)->subpaths)
			assess_batching(root, lfirst(cell), batching);
		return;
	}
	if (path->pathtype != T_SeqScan ||
		relation_access_method(planner_rt_fetch(rel->relid, root)->relid) != HEAP_TABLE_AM_OID)
	{
		batching->all = false;
		return;
	}
	foreach (cell, rel->baserestrictinfo)
		simple &= is_simple_condition(lfirst_node(RestrictInfo, cell)->clause);
	batching->any = true;
	batching->all &= simple;

	/* path->rows / rel->rows is this process's share of a parallel scan. */
	batching->saving +=
		(1 - BATCH_COST_FACTOR) * rel->tuples * path->rows / Max(rel->rows, 1) *
		(simple ? cpu_tuple_cost + rel->baserestrictcost.per_tuple : cpu_tuple_cost / 2);
}

/*
 * The planner takes date_trunc('day', at) to have as many values as `at` does,
 * and with ORDER BY would then rather sort every row.  If there really are so
 * many groups, hashing first costs little; if not, it saves nearly everything.
 */
static double
estimate_groups(const Aggregation *aggregation, double rows, double *discount)
{
	List *keys =
		list_truncate(list_copy(aggregation->columns), list_length(aggregation->group_clauses));
	double groups =
		keys == NIL ? 1 : estimate_num_groups(aggregation->root, keys, rows, NULL, NULL);
	ListCell *cell;

	*discount = 1;
	foreach (cell, keys)
		if (plain_column(lfirst(cell)) == NULL)
			*discount = Min(1, rows / MIN_ROWS_PER_COMPUTED_KEY / groups);
	return clamp_row_est(groups * *discount);
}

static void
cost_scan_path(const Aggregation *aggregation, Path *path, Path *child, ScanStage stage,
			   Batching batching)
{
	double discount;
	double groups = estimate_groups(
		aggregation, stage == STAGE_PARTIAL ? child->rows : Max(aggregation->input->rows, 1),
		&discount);
	int steps = list_length(aggregation->group_clauses);
	List *inputs = NIL;
	QualCost evaluation = {0};
	QualCost having;
	ListCell *cell;

	/* Percentiles of one input share a state. */
	foreach (cell, aggregation->aggrefs)
		position_in(&inputs, aggregate_input(lfirst(cell)));
	steps += Min(list_length(inputs), aggregation->npercentiles) +
			 list_length(aggregation->aggrefs) - aggregation->npercentiles;
	if (stage != STAGE_FINAL)
		cost_qual_eval(&evaluation, inputs, aggregation->root);
	cost_qual_eval(&having, stage == STAGE_PARTIAL ? NIL : aggregation->having, aggregation->root);

	path->rows =
		stage == STAGE_PARTIAL
			? groups
			: clamp_row_est(((Path *) linitial(aggregation->output->pathlist))->rows * discount);
	path->startup_cost =
		child->total_cost - batching.saving + evaluation.startup + having.startup +
		path->pathtarget->cost.startup +
		child->rows * (evaluation.per_tuple +
					   steps * cpu_operator_cost * (batching.any ? BATCH_COST_FACTOR : 1));
	path->total_cost = path->startup_cost +
					   groups * (cpu_tuple_cost + having.per_tuple +
								 list_length(aggregation->aggrefs) * cpu_operator_cost) +
					   path->rows * path->pathtarget->cost.per_tuple;
	inherit_disabled_nodes(path, child);
}

/* Returns NULL where PostgreSQL's own aggregation would do as well. */
static Path *
create_scan_path(const Aggregation *aggregation, Path *child, ScanStage stage)
{
	CustomPath *custom = makeNode(CustomPath);
	Path *path = &custom->path;
	Batching batching = {.all = true};

	/* A Result node in between would hide the pages.  The node can compute the columns itself. */
	if (IsA(child, ProjectionPath) && IsA(((ProjectionPath *) child)->subpath, AppendPath))
		child = ((ProjectionPath *) child)->subpath;
	assess_batching(aggregation->root, child, &batching);
	if (stage != STAGE_FINAL && !batching.any && !aggregation->any_ordered_set &&
		aggregation->npercentiles == 1)
		return NULL;

	path->pathtype = T_CustomScan;
	path->parent = aggregation->output;
	path->pathtarget = aggregation->output->reltarget;
	if (stage == STAGE_PARTIAL)
	{
		path->pathtarget = create_empty_pathtarget();
		path->pathtarget->exprs =
			list_concat_copy(aggregation->columns, partial_aggrefs(aggregation->aggrefs));
		path->pathtarget->width = aggregation->output->reltarget->width;
	}
	path->parallel_safe = aggregation->output->consider_parallel && child->parallel_safe;
	path->parallel_workers = child->parallel_workers;
	cost_scan_path(aggregation, path, child, stage, batching);

	custom->flags = CUSTOMPATH_SUPPORT_PROJECTION;
	custom->custom_paths = list_make1(child);
	custom->custom_private =
		list_make5(makeInteger(stage), makeBoolean(batching.all), aggregation->group_clauses,
				   aggregation->aggrefs, aggregation->columns);
	custom->custom_private =
		lappend(custom->custom_private, stage == STAGE_PARTIAL ? NIL : aggregation->having);
	custom->methods = &scan_path_methods;
	return path;
}

static Path *
create_parallel_path(const Aggregation *aggregation)
{
	Path *partial = create_scan_path(aggregation, linitial(aggregation->input->partial_pathlist),
									 STAGE_PARTIAL);
	double rows;

	if (partial == NULL)
		return NULL;
	rows = partial->rows * (partial->parallel_workers + 1);
	return create_scan_path(aggregation,
							(Path *) create_gather_path(aggregation->root, aggregation->output,
														partial, partial->pathtarget, NULL, &rows),
							STAGE_FINAL);
}

void
add_scan_paths(const Aggregation *aggregation)
{
	List *paths = NIL;
	ListCell *cell;

	foreach (cell, aggregation->input->pathlist)
		if (((Path *) lfirst(cell))->param_info == NULL)
			paths = lappend(paths, create_scan_path(aggregation, lfirst(cell), STAGE_WHOLE));
	if (aggregation->output->consider_parallel && aggregation->input->partial_pathlist != NIL)
		paths = lappend(paths, create_parallel_path(aggregation));
	foreach (cell, paths)
		if (lfirst(cell) != NULL)
			add_path(aggregation->output, lfirst(cell));
}
