/*
 * row_input.c
 *	  The input from a child that gives only rows.
 */
#include "postgres.h"

#include "scan/row_input.h"

typedef struct RowInput
{
	BatchInput base;
	NextRow next_row;
	void *argument;
	Inputs inputs;
	Turn turn;
	Evaluator *evaluator;
	bool rows_ended;
} RowInput;

/* A scan that has ended would start over if it were asked again. */
static TupleTableSlot *
next_row_once(void *argument)
{
	RowInput *input = argument;
	TupleTableSlot *slot = input->rows_ended ? NULL : input->next_row(input->argument);

	input->rows_ended = TupIsNull(slot);
	return input->rows_ended ? NULL : slot;
}

static void
prepare(void *argument, ExprContext *context)
{
	RowInput *input = argument;
	Inputs inputs = input->inputs;
	Feed *feed = row_feed_create(next_row_once, input, &inputs, context);

	input->evaluator = evaluator_create(feed, NIL, inputs, context);
}

static const Batch *
next_batch(BatchInput *base)
{
	RowInput *input = (RowInput *) base;
	uint64 rejected = 0;

	take_turn(&input->turn);
	return evaluator_next(input->evaluator, &rejected);
}

static void
stop(BatchInput *base)
{
	RowInput *input = (RowInput *) base;

	if (is_prepared(&input->turn))
		evaluator_rescan(input->evaluator);
	input->rows_ended = false;
}

static void
summarize(const BatchInput *base, InputSummary *summary)
{
	if (summary->expressions == NIL)
		summary->expressions = ((const RowInput *) base)->inputs.expressions;
}

BatchInput *
row_input_create(NextRow next_row, void *argument, BatchRequest request)
{
	static const BatchInputMethods methods = {next_batch, stop, summarize};
	RowInput *input = palloc(sizeof(RowInput));

	*input = (RowInput){{&methods},
						next_row,
						argument,
						request.inputs,
						{request.preparation, prepare, input, request.inputs.expressions}};
	return &input->base;
}
