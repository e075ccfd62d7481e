/*
 * agg_path.c
 *	  Offering the aggregation node to the planner.
 */
#include "postgres.h"

#include "access/htup_details.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/cost.h"
#include "optimizer/optimizer.h"
#include "optimizer/pathnode.h"
#include "optimizer/tlist.h"
#include "utils/selfuncs.h"

#include "agg/agg_plan.h"
#include "host/compat_plan.h"
#include "host/trees.h"
#include "plan/custom_calls.h"
#include "plan/input_path.h"
#include "plan/agg_path.h"
#include "plan/agg_planning.h"
#include "plan/needless_sort.h"
#include "plan/plain_grouping.h"
#include "plan/sorted_rules.h"
#include "plan/spill_limit.h"

/* An estimate of what work on a row costs in a batch, against the executor's cost for it. */
#define BATCH_COST_FACTOR 0.25

/* To export a group's states and import them, in units of cpu_tuple_cost */
#define EXCHANGE_COST_FACTOR 1.5

/*
 * Beyond what Gather charges, in units of parallel_setup_cost.  A new worker loads the library,
 * fills its catalog caches and is waited for at its exit, which takes 5 to 10 ms.  That is the time
 * of some 4,000 units of work in batches.
 */
#define WORKER_SETUP_FACTOR 3

/* With more, a row's group is not in the processor's cache. */
#define MAX_CACHED_GROUPS 16384

/* The planner takes the rows of a partial path to be spread evenly over the processes. */
#define MIN_GROUPS_TO_GO_ON_IN_PARALLEL 100

#define MIN_ROWS_PER_COMPUTED_KEY 10

static bool
has_statistics(PlannerInfo *root, Expr *key)
{
	VariableStatData statistics;
	bool found;

	examine_variable(root, (Node *) key, 0, &statistics);
	found = HeapTupleIsValid(statistics.statsTuple);
	ReleaseVariableStats(statistics);
	return found;
}

static List *
keys_of_set(const GroupingStep *step, List *set)
{
	List *keys = NIL;
	ListCell *cell;

	foreach (cell, step->group_clauses)
		if (step->sets == NIL ||
			list_member_int(set, (int) lfirst_node(SortGroupClause, cell)->tleSortGroupRef))
			keys = lappend(keys, list_nth(step->columns, foreach_current_index(cell)));
	return before_grouping(step->root, keys);
}

/*
 * The planner takes date_trunc('day', at) to have as many values as `at` does, and with
 * ORDER BY would then rather sort every row.  If there really are so many groups, hashing
 * first costs little; if not, it saves nearly everything.  *believed is its own estimate.
 */
static double
estimate_groups(const GroupingStep *step, double rows, double *believed)
{
	double total = 0;
	ListCell *set;
	ListCell *cell;

	*believed = 0;
	foreach (set, step->sets != NIL ? step->sets : list_make1(NIL))
	{
		List *keys = keys_of_set(step, lfirst(set));
		double groups = keys == NIL ? 1 : estimate_num_groups(step->root, keys, rows, NULL, NULL);

		*believed += groups;
		foreach (cell, keys)
			if (as_column(lfirst(cell)) == NULL && may_be_coarse(step, lfirst(cell)) &&
				!has_statistics(step->root, lfirst(cell)))
				groups = Min(groups, Max(rows / MIN_ROWS_PER_COMPUTED_KEY, DEFAULT_NUM_DISTINCT));
		total += groups;
	}
	return clamp_row_est(total);
}

/* Of the keys and the arguments, with each that repeats counted once. */
static QualCost
cost_of_inputs(const GroupingStep *step)
{
	List *inputs = list_copy(step->columns);
	QualCost cost;
	ListCell *cell;

	foreach (cell, step->aggrefs)
		inputs = list_append_unique(list_append_unique(inputs, lfirst_node(Aggref, cell)->args),
									lfirst_node(Aggref, cell)->aggfilter);
	cost_qual_eval(&cost, inputs, step->root);
	return cost;
}

/* The rule of get_parallel_divisor() */
static double
processes_of(const Path *path)
{
	int workers = path->parallel_workers;

	return Max(workers + (parallel_leader_participation ? Max(1 - 0.3 * workers, 0) : 0), 1);
}

static Cost
cost_of_sharing(const GroupingStep *step, InputPath input)
{
	double believed;

	return WORKER_SETUP_FACTOR * parallel_setup_cost +
		   EXCHANGE_COST_FACTOR * cpu_tuple_cost *
			   estimate_groups(step, input.path->rows, &believed);
}

/* Returns the number of groups.  The rows and costs of a parallel path are those of one process. */
static double
cost_node_path(const GroupingStep *step, Path *path, InputPath input)
{
	double processes = path->parallel_aware ? processes_of(path) : 1;
	double believed;
	double groups = estimate_groups(step, Max(step->input->rows, 1), &believed);
	int calls = list_length(step->aggrefs);

	/* Percentiles mostly share their values. */
	int steps = (list_length(step->group_clauses) + list_length(step->row_order) + calls -
				 Max(step->npercentiles - 1, 0)) *
				Max(list_length(step->sets), 1);
	QualCost inputs = cost_of_inputs(step);
	double factor = BATCH_COST_FACTOR * (1 - input.share_in_place);
	QualCost having;

	cost_qual_eval(&having, step->having, step->root);
	path->rows = clamp_row_est(((Path *) linitial(step->output->pathlist))->rows *
							   Min(groups / believed, 1) / processes);
	path->startup_cost =
		input.cost + cost_of_setup(step) + inputs.startup + having.startup +
		path->pathtarget->cost.startup +
		input.path->rows * factor * (inputs.per_tuple + steps * cpu_operator_cost) +
		(groups > MAX_CACHED_GROUPS ? input.path->rows * cpu_operator_cost : 0) +
		cost_of_custom_calls(step, processes, groups) +
		(path->parallel_aware ? cost_of_sharing(step, input) : 0);
	path->total_cost =
		path->startup_cost +
		groups / processes *
			(cpu_tuple_cost + having.per_tuple + calls * cpu_operator_cost * BATCH_COST_FACTOR) +
		path->rows * path->pathtarget->cost.per_tuple;
	inherit_disabled_nodes(path, input.path);
	return groups;
}

static Path *
create_node_path(const GroupingStep *step, InputPath input, bool is_parallel)
{
	AggPlan plan = {.columns = step->columns,
					.group_clauses = step->group_clauses,
					.sets = step->sets,
					.grouping_functions = step->grouping_functions,
					.aggrefs = step->aggrefs,
					.is_volatile = is_volatile_query(step->root),
					.row_order = step->row_order,
					.top_order = step->top_order};
	CustomPath *custom = makeNode(CustomPath);
	Path *path = &custom->path;
	double groups;

	path->pathtype = T_CustomScan;
	path->parent = step->output;
	path->pathtarget = step->output->reltarget;
	path->parallel_aware = is_parallel;
	path->parallel_safe = step->output->consider_parallel && input.path->parallel_safe;
	path->parallel_workers = input.path->parallel_workers;
	groups = cost_node_path(step, path, input);
	plan.group_rows = (int) Min(step->input->rows / groups, INT_MAX);
	plan.rows_in_place = (int) (plan.group_rows * input.share_in_place);

	custom->flags = CUSTOMPATH_SUPPORT_PROJECTION;
	custom->custom_paths = list_make1(input.path);
	custom->custom_private = list_make3(agg_plan_to_list(plan), step->having, step->top_bounds);
	custom->methods = &agg_path_methods;
	return path;
}

/*
 * Each process returns whole groups, so this is a partial path of the grouped relation, and a sort
 * or an outer query may go on in parallel.  add_partial_path() frees a path that loses, so the
 * Gather has a copy.
 */
static Path *
add_parallel_path(const GroupingStep *step, InputPath input)
{
	Path *path = create_node_path(step, input, true);
	double rows = step->columns == NIL && step->sets == NIL
					  ? 1
					  : clamp_row_est(path->rows * processes_of(path));
	Path *gather;

	if (rows >= MIN_GROUPS_TO_GO_ON_IN_PARALLEL)
		add_partial_path(step->output,
						 memcpy(palloc(sizeof(CustomPath)), path, sizeof(CustomPath)));
	gather =
		(Path *) create_gather_path(step->root, step->output, path, path->pathtarget, NULL, &rows);

	/* On the scale of the node's own costs, a tuple's way through the queue is cheaper too. */
	gather->total_cost -= (1 - BATCH_COST_FACTOR) * parallel_tuple_cost * rows;
	return gather;
}

/*
 * A Gather tells its workers the bound of a Limit above it, also through subqueries.  But
 * ExecParallelReinitialize() keeps that of the first scan, so a later and larger one loses rows.
 */
static bool
limit_may_change(const PlannerInfo *root)
{
	for (; root->parent_root != NULL; root = root->parent_root)
	{
		Node *counts = (Node *) list_make2(root->parse->limitCount, root->parse->limitOffset);

		if (exec_params_in(counts) != NULL || contain_volatile_functions(counts))
			return true;
	}
	return false;
}

void
add_agg_paths(const GroupingStep *step)
{
	List *paths = NIL;
	InputPath input;
	double believed;
	double groups = estimate_groups(step, Max(step->input->rows, 1), &believed);
	ListCell *cell;

	if (!may_pay_with_groups(step, groups) || may_pass_temp_file_limit(step, groups))
		return;
	foreach (cell, step->input->pathlist)
		if (((Path *) lfirst(cell))->param_info == NULL &&
			may_pay_over(step,
						 input = choose_input(step, without_needless_sort(step, lfirst(cell)))))
			paths = lappend(paths, create_node_path(step, input, false));
	if (step->output->consider_parallel && step->input->partial_pathlist != NIL &&
		!limit_may_change(step->root) &&
		may_pay_over(step, input = choose_input(step, linitial(step->input->partial_pathlist))))
		paths = lappend(paths, add_parallel_path(step, input));
	foreach (cell, paths)
		add_path(step->output, lfirst(cell));
}
