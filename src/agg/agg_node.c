/*
 * agg_node.c
 *	  The plan node that scans, groups and aggregates in batches.
 *
 * It stands in for an Agg node, and keeps these of its rules: privileges are checked at the
 * start; nothing is evaluated for a row that FILTER rejects; without GROUP BY there is one
 * group even of no rows; and a rescan that changes nothing below does not read again.
 *
 * A row's results live in the node's per-tuple memory, or in its group, which lasts until
 * the next row is asked for.  aggregator.h has the other contexts.
 */
#include "postgres.h"

#include "nodes/nodeFuncs.h"

#include "agg/explain.h"
#include "agg/grouping.h"
#include "agg/agg_node.h"
#include "host/settings.h"
#include "host/trees.h"

/*
 * A partial node sends its states as it goes, while they are in the cache and each fits
 * the queue to the leader.  A group should have this many rows first, to be worth a tuple.
 */
#define ROWS_PER_PARTIAL_GROUP 512
#define MIN_ROWS_PER_PARTIAL_FILL 3000

typedef struct AggNode
{
	CustomScanState base;
	Grouping *grouping;
	BatchInput *input;
	Bitmapset *own_params; /* those that the keys and the aggregates use */

	bool input_done;
	uint32 next_group;
	Run runs;
} AggNode;

static void
begin_node(CustomScanState *state, EState *estate, int flags)
{
	AggNode *node = (AggNode *) state;
	CustomScan *scan = (CustomScan *) state->ss.ps.plan;
	AggPlan plan = agg_plan_from_list(scan->custom_private);
	int jit_flags = estate->es_jit_flags;

	/* Loading the JIT compiler, for expressions that it will never run, takes long. */
	if (plan.stage == STAGE_FINAL ? is_all_borrowed(outerPlan(outerPlan(outerPlan(scan))))
								  : is_all_borrowed(outerPlan(scan)))
		estate->es_jit_flags = 0;
	outerPlanState(node) = ExecInitNode(
		outerPlan(scan), estate, flags & ~(EXEC_FLAG_REWIND | EXEC_FLAG_BACKWARD | EXEC_FLAG_MARK));
	estate->es_jit_flags = jit_flags;

	node->grouping = grouping_create(plan, &state->ss.ps);
	node->input = batch_input_create(&state->ss.ps, outerPlanState(node), node->grouping->inputs);
	batch_input_use_indexes(
		node->input, plan.indexes,
		(RangeTaker){node->grouping->aggregators.grouped ? NULL : grouping_take_range,
					 node->grouping});
	node->own_params = exec_params_in((Node *) list_make2(plan.columns, plan.aggrefs));
}

static bool
is_time_to_send(const Grouping *grouping)
{
	return grouping->plan.stage == STAGE_PARTIAL &&
		   (grouping->table.is_full ||
			grouping->rows_in_fill >=
				Max(MIN_ROWS_PER_PARTIAL_FILL,
					Min((uint64) ROWS_PER_PARTIAL_GROUP * grouping->table.ngroups,
						selection_bytes() / sizeof(int64))));
}

static void
read_input(AggNode *node)
{
	const Batch *batch = NULL;

	grouping_start_input(node->grouping);
	while (!is_time_to_send(node->grouping) && (batch = batch_input_next(node->input)) != NULL)
		grouping_consume(node->grouping, batch);
	node->input_done = batch == NULL;
}

/* Returns NULL after the last. */
static char *
next_group(AggNode *node)
{
	Grouping *grouping = node->grouping;

	while (node->next_group == grouping->table.ngroups)
	{
		/* The groups stay, for a rescan. */
		if (node->input_done && grouping->overflow == NULL)
			return NULL;
		node->next_group = 0;
		grouping_clear_fill(grouping);
		if (grouping_replay(grouping))
			InstrCountFiltered2(node, 1);
		else if (node->input_done)
			return NULL;
		else
			read_input(node);
	}
	return grouping->table.groups[node->next_group++];
}

static TupleTableSlot *
next_row(CustomScanState *state)
{
	AggNode *node = (AggNode *) state;
	ExprContext *context = state->ss.ps.ps_ExprContext;
	TupleTableSlot *row = NULL;
	char *group;

	while (row == NULL && (group = next_group(node)) != NULL)
	{
		MemoryContext caller;

		CHECK_FOR_INTERRUPTS();
		ResetExprContext(context);
		caller = MemoryContextSwitchTo(context->ecxt_per_tuple_memory);
		discard_run_totals();
		grouping_fill_slot(node->grouping, group, ExecClearTuple(state->ss.ss_ScanTupleSlot));
		take_run_totals(&node->runs);
		MemoryContextSwitchTo(caller);
		row = project_scan_tuple(&state->ss);
	}
	return row;
}

static void
rescan(CustomScanState *state)
{
	AggNode *node = (AggNode *) state;
	Grouping *grouping = node->grouping;
	PlanState *child = outerPlanState(node);

	node->next_group = 0;
	if (node->input_done && grouping->overflow == NULL && grouping->aggregators.grouped &&
		grouping->plan.stage != STAGE_PARTIAL && child->chgParam == NULL &&
		!bms_overlap(state->ss.ps.chgParam, node->own_params))
		return;
	batch_input_stop(node->input);
	grouping_stop(grouping);
	node->input_done = false;
	if (child->chgParam == NULL)
		ExecReScan(child);
}

static void
end_node(CustomScanState *state)
{
	AggNode *node = (AggNode *) state;

	batch_input_end(node->input);
	grouping_stop(node->grouping);
	ExecEndNode(outerPlanState(node));
}

static void
explain(CustomScanState *state, List *ancestors, ExplainState *output)
{
	AggNode *node = (AggNode *) state;

	explain_agg_node(&state->ss.ps, &node->grouping->plan, node->input, &node->runs, ancestors,
					 output);
}

static const CustomExecMethods agg_exec_methods = {
	.CustomName = "cpselect",
	.BeginCustomScan = begin_node,
	.ExecCustomScan = next_row,
	.EndCustomScan = end_node,
	.ReScanCustomScan = rescan,
	.ExplainCustomScan = explain,
};

static Node *
create_node_state(CustomScan *plan)
{
	AggNode *node = (AggNode *) newNode(sizeof(AggNode), T_CustomScanState);

	node->base.methods = &agg_exec_methods;
	return (Node *) node;
}

const CustomScanMethods agg_plan_methods = {"cpselect", create_node_state};
