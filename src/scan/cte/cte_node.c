/*
 * cte_node.c
 *	  The plan node that keeps a CTE's rows as columns.
 *
 * It is the top of the CTE's plan, which still runs once, and only as far as it is read.  The CTE
 * Scans stay PostgreSQL's.  One whose parent opens an input on it reads the kept batches.  The
 * others share a tuplestore as ever, and whichever is ahead asks this node for the next row.  If
 * no input is opened, rows just pass through.
 *
 * When the CTE's parameters change, ExecReScanCteScan() empties the tuplestore only while this
 * node's rescan is still pending.  So a reader starts that rescan only after its own.
 */
#include "postgres.h"

#include "catalog/pg_type_d.h"
#include "executor/executor.h"
#include "miscadmin.h"
#include "nodes/makefuncs.h"
#include "nodes/nodeFuncs.h"

#include "host/compat.h"
#include "scan/cte/batch_store.h"
#include "scan/cte/cte_node.h"
#include "scan/through_input.h"

typedef struct CteNode CteNode;

typedef struct CteFeed
{
	Feed feed;
	CteNode *node;
	Vector **vectors; /* for each column that is wanted */
	StorePosition position;
	StringInfoData buffer;
} CteFeed;

struct CteNode
{
	CustomScanState base;
	BatchInput *source; /* NULL while rows pass through */
	int ncolumns;
	int *places; /* of each column among those kept, or NOT_KEPT */
	int nkept;
	BatchStore store;
	uint64 peak_bytes;
	uint64 spilled_bytes;
	List *readers;

	/* For the tuplestore */
	CteFeed *row_feed;
	int nrows;
	int next_row;
};

#define NOT_KEPT (-1)

typedef struct CteReader
{
	BatchInput base;
	CteNode *node;
	List *conditions;
	Inputs inputs;
	Turn turn;
	CteFeed *feed;
	Evaluator *evaluator;
} CteReader;

/* Returns false after the last. */
static bool
keep_next_batch(CteNode *node)
{
	ExprContext *context = node->base.ss.ps.ps_ExprContext;
	MemoryContext caller = MemoryContextSwitchTo(node->base.ss.ps.state->es_query_cxt);
	const Batch *batch = batch_input_next(node->source);
	BatchStore *store = &node->store;

	MemoryContextSwitchTo(context->ecxt_per_tuple_memory);
	if (batch != NULL)
		batch_store_add(store, batch->inputs, node->nkept, batch->rows);
	MemoryContextSwitchTo(caller);
	ResetExprContext(context);
	node->peak_bytes = Max(node->peak_bytes, store->arena.used);
	if (store->file != NULL)
		node->spilled_bytes = Max(node->spilled_bytes, (uint64) store->file->size);
	return batch != NULL;
}

static Vector *
want_column(Feed *base, AttrNumber column, Oid type)
{
	CteFeed *feed = (CteFeed *) base;
	Vector **vector = &feed->vectors[column - 1];

	if (*vector != NULL)
		return *vector;
	*vector = vector_create(type);
	for (int row = 0; feed->node->places[column - 1] == NOT_KEPT && row < BATCH_ROWS; row++)
		vector_set_null(*vector, row);
	return *vector;
}

static int
next_kept(Feed *base)
{
	CteFeed *feed = (CteFeed *) base;
	CteNode *node = feed->node;
	const PackedBatch *batch;

	CHECK_FOR_INTERRUPTS();
	while ((batch = batch_store_next(&node->store, &feed->position, &feed->buffer)) == NULL)
		if (!keep_next_batch(node))
			return 0;
	for (int i = 0; i < node->ncolumns; i++)
		if (feed->vectors[i] != NULL && node->places[i] != NOT_KEPT)
			unpack_column(batch, node->places[i], feed->vectors[i]);
	return (int) batch->count;
}

static CteFeed *
create_feed(CteNode *node)
{
	CteFeed *feed = palloc(sizeof(CteFeed));

	*feed = (CteFeed){{want_column, next_kept}, node, palloc0(node->ncolumns * sizeof(Vector *))};
	initStringInfo(&feed->buffer);
	return feed;
}

static void
prepare_reader(void *argument, ExprContext *context)
{
	CteReader *reader = argument;

	reader->feed = create_feed(reader->node);
	reader->evaluator =
		evaluator_create(&reader->feed->feed, reader->conditions, reader->inputs, context);
}

static const Batch *
next_batch(BatchInput *base)
{
	CteReader *reader = (CteReader *) base;
	uint64 rejected = 0;
	const Batch *batch;

	if (reader->node->base.ss.ps.chgParam != NULL)
		ExecReScan(&reader->node->base.ss.ps);
	take_turn(&reader->turn);
	batch = evaluator_next(reader->evaluator, &rejected);
	InstrCountFiltered1(base->node, rejected);
	return batch;
}

static void
stop_reader(BatchInput *base)
{
	CteReader *reader = (CteReader *) base;

	if (!is_prepared(&reader->turn))
		return;
	reader->feed->position = (StorePosition){0};
	evaluator_rescan(reader->evaluator);
}

static bool
has_record_column(Node *node, void *context)
{
	if (node != NULL && IsA(node, Var))
		return ((Var *) node)->vartype == RECORDOID;
	return expression_tree_walker(node, has_record_column, context);
}

/* get_name_for_var_field() can name the field of a CTE's record only at the CTE Scan itself. */
static void
summarize(const BatchInput *base, InputSummary *summary)
{
	List *expressions = ((const CteReader *) base)->turn.expressions;

	summary->any_batches = true;
	if (summary->expressions == NIL && !has_record_column((Node *) expressions, NULL))
		summary->expressions = expressions;
}

/* The slot's values are good until the next batch is kept, and tuplestores copy them before. */
static TupleTableSlot *
next_kept_row(PlanState *state)
{
	CteNode *node = (CteNode *) state;
	TupleTableSlot *slot = ExecClearTuple(node->base.ss.ss_ScanTupleSlot);
	MemoryContext caller = MemoryContextSwitchTo(state->state->es_query_cxt);

	if (unlikely(node->row_feed == NULL))
	{
		node->row_feed = create_feed(node);
		for (int i = 0; i < node->ncolumns; i++)
			want_column(&node->row_feed->feed, (AttrNumber) (i + 1),
						TupleDescAttr(slot->tts_tupleDescriptor, i)->atttypid);
	}
	if (node->next_row == node->nrows)
	{
		node->nrows = next_kept(&node->row_feed->feed);
		node->next_row = 0;
	}
	ResetExprContext(state->ps_ExprContext);
	MemoryContextSwitchTo(state->ps_ExprContext->ecxt_per_tuple_memory);
	for (int i = 0; node->nrows > 0 && i < node->ncolumns; i++)
	{
		NullableDatum value = vector_get(node->row_feed->vectors[i], node->next_row);

		slot->tts_values[i] = value.value;
		slot->tts_isnull[i] = value.isnull;
	}
	MemoryContextSwitchTo(caller);
	if (node->nrows == 0)
		return NULL;
	node->next_row++;
	return ExecStoreVirtualTuple(slot);
}

static void
start_keeping(CteNode *node, OpenInput open_source)
{
	PlanState *state = &node->base.ss.ps;
	List *columns = outerPlan(state->plan)->targetlist;
	BatchRequest request = {state};
	ListCell *cell;

	node->ncolumns = list_length(columns);
	node->places = palloc(node->ncolumns * sizeof(int));
	foreach (cell, columns)
	{
		TargetEntry *entry = lfirst(cell);
		bool is_null = IsA(entry->expr, Const) && ((Const *) entry->expr)->constisnull;

		node->places[foreach_current_index(cell)] = is_null ? NOT_KEPT : node->nkept++;
		if (is_null)
			continue;
		request.inputs.expressions =
			lappend(request.inputs.expressions, makeVarFromTargetEntry(OUTER_VAR, entry));
		request.inputs.guards = lappend_int(request.inputs.guards, NO_GUARD);
	}
	batch_store_init(&node->store);

	/* EXPLAIN counts each row once, as it is kept. */
	node->source = through_input_create(state, open_source(outerPlanState(state), request));
	state->ExecProcNode = next_kept_row;
}

BatchInput *
open_cte(CteScanState *scan, BatchRequest request, OpenInput open_source)
{
	static const BatchInputMethods methods = {next_batch, stop_reader, summarize};
	const Plan *plan = scan->ss.ps.plan;
	CteNode *node = (CteNode *) scan->cteplanstate;
	CteReader *reader;

	if (!IsA(node, CustomScanState) ||
		((CustomScan *) node->base.ss.ps.plan)->methods != &cte_plan_methods ||
		!can_pass_through(plan))
		return NULL;
	if (node->source == NULL)
		start_keeping(node, open_source);
	reader = palloc(sizeof(CteReader));
	*reader = (CteReader){{&methods, &scan->ss.ps},
						  node,
						  plan->qual,
						  inputs_through(request.inputs, plan->targetlist)};
	reader->turn = (Turn){request.preparation, prepare_reader, reader,
						  list_concat_copy(plan->qual, reader->inputs.expressions)};
	node->readers = lappend(node->readers, reader);
	return &reader->base;
}

static void
begin_node(CustomScanState *state, EState *estate, int flags)
{
	Assert(!(flags & (EXEC_FLAG_BACKWARD | EXEC_FLAG_MARK)));
	outerPlanState(state) = ExecInitNode(outerPlan(state->ss.ps.plan), estate, flags);
}

static TupleTableSlot *
pass_row(CustomScanState *state)
{
	return ExecProcNode(outerPlanState(state));
}

static void
stop_keeping(CteNode *node)
{
	ListCell *cell;

	if (node->source == NULL)
		return;
	batch_input_stop(node->source);
	batch_store_clear(&node->store);

	/* As tuplestore_clear() resets every read pointer */
	foreach (cell, node->readers)
		stop_reader(lfirst(cell));
	if (node->row_feed != NULL)
		node->row_feed->position = (StorePosition){0};
	node->nrows = node->next_row = 0;
}

static void
rescan(CustomScanState *state)
{
	stop_keeping((CteNode *) state);
	if (outerPlanState(state)->chgParam == NULL)
		ExecReScan(outerPlanState(state));
}

static void
end_node(CustomScanState *state)
{
	stop_keeping((CteNode *) state);
	ExecEndNode(outerPlanState(state));
}

static void
explain(CustomScanState *state, List *ancestors, ExplainState *output)
{
	const CteNode *node = (CteNode *) state;

	ExplainPropertyText("Kept As", node->source != NULL ? "columns" : "rows", output);
	if (!output->analyze || node->source == NULL)
		return;
	ExplainPropertyUInteger("Memory", "kB", (node->peak_bytes + 1023) / 1024, output);
	ExplainPropertyUInteger("Spilled", "kB", (node->spilled_bytes + 1023) / 1024, output);
}

static Node *
create_node_state(CustomScan *plan)
{
	static const CustomExecMethods methods = {
		.CustomName = "cpselect CTE",
		.BeginCustomScan = begin_node,
		.ExecCustomScan = pass_row,
		.EndCustomScan = end_node,
		.ReScanCustomScan = rescan,
		.ExplainCustomScan = explain,
	};
	CteNode *node = (CteNode *) newNode(sizeof(CteNode), T_CustomScanState);

	node->base.methods = &methods;
	return (Node *) node;
}

const CustomScanMethods cte_plan_methods = {"cpselect CTE", create_node_state};
