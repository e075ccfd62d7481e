/*
 * float_sums.c
 *	  sum, avg, stddev and variance of floats, as loops over a vector.
 *
 * The steps are those of float.c, in its order, so the results are the same to the bit.
 * A step that does not end in a finite number is left to core's function, which may
 * raise an error; so are merging and finishing.
 */
#include "postgres.h"

#include <math.h>

#include "catalog/pg_type_d.h"
#include "libpq/pqformat.h"
#include "utils/array.h"
#include "utils/float.h"
#include "utils/fmgrprotos.h"

#include "agg/functions/companions.h"

/* Where the baseline has a fused multiply-add, PostgreSQL's compiler may have used it. */
#ifdef __x86_64__
#define ROUNDS_AS_CORE true
#else
#define ROUNDS_AS_CORE false
#endif

typedef struct Sum
{
	double value;
	bool any;
} Sum;

/* Core's state, in its order.  `squares` is of the distances from the mean. */
typedef struct Moments
{
	double count;
	double sum;
	double squares;
} Moments;

static inline void
add_to_sum(Sum *sum, double value, bool is_float4)
{
	if (unlikely(!sum->any))
		*sum = (Sum){value, true};
	else
		sum->value = is_float4 ? float4_pl((float4) sum->value, (float4) value)
							   : float8_pl(sum->value, value);
}

static inline void
step_sum(Aggregator *aggregator, void *state, const Vector *vector, Size row)
{
	add_to_sum(state, vector_float(vector, row), vector->length == sizeof(float4));
}

static void
add_to_sums(Aggregator *aggregator, const AggInput *input)
{
	for_each_value(aggregator, input, step_sum);
}

static bool
sums_float4(const Aggregator *aggregator)
{
	return ((AggregateCall *) linitial(aggregator->calls))->aggref->aggtype == FLOAT4OID;
}

static void
export_sum(Aggregator *aggregator, void *state, StringInfo message)
{
	pq_sendbytes(message, state, sizeof(Sum));
}

static void
import_sum(Aggregator *aggregator, void *state, StringInfo message)
{
	Sum sent;

	pq_copymsgbytes(message, (char *) &sent, sizeof(sent));
	if (sent.any)
		add_to_sum(state, sent.value, sums_float4(aggregator));
}

static void
finish_sum(Aggregator *aggregator, void *state, TupleTableSlot *slot)
{
	const Sum *sum = state;
	ListCell *cell;

	foreach (cell, aggregator->calls)
		set_result(slot, lfirst(cell),
				   sums_float4(aggregator) ? Float4GetDatum((float4) sum->value)
										   : Float8GetDatum(sum->value),
				   !sum->any);
}

typedef struct MomentsArray
{
	ArrayType header;
	int length;
	int lower_bound;
	Moments moments;
} MomentsArray;

static Datum
as_array(MomentsArray *array, Moments moments)
{
	*array = (MomentsArray){{.ndim = 1, .elemtype = FLOAT8OID}, 3, 1, moments};
	SET_VARSIZE(array, sizeof(MomentsArray));
	return PointerGetDatum(array);
}

static pg_noinline void
advance_by_core(Moments *moments, PGFunction function, Datum input)
{
	MomentsArray array;

	*moments = ((MomentsArray *) DatumGetPointer(
					DirectFunctionCall2(function, as_array(&array, *moments), input)))
				   ->moments;
}

static inline void
step_moments(Aggregator *aggregator, void *state, const Vector *vector, Size row)
{
	Moments *moments = state;
	double value = vector_float(vector, row);
	Moments next = {moments->count + 1, moments->sum + value};
	double distance = value * next.count - next.sum;

	/* For the first value, the distance is 0. */
	next.squares = moments->squares + distance * distance / (next.count * Max(moments->count, 1));
	if (likely(isfinite(next.squares)))
		*moments = next;
	else
		advance_by_core(moments, float8_accum, Float8GetDatum(value));
}

static void
add_to_moments(Aggregator *aggregator, const AggInput *input)
{
	for_each_value(aggregator, input, step_moments);
}

static void
export_moments(Aggregator *aggregator, void *state, StringInfo message)
{
	pq_sendbytes(message, state, sizeof(Moments));
}

static void
import_moments(Aggregator *aggregator, void *state, StringInfo message)
{
	MomentsArray array;
	Moments sent;

	pq_copymsgbytes(message, (char *) &sent, sizeof(sent));
	advance_by_core(state, float8_combine, as_array(&array, sent));
}

static void
finish_moments(Aggregator *aggregator, void *state, TupleTableSlot *slot)
{
	static const PGFunction finals[] = {[STAT_AVG] = float8_avg,
										[STAT_VAR_POP] = float8_var_pop,
										[STAT_VAR_SAMP] = float8_var_samp,
										[STAT_STDDEV_POP] = float8_stddev_pop,
										[STAT_STDDEV_SAMP] = float8_stddev_samp};
	LOCAL_FCINFO(info, 1);
	MomentsArray array;
	ListCell *cell;

	foreach (cell, aggregator->calls)
	{
		Datum result;

		InitFunctionCallInfoData(*info, NULL, 1, InvalidOid, NULL, NULL);
		info->args[0] = (NullableDatum){as_array(&array, *(Moments *) state), false};
		result = finals[((AggregateCall *) lfirst(cell))->variant](info);
		set_result(slot, lfirst(cell), result, info->isnull);
	}
}

bool
take_float_sums(AggregatorSet *shared, const Aggref *aggref, int output, Statistic statistic,
				Oid type)
{
	static const AggregatorMethods sum = {NULL, add_to_sums, export_sum, import_sum, finish_sum};
	static const AggregatorMethods moments = {NULL, add_to_moments, export_moments, import_moments,
											  finish_moments};

	if ((type != FLOAT4OID && type != FLOAT8OID) || statistic < STAT_SUM)
		return false;
	if (statistic == STAT_SUM)
		return join_companion(shared, &sum, sizeof(Sum), aggref, output, statistic);
	return ROUNDS_AS_CORE &&
		   join_companion(shared, &moments, sizeof(Moments), aggref, output, statistic);
}
