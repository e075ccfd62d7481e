/*
 * agg_node.c
 *	  The plan node that scans, groups and aggregates in batches.
 *
 * It stands in for an Agg node, and keeps these of its rules: privileges are checked at the
 * start; nothing is evaluated for a row that FILTER rejects; and without GROUP BY there is one
 * group even of no rows.
 *
 * ExecReScanAgg() reuses hashed groups if no parameter has changed, but runs a sorted plan again,
 * and core's percentiles are always sorted.  So groups are reused only if nothing is volatile.
 * They are kept for that only where a rescan is likely; otherwise the node frees them at its end.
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
#include "scan/open_input.h"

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

	bool can_reuse_groups;
	bool expects_rescan; /* by EXEC_FLAG_REWIND, or since one has come that changed nothing */

	bool input_done;
	bool groups_freed;
	uint32 next_group;
	Run runs;
	double spilled_blocks; /* see spilled_blocks_of */
} AggNode;

static void
begin_node(CustomScanState *state, EState *estate, int flags)
{
	AggNode *node = (AggNode *) state;
	CustomScan *scan = (CustomScan *) state->ss.ps.plan;
	AggPlan plan = agg_plan_from_list(scan->custom_private);
	int jit_flags = estate->es_jit_flags;

	node->can_reuse_groups = (plan.columns != NIL || plan.sets != NIL) &&
							 plan.stage != STAGE_PARTIAL && !plan.is_volatile;
	node->expects_rescan = (flags & EXEC_FLAG_REWIND) != 0;

	/* As in ExecInitAgg(), the child is spared a rewind that will not reach it. */
	if (node->can_reuse_groups)
		flags &= ~EXEC_FLAG_REWIND;

	/* Loading the JIT compiler, for expressions that it will never run, takes long. */
	if (plan.stage == STAGE_FINAL ? is_all_batches(outerPlan(outerPlan(outerPlan(scan))))
								  : is_all_batches(outerPlan(scan)))
		estate->es_jit_flags = 0;
	outerPlanState(node) =
		ExecInitNode(outerPlan(scan), estate, flags & ~(EXEC_FLAG_BACKWARD | EXEC_FLAG_MARK));
	estate->es_jit_flags = jit_flags;

	node->grouping = grouping_create(plan, &state->ss.ps);
	node->input =
		open_input(outerPlanState(node),
				   (BatchRequest){&state->ss.ps,
								  node->grouping->inputs,
								  {node->grouping->aggregators.grouped ? NULL : grouping_take_range,
								   node->grouping}});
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

/* Takes as the node's own the temporary blocks that were written since the count was `before`. */
static inline void
count_spill(AggNode *node, int64 before)
{
	if (unlikely(pgBufferUsage.temp_blks_written != before))
		*spilled_blocks_of(&node->base.ss.ps, &node->spilled_blocks) +=
			(double) (pgBufferUsage.temp_blks_written - before);
}

static void
read_input(AggNode *node)
{
	const Batch *batch = NULL;

	grouping_start_input(node->grouping);
	while (!is_time_to_send(node->grouping) && (batch = batch_input_next(node->input)) != NULL)
	{
		int64 written = pgBufferUsage.temp_blks_written;

		grouping_consume(node->grouping, batch);
		count_spill(node, written);
	}
	node->input_done = batch == NULL;
}

static bool
replay_overflow(AggNode *node)
{
	int64 written = pgBufferUsage.temp_blks_written;
	bool any = grouping_replay(node->grouping);

	count_spill(node, written);
	return any;
}

/* Whether the table has all the groups, and may give them again. */
static bool
has_reusable_groups(const AggNode *node)
{
	return node->can_reuse_groups && node->input_done && node->grouping->overflow == NULL &&
		   !node->groups_freed;
}

static void
free_groups(AggNode *node)
{
	if (!node->groups_freed)
		grouping_stop(node->grouping);
	node->groups_freed = true;
	node->next_group = 0;
}

/* Returns NULL after the last. */
static char *
next_group(AggNode *node)
{
	Grouping *grouping = node->grouping;

	Assert(node->next_group <= grouping->table.ngroups);
	while (node->next_group == grouping->table.ngroups)
	{
		if (node->expects_rescan && has_reusable_groups(node))
			return NULL;
		node->next_group = 0;
		grouping_clear_fill(grouping);
		if (replay_overflow(node))
			InstrCountFiltered2(node, 1);
		else if (node->input_done)
		{
			/* A partial node holds the files of its states, which the final one may yet open. */
			if (grouping->plan.stage != STAGE_PARTIAL)
				free_groups(node);
			return NULL;
		}
		else
		{
			node->groups_freed = false;
			read_input(node);
		}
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
		int64 written = pgBufferUsage.temp_blks_written;
		MemoryContext caller;

		CHECK_FOR_INTERRUPTS();
		ResetExprContext(context);
		caller = MemoryContextSwitchTo(context->ecxt_per_tuple_memory);
		discard_run_totals();
		grouping_fill_slot(node->grouping, group, ExecClearTuple(state->ss.ss_ScanTupleSlot));
		take_run_totals(&node->runs);
		count_spill(node, written);
		MemoryContextSwitchTo(caller);
		row = project_scan_tuple(&state->ss);
	}
	return row;
}

static void
rescan(CustomScanState *state)
{
	AggNode *node = (AggNode *) state;
	PlanState *child = outerPlanState(node);
	bool is_unchanged =
		child->chgParam == NULL && !bms_overlap(state->ss.ps.chgParam, node->own_params);

	node->next_group = 0;
	node->expects_rescan |= is_unchanged && node->input_done;
	if (is_unchanged && has_reusable_groups(node))
		return;
	batch_input_stop(node->input);
	free_groups(node);
	node->input_done = false;
	if (child->chgParam == NULL)
		ExecReScan(child);
}

static void
end_node(CustomScanState *state)
{
	AggNode *node = (AggNode *) state;

	batch_input_stop(node->input);
	grouping_stop(node->grouping);
	ExecEndNode(outerPlanState(node));
}

static void
explain(CustomScanState *state, List *ancestors, ExplainState *output)
{
	AggNode *node = (AggNode *) state;

	explain_agg_node(&state->ss.ps, &node->grouping->plan, node->input, &node->runs,
					 *spilled_blocks_of(&state->ss.ps, &node->spilled_blocks), ancestors, output);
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
