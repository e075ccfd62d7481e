/*
 * transition.h
 *	  Running an aggregate's own functions, by the rules of nodeAgg.c.
 */
#ifndef CPSELECT_TRANSITION_H
#define CPSELECT_TRANSITION_H

#include "catalog/pg_aggregate.h"

#include "agg/functions/aggregator.h"

typedef struct TransitionState
{
	NullableDatum value;
	bool awaits_first; /* a strict function with no initial value starts from its first input */
} TransitionState;

typedef struct Transition
{
	AggState *caller; /* as much of one as support functions can ask about */
	AggregatorSet *shared;
	int ninputs;
	NullableDatum initial;
	int16 length;
	bool by_value;

	bool is_bounded;
	bool can_merge;

	/* NULL where the aggregate has no such function.  Inputs go to args[1] and on of `step`. */
	FunctionCallInfo step;
	FunctionCallInfo combine;
	FunctionCallInfo serialize;
	FunctionCallInfo deserialize;

	List *finals;
} Transition;

/* A copy, in the current context. */
extern Form_pg_aggregate aggregate_row(const Aggref *aggref);

/* Whether a state is of a size that more rows do not change much. */
extern bool has_bounded_state(const Aggref *aggref);

/*
 * The states live in state_context.  It checks that the aggregate's owner may call its
 * functions.
 */
extern Transition *transition_create(const Aggref *aggref, AggregatorSet *shared,
									 ExprContext *state_context);

/* For each call that shares the state, the first included. */
extern void transition_add_call(Transition *transition, const Aggref *aggref, int output);

extern void transition_start(const Transition *transition, TransitionState *state);

/* These two run in the scratch context, and reset it. */
extern void transition_advance(const Transition *transition, TransitionState *state);
extern void transition_import(const Transition *transition, TransitionState *state,
							  StringInfo message);

extern void transition_export(const Transition *transition, const TransitionState *state,
							  StringInfo message);
extern void transition_finish(const Transition *transition, const TransitionState *state,
							  TupleTableSlot *slot);

#endif
