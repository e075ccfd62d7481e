/*
 * distribution_aggregates.c
 *	  The support functions of gpu_distribution and gpu_rollup.
 *
 * They ask nothing of their caller but a memory context, and a serialized state is a
 * distribution, or no bytes.  So another server can run a part of the aggregate.
 */
#include "postgres.h"

#include "utils/builtins.h"

#include "distribution/tally.h"
#include "functions/accumulator.h"

typedef struct DistributionState
{
	Tally added;

	/* Only in a window */
	Tally *removed;
	bool answered;
} DistributionState;

/* The function that a moving aggregate has may not return NULL, so any row makes a state. */
static DistributionState *
state_of(FunctionCallInfo fcinfo, MemoryContext context)
{
	return PG_ARGISNULL(0) ? MemoryContextAllocZero(context, sizeof(DistributionState))
						   : (DistributionState *) PG_GETARG_POINTER(0);
}

/* Starts over from the frame's distribution, so that the next answer costs only its size. */
static Distribution *
settle(DistributionState *state, MemoryContext context)
{
	Distribution *frame = tally_finish(&state->added);

	if (state->removed != NULL && state->removed->total > 0)
	{
		Distribution *removed = tally_finish(state->removed);

		frame = frame != NULL ? distribution_without(frame, removed) : NULL;
		tally_clear(state->removed);
	}
	tally_clear(&state->added);
	if (frame != NULL)
		tally_add_distribution(&state->added, context, frame);
	return frame;
}

static Tally *
tally_for(DistributionState *state, MemoryContext context, int64 count, bool removing)
{
	if (removing && state->removed == NULL)
		state->removed = MemoryContextAllocZero(context, sizeof(Tally));

	/* Rows that have left the frame must not make its count overflow. */
	if (!removing && state->removed != NULL && count > PG_INT64_MAX - state->added.total)
		settle(state, context);
	return removing ? state->removed : &state->added;
}

static inline Datum
take_value(FunctionCallInfo fcinfo, bool removing)
{
	MemoryContext context = aggregate_context(fcinfo);
	DistributionState *state = state_of(fcinfo, context);
	int64 count = PG_NARGS() == 2 ? 1 : PG_ARGISNULL(2) ? 0 : PG_GETARG_INT64(2);

	if (!PG_ARGISNULL(1) && is_counted(count))
		tally_add(tally_for(state, context, count, removing), context, PG_GETARG_FLOAT8(1), count);
	PG_RETURN_POINTER(state);
}

static Datum
take_distribution(FunctionCallInfo fcinfo, bool removing)
{
	MemoryContext context = aggregate_context(fcinfo);
	DistributionState *state = state_of(fcinfo, context);
	Distribution *distribution = PG_ARGISNULL(1) ? NULL : PG_GETARG_DISTRIBUTION(1);

	if (distribution != NULL && VARSIZE_ANY_EXHDR(distribution) > 0)
		tally_add_distribution(
			tally_for(state, context, distribution_count(distribution), removing), context,
			distribution);
	PG_RETURN_POINTER(state);
}

PG_FUNCTION_INFO_V1(cpselect_distribution_add);
Datum
cpselect_distribution_add(PG_FUNCTION_ARGS)
{
	return take_value(fcinfo, false);
}

PG_FUNCTION_INFO_V1(cpselect_distribution_remove);
Datum
cpselect_distribution_remove(PG_FUNCTION_ARGS)
{
	return take_value(fcinfo, true);
}

/* Also the combine function, since a deserialized state is just its bytes. */
PG_FUNCTION_INFO_V1(cpselect_rollup_add);
Datum
cpselect_rollup_add(PG_FUNCTION_ARGS)
{
	return take_distribution(fcinfo, false);
}

PG_FUNCTION_INFO_V1(cpselect_rollup_remove);
Datum
cpselect_rollup_remove(PG_FUNCTION_ARGS)
{
	return take_distribution(fcinfo, true);
}

PG_FUNCTION_INFO_V1(cpselect_distribution_serialize);
Datum
cpselect_distribution_serialize(PG_FUNCTION_ARGS)
{
	DistributionState *state = state_of(fcinfo, aggregate_context(fcinfo));
	Distribution *distribution = tally_finish(&state->added);

	PG_RETURN_POINTER(distribution != NULL ? distribution : cstring_to_text(""));
}

PG_FUNCTION_INFO_V1(cpselect_distribution_deserialize);
Datum
cpselect_distribution_deserialize(PG_FUNCTION_ARGS)
{
	Distribution *distribution = PG_GETARG_DISTRIBUTION(0);

	aggregate_context(fcinfo);
	if (VARSIZE_ANY_EXHDR(distribution) > 0)
		distribution_check(distribution);
	PG_RETURN_POINTER(distribution);
}

/* forms.c knows the aggregates by this name. */
PG_FUNCTION_INFO_V1(cpselect_distribution_final);
Datum
cpselect_distribution_final(PG_FUNCTION_ARGS)
{
	MemoryContext context = aggregate_context(fcinfo);
	DistributionState *state = state_of(fcinfo, context);
	Distribution *result = state->answered || state->removed != NULL ? settle(state, context)
																	 : tally_finish(&state->added);

	state->answered = AggCheckCallContext(fcinfo, NULL) == AGG_CONTEXT_WINDOW;
	fcinfo->isnull = result == NULL;
	PG_RETURN_POINTER(result);
}
