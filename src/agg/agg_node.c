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
 * In a parallel plan each process groups its share of the input, exchange.c gives every group to
 * one of them, and that one returns it.  Without shared memory the node runs as in a serial plan.
 *
 * A row's results live in the node's per-tuple memory, or in its group, which lasts until
 * the next row is asked for.  aggregator.h has the other contexts.
 */
#include "postgres.h"

#include "nodes/nodeFuncs.h"

#include "agg/explain.h"
#include "agg/grouping.h"
#include "agg/agg_node.h"
#include "agg/top_groups.h"
#include "agg/worker_report.h"
#include "gpu/choice.h"
#include "host/trees.h"
#include "scan/row_input.h"
#include "scan/through_input.h"

#define REPORT_BYTES MAXALIGN(sizeof(WorkerReport))

typedef struct AggNode
{
	CustomScanState base;
	Grouping *grouping;
	BatchInput *input;
	TopGroups *top;		   /* or NULL */
	Bitmapset *own_params; /* those that the keys and the aggregates use */

	bool can_reuse_groups;
	bool expects_rescan; /* by the plan, or since one has come that changed nothing */

	bool input_done;
	bool groups_freed;
	uint32 next_group;
	NodeWork work;
	double spilled_blocks; /* see spilled_blocks_of */

	/* While grouping->team points to it */
	Team team;
	WorkerReport *report;
	uint64 runs_before_launch;
} AggNode;

static void
begin_node(CustomScanState *state, EState *estate, int flags)
{
	AggNode *node = (AggNode *) state;
	CustomScan *scan = (CustomScan *) state->ss.ps.plan;
	AggPlan plan = agg_plan_from_list(scan->custom_private);
	int jit_flags = estate->es_jit_flags;

	node->can_reuse_groups = (plan.columns != NIL || plan.sets != NIL) &&
							 !scan->scan.plan.parallel_aware && !plan.is_volatile;
	node->own_params = exec_params_in((Node *) list_make2(plan.columns, plan.aggrefs));

	/* A parameter of HAVING or the outputs alone brings rescans that leave the groups as they are.
	 */
	node->expects_rescan = (flags & EXEC_FLAG_REWIND) != 0 ||
						   (!bms_is_empty(scan->scan.plan.extParam) &&
							bms_is_empty(outerPlan(scan)->extParam) && node->own_params == NULL);

	/* As in ExecInitAgg(), the child is spared a rewind that will not reach it. */
	if (node->can_reuse_groups)
		flags &= ~EXEC_FLAG_REWIND;

	/* Loading the JIT compiler, for expressions that it will never run, takes long. */
	if (is_all_batches(outerPlan(scan)))
		estate->es_jit_flags = 0;
	outerPlanState(node) =
		ExecInitNode(outerPlan(scan), estate, flags & ~(EXEC_FLAG_BACKWARD | EXEC_FLAG_MARK));
	estate->es_jit_flags = jit_flags;

	node->grouping = grouping_create(plan, &state->ss.ps);
	node->input =
		open_input(outerPlanState(node),
				   (BatchRequest){&state->ss.ps,
								  node->grouping->aggregators.inputs,
								  {node->grouping->aggregators.grouped ? NULL : grouping_take_range,
								   node->grouping}});
	if (plan.top_order != NULL)
		node->top = top_groups_create(&state->ss, node->grouping, lsecond(scan->custom_exprs));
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
share_groups(AggNode *node)
{
	const Instrumentation *instrument = node->base.ss.ps.instrument;
	int64 written = pgBufferUsage.temp_blks_written;

	discard_run_totals();
	exchange_groups(node->grouping, instrument != NULL && instrument->need_timer,
					&node->work.exchanges);
	take_run_totals(&node->work.runs);
	count_spill(node, written);
}

static void
read_input(AggNode *node)
{
	Team *team = node->grouping->team;
	const Batch *batch;

	node->input_done = true;
	if (team != NULL && !team_join(team))
		return;
	grouping_start_input(node->grouping);
	while ((batch = batch_input_next(node->input)) != NULL)
	{
		int64 written = pgBufferUsage.temp_blks_written;

		grouping_consume(node->grouping, batch);
		count_spill(node, written);
	}
	if (team != NULL)
		share_groups(node);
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

/* Of the group that next_group() has just returned.  A fill is ranked when its first one comes. */
static bool
is_beaten(AggNode *node)
{
	if (node->next_group == 1)
	{
		int64 written = pgBufferUsage.temp_blks_written;

		discard_run_totals();
		top_groups_rank(node->top);
		take_run_totals(&node->work.runs);
		count_spill(node, written);
	}
	return !top_groups_has(node->top, node->next_group - 1);
}

/* Puts the next group in the scan slot, which is left to be stored.  Returns false after the last.
 */
static bool
finish_next_group(AggNode *node)
{
	ExprContext *context = node->base.ss.ps.ps_ExprContext;
	MemoryContext caller;
	int64 written;
	char *group;

	while ((group = next_group(node)) != NULL && node->top != NULL && is_beaten(node))
		;
	if (group == NULL)
		return false;
	CHECK_FOR_INTERRUPTS();
	ResetExprContext(context);
	caller = MemoryContextSwitchTo(context->ecxt_per_tuple_memory);
	written = pgBufferUsage.temp_blks_written;
	discard_run_totals();
	grouping_fill_slot(node->grouping, group, ExecClearTuple(node->base.ss.ss_ScanTupleSlot));
	take_run_totals(&node->work.runs);
	count_spill(node, written);
	MemoryContextSwitchTo(caller);
	return true;
}

static TupleTableSlot *
next_row(CustomScanState *state)
{
	TupleTableSlot *row = NULL;

	while (row == NULL && finish_next_group((AggNode *) state))
		row = project_scan_tuple(&state->ss);
	return row;
}

static TupleTableSlot *
next_scan_tuple(void *argument)
{
	AggNode *node = argument;

	return finish_next_group(node) ? ExecStoreVirtualTuple(node->base.ss.ss_ScanTupleSlot) : NULL;
}

/* HAVING and the target list then run in batches. */
static BatchInput *
open_node(CustomScanState *state, BatchRequest request)
{
	const Plan *plan = state->ss.ps.plan;

	if (!can_pass_through(plan))
		return NULL;
	return through_input_create(
		&state->ss.ps, row_input_create(next_scan_tuple, state, request_through(plan, request)));
}

static bool
has_only_batches(const CustomScan *scan)
{
	return can_pass_through(&scan->scan.plan) && is_all_batches(outerPlan(scan));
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

static int
count_parallel_nodes(const CustomScanState *state)
{
	List *plans = plan_nodes(state->ss.ps.state->es_plannedstmt);
	int count = 0;
	ListCell *cell;

	foreach (cell, plans)
	{
		const CustomScan *scan = lfirst(cell);

		count += IsA(scan, CustomScan) && scan->methods == &agg_node_methods.plan &&
				 scan->scan.plan.parallel_aware;
	}
	list_free(plans);
	return count;
}

static Size
estimate_shared(CustomScanState *state, ParallelContext *context)
{
	return add_size(REPORT_BYTES, team_estimate(context->nworkers, count_parallel_nodes(state)));
}

/* InitializeParallelDSM() makes do with private memory, and no workers, if it gets no segment. */
static void
init_shared(CustomScanState *state, ParallelContext *context, void *memory)
{
	AggNode *node = (AggNode *) state;
	const AggPlan *plan = &node->grouping->plan;

	if (context->seg == NULL)
		return;
	if (gpu_may_beat_workers(plan->group_rows, plan->rows_in_place))
		ReinitializeParallelWorkers(context, 0);
	if (context->nworkers_to_launch == 0)
		return;
	node->report = memory;
	worker_report_init(node->report);
	team_init(&node->team, (char *) memory + REPORT_BYTES, context, count_parallel_nodes(state));
	node->grouping->team = &node->team;
	node->runs_before_launch = count_runs();
}

static void
reinit_shared(CustomScanState *state, ParallelContext *context, void *memory)
{
	AggNode *node = (AggNode *) state;

	if (node->grouping->team == NULL)
		return;
	worker_report_take(node->report, &node->work, false);
	team_reset(&node->team);
}

static void
attach_shared(CustomScanState *state, shm_toc *toc, void *memory)
{
	AggNode *node = (AggNode *) state;

	node->report = memory;
	team_attach(&node->team, (char *) memory + REPORT_BYTES);
	node->grouping->team = &node->team;
}

/* The shared memory goes after this. */
static void
shut_down(CustomScanState *state)
{
	AggNode *node = (AggNode *) state;

	if (node->grouping->team == NULL)
		return;
	if (node->team.seat > 0)
		worker_report_add(node->report, &node->work);
	else
		worker_report_take(node->report, &node->work, count_runs() == node->runs_before_launch);
	node->grouping->team = NULL;
}

static void
explain(CustomScanState *state, List *ancestors, ExplainState *output)
{
	AggNode *node = (AggNode *) state;

	explain_agg_node(&state->ss.ps, &node->grouping->plan, node->input, &node->work,
					 *spilled_blocks_of(&state->ss.ps, &node->spilled_blocks), ancestors, output);
}

static const CustomExecMethods agg_exec_methods = {
	.CustomName = "cpselect",
	.BeginCustomScan = begin_node,
	.ExecCustomScan = next_row,
	.EndCustomScan = end_node,
	.ReScanCustomScan = rescan,
	.EstimateDSMCustomScan = estimate_shared,
	.InitializeDSMCustomScan = init_shared,
	.ReInitializeDSMCustomScan = reinit_shared,
	.InitializeWorkerCustomScan = attach_shared,
	.ShutdownCustomScan = shut_down,
	.ExplainCustomScan = explain,
};

static Node *
create_node_state(CustomScan *plan)
{
	AggNode *node = (AggNode *) newNode(sizeof(AggNode), T_CustomScanState);

	node->base.methods = &agg_exec_methods;
	return (Node *) node;
}

const BatchNodeMethods agg_node_methods = {
	{"cpselect", create_node_state}, open_node, has_only_batches};
