/*
 * batch_input.c
 *	  What all kinds of input have in common.
 */
#include "postgres.h"

#include "executor/executor.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/clauses.h"
#include "optimizer/optimizer.h"

#include "host/trees.h"
#include "scan/batch_input.h"

const Batch *
batch_input_next(BatchInput *input)
{
	PlanState *node = input->node;
	Instrumentation *instrument = node != NULL ? node->instrument : NULL;
	uint64 in_place = input->rows_in_place;
	const Batch *batch;

	if (node != NULL && node->chgParam != NULL)
	{
		batch_input_stop(input);
		ExecReScan(node);
	}
	if (input->at_end)
		return NULL;
	if (instrument != NULL)
		InstrStartNode(instrument);
	batch = input->methods->next(input);
	if (instrument != NULL)
		InstrStopNode(instrument, (double) (input->rows_in_place - in_place) +
									  (batch != NULL ? batch->rows.count : 0));
	input->at_end = batch == NULL;
	return batch;
}

void
batch_input_stop(BatchInput *input)
{
	input->methods->stop(input);
	input->at_end = false;
}

static Node *
refer_through(Node *node, List *targets)
{
	if (node != NULL && IsA(node, Var))
		return (Node *) list_nth_node(TargetEntry, targets, ((Var *) node)->varattno - 1)->expr;
	return expression_tree_mutator(node, refer_through, targets);
}

Inputs
inputs_through(Inputs inputs, List *child_targets)
{
	inputs.expressions = (List *) refer_through((Node *) inputs.expressions, child_targets);
	return inputs;
}

static bool
has_special_column(Node *node, void *context)
{
	if (node != NULL && IsA(node, Var))
		return ((Var *) node)->varattno <= 0;
	return node != NULL && expression_tree_walker(node, has_special_column, context);
}

bool
can_batch(List *expressions)
{
	return !contain_volatile_functions((Node *) expressions) &&
		   !contain_subplans((Node *) expressions) &&
		   !has_special_column((Node *) expressions, NULL) &&
		   !asks_about_storage((Node *) expressions, NULL);
}
