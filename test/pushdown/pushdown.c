/*
 * pushdown.c
 *	  For tests: runs the two halves of any aggregate from SQL, as a distributed engine does.
 *
 * Like Citus's worker_partial_agg and coord_combine_agg, it calls each support function with its
 * own AggState, a new FmgrInfo and no expression.  It serves aggregates whose state is internal.
 */
#include "postgres.h"

#include "access/htup_details.h"
#include "catalog/pg_aggregate.h"
#include "fmgr.h"
#include "utils/lsyscache.h"
#include "utils/syscache.h"

PG_MODULE_MAGIC;

#define MAX_ARGS 8

typedef struct Wrapped
{
	FormData_pg_aggregate aggregate;
	NullableDatum state;
} Wrapped;

/* The first two arguments are this state and the aggregate. */
static Wrapped *
wrapped_of(FunctionCallInfo fcinfo)
{
	MemoryContext context;
	Wrapped *wrapped;
	HeapTuple tuple;

	if (!PG_ARGISNULL(0))
		return (Wrapped *) PG_GETARG_POINTER(0);
	tuple = SearchSysCache1(AGGFNOID, PG_GETARG_DATUM(1));
	if (!AggCheckCallContext(fcinfo, &context) || !HeapTupleIsValid(tuple))
		elog(ERROR, "not an aggregate");
	wrapped = MemoryContextAlloc(context, sizeof(Wrapped));
	*wrapped = (Wrapped){*(Form_pg_aggregate) GETSTRUCT(tuple), {.isnull = true}};
	ReleaseSysCache(tuple);
	return wrapped;
}

static NullableDatum
call(FunctionCallInfo outer, Oid function, NullableDatum first, const NullableDatum *more,
	 int nmore)
{
	LOCAL_FCINFO(inner, MAX_ARGS);
	FmgrInfo info;
	Datum result;

	if (nmore >= MAX_ARGS)
		elog(ERROR, "too many arguments");
	fmgr_info(function, &info);
	if (info.fn_strict && first.isnull)
		return first;
	InitFunctionCallInfoData(*inner, &info, 1 + nmore, outer->fncollation, outer->context, NULL);
	inner->args[0] = first;
	for (int i = 0; i < nmore; i++)
		inner->args[1 + i] = more != NULL ? more[i] : (NullableDatum){.isnull = true};
	result = FunctionCallInvoke(inner);
	return (NullableDatum){result, inner->isnull};
}

static Datum
return_nullable(FunctionCallInfo fcinfo, NullableDatum result)
{
	fcinfo->isnull = result.isnull;
	return result.value;
}

PG_FUNCTION_INFO_V1(partial_step);
Datum
partial_step(PG_FUNCTION_ARGS)
{
	Wrapped *wrapped = wrapped_of(fcinfo);

	wrapped->state = call(fcinfo, wrapped->aggregate.aggtransfn, wrapped->state, fcinfo->args + 2,
						  PG_NARGS() - 2);
	PG_RETURN_POINTER(wrapped);
}

PG_FUNCTION_INFO_V1(partial_end);
Datum
partial_end(PG_FUNCTION_ARGS)
{
	Wrapped *wrapped = wrapped_of(fcinfo);

	return return_nullable(fcinfo,
						   call(fcinfo, wrapped->aggregate.aggserialfn, wrapped->state, NULL, 0));
}

PG_FUNCTION_INFO_V1(combined_step);
Datum
combined_step(PG_FUNCTION_ARGS)
{
	Wrapped *wrapped = wrapped_of(fcinfo);
	NullableDatum part = call(fcinfo, wrapped->aggregate.aggdeserialfn, fcinfo->args[2], NULL, 1);

	wrapped->state = call(fcinfo, wrapped->aggregate.aggcombinefn, wrapped->state, &part, 1);
	PG_RETURN_POINTER(wrapped);
}

/* Its last argument gives the type of the result, which the final function must declare. */
PG_FUNCTION_INFO_V1(combined_end);
Datum
combined_end(PG_FUNCTION_ARGS)
{
	Wrapped *wrapped;

	if (PG_ARGISNULL(0))
		PG_RETURN_NULL();
	wrapped = wrapped_of(fcinfo);
	if (get_func_rettype(wrapped->aggregate.aggfinalfn) != get_fn_expr_rettype(fcinfo->flinfo))
		elog(ERROR, "the final function declares another type");
	return return_nullable(fcinfo, call(fcinfo, wrapped->aggregate.aggfinalfn, wrapped->state, NULL,
										wrapped->aggregate.aggfinalextra ? PG_NARGS() - 1 : 0));
}
