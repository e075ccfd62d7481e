/*
 * append_input.c
 *	  The input from an Append, some of whose arms give batches.
 *
 * ExecAppend() still prunes the arms and shares them out among processes.  An arm with batches
 * returns a single row, which is only a token: it tells us that the Append has come to that arm.
 * We read the arm through its own input, and it then says that it is at its end.
 *
 * TimescaleDB's ChunkAppend passes on its arms' rows in the same way.
 */
#include "postgres.h"

#include "executor/executor.h"

#include "scan/append_input.h"
#include "scan/row_input.h"

typedef struct AppendInput
{
	BatchInput base;
	List *arms;		  /* those with batches */
	int latest;		  /* a place in that list */
	BatchInput *rows; /* of the other arms, up to the next token */
	bool amid_rows;
	BatchInput *current; /* whose token has come */
	TupleTableSlot *waiting_row;
	bool append_ended;
} AppendInput;

static TupleTableSlot token = {.type = T_TupleTableSlot};
static const PlanState *token_giver;

static TupleTableSlot *
give_token(PlanState *arm)
{
	token_giver = arm;
	return &token;
}

static TupleTableSlot *
give_end(PlanState *arm)
{
	arm->ExecProcNode = give_token;
	return NULL;
}

/* The arms mostly come in order. */
static BatchInput *
arm_of_token(AppendInput *input)
{
	for (int tries = list_length(input->arms); tries > 0; tries--)
	{
		BatchInput *arm = list_nth(input->arms, input->latest);

		if (arm->node == token_giver)
			return arm;
		input->latest = (input->latest + 1) % list_length(input->arms);
	}
	elog(ERROR, "a token has come from no arm of this Append");
}

/* Returns NULL at a token too. */
static TupleTableSlot *
next_plain_row(void *argument)
{
	AppendInput *input = argument;
	PlanState *append = input->base.node;
	TupleTableSlot *slot = input->waiting_row;

	if (slot == NULL)
		slot = append->ExecProcNodeReal(append);
	input->waiting_row = NULL;
	input->append_ended = TupIsNull(slot);
	if (slot == &token)
		input->current = arm_of_token(input);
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
	ListCell *cell;

	foreach (cell, input->arms)
	{
		batch_input_stop(lfirst(cell));
		((BatchInput *) lfirst(cell))->node->ExecProcNode = give_token;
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
	ListCell *cell;

	foreach (cell, input->arms)
		((BatchInput *) lfirst(cell))->methods->summarize(lfirst(cell), summary);
}

static void
narrow(BatchInput *base, int position, const WantedWords *words)
{
	const AppendInput *input = (const AppendInput *) base;
	ListCell *cell;

	foreach (cell, input->arms)
		batch_input_narrow(lfirst(cell), position, words);
}

BatchInput *
append_input_create(PlanState *append, List *arms, BatchRequest request)
{
	static const BatchInputMethods methods = {next_batch, stop, summarize, narrow};
	AppendInput *input = palloc(sizeof(AppendInput));
	ListCell *cell;

	*input = (AppendInput){
		{&methods, append}, arms, 0, row_input_create(next_plain_row, input, request)};
	foreach (cell, arms)
		((BatchInput *) lfirst(cell))->node->ExecProcNode = give_token;
	return &input->base;
}
