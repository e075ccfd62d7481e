/*
 * scan_node.c
 *	  Running the scan node: from its child to batches, to groups, to results.
 */
#include "postgres.h"

#include "access/parallel.h"
#include "libpq/pqformat.h"
#include "nodes/nodeFuncs.h"
#include "utils/ruleutils.h"

#include "aggregate/last_run.h"
#include "aggregate/ranking.h"
#include "host/compat.h"
#include "exec/collector.h"
#include "exec/companion.h"
#include "exec/explain.h"
#include "exec/group_table.h"
#include "exec/overflow.h"
#include "scan/page_feed.h"
#include "exec/scan_node.h"
#include "host/trees.h"

/* What a companion's state may allocate, as the sum of a numeric does. */
#define COMPANION_OVERHEAD 256

typedef struct CompanionCall
{
	Companion *companion;
	int input;
	int output;
} CompanionCall;

typedef struct ScanNode
{
	CustomScanState base;
	ScanStage stage;
	List *inputs;
	int ncolumns;
	List *collectors;
	List *companions;
	GroupTable *table;
	MemoryContext round_context; /* the groups of one round */
	MemoryContext scan_context;	 /* what lasts until a rescan */

	/* Input by pages, and by rows */
	List *feeds;
	ExprState **row_inputs;
	ExprContext *row_context;
	Batch *row_batch;

	bool consumed;
	Overflow *overflow;
	uint32 next_group;

	/* For EXPLAIN */
	uint64 pages;
	uint64 rounds;
	Run runs;
} ScanNode;

static PlanState *
child_of(const ScanNode *node)
{
	return linitial(node->base.custom_ps);
}

/* Lays out a group, and makes the table. */
static void
prepare_aggregates(ScanNode *node, List *private)
{
	List *aggrefs = list_nth(private, SCAN_AGGREFS);
	List *aggref_inputs = list_nth(private, SCAN_AGGREF_INPUTS);
	Size bytes = node->ncolumns * sizeof(NullableDatum);
	ListCell *cell;

	foreach (cell, aggrefs)
	{
		int input = list_nth_int(aggref_inputs, foreach_current_index(cell));
		int output = node->ncolumns + foreach_current_index(cell);
		CompanionCall *call;

		check_aggregate_privilege(lfirst(cell));
		if (!is_companion(lfirst(cell)))
		{
			node->collectors = collectors_add_call(node->collectors, lfirst(cell), input, output,
												   &node->base.ss.ps);
			continue;
		}
		call = palloc(sizeof(CompanionCall));
		*call = (CompanionCall){companion_create(lfirst(cell), bytes, node->round_context), input,
								output};
		node->companions = lappend(node->companions, call);
		bytes += sizeof(NullableDatum);
	}
	foreach (cell, node->collectors)
	{
		((Collector *) lfirst(cell))->offset = bytes;
		bytes += sizeof(Values);
	}
	node->table = group_table_create(list_nth(private, SCAN_GROUP_CLAUSES),
									 list_truncate(list_copy(node->inputs), node->ncolumns), bytes,
									 list_length(node->collectors) * KEY_LIST_OVERHEAD +
										 list_length(node->companions) * COMPANION_OVERHEAD,
									 node->round_context);
}

static void
prepare_input(ScanNode *node, CustomScan *plan, EState *estate, int flags)
{
	int jit_flags = estate->es_jit_flags;
	ListCell *cell;

	/* Loading the JIT compiler into each worker takes longer than reading a million rows. */
	if (boolVal(list_nth(plan->custom_private, SCAN_ALL_IN_BATCHES)) || node->stage == STAGE_FINAL)
		estate->es_jit_flags = 0;
	node->base.custom_ps =
		list_make1(ExecInitNode(linitial(plan->custom_plans), estate, flags & ~EXEC_FLAG_REWIND));
	node->row_inputs = palloc(list_length(node->inputs) * sizeof(ExprState *));
	foreach (cell, node->inputs)
		node->row_inputs[foreach_current_index(cell)] =
			ExecInitExpr(lfirst(cell), &node->base.ss.ps);
	node->feeds = page_feeds_attach(child_of(node), node->inputs);
	prepare_aggregates(node, plan->custom_private);
	estate->es_jit_flags = jit_flags;

	node->row_context = CreateExprContext(estate);
	node->row_batch = batch_create(node->inputs);
}

static void
begin_scan(CustomScanState *state, EState *estate, int flags)
{
	ScanNode *node = (ScanNode *) state;
	CustomScan *plan = (CustomScan *) state->ss.ps.plan;

	node->stage = intVal(list_nth(plan->custom_private, SCAN_STAGE));
	node->inputs = list_nth(plan->custom_private, SCAN_INPUTS);
	node->ncolumns = list_length(plan->custom_scan_tlist) -
					 list_length(list_nth(plan->custom_private, SCAN_AGGREFS));
	node->round_context =
		AllocSetContextCreate(CurrentMemoryContext, "cpselect groups", ALLOCSET_DEFAULT_MINSIZE,
							  ALLOCSET_DEFAULT_INITSIZE, 256 * 1024);
	node->scan_context =
		AllocSetContextCreate(CurrentMemoryContext, "cpselect scan", ALLOCSET_DEFAULT_MINSIZE,
							  ALLOCSET_DEFAULT_INITSIZE, 256 * 1024);
	prepare_input(node, plan, estate, flags);
}

static void
start_groups(ScanNode *node, uint32 first)
{
	ListCell *cell;

	if (first == 0 && node->stage == STAGE_PARTIAL)
		key_lists_expect_export(node->round_context, IsParallelWorker());
	for (uint32 i = first; i < node->table->ngroups; i++)
	{
		foreach (cell, node->collectors)
			values_init(collector_values(lfirst(cell), node->table->groups[i]),
						((Collector *) lfirst(cell))->type);
		foreach (cell, node->companions)
			companion_start(((CompanionCall *) lfirst(cell))->companion, node->table->groups[i]);
	}
}

static void
find_groups(ScanNode *node, const Batch *batch, char **groups)
{
	uint32 known = node->table->ngroups;
	uint64 hashes[BATCH_ROWS];

	if (!group_table_find(node->table, batch, hashes, groups))
	{
		if (node->overflow == NULL)
			node->overflow = overflow_create(node->inputs, node->scan_context);
		overflow_put(node->overflow, batch, hashes, groups);
	}
	start_groups(node, known);
}

static void
import_states(ScanNode *node, Collector *collector, const Column *column, int count,
			  char *const *groups)
{
	for (int row = 0; row < count; row++)
		if (groups[row] != NULL && !column->nulls[row])
		{
			StringInfoData message = message_of(DatumGetByteaPP(column->values[row]));

			values_import(collector_values(collector, groups[row]), node->round_context, &message,
						  node->scan_context);
		}
}

static void
consume_batch(Batch *batch, void *argument)
{
	ScanNode *node = argument;
	MemoryContext caller = MemoryContextSwitchTo(batch->context);
	bool grouped = node->ncolumns > 0;
	char *groups[BATCH_ROWS];
	ListCell *cell;

	CHECK_FOR_INTERRUPTS();
	if (grouped)
		find_groups(node, batch, groups);
	for (int row = 0;
		 !grouped && (node->companions != NIL || node->stage == STAGE_FINAL) && row < batch->count;
		 row++)
		groups[row] = node->table->groups[0];

	foreach (cell, node->collectors)
	{
		Collector *collector = lfirst(cell);

		if (node->stage == STAGE_FINAL)
			import_states(node, collector, batch->columns[collector->outputs[0]], batch->count,
						  groups);
		else if (grouped)
			collector_add_each(collector, batch->columns[collector->input], batch->count, groups,
							   node->round_context);
		else
			collector_add_all(collector, batch->columns[collector->input], batch->count,
							  node->table->groups[0], node->round_context);
	}
	foreach (cell, node->companions)
	{
		CompanionCall *call = lfirst(cell);

		companion_add(call->companion,
					  batch->columns[node->stage == STAGE_FINAL ? call->output : call->input],
					  groups, batch->count, node->stage == STAGE_FINAL);
	}
	MemoryContextSwitchTo(caller);
}

static void
flush_rows(ScanNode *node)
{
	if (node->row_batch->count == 0)
		return;
	consume_batch(node->row_batch, node);
	batch_reset(node->row_batch);
}

static void
take_row(ScanNode *node, TupleTableSlot *slot)
{
	Batch *batch = node->row_batch;

	node->row_context->ecxt_outertuple = slot;
	for (int i = 0; i < batch->ncolumns; i++)
		batch_evaluate(batch, batch->columns[i], batch->count, node->row_inputs[i],
					   node->row_context);
	ResetExprContext(node->row_context);
	batch->count++;
	if (batch_is_full(batch))
		flush_rows(node);
}

static void
consume_child(ScanNode *node)
{
	const TupleTableSlot *previous = NULL;
	PageFeed *feed = NULL;

	/* Without GROUP BY there is one group, even of no rows. */
	if (node->ncolumns == 0)
	{
		char *group;

		node->row_batch->count = 1;
		find_groups(node, node->row_batch, &group);
		batch_reset(node->row_batch);
	}
	for (;;)
	{
		TupleTableSlot *slot = ExecProcNode(child_of(node));

		if (TupIsNull(slot))
			break;
		if (slot != previous)
			feed = page_feed_for(node->feeds, slot);
		previous = slot;
		if (feed == NULL)
		{
			take_row(node, slot);
			continue;
		}
		flush_rows(node);
		consume_batch(page_feed_read(feed), node);
		node->pages++;
	}
	flush_rows(node);
}

static void
clear_round(ScanNode *node)
{
	MemoryContextReset(node->round_context);
	group_table_clear(node->table);
	node->next_group = 0;
}

static void
evaluate_arguments(ScanNode *node)
{
	MemoryContext caller = MemoryContextSwitchTo(node->scan_context);
	ListCell *cell;

	foreach (cell, node->collectors)
		collector_evaluate_arguments(lfirst(cell), node->row_context, true);
	MemoryContextSwitchTo(caller);
}

/* Returns NULL after the last. */
static char *
next_group(ScanNode *node)
{
	if (!node->consumed)
	{
		consume_child(node);
		node->consumed = true;
		node->rounds++;
		if (node->stage != STAGE_PARTIAL && node->table->ngroups > 0)
			evaluate_arguments(node);
	}
	while (node->next_group == node->table->ngroups)
	{
		clear_round(node);
		if (node->overflow == NULL || !overflow_replay(node->overflow, consume_batch, node))
			return NULL;
		node->rounds++;
	}
	return node->table->groups[node->next_group++];
}

/* A shared state goes in the column of its first call. */
static void
export_values(ScanNode *node, Collector *collector, char *group, TupleTableSlot *slot)
{
	StringInfoData message;

	pq_begintypsend(&message);
	values_export(collector_values(collector, group), &message,
				  node->base.ss.ps.state->es_query_cxt);
	for (int call = 0; call < collector->ncalls; call++)
		slot->tts_isnull[collector->outputs[call]] = call > 0;
	slot->tts_values[collector->outputs[0]] = PointerGetDatum(pq_endtypsend(&message));
}

static void
fill_scan_tuple(ScanNode *node, char *group)
{
	TupleTableSlot *slot = ExecClearTuple(node->base.ss.ss_ScanTupleSlot);
	ListCell *cell;

	for (int i = 0; i < node->ncolumns; i++)
	{
		slot->tts_values[i] = ((NullableDatum *) group)[i].value;
		slot->tts_isnull[i] = ((NullableDatum *) group)[i].isnull;
	}
	foreach (cell, node->collectors)
	{
		Ranked ranked = ranked_values(collector_values(lfirst(cell), group));

		if (node->stage == STAGE_PARTIAL)
			export_values(node, lfirst(cell), group, slot);
		else
			collector_answer(lfirst(cell), &ranked, slot);
	}
	foreach (cell, node->companions)
	{
		CompanionCall *call = lfirst(cell);
		NullableDatum result = (node->stage == STAGE_PARTIAL ? companion_export : companion_result)(
			call->companion, group);

		slot->tts_values[call->output] = result.value;
		slot->tts_isnull[call->output] = result.isnull;
	}
}

static TupleTableSlot *
next_row(CustomScanState *state)
{
	ScanNode *node = (ScanNode *) state;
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
		fill_scan_tuple(node, group);
		take_run_totals(&node->runs);
		MemoryContextSwitchTo(caller);
		row = project_scan_tuple(&state->ss);
	}
	return row;
}

static void
rescan(CustomScanState *state)
{
	ScanNode *node = (ScanNode *) state;

	clear_round(node);
	MemoryContextReset(node->scan_context);
	node->overflow = NULL;
	node->consumed = false;
	page_feeds_rescan(node->feeds);
	rescan_child(&state->ss.ps, child_of(node));
}

static void
end_scan(CustomScanState *state)
{
	ExecEndNode(child_of((ScanNode *) state));
}

static void
explain_scan(CustomScanState *state, List *ancestors, ExplainState *explain)
{
	static const char *const stages[] = {"Whole", "Partial", "Final"};
	ScanNode *node = (ScanNode *) state;
	CustomScan *plan = (CustomScan *) state->ss.ps.plan;
	List *context = set_deparse_context_plan(explain->deparse_cxt, &plan->scan.plan, ancestors);
	List *keys = NIL;

	if (node->stage != STAGE_WHOLE)
		ExplainPropertyText("Stage", stages[node->stage], explain);
	for (int i = 0; i < node->table->nkeys; i++)
		keys =
			lappend(keys, deparse_expression(
							  (Node *) list_nth_node(TargetEntry, plan->custom_scan_tlist, i)->expr,
							  context, explain->verbose, false));
	if (keys != NIL)
		ExplainPropertyList("Hash Key", keys, explain);
	if (node->stage != STAGE_FINAL)
		ExplainPropertyText("Input", node->feeds != NIL ? "pages" : "rows", explain);
	if (!explain->analyze)
		return;
	if (node->feeds != NIL)
		ExplainPropertyUInteger("Pages", NULL, node->pages, explain);
	if (node->rounds > 1 && keys != NIL)
		ExplainPropertyUInteger("Rounds of Groups", NULL, node->rounds, explain);
	explain_runs(&node->runs, explain);
}

static const CustomExecMethods scan_exec_methods = {
	.CustomName = "cpselect",
	.BeginCustomScan = begin_scan,
	.ExecCustomScan = next_row,
	.EndCustomScan = end_scan,
	.ReScanCustomScan = rescan,
	.ExplainCustomScan = explain_scan,
};

static Node *
create_scan_state(CustomScan *plan)
{
	ScanNode *node = (ScanNode *) newNode(sizeof(ScanNode), T_CustomScanState);

	node->base.methods = &scan_exec_methods;
	return (Node *) node;
}

const CustomScanMethods scan_plan_methods = {"cpselect", create_scan_state};
