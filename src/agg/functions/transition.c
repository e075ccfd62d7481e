/*
 * transition.c
 *	  Running an aggregate's own functions, by the rules of nodeAgg.c.
 */
#include "postgres.h"

#include "access/transam.h"
#include "catalog/objectaccess.h"
#include "catalog/pg_aggregate.h"
#include "catalog/pg_proc.h"
#include "catalog/pg_type_d.h"
#include "executor/nodeAgg.h"
#include "parser/parse_agg.h"
#include "utils/builtins.h"
#include "utils/datum.h"
#include "utils/expandeddatum.h"
#include "utils/fmgroids.h"
#include "utils/lsyscache.h"
#include "utils/syscache.h"

#include "agg/functions/transition.h"
#include "host/compat.h"

typedef struct Final
{
	AggregateCall call;
	FunctionCallInfo function; /* NULL if the state is the result */
	List *direct_args;
	AggStatePerAggData identity;
} Final;

static HeapTuple
copy_catalog_row(int cache, Oid oid)
{
	HeapTuple tuple = SearchSysCacheCopy1(cache, ObjectIdGetDatum(oid));

	if (!HeapTupleIsValid(tuple))
		elog(ERROR, "cache lookup failed for aggregate %u", oid);
	return tuple;
}

Form_pg_aggregate
aggregate_row(const Aggref *aggref)
{
	return (Form_pg_aggregate) GETSTRUCT(copy_catalog_row(AGGFNOID, aggref->aggfnoid));
}

static FunctionCallInfo
prepare_call(const Transition *transition, const Aggref *aggref, Oid function, Expr *expression,
			 int nargs)
{
	Oid owner = ((Form_pg_proc) GETSTRUCT(copy_catalog_row(PROCOID, aggref->aggfnoid)))->proowner;
	FunctionCallInfo call = palloc0(SizeForFunctionCallInfo(nargs));
	FmgrInfo *info = palloc(sizeof(FmgrInfo));

	if (!role_may_execute(owner, function))
		aclcheck_error(ACLCHECK_NO_PRIV, OBJECT_FUNCTION, get_func_name(function));
	InvokeFunctionExecuteHook(function);
	fmgr_info(function, info);
	fmgr_info_set_expr((Node *) expression, info);
	InitFunctionCallInfoData(*call, info, nargs, aggref->inputcollid, (Node *) transition->caller,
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

static AggState *
create_caller(const Aggref *aggref, AggregatorSet *shared, ExprContext *state_context)
{
	AggState *caller = makeNode(AggState);

	caller->ss.ps.state = shared->node->state;
	caller->ss.ps.ps_ExprContext = shared->node->ps_ExprContext;
	caller->curaggcontext = state_context;
	caller->tmpcontext = shared->scratch;
	caller->pertrans = caller->curpertrans = palloc0(sizeof(AggStatePerTransData));
	caller->curpertrans->aggref = (Aggref *) aggref;
	return caller;
}

static void
prepare_merging(Transition *transition, const Aggref *aggref, Form_pg_aggregate form)
{
	Oid type = aggref->aggtranstype;
	Expr *expression;

	build_aggregate_transfn_expr((Oid[]){type, type}, 1, 0, false, type, aggref->inputcollid,
								 form->aggcombinefn, InvalidOid, &expression, NULL);
	transition->combine = prepare_call(transition, aggref, form->aggcombinefn, expression, 2);
	if (type != INTERNALOID)
		return;
	build_aggregate_serialfn_expr(form->aggserialfn, &expression);
	transition->serialize = prepare_call(transition, aggref, form->aggserialfn, expression, 1);
	build_aggregate_deserialfn_expr(form->aggdeserialfn, &expression);
	transition->deserialize = prepare_call(transition, aggref, form->aggdeserialfn, expression, 2);
}

/* Of core's own, those with an array or a declared size do not grow.  min and max hold one input.
 */
bool
has_bounded_state(const Aggref *aggref)
{
	if (aggref->aggtranstype != INTERNALOID && get_typlen(aggref->aggtranstype) > 0)
		return true;
	return aggref->aggfnoid < FirstGenbkiObjectId && aggref->aggfnoid != F_XMLAGG &&
		   (aggref->aggtranstype != INTERNALOID || aggregate_row(aggref)->aggtransspace > 0);
}

Transition *
transition_create(const Aggref *aggref, AggregatorSet *shared, ExprContext *state_context)
{
	HeapTuple tuple = copy_catalog_row(AGGFNOID, aggref->aggfnoid);
	Form_pg_aggregate form = (Form_pg_aggregate) GETSTRUCT(tuple);
	Transition *transition = palloc0(sizeof(Transition));
	Oid types[FUNC_MAX_ARGS];
	int nargs = get_aggregate_argtypes((Aggref *) aggref, types);
	Expr *expression;

	transition->caller = create_caller(aggref, shared, state_context);
	transition->shared = shared;
	transition->ninputs =
		AGGKIND_IS_ORDERED_SET(aggref->aggkind) ? list_length(aggref->args) : nargs;
	transition->initial = initial_state(tuple, aggref->aggtranstype);
	get_typlenbyval(aggref->aggtranstype, &transition->length, &transition->by_value);
	transition->is_bounded = has_bounded_state(aggref);
	transition->can_merge = OidIsValid(form->aggcombinefn) &&
							(aggref->aggtranstype != INTERNALOID ||
							 (OidIsValid(form->aggserialfn) && OidIsValid(form->aggdeserialfn)));

	build_aggregate_transfn_expr(types, nargs, list_length(aggref->aggdirectargs),
								 aggref->aggvariadic, aggref->aggtranstype, aggref->inputcollid,
								 form->aggtransfn, InvalidOid, &expression, NULL);
	transition->step =
		prepare_call(transition, aggref, form->aggtransfn, expression, 1 + transition->ninputs);
	if (shared->parallel && transition->is_bounded && transition->can_merge)
		prepare_merging(transition, aggref, form);
	return transition;
}

void
transition_add_call(Transition *transition, const Aggref *aggref, int output)
{
	Form_pg_aggregate form = aggregate_row(aggref);
	Final *final = palloc0(sizeof(Final));
	Oid types[FUNC_MAX_ARGS];
	int nargs = get_aggregate_argtypes((Aggref *) aggref, types);
	Expr *expression;

	final->call = (AggregateCall){aggref, output};
	final->direct_args = ExecInitExprList(aggref->aggdirectargs, NULL);
	final->identity.aggref = (Aggref *) aggref;
	transition->caller->pertrans->aggshared = transition->finals != NIL;
	transition->finals = lappend(transition->finals, final);
	if (!OidIsValid(form->aggfinalfn))
		return;
	nargs = 1 + (form->aggfinalextra ? nargs : list_length(aggref->aggdirectargs));
	build_aggregate_finalfn_expr(types, nargs, aggref->aggtranstype, aggref->aggtype,
								 aggref->inputcollid, form->aggfinalfn, &expression);
	final->function = prepare_call(transition, aggref, form->aggfinalfn, expression, nargs);
}

static inline MemoryContext
state_memory(const Transition *transition)
{
	return transition->caller->curaggcontext->ecxt_per_tuple_memory;
}

/* An expanded object that the function has put in the right context already is not copied. */
static Datum
keep_state(const Transition *transition, Datum value)
{
	MemoryContext caller;

	if (transition->by_value ||
		(DatumIsReadWriteExpandedObject(value, false, transition->length) &&
		 MemoryContextGetParent(DatumGetEOHP(value)->eoh_context) == state_memory(transition)))
		return value;
	caller = MemoryContextSwitchTo(state_memory(transition));
	value = datumCopy(value, false, transition->length);
	MemoryContextSwitchTo(caller);
	return value;
}

void
transition_start(const Transition *transition, TransitionState *state)
{
	*state = (TransitionState){transition->initial, transition->initial.isnull};
	if (!state->value.isnull)
		state->value.value = keep_state(transition, state->value.value);
}

static inline NullableDatum
invoke(FunctionCallInfo call)
{
	Datum result;

	for (int i = 0; call->flinfo->fn_strict && i < call->nargs; i++)
		if (call->args[i].isnull)
			return (NullableDatum){.isnull = true};
	call->isnull = false;
	result = FunctionCallInvoke(call);
	return (NullableDatum){call->isnull ? (Datum) 0 : result, call->isnull};
}

static void
advance_by(const Transition *transition, FunctionCallInfo call, TransitionState *state)
{
	NullableDatum old = state->value;
	NullableDatum next;

	for (int i = 1; call->flinfo->fn_strict && i < call->nargs; i++)
		if (call->args[i].isnull)
			return;
	call->args[0] = old;
	next = call->flinfo->fn_strict && state->awaits_first ? call->args[1] : invoke(call);
	if (!transition->by_value && (next.value != old.value || next.isnull != old.isnull))
	{
		if (!next.isnull)
			next.value = keep_state(transition, next.value);
		if (DatumIsReadWriteExpandedObject(old.value, old.isnull, transition->length))
			DeleteExpandedObject(old.value);
		else if (!old.isnull)
			pfree(DatumGetPointer(old.value));
	}
	*state = (TransitionState){next, false};
}

void
transition_advance(const Transition *transition, TransitionState *state)
{
	CHECK_FOR_INTERRUPTS();
	advance_by(transition, transition->step, state);
	ResetExprContext(transition->shared->scratch);
}

static NullableDatum
read_only(const Transition *transition, NullableDatum value)
{
	return (NullableDatum){
		MakeExpandedObjectReadOnly(value.value, value.isnull, transition->length), value.isnull};
}

void
transition_export(const Transition *transition, const TransitionState *state, StringInfo message)
{
	if (transition->serialize == NULL)
	{
		send_datum(message, state->value, transition->by_value, transition->length);
		return;
	}
	transition->serialize->args[0] = state->value;
	send_datum(message, invoke(transition->serialize), false, -1);
}

void
transition_import(const Transition *transition, TransitionState *state, StringInfo message)
{
	transition->combine->args[1] = receive_datum(message);
	if (transition->deserialize != NULL)
	{
		transition->deserialize->args[0] = transition->combine->args[1];
		transition->combine->args[1] = invoke(transition->deserialize);
	}
	advance_by(transition, transition->combine, state);
	ResetExprContext(transition->shared->scratch);
}

static NullableDatum
finish_call(const Transition *transition, Final *final, NullableDatum state)
{
	FunctionCallInfo call = final->function;
	NullableDatum result;
	ListCell *cell;

	for (int i = 0; i < call->nargs; i++)
		call->args[i] = i == 0 ? state : (NullableDatum){.isnull = true};
	foreach (cell, final->direct_args)
	{
		NullableDatum *arg = &call->args[1 + foreach_current_index(cell)];

		arg->value = ExecEvalExpr(lfirst(cell), transition->shared->scratch, &arg->isnull);
	}
	transition->caller->curperagg = &final->identity;
	result = invoke(call);
	transition->caller->curperagg = NULL;
	return result;
}

/* The result may be a part of the state, which lasts as long as the row that has it. */
void
transition_finish(const Transition *transition, const TransitionState *state, TupleTableSlot *slot)
{
	ListCell *cell;

	foreach (cell, transition->finals)
	{
		Final *final = lfirst(cell);
		NullableDatum result = read_only(transition, state->value);

		if (final->function != NULL)
			result = finish_call(transition, final, result);
		set_result(slot, &final->call,
				   MakeExpandedObjectReadOnly(
					   result.value, result.isnull,
					   TupleDescAttr(slot->tts_tupleDescriptor, final->call.output)->attlen),
				   result.isnull);
	}
}
