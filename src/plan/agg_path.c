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
#include "plan/sorted_rules.h"
#include "plan/spill_limit.h"

/* An estimate of what work on a row costs in a batch, against the executor's cost for it. */
#define BATCH_COST_FACTOR 0.25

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
			if (as_column(lfirst(cell)) == NULL && !has_statistics(step->root, lfirst(cell)))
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

static void
cost_node_path(const GroupingStep *step, Path *path, InputPath input, AggStage stage)
{
	double believed;
	double groups = estimate_groups(
		step, stage == STAGE_PARTIAL ? input.path->rows : Max(step->input->rows, 1), &believed);
	int calls = list_length(step->aggrefs);

	/* Percentiles mostly share their values. */
	int steps = (list_length(step->group_clauses) + calls - Max(step->npercentiles - 1, 0)) *
				Max(list_length(step->sets), 1);
	QualCost inputs = stage == STAGE_FINAL ? (QualCost){0} : cost_of_inputs(step);
	double factor = stage == STAGE_FINAL ? 1 : BATCH_COST_FACTOR * (1 - input.share_in_place);
	QualCost having;

	cost_qual_eval(&having, stage == STAGE_PARTIAL ? NIL : step->having, step->root);
	path->rows = stage == STAGE_PARTIAL
					 ? groups
					 : clamp_row_est(((Path *) linitial(step->output->pathlist))->rows *
									 Min(groups / believed, 1));
	path->startup_cost =
		input.cost + inputs.startup + having.startup + path->pathtarget->cost.startup +
		input.path->rows * factor * (inputs.per_tuple + steps * cpu_operator_cost) +
		cost_of_custom_calls(step, stage, input.path->rows, groups);
	path->total_cost = path->startup_cost +
					   groups * (cpu_tuple_cost + having.per_tuple +
								 calls * cpu_operator_cost * BATCH_COST_FACTOR) +
					   path->rows * path->pathtarget->cost.per_tuple;
	inherit_disabled_nodes(path, input.path);
}

static Path *
create_node_path(const GroupingStep *step, InputPath input, AggStage stage)
{
	AggPlan plan = {stage,
					step->columns,
					step->group_clauses,
					step->sets,
					stage == STAGE_PARTIAL ? NIL : step->grouping_functions,
					step->aggrefs,
					.is_volatile = is_volatile_query(step->root)};
	CustomPath *custom = makeNode(CustomPath);
	Path *path = &custom->path;

	path->pathtype = T_CustomScan;
	path->parent = step->output;
	path->pathtarget = step->output->reltarget;
	if (stage == STAGE_PARTIAL)
	{
		path->pathtarget = create_empty_pathtarget();
		path->pathtarget->exprs = list_concat_copy(step->columns, partial_aggrefs(step->aggrefs));
		path->pathtarget->width = step->output->reltarget->width;
	}
	path->parallel_safe = step->output->consider_parallel && input.path->parallel_safe;
	path->parallel_workers = input.path->parallel_workers;
	cost_node_path(step, path, input, stage);

	custom->flags = CUSTOMPATH_SUPPORT_PROJECTION;
	custom->custom_paths = list_make1(input.path);
	custom->custom_private =
		list_make2(agg_plan_to_list(plan), stage == STAGE_PARTIAL ? NIL : step->having);
	custom->methods = &agg_path_methods;
	return path;
}

static Path *
create_parallel_path(const GroupingStep *step)
{
	Path *partial = create_node_path(
		step, choose_input(step, linitial(step->input->partial_pathlist)), STAGE_PARTIAL);
	double rows = partial->rows * (partial->parallel_workers + 1);
	Path *gather = (Path *) create_gather_path(step->root, step->output, partial,
											   partial->pathtarget, NULL, &rows);

	return create_node_path(step, (InputPath){gather, gather->total_cost}, STAGE_FINAL);
}

void
add_agg_paths(const GroupingStep *step)
{
	List *paths = NIL;
	double believed;
	ListCell *cell;

	if (may_pass_temp_file_limit(step, estimate_groups(step, Max(step->input->rows, 1), &believed)))
		return;
	foreach (cell, step->input->pathlist)
		if (((Path *) lfirst(cell))->param_info == NULL)
			paths = lappend(paths,
							create_node_path(step, choose_input(step, lfirst(cell)), STAGE_WHOLE));
	if (step->output->consider_parallel && step->input->partial_pathlist != NIL &&
		step->sets == NIL)
		paths = lappend(paths, create_parallel_path(step));
	foreach (cell, paths)
		add_path(step->output, lfirst(cell));
}
