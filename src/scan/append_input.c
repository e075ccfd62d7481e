/*
 * append_input.c
 *	  The input from an Append, some of whose arms give batches.
 *
 * ExecAppend() still prunes the arms and shares them out among processes.  An arm with batches
 * returns a single row, which is only a token: it tells us that the Append has come to that arm.
 * We read the arm through its own input, and it then says that it is at its end.
 */
#include "postgres.h"

#include "executor/executor.h"

#include "scan/append_input.h"
#include "scan/row_input.h"

typedef struct AppendInput
{
	BatchInput base;
	BatchInput **arms;
	BatchInput *rows; /* of the other arms, up to the next token */
	bool amid_rows;
	BatchInput *current; /* whose token has come */
	TupleTableSlot *waiting_row;
	bool append_ended;
} AppendInput;

static TupleTableSlot token = {.type = T_TupleTableSlot};

static TupleTableSlot *
give_token(PlanState *arm)
{
	return &token;
}

static TupleTableSlot *
give_end(PlanState *arm)
{
	arm->ExecProcNode = give_token;
	return NULL;
}

/* Returns NULL at a token too. */
static TupleTableSlot *
next_plain_row(void *argument)
{
	AppendInput *input = argument;
	AppendState *append = (AppendState *) input->base.node;
	TupleTableSlot *slot = input->waiting_row;

	if (slot == NULL)
		slot = append->ps.ExecProcNodeReal(&append->ps);
	input->waiting_row = NULL;
	input->append_ended = TupIsNull(slot);
	if (slot == &token)
	{
		input->current = input->arms[append->as_whichplan];
		Assert(input->current != NULL);
	}
	return input->append_ended || slot == &token ? NULL : slot;
}

static const Batch *
next_of_arm(AppendInput *input)
{
	BatchInput *arm = input->current;
	uint64 in_place = arm->rows_in_place;
	const Batch *batch = batch_input_next(arm);

	input->base.rows_in_place += arm->rows_in_place - in_place;
	if (batch == NULL)
	{
		arm->node->ExecProcNode = give_end;
		input->current = NULL;
	}
	return batch;
}

static const Batch *
next_batch(BatchInput *base)
{
	AppendInput *input = (AppendInput *) base;
	const Batch *batch = NULL;

	while (batch == NULL && (input->amid_rows || !input->append_ended))
	{
		if (input->amid_rows)
		{
			batch = batch_input_next(input->rows);
			input->amid_rows = batch != NULL;
			if (batch == NULL)
				batch_input_stop(input->rows);
		}
		else if (input->current != NULL)
			batch = next_of_arm(input);
		else
		{
			input->waiting_row = next_plain_row(input);
			input->amid_rows = input->waiting_row != NULL;
		}
	}
	return batch;
}

static void
stop(BatchInput *base)
{
	AppendInput *input = (AppendInput *) base;

	for (int i = 0; i < ((AppendState *) base->node)->as_nplans; i++)
		if (input->arms[i] != NULL)
		{
			batch_input_stop(input->arms[i]);
			input->arms[i]->node->ExecProcNode = give_token;
		}
	batch_input_stop(input->rows);
	input->current = NULL;
	input->waiting_row = NULL;
	input->amid_rows = input->append_ended = false;
}

static void
summarize(const BatchInput *base, InputSummary *summary)
{
	const AppendInput *input = (const AppendInput *) base;

	for (int i = 0; i < ((AppendState *) base->node)->as_nplans; i++)
		if (input->arms[i] != NULL)
			input->arms[i]->methods->summarize(input->arms[i], summary);
}

static void
narrow(BatchInput *base, int position, const WantedWords *words)
{
	const AppendInput *input = (const AppendInput *) base;

	for (int i = 0; i < ((AppendState *) base->node)->as_nplans; i++)
		if (input->arms[i] != NULL)
			batch_input_narrow(input->arms[i], position, words);
}

BatchInput *
append_input_create(AppendState *append, BatchInput **arms, BatchRequest request)
{
	static const BatchInputMethods methods = {next_batch, stop, summarize, narrow};
	AppendInput *input = palloc(sizeof(AppendInput));

	*input = (AppendInput){
		{&methods, &append->ps}, arms, row_input_create(next_plain_row, input, request)};
	for (int i = 0; i < append->as_nplans; i++)
		if (arms[i] != NULL)
		{
			Assert(arms[i]->node == append->appendplans[i]);
			arms[i]->node->ExecProcNode = give_token;
		}
	return &input->base;
}
