/*
 * join_side.h
 *	  The batches of one side of a join: its keys, and then the columns that joined rows have of it.
 */
#ifndef CPSELECT_JOIN_SIDE_H
#define CPSELECT_JOIN_SIDE_H

#include "join/join_plan.h"
#include "scan/batch_input.h"

typedef struct JoinSide
{
	PlanState *child;
	List *inputs;
	Preparation *preparation;
	BatchInput *input;
	const Batch *held; /* what side_next() returns next, if not NULL */
	bool has_begun;
	bool at_end;
} JoinSide;

/* Sets up the node's outer or inner child too.  The node checks the keys' privileges. */
extern void side_init(JoinSide *side, PlanState *node, const JoinPlan *plan, bool is_outer,
					  int flags);

/* Returns NULL after the last, as often as it is asked.  No batch is empty. */
extern const Batch *side_next(JoinSide *side);

/* The next batch will be the first. */
extern void side_restart(JoinSide *side);

/* Frees what reading it took.  It is not read again before side_restart(). */
extern void side_release(JoinSide *side);

extern void side_end(JoinSide *side);

static inline Inputs
unguarded(List *expressions)
{
	Inputs inputs = {expressions};

	while (list_length(inputs.guards) < list_length(expressions))
		inputs.guards = lappend_int(inputs.guards, NO_GUARD);
	return inputs;
}

/* The slot has a column for each input.  A numeric may be made, in the current context. */
static inline void
batch_row_to_slot(const Batch *batch, int position, TupleTableSlot *slot)
{
	Size row = batch->rows.index[position];

	for (int i = 0; i < slot->tts_tupleDescriptor->natts; i++)
	{
		NullableDatum value = vector_get(batch->inputs[i], row);

		slot->tts_values[i] = value.value;
		slot->tts_isnull[i] = value.isnull;
	}
}

#endif
