/*
 * shard_companions.c
 *	  count, sum, avg, min and max over shards.
 */
#include "postgres.h"

#include "access/htup_details.h"
#include "access/transam.h"
#include "catalog/pg_aggregate.h"
#include "catalog/pg_type_d.h"
#include "nodes/makefuncs.h"
#include "nodes/nodeFuncs.h"
#include "utils/datum.h"
#include "utils/fmgroids.h"
#include "utils/fmgrprotos.h"
#include "utils/lsyscache.h"
#include "utils/numeric.h"
#include "utils/syscache.h"

#include "functions/forms.h"
#include "host/trees.h"
#include "shard/shard_companions.h"

typedef struct Sum
{
	Oid sum;
	Oid add; /* two such sums */
	Oid average;
} Sum;

static const Sum sums[] = {
	{F_SUM_INT2, F_INT8PL, F_AVG_INT2},
	{F_SUM_INT4, F_INT8PL, F_AVG_INT4},
	{F_SUM_INT8, F_NUMERIC_ADD, F_AVG_INT8},
	{F_SUM_NUMERIC, F_NUMERIC_ADD, F_AVG_NUMERIC},
	{F_SUM_FLOAT4, F_FLOAT4PL, InvalidOid},
	{F_SUM_FLOAT8, F_FLOAT8PL, F_AVG_FLOAT8},
	{F_SUM_INTERVAL, F_INTERVAL_PL, F_AVG_INTERVAL},
	{F_COUNT_ANY, F_INT8PL, InvalidOid},
	{F_COUNT_, F_INT8PL, InvalidOid},
};

Aggref *
make_aggregate(Oid function, Oid type, List *args)
{
	Aggref *aggref = makeNode(Aggref);
	ListCell *cell;

	aggref->aggfnoid = function;
	aggref->aggtype = type;
	foreach (cell, args)
		aggref->aggargtypes = lappend_oid(aggref->aggargtypes, exprType(lfirst(cell)));
	aggref->args = target_list_of(args);
	aggref->aggstar = args == NIL;
	aggref->aggkind = AGGKIND_NORMAL;
	aggref->aggsplit = AGGSPLIT_SIMPLE;
	aggref->aggno = aggref->aggtransno = aggref->location = -1;
	return aggref;
}

static Aggref *
aggregate_of(Oid function, Expr *input)
{
	return make_aggregate(function, get_func_rettype(function), list_make1(input));
}

/* What has a sort operator is a min or a max.  Those of text depend on the shard's locale. */
static Oid
merge_function(const Aggref *aggref)
{
	Form_pg_aggregate form;
	HeapTuple tuple;
	Oid function;

	for (Size i = 0; i < lengthof(sums); i++)
		if (sums[i].sum == aggref->aggfnoid)
			return sums[i].add;
	tuple = SearchSysCache1(AGGFNOID, ObjectIdGetDatum(aggref->aggfnoid));
	if (!HeapTupleIsValid(tuple))
		elog(ERROR, "cache lookup failed for aggregate %u", aggref->aggfnoid);
	form = (Form_pg_aggregate) GETSTRUCT(tuple);
	function = OidIsValid(form->aggsortop) && form->aggtranstype == aggref->aggtype &&
					   !type_is_collatable(aggref->aggtype)
				   ? form->aggcombinefn
				   : InvalidOid;
	ReleaseSysCache(tuple);
	return function;
}

List *
partials_of(const Aggref *aggref)
{
	Oid function = aggref->aggfnoid;
	Expr *input;

	if (function >= FirstGenbkiObjectId || aggref->aggorder != NIL || aggref->aggdistinct != NIL)
		return NIL;
	if (function == F_COUNT_ && aggref->aggfilter == NULL)
		return list_make1(make_aggregate(F_COUNT_, INT8OID, NIL));
	input = aggregate_input(aggref);

	/* float4_accum() sums in double precision. */
	if (function == F_AVG_FLOAT4)
	{
		function = F_AVG_FLOAT8;
		input = (Expr *) makeFuncExpr(F_FLOAT8_FLOAT4, FLOAT8OID, list_make1(input), InvalidOid,
									  InvalidOid, COERCE_EXPLICIT_CALL);
	}
	for (Size i = 0; i < lengthof(sums); i++)
		if (sums[i].average == function)
			return list_make2(aggregate_of(sums[i].sum, input), aggregate_of(F_COUNT_ANY, input));
	return OidIsValid(merge_function(aggref))
			   ? list_make1(aggregate_of(function == F_COUNT_ ? F_COUNT_ANY : function, input))
			   : NIL;
}

void
partial_merger_init(PartialMerger *merger, const Aggref *partial)
{
	fmgr_info(merge_function(partial), &merger->function);
	get_typlenbyval(partial->aggtype, &merger->length, &merger->by_value);
}

void
merge_partial(PartialMerger *merger, NullableDatum *total, Datum value)
{
	Datum merged = total->isnull ? value : FunctionCall2(&merger->function, total->value, value);

	*total = (NullableDatum){
		merged == value ? datumCopy(value, merger->by_value, merger->length) : merged, false};
}

/* The steps of int8_avg(), numeric_avg(), float8_avg() and interval_avg() */
NullableDatum
finish_average(const Aggref *aggref, NullableDatum sum, int64 count)
{
	if (sum.isnull || count <= 0)
		return (NullableDatum){.isnull = true};
	if (aggref->aggfnoid == F_AVG_INT2 || aggref->aggfnoid == F_AVG_INT4)
		sum.value = NumericGetDatum(int64_to_numeric(DatumGetInt64(sum.value)));
	if (aggref->aggtype == NUMERICOID)
		sum.value =
			DirectFunctionCall2(numeric_div, sum.value, NumericGetDatum(int64_to_numeric(count)));
	else if (aggref->aggtype == INTERVALOID)
		sum.value = DirectFunctionCall2(interval_div, sum.value, Float8GetDatum((double) count));
	else
	{
		/* Unlike that of sum, its sum starts at 0, and so is never -0. */
		sum.value = Float8GetDatum((0.0 + DatumGetFloat8(sum.value)) / (double) count);
	}
	return sum;
}
