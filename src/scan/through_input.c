/*
 * through_input.c
 *	  The input from a node that only filters and projects what another input gives.
 *
 * No value is copied.  The node's filter goes down as one more input, which comes first and guards
 * the others, and the batch that comes back is narrowed to the rows where it is true.  Inputs see
 * only rows that have passed every condition below, so a subquery stays a fence and a barrier.
 */
#include "postgres.h"

#include "executor/executor.h"
#include "nodes/makefuncs.h"

#include "scan/through_input.h"

typedef struct ThroughInput
{
	BatchInput base;
	BatchInput *below;
	Batch batch;
	uint16 live[FLEXIBLE_ARRAY_MEMBER];
} ThroughInput;

bool
can_pass_through(const Plan *plan)
{
	return can_batch(list_make2(plan->targetlist, plan->qual));
}

/* ExecQual() stops at a NULL, where AND would go on. */
static List *
as_guards(List *conditions)
{
	List *guards = NIL;
	ListCell *cell;

	foreach (cell, conditions)
	{
		BooleanTest *test = makeNode(BooleanTest);

		test->arg = lfirst(cell);
		test->booltesttype = IS_TRUE;
		test->location = -1;
		guards = lappend(guards, test);
	}
	return guards;
}

BatchRequest
request_through(const Plan *plan, BatchRequest request)
{
	Inputs wanted = inputs_through(request.inputs, plan->targetlist);
	Expr *filter;
	ListCell *cell;

	request.inputs = wanted;
	if (plan->qual == NIL)
		return request;
	filter = make_ands_explicit(as_guards(plan->qual));
	request.taker = (RangeTaker){0};
	request.inputs = (Inputs){list_make1(filter), list_make1_int(NO_GUARD)};
	foreach (cell, wanted.expressions)
	{
		Expr *expression = lfirst(cell);
		int guard = list_nth_int(wanted.guards, foreach_current_index(cell));
		bool is_guard = list_member_int(wanted.guards, foreach_current_index(cell));

		/* A guard must be known for every row, so it takes the filter into itself. */
		Assert(!is_guard || guard == NO_GUARD);
		request.inputs.expressions =
			lappend(request.inputs.expressions,
					is_guard ? make_andclause(list_make2(filter, expression)) : expression);
		request.inputs.guards = lappend_int(request.inputs.guards, is_guard			   ? NO_GUARD
																   : guard == NO_GUARD ? 0
																					   : guard + 1);
	}
	return request;
}

/* As in ExecResult().  ExecReScanResult() has it tested again. */
static bool
is_gate_open(ResultState *result)
{
	if (result->rs_checkqual)
	{
		result->rs_done = !ExecQualAndReset(result->resconstantqual, result->ps.ps_ExprContext);
		result->rs_checkqual = false;
	}
	return !result->rs_done;
}

static const Batch *
next_batch(BatchInput *base)
{
	ThroughInput *input = (ThroughInput *) base;
	const Batch *batch;

	if (IsA(base->node, ResultState) && !is_gate_open((ResultState *) base->node))
		return NULL;
	batch = batch_input_next(input->below);
	base->rows_in_place = input->below->rows_in_place;
	if (batch == NULL || base->node->plan->qual == NIL)
		return batch;
	input->batch =
		(Batch){rows_true(batch->inputs[0], batch->rows, input->live), batch->inputs + 1};
	InstrCountFiltered1(base->node, batch->rows.count - input->batch.rows.count);
	return &input->batch;
}

static void
stop(BatchInput *base)
{
	batch_input_stop(((ThroughInput *) base)->below);
}

static void
summarize(const BatchInput *base, InputSummary *summary)
{
	const BatchInput *below = ((const ThroughInput *) base)->below;

	/* The Vars of a row input mean nothing to the consumer. */
	if (below->node != NULL)
		below->methods->summarize(below, summary);
	else
		summary->any_batches = true;
}

BatchInput *
through_input_create(PlanState *node, BatchInput *below)
{
	static const BatchInputMethods methods = {next_batch, stop, summarize};
	ThroughInput *input;

	if (below == NULL)
		return NULL;
	input = palloc(sizeof(ThroughInput) + (node->plan->qual != NIL) * BATCH_ROWS * sizeof(uint16));
	*input = (ThroughInput){{&methods, node}, below};
	return &input->base;
}
