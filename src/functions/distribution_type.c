/*
 * distribution_type.c
 *	  The input, output and functions of cpselect_distribution.
 */
#include "postgres.h"

#include "catalog/pg_type_d.h"
#include "funcapi.h"
#include "libpq/pqformat.h"
#include "utils/builtins.h"

#include "distribution/merge.h"
#include "distribution/text.h"
#include "stats/percentile_call.h"

PG_FUNCTION_INFO_V1(cpselect_distribution_in);
Datum
cpselect_distribution_in(PG_FUNCTION_ARGS)
{
	PG_RETURN_POINTER(distribution_from_text(PG_GETARG_CSTRING(0), fcinfo->context));
}

PG_FUNCTION_INFO_V1(cpselect_distribution_out);
Datum
cpselect_distribution_out(PG_FUNCTION_ARGS)
{
	PG_RETURN_CSTRING(distribution_to_text(PG_GETARG_DISTRIBUTION(0)));
}

/* The binary form is the stored one, so byteasend sends it. */
PG_FUNCTION_INFO_V1(cpselect_distribution_recv);
Datum
cpselect_distribution_recv(PG_FUNCTION_ARGS)
{
	Datum bytes = DirectFunctionCall1(bytearecv, PG_GETARG_DATUM(0));

	distribution_check((const Distribution *) DatumGetPointer(bytes));
	return bytes;
}

/* NULL stands for no values, as it does for array_cat. */
PG_FUNCTION_INFO_V1(cpselect_distribution_union);
Datum
cpselect_distribution_union(PG_FUNCTION_ARGS)
{
	if (PG_ARGISNULL(0) || PG_ARGISNULL(1))
	{
		fcinfo->isnull = PG_ARGISNULL(0) && PG_ARGISNULL(1);
		return PG_GETARG_DATUM(PG_ARGISNULL(0) ? 1 : 0);
	}
	PG_RETURN_POINTER(distribution_union(PG_GETARG_DISTRIBUTION(0), PG_GETARG_DISTRIBUTION(1)));
}

PG_FUNCTION_INFO_V1(cpselect_count);
Datum
cpselect_count(PG_FUNCTION_ARGS)
{
	PG_RETURN_INT64(distribution_count(
		PG_DETOAST_DATUM_SLICE(PG_GETARG_DATUM(0), 0, DISTRIBUTION_HEADER_BYTES)));
}

static void
fetch_ranks(const Ranked *ranked, const uint64 *ranks, Size nranks, Datum *values)
{
	DistributionReader reader;
	uint64 seen = 0;
	Key key = 0;
	int64 count;

	distribution_open(&reader, ranked->holder);
	for (Size i = 0; i < nranks; i++)
	{
		while (seen < ranks[i] && distribution_next(&reader, &key, &count))
			seen += count;
		Assert(seen >= ranks[i]);
		values[i] = Float8GetDatum(key_to_double(key));
	}
}

static Datum
quantile(FunctionCallInfo fcinfo, PercentileKind kind, bool is_array)
{
	static const ValueType doubles = {.codec = CODEC_FLOAT64,
									  .format = KEY_FLOAT64,
									  .type = FLOAT8OID,
									  .length = sizeof(float8),
									  .by_value = FLOAT8PASSBYVAL,
									  .alignment = TYPALIGN_DOUBLE};
	Distribution *distribution = PG_GETARG_DISTRIBUTION(0);
	Ranked ranked = {&doubles, distribution_count(distribution), distribution, fetch_ranks};
	PercentileCall call = {kind, is_array, .is_ordered_set = true, .argument = fcinfo->args[1]};
	NullableDatum answer;

	answer_calls(&ranked, &call, 1, &answer);
	Assert(!answer.isnull);
	return answer.value;
}

PG_FUNCTION_INFO_V1(cpselect_quantile_cont);
Datum
cpselect_quantile_cont(PG_FUNCTION_ARGS)
{
	return quantile(fcinfo, CALL_CONTINUOUS, false);
}

PG_FUNCTION_INFO_V1(cpselect_quantile_disc);
Datum
cpselect_quantile_disc(PG_FUNCTION_ARGS)
{
	return quantile(fcinfo, CALL_DISCRETE, false);
}

PG_FUNCTION_INFO_V1(cpselect_quantiles_cont);
Datum
cpselect_quantiles_cont(PG_FUNCTION_ARGS)
{
	return quantile(fcinfo, CALL_CONTINUOUS, true);
}

PG_FUNCTION_INFO_V1(cpselect_quantiles_disc);
Datum
cpselect_quantiles_disc(PG_FUNCTION_ARGS)
{
	return quantile(fcinfo, CALL_DISCRETE, true);
}

PG_FUNCTION_INFO_V1(cpselect_fraction_at_most);
Datum
cpselect_fraction_at_most(PG_FUNCTION_ARGS)
{
	Distribution *distribution = PG_GETARG_DISTRIBUTION(0);

	/* The two zeros have two keys, but are equal to float8le. */
	Key limit = key_from_double(PG_GETARG_FLOAT8(1) == 0 ? 0.0 : PG_GETARG_FLOAT8(1));
	DistributionReader reader;
	int64 within = 0;
	int64 count;
	Key key;

	distribution_open(&reader, distribution);
	while (distribution_next(&reader, &key, &count) && key <= limit)
		within += count;
	PG_RETURN_FLOAT8((double) within / (double) distribution_count(distribution));
}

PG_FUNCTION_INFO_V1(cpselect_values);
Datum
cpselect_values(PG_FUNCTION_ARGS)
{
	FuncCallContext *calls;
	int64 count;
	Key key;

	if (SRF_IS_FIRSTCALL())
	{
		MemoryContext caller;

		calls = SRF_FIRSTCALL_INIT();
		caller = MemoryContextSwitchTo(calls->multi_call_memory_ctx);
		if (get_call_result_type(fcinfo, NULL, &calls->tuple_desc) != TYPEFUNC_COMPOSITE)
			elog(ERROR, "return type must be a row type");
		BlessTupleDesc(calls->tuple_desc);
		calls->user_fctx = palloc(sizeof(DistributionReader));
		distribution_open(calls->user_fctx, PG_GETARG_DISTRIBUTION(0));
		MemoryContextSwitchTo(caller);
	}
	calls = SRF_PERCALL_SETUP();
	if (!distribution_next(calls->user_fctx, &key, &count))
		SRF_RETURN_DONE(calls);
	SRF_RETURN_NEXT(calls, HeapTupleGetDatum(heap_form_tuple(
							   calls->tuple_desc,
							   (Datum[]){Float8GetDatum(key_to_double(key)), Int64GetDatum(count)},
							   (bool[]){false, false})));
}
