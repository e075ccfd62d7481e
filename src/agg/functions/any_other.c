/*
 * any_other.c
 *	  Aggregates that are no percentiles, and have no loop of ours.
 *
 * They run through their own functions: as the rows come if their states may be kept for all
 * groups at once, and else deferred.
 */
#include "postgres.h"

#include "catalog/pg_aggregate.h"
#include "executor/executor.h"

#include "agg/functions/any_other.h"
#include "agg/functions/deferred.h"
#include "agg/functions/state_shelf.h"

/* For states of a variable length, among many groups */
typedef struct Shelving
{
	OwnFunctions own;
	StateShelf shelf;
} Shelving;

static void
start_state(Aggregator *aggregator, void *state)
{
	transition_start(((OwnFunctions *) aggregator)->transition, state);
}

static inline void
set_arguments(const Aggregator *aggregator, const AggInput *input, Size row)
{
	const Transition *transition = ((OwnFunctions *) aggregator)->transition;

	for (int i = 0; i < transition->ninputs; i++)
		transition->step->args[1 + i] =
			vector_get(input->inputs[list_nth_int(aggregator->inputs, i)], row);
}

static void
advance_states(Aggregator *aggregator, const AggInput *input)
{
	const Transition *transition = ((OwnFunctions *) aggregator)->transition;
	Rows rows = input->rows;

	foreach_row (row, rows)
	{
		set_arguments(aggregator, input, row);
		transition_advance(transition, state_in(aggregator, input->groups[row]));
	}
}

static void
export_state(Aggregator *aggregator, void *state, StringInfo message)
{
	transition_export(((OwnFunctions *) aggregator)->transition, state, message);
}

static void
import_state(Aggregator *aggregator, void *state, StringInfo message)
{
	transition_import(((OwnFunctions *) aggregator)->transition, state, message);
}

static void
finish_state(Aggregator *aggregator, void *state, TupleTableSlot *slot)
{
	transition_finish(((OwnFunctions *) aggregator)->transition, state, slot);
}

static const AggregatorMethods immediate_methods = {start_state, advance_states, export_state,
													import_state, finish_state};

/* By the message, or else by the arguments that have been set. */
static inline void
advance_shelved(Shelving *shelving, ShelvedState *shelved, StringInfo message)
{
	TransitionState state = state_shelf_fetch(
		&shelving->shelf, shelved, shelving->own.base.shared->state_context->ecxt_per_tuple_memory);
	Datum fetched = state.value.isnull ? (Datum) 0 : state.value.value;

	if (message != NULL)
		transition_import(shelving->own.transition, &state, message);
	else
		transition_advance(shelving->own.transition, &state);
	state_shelf_put(&shelving->shelf, shelved, fetched, state);
}

static void
add_shelved(Aggregator *aggregator, const AggInput *input)
{
	Rows rows = input->rows;

	foreach_row (row, rows)
	{
		set_arguments(aggregator, input, row);
		advance_shelved((Shelving *) aggregator, state_in(aggregator, input->groups[row]), NULL);
	}
}

static void
export_shelved(Aggregator *aggregator, void *shelved, StringInfo message)
{
	TransitionState state =
		state_shelf_fetch(&((Shelving *) aggregator)->shelf, shelved, CurrentMemoryContext);

	export_state(aggregator, &state, message);
}

static void
import_shelved(Aggregator *aggregator, void *shelved, StringInfo message)
{
	advance_shelved((Shelving *) aggregator, shelved, message);
}

static void
finish_shelved(Aggregator *aggregator, void *shelved, TupleTableSlot *slot)
{
	TransitionState state =
		state_shelf_fetch(&((Shelving *) aggregator)->shelf, shelved, CurrentMemoryContext);

	finish_state(aggregator, &state, slot);
}

static const AggregatorMethods shelving_methods = {start_state, add_shelved, export_shelved,
												   import_shelved, finish_shelved};

/* The planner has numbered alike the calls that may share a state. */
static OwnFunctions *
find_shared_state(AggregatorSet *shared, const Aggref *aggref)
{
	ListCell *cell;

	foreach (cell, shared->items)
	{
		const Aggregator *aggregator = lfirst(cell);
		const Aggref *other;

		if (aggregator->methods != &immediate_methods && aggregator->methods != &shelving_methods &&
			aggregator->methods != &deferred_methods)
			continue;
		other = ((AggregateCall *) linitial(aggregator->calls))->aggref;

		/* An ordered-set aggregate may take a shortcut that is only its own. */
		if (other->aggtransno == aggref->aggtransno &&
			(!is_sorted(aggref) || other->aggfnoid == aggref->aggfnoid))
			return lfirst(cell);
	}
	return NULL;
}

static OwnFunctions *
add_own_functions(AggregatorSet *shared, const Aggref *aggref)
{
	Transition *transition = transition_create(aggref, shared, shared->state_context);
	bool fits = transition->is_bounded || (!shared->grouped && !shared->parallel);
	OwnFunctions *own;
	Aggregator draft;

	if (is_sorted(aggref) || !fits || (shared->parallel && !transition->can_merge))
	{
		transition->caller->curaggcontext = CreateExprContext(shared->node->state);
		return (OwnFunctions *) add_deferred(shared, aggref, transition);
	}
	if (shared->grouped && transition->length == -1)
	{
		draft = aggregator_draft(shared, &shelving_methods, aggref, arguments_of(aggref));
		own = aggregator_add(&draft, sizeof(Shelving), sizeof(ShelvedState));
		((Shelving *) own)->shelf.shared = shared;
	}
	else
	{
		draft = aggregator_draft(shared, &immediate_methods, aggref, arguments_of(aggref));
		own = aggregator_add(&draft, sizeof(OwnFunctions), sizeof(TransitionState));
	}
	own->transition = transition;
	return own;
}

void
take_any_other(AggregatorSet *shared, const Aggref *aggref, int output)
{
	OwnFunctions *own = find_shared_state(shared, aggref);

	if (own == NULL)
		own = add_own_functions(shared, aggref);
	aggregator_add_call(&own->base, aggref, output, 0);
	transition_add_call(own->transition, aggref, output);
}
