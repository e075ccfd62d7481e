/*
 * aggregator.c
 *	  What the node needs from each kind of aggregate.
 */
#include "postgres.h"

#include "catalog/objectaccess.h"
#include "optimizer/optimizer.h"
#include "utils/datum.h"
#include "utils/lsyscache.h"

#include "agg/functions/aggregator.h"
#include "host/compat.h"

static int
add_input(AggregatorSet *shared, Expr *expression, int guard)
{
	Inputs *inputs = &shared->inputs;

	for (int i = shared->nkeys; i < list_length(inputs->expressions); i++)
		if (list_nth_int(inputs->guards, i) == guard &&
			equal(list_nth(inputs->expressions, i), expression) &&
			!contain_volatile_functions((Node *) expression))
			return i;
	inputs->expressions = lappend(inputs->expressions, expression);
	inputs->guards = lappend_int(inputs->guards, guard);
	return list_length(inputs->expressions) - 1;
}

Aggregator
aggregator_draft(AggregatorSet *shared, const AggregatorMethods *methods, const Aggref *aggref,
				 List *expressions)
{
	Aggregator draft = {methods, shared, NO_GUARD};
	ListCell *cell;

	if (aggref->aggfilter != NULL)
		draft.guard = add_input(shared, aggref->aggfilter, NO_GUARD);
	foreach (cell, expressions)
		draft.inputs = lappend_int(draft.inputs, add_input(shared, lfirst(cell), draft.guard));
	return draft;
}

List *
arguments_of(const Aggref *aggref)
{
	List *expressions = NIL;
	ListCell *cell;

	foreach (cell, aggref->args)
		expressions = lappend(expressions, lfirst_node(TargetEntry, cell)->expr);
	return expressions;
}

bool
has_same_rows(const Aggregator *a, const Aggregator *b)
{
	return a->methods == b->methods && a->guard == b->guard && equal(a->inputs, b->inputs);
}

void *
aggregator_add(const Aggregator *draft, Size bytes, Size state_bytes)
{
	Aggregator *aggregator = palloc0(bytes);
	AggregatorSet *shared = draft->shared;

	*aggregator = *draft;
	aggregator->offset = shared->group_bytes;
	shared->group_bytes += MAXALIGN(state_bytes);
	shared->items = lappend(shared->items, aggregator);
	return aggregator;
}

Aggregator *
aggregator_share(const Aggregator *draft, Size state_bytes)
{
	ListCell *cell;

	foreach (cell, draft->shared->items)
		if (has_same_rows(lfirst(cell), draft))
			return lfirst(cell);
	return aggregator_add(draft, sizeof(Aggregator), state_bytes);
}

void
aggregator_add_call(Aggregator *aggregator, const Aggref *aggref, int output, int variant)
{
	AggregateCall *call = palloc(sizeof(AggregateCall));

	*call = (AggregateCall){aggref, output, variant};
	aggregator->calls = lappend(aggregator->calls, call);
}

void
check_aggregate_privilege(const Aggref *aggref)
{
	if (!may_execute(aggref->aggfnoid))
		aclcheck_error(ACLCHECK_NO_PRIV, OBJECT_AGGREGATE, get_func_name(aggref->aggfnoid));
	InvokeFunctionExecuteHook(aggref->aggfnoid);
}

void
send_datum(StringInfo message, NullableDatum datum, bool by_value, int length)
{
	Size bytes = datumEstimateSpace(datum.value, datum.isnull, by_value, length);
	char *end;

	enlargeStringInfo(message, (int) bytes);
	end = message->data + message->len;
	datumSerialize(datum.value, datum.isnull, by_value, length, &end);
	message->len += (int) bytes;
}

NullableDatum
receive_datum(StringInfo message)
{
	char *position = message->data + message->cursor;
	NullableDatum datum;

	datum.value = datumRestore(&position, &datum.isnull);
	message->cursor = (int) (position - message->data);
	return datum;
}
