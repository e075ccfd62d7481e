/*
 * scan_node.c
 *	  The plan node that reads a column index.
 *
 * ExecInitCustomScan() has opened the table and checked the privilege to call the functions of
 * its filter and target list.  The parent then either opens an input on it, or asks for rows.
 */
#include "postgres.h"

#include "access/parallel.h"
#include "executor/executor.h"
#include "nodes/makefuncs.h"
#include "nodes/nodeFuncs.h"
#include "utils/builtins.h"
#include "utils/lsyscache.h"

#include "host/compat.h"
#include "host/trees.h"
#include "scan/column/scan_node.h"
#include "scan/column/scan_rows.h"

typedef struct ScanNode
{
	ScanNodeState state;
	ScanRows *rows;
} ScanNode;

typedef struct ScanInput
{
	BatchInput base;
	BatchInput *alternative;
} ScanInput;

static void
begin_node(CustomScanState *base, EState *estate, int flags)
{
	ScanNodeState *state = (ScanNodeState *) base;
	CustomScan *plan = (CustomScan *) base->ss.ps.plan;

	Assert(!(flags & (EXEC_FLAG_BACKWARD | EXEC_FLAG_MARK)));
	state->plan = scan_plan_from_list(plan->custom_private);
	scan_state_init(state);
	if (plan->custom_plans == NIL)
		return;
	state->alternative = (ScanState *) ExecInitNode(linitial(plan->custom_plans), estate, flags);
	base->custom_ps = list_make1(state->alternative);
}

static TupleTableSlot *
next_row(CustomScanState *base)
{
	ScanNode *node = (ScanNode *) base;

	if (unlikely(node->rows == NULL))
	{
		MemoryContext caller = MemoryContextSwitchTo(base->ss.ps.state->es_query_cxt);

		node->rows = scan_rows_create(&node->state);
		MemoryContextSwitchTo(caller);
	}
	return scan_rows_next(node->rows);
}

static void
rescan(CustomScanState *base)
{
	ScanNode *node = (ScanNode *) base;

	scan_state_stop(&node->state);
	if (node->rows != NULL)
		scan_rows_rescan(node->rows);
	if (node->state.alternative != NULL)
		rescan_child(&base->ss.ps, &node->state.alternative->ps);
}

static void
end_node(CustomScanState *base)
{
	ScanNodeState *state = (ScanNodeState *) base;

	scan_state_end(state);
	if (state->alternative != NULL)
		ExecEndNode(&state->alternative->ps);
}

static Size
estimate_shared(CustomScanState *base, ParallelContext *context)
{
	return sizeof(SharedScan);
}

static void
reinitialize_shared(CustomScanState *base, ParallelContext *context, void *memory)
{
	SharedScan *shared = memory;

	pg_atomic_init_u32(&shared->source, SOURCE_UNDECIDED);
	pg_atomic_init_u32(&shared->next_range, 0);
	((ScanNodeState *) base)->shared = shared;
}

static void
initialize_shared(CustomScanState *base, ParallelContext *context, void *memory)
{
	pg_atomic_init_u64(&((SharedScan *) memory)->skipped_blocks, 0);
	reinitialize_shared(base, context, memory);
}

static void
attach_shared(CustomScanState *base, shm_toc *toc, void *memory)
{
	((ScanNodeState *) base)->shared = memory;
}

/* ExecShutdownNode() comes here before the Gather above frees the shared memory. */
static void
detach_shared(CustomScanState *base)
{
	ScanNodeState *state = (ScanNodeState *) base;

	if (state->shared != &state->own && !IsParallelWorker())
	{
		pg_atomic_fetch_add_u64(&state->own.skipped_blocks,
								(int64) pg_atomic_exchange_u64(&state->shared->skipped_blocks, 0));
		state->shared = &state->own;
	}
}

static void
explain(CustomScanState *base, List *ancestors, ExplainState *output)
{
	ScanNodeState *state = (ScanNodeState *) base;
	const Instrumentation *instrument = base->ss.ps.instrument;
	const char *name = OidIsValid(state->plan.index) ? get_rel_name(state->plan.index) : NULL;
	double skipped = (double) pg_atomic_read_u64(&state->own.skipped_blocks);

	if (name != NULL && output->format == EXPLAIN_FORMAT_TEXT)
		name = quote_identifier(name);
	if (name != NULL)
		ExplainPropertyList("Column Index", list_make1((char *) name), output);
	if (!output->analyze || instrument == NULL)
		return;
	if (OidIsValid(state->plan.index))
		ExplainPropertyFloat("Blocks from Index", NULL, instrument->nfiltered2, 0, output);
	ExplainPropertyFloat("Blocks from Heap", NULL, instrument->ntuples2, 0, output);
	if (OidIsValid(state->plan.index))
		ExplainPropertyFloat("Blocks Skipped", NULL, skipped, 0, output);
	if (name != NULL && state->unused_reason[0] != '\0' && instrument->nfiltered2 + skipped == 0)
		ExplainPropertyList("Index Not Used",
							list_make1(psprintf("%s (%s)", name, state->unused_reason)), output);
}

static const Batch *
next_batch(BatchInput *base)
{
	ScanNodeState *state = (ScanNodeState *) base->node;

	if (state->source == SOURCE_UNDECIDED)
		scan_state_decide(state);
	if (state->source == SOURCE_ALTERNATIVE)
		return batch_input_next(((ScanInput *) base)->alternative);
	return state->source == SOURCE_COLUMNS ? scan_state_next(state, &base->rows_in_place) : NULL;
}

static void
stop_input(BatchInput *base)
{
	scan_state_stop((ScanNodeState *) base->node);
	((ScanNodeState *) base->node)->join_keys.count = 0;
	if (((ScanInput *) base)->alternative != NULL)
		batch_input_stop(((ScanInput *) base)->alternative);
}

static void
summarize(const BatchInput *base, InputSummary *summary)
{
	summary->any_batches = true;
	if (summary->expressions == NIL)
		summary->expressions = list_concat_copy(base->node->plan->qual,
												((ScanNodeState *) base->node)->inputs.expressions);
}

static void
narrow(BatchInput *base, int position, const WantedWords *words)
{
	ScanNodeState *state = (ScanNodeState *) base->node;

	join_keys_add(&state->join_keys, list_nth(state->inputs.expressions, position), words);
}

static Node *
refer_to_alternative(Node *node, List *columns)
{
	const Var *column = (Var *) node;
	ListCell *cell;

	if (node == NULL || !IsA(node, Var))
		return expression_tree_mutator(node, refer_to_alternative, columns);
	foreach (cell, columns)
		if (lfirst_node(Var, cell)->varattno == column->varattno)
			return (Node *) makeVar(OUTER_VAR, (AttrNumber) (foreach_current_index(cell) + 1),
									column->vartype, column->vartypmod, column->varcollid, 0);
	elog(ERROR, "column %d is not among those of a cpselect scan", column->varattno);
}

/* Its conditions were checked when it was planned, but its parent may have given it any targets. */
static bool
has_batches(const CustomScan *plan)
{
	return can_batch(plan->scan.plan.targetlist);
}

static BatchInput *
open_node(CustomScanState *base, BatchRequest request)
{
	static const BatchInputMethods methods = {next_batch, stop_input, summarize, narrow};
	ScanNodeState *state = (ScanNodeState *) base;
	const Plan *plan = base->ss.ps.plan;
	ScanInput *input;

	if (!has_batches((const CustomScan *) plan))
		return NULL;
	state->batch_conditions = plan->qual;
	state->inputs = inputs_through(request.inputs, plan->targetlist);
	state->taker = request.taker;
	state->turn.preparation = request.preparation;
	input = palloc(sizeof(ScanInput));
	*input = (ScanInput){{&methods, &base->ss.ps}};
	if (state->alternative != NULL)
	{
		BatchRequest other = {&base->ss.ps, state->inputs, .preparation = request.preparation};

		other.inputs.expressions =
			(List *) refer_to_alternative((Node *) other.inputs.expressions, state->plan.columns);
		input->alternative = open_input(&state->alternative->ps, other);
	}
	return &input->base;
}

static Node *
create_node_state(CustomScan *plan)
{
	static const CustomExecMethods methods = {
		.CustomName = "cpselect scan",
		.BeginCustomScan = begin_node,
		.ExecCustomScan = next_row,
		.EndCustomScan = end_node,
		.ReScanCustomScan = rescan,
		.EstimateDSMCustomScan = estimate_shared,
		.InitializeDSMCustomScan = initialize_shared,
		.ReInitializeDSMCustomScan = reinitialize_shared,
		.InitializeWorkerCustomScan = attach_shared,
		.ShutdownCustomScan = detach_shared,
		.ExplainCustomScan = explain,
	};
	ScanNode *node = (ScanNode *) newNode(sizeof(ScanNode), T_CustomScanState);

	node->state.base.methods = &methods;
	return (Node *) node;
}

const BatchNodeMethods scan_node_methods = {
	{"cpselect scan", create_node_state}, open_node, has_batches};
