/*
 * companion.c
 *	  Core's count, sum, avg, min and the like, inside the scan node.
 *
 * These are computed by core's own support functions, by the rules of nodeAgg.c,
 * so results and overflow errors are core's.  The functions want an AggState,
 * but ask it only for its memory context.
 */
#include "postgres.h"

#include "catalog/pg_aggregate.h"
#include "catalog/pg_type_d.h"
#include "utils/fmgroids.h"
#include "utils/lsyscache.h"
#include "utils/syscache.h"
#include "utils/builtins.h"

#include "exec/companion.h"

struct Companion
{
	Size offset;
	MemoryContext group_context;
	bool is_count;
	NullableDatum initial;
	int16 state_length;
	bool state_by_value;

	/* NULL where the aggregate has no such function */
	FunctionCallInfo transition;
	FunctionCallInfo combine;
	FunctionCallInfo serialize;
	FunctionCallInfo deserialize;
	FunctionCallInfo final;
};

static FunctionCallInfo
prepare_call(Oid function, const Aggref *aggref, AggState *caller)
{
	FunctionCallInfo call;
	FmgrInfo *info;

	if (!OidIsValid(function))
		return NULL;
	info = palloc(sizeof(FmgrInfo));
	fmgr_info(function, info);
	call = palloc0(SizeForFunctionCallInfo(2));
	InitFunctionCallInfoData(*call, info, info->fn_nargs, aggref->inputcollid, (Node *) caller,
							 NULL);
	return call;
}

static NullableDatum
initial_state(HeapTuple aggregate, Oid type)
{
	NullableDatum state;
	Oid input;
	Oid parameter;

	state.value = SysCacheGetAttr(AGGFNOID, aggregate, Anum_pg_aggregate_agginitval, &state.isnull);
	if (state.isnull)
		return state;
	getTypeInputInfo(type, &input, &parameter);
	state.value = OidInputFunctionCall(input, TextDatumGetCString(state.value), parameter, -1);
	return state;
}

Companion *
companion_create(const Aggref *aggref, Size offset, MemoryContext group_context)
{
	HeapTuple tuple = SearchSysCache1(AGGFNOID, ObjectIdGetDatum(aggref->aggfnoid));
	Companion *companion = palloc(sizeof(Companion));
	AggState *caller = makeNode(AggState);
	Form_pg_aggregate form;

	if (!HeapTupleIsValid(tuple))
		elog(ERROR, "cache lookup failed for aggregate %u", aggref->aggfnoid);
	form = (Form_pg_aggregate) GETSTRUCT(tuple);
	caller->curaggcontext = makeNode(ExprContext);
	caller->curaggcontext->ecxt_per_tuple_memory = group_context;
	*companion = (Companion){
		.offset = offset,
		.group_context = group_context,
		.is_count = aggref->aggfnoid == F_COUNT_ || aggref->aggfnoid == F_COUNT_ANY,
		.initial = initial_state(tuple, aggref->aggtranstype),
		.transition = prepare_call(form->aggtransfn, aggref, caller),
		.combine = prepare_call(form->aggcombinefn, aggref, caller),
		.serialize = prepare_call(form->aggserialfn, aggref, caller),
		.deserialize = prepare_call(form->aggdeserialfn, aggref, caller),
		.final = prepare_call(form->aggfinalfn, aggref, caller),
	};
	get_typlenbyval(aggref->aggtranstype, &companion->state_length, &companion->state_by_value);
	ReleaseSysCache(tuple);
	return companion;
}

static inline NullableDatum *
state_of(const Companion *companion, char *group)
{
	return (NullableDatum *) (group + companion->offset);
}

static inline void
replace_state(const Companion *companion, NullableDatum *state, NullableDatum next)
{
	if (!companion->state_by_value && (next.isnull || state->isnull || next.value != state->value))
	{
		MemoryContext caller = MemoryContextSwitchTo(companion->group_context);

		if (!next.isnull)
			next.value = datumCopy(next.value, false, companion->state_length);
		if (!state->isnull)
			pfree(DatumGetPointer(state->value));
		MemoryContextSwitchTo(caller);
	}
	*state = next;
}

static inline NullableDatum
invoke(FunctionCallInfo call, NullableDatum first, Datum second)
{
	Datum result;

	call->args[0] = first;
	call->args[1].value = second;
	call->isnull = false;
	result = FunctionCallInvoke(call);
	return (NullableDatum){result, call->isnull};
}

void
companion_start(Companion *companion, char *group)
{
	state_of(companion, group)->isnull = true;
	replace_state(companion, state_of(companion, group), companion->initial);
}

void
companion_add(Companion *companion, const Column *column, char *const *groups, int count,
			  bool from_states)
{
	FunctionCallInfo call = from_states ? companion->combine : companion->transition;

	if (companion->is_count && !from_states)
	{
		for (int row = 0; row < count; row++)
			if (groups[row] != NULL)
				state_of(companion, groups[row])->value += !column->nulls[row];
		return;
	}
	for (int row = 0; row < count; row++)
	{
		NullableDatum input = {column->values[row], false};
		NullableDatum *state;

		if (groups[row] == NULL || column->nulls[row])
			continue;
		state = state_of(companion, groups[row]);
		if (from_states && companion->deserialize != NULL)
			input = invoke(companion->deserialize, input, (Datum) 0);

		/* A strict function starts from the first value. */
		replace_state(companion, state,
					  state->isnull && call->flinfo->fn_strict ? input
															   : invoke(call, *state, input.value));
	}
}

static NullableDatum
convert_state(FunctionCallInfo call, NullableDatum state)
{
	return call == NULL || (state.isnull && call->flinfo->fn_strict)
			   ? state
			   : invoke(call, state, (Datum) 0);
}

NullableDatum
companion_export(Companion *companion, char *group)
{
	return convert_state(companion->serialize, *state_of(companion, group));
}

NullableDatum
companion_result(Companion *companion, char *group)
{
	return convert_state(companion->final, *state_of(companion, group));
}
