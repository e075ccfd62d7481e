/*
 * core_sums.c
 *	  Core's own state for the sums of numerics, which takes any value.
 *
 * The state is private to numeric.c.  Our sums get into it as those of a parallel worker
 * would, in the form that numeric_serialize writes, which is the same in 15 to 18.
 */
#include "postgres.h"

#include "libpq/pqformat.h"
#include "utils/fmgrprotos.h"

#include "agg/functions/core_sums.h"

/* The functions want an AggState, but ask it only for its memory context. */
static NullableDatum
call(CoreSumsKind kind, PGFunction function, Datum first, Datum second)
{
	static AggState caller = {.ss.ps.type = T_AggState};
	LOCAL_FCINFO(info, 2);
	Datum result;

	caller.curaggcontext = kind.context;
	InitFunctionCallInfoData(*info, NULL, 2, InvalidOid, (Node *) &caller, NULL);
	info->args[0] = (NullableDatum){first, first == 0};
	info->args[1] = (NullableDatum){second, second == 0};
	result = function(info);
	return (NullableDatum){result, info->isnull};
}

void
core_sums_add(CoreSumsKind kind, CoreSums *sums, Datum numeric)
{
	*sums =
		(CoreSums) DatumGetPointer(call(kind, kind.has_squares ? numeric_accum : numeric_avg_accum,
										PointerGetDatum(*sums), numeric)
									   .value);
}

void
core_sums_merge(CoreSumsKind kind, CoreSums *sums, CoreSums more)
{
	if (more != NULL)
		*sums = (CoreSums) DatumGetPointer(
			call(kind, kind.has_squares ? numeric_combine : numeric_avg_combine,
				 PointerGetDatum(*sums), PointerGetDatum(more))
				.value);
}

static void
merge_serialized(CoreSumsKind kind, CoreSums *sums, Datum bytes)
{
	core_sums_merge(
		kind, sums,
		(CoreSums) DatumGetPointer(
			call(kind, kind.has_squares ? numeric_deserialize : numeric_avg_deserialize, bytes, 0)
				.value));
}

static void
serialize_decimal(StringInfo bytes, Decimal value)
{
	const char *numeric = DatumGetPointer(decimal_to_numeric(value));
	Stored stored = read_stored(VARDATA(numeric), VARSIZE(numeric) - VARHDRSZ);

	pq_sendint32(bytes, stored.ndigits);
	pq_sendint32(bytes, stored.weight);
	pq_sendint32(bytes, stored.negative ? FORM_NEGATIVE : 0);
	pq_sendint32(bytes, stored.scale);
	for (int i = 0; i < stored.ndigits; i++)
		pq_sendint16(bytes, read_uint16(stored.digits, i));
}

void
core_sums_add_decimals(CoreSumsKind kind, CoreSums *sums, const DecimalSums *more)
{
	StringInfoData bytes;

	if (more->count == 0)
		return;
	pq_begintypsend(&bytes);
	pq_sendint64(&bytes, more->count);
	serialize_decimal(&bytes, more->sum);
	if (kind.has_squares)
		serialize_decimal(&bytes, more->squares);

	/* The greatest scale and how many have it, which only windows need; NaNs; the infinities */
	pq_sendint32(&bytes, more->sum.scale);
	pq_sendint64(&bytes, 1);
	for (int i = 0; i < 3; i++)
		pq_sendint64(&bytes, 0);
	merge_serialized(kind, sums, PointerGetDatum(pq_endtypsend(&bytes)));
}

void
core_sums_export(CoreSumsKind kind, CoreSums sums, StringInfo message)
{
	send_datum(message,
			   sums != NULL
				   ? call(kind, kind.has_squares ? numeric_serialize : numeric_avg_serialize,
						  PointerGetDatum(sums), 0)
				   : (NullableDatum){.isnull = true},
			   false, -1);
}

void
core_sums_import(CoreSumsKind kind, CoreSums *sums, StringInfo message)
{
	NullableDatum bytes = receive_datum(message);

	if (!bytes.isnull)
		merge_serialized(kind, sums, bytes.value);
}

NullableDatum
core_sums_finish(CoreSumsKind kind, CoreSums sums, PGFunction final)
{
	return call(kind, final, PointerGetDatum(sums), 0);
}
