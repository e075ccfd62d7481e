/*
 * extremes.c
 *	  min and max of numbers and times, as loops over a vector.
 *
 * Of equal values that look different, such as 1.0 and 1.00, core keeps the last.
 */
#include "postgres.h"

#include "catalog/pg_type_d.h"
#include "libpq/pqformat.h"
#include "utils/float.h"
#include "utils/fmgrprotos.h"

#include "agg/functions/companions.h"
#include "value/value_type.h"

/* Both are kept, since that costs little more than one, and they are mostly asked together. */
typedef struct Range
{
	Datum ends[2];
	bool any;
} Range;

typedef struct NumericEnd
{
	Decimal value; /* if its scale is WIDE_NUMERIC, `wide` is the state's own copy */
	Datum wide;
} NumericEnd;

typedef struct NumericRange
{
	NumericEnd ends[2];
	bool any;
} NumericRange;

static inline void
widen_integers(Range *range, Datum value)
{
	if (unlikely(!range->any))
		*range = (Range){{value, value}, true};
	range->ends[0] = Min((int64) range->ends[0], (int64) value);
	range->ends[1] = Max((int64) range->ends[1], (int64) value);
}

/* A float4 is kept as a float8, which changes no value. */
static inline void
widen_floats(Range *range, Datum datum)
{
	double value = DatumGetFloat8(datum);
	double least = DatumGetFloat8(range->ends[0]);
	double greatest = DatumGetFloat8(range->ends[1]);

	if (unlikely(!range->any))
		*range = (Range){{datum, datum}, true};
	else if (unlikely(isnan(value + least + greatest)))
	{
		range->ends[0] = float8_lt(least, value) ? range->ends[0] : datum;
		range->ends[1] = float8_gt(greatest, value) ? range->ends[1] : datum;
	}
	else
	{
		range->ends[0] = Float8GetDatum(least < value ? least : value);
		range->ends[1] = Float8GetDatum(greatest > value ? greatest : value);
	}
}

static inline void
step_integer(Aggregator *aggregator, void *state, const Vector *vector, Size row)
{
	widen_integers(state, vector->values[row]);
}

static inline void
step_float(Aggregator *aggregator, void *state, const Vector *vector, Size row)
{
	widen_floats(state, Float8GetDatum(vector_float(vector, row)));
}

/* The range stays in registers. */
static pg_attribute_always_inline void
widen_only_group(Aggregator *aggregator, const AggInput *input,
				 void (*step)(Aggregator *, void *state, const Vector *, Size row))
{
	Vector vector = *first_input(aggregator, input);
	uint16 buffer[BATCH_ROWS];
	Rows rows = rows_not_null(&vector, input->rows, buffer);
	Range *state = state_in(aggregator, input->only_group);
	Range range = *state;

	foreach_row (row, rows)
		step(aggregator, &range, &vector, row);
	*state = range;
}

static void
add_integers(Aggregator *aggregator, const AggInput *input)
{
	if (input->only_group != NULL)
		widen_only_group(aggregator, input, step_integer);
	else
		for_each_value(aggregator, input, step_integer);
}

static void
add_floats(Aggregator *aggregator, const AggInput *input)
{
	if (input->only_group != NULL)
		widen_only_group(aggregator, input, step_float);
	else
		for_each_value(aggregator, input, step_float);
}

static void
export_range(Aggregator *aggregator, void *state, StringInfo message)
{
	pq_sendbytes(message, state, sizeof(Range));
}

static void
import_range(Aggregator *aggregator, void *state, StringInfo message)
{
	Range sent;

	pq_copymsgbytes(message, (char *) &sent, sizeof(sent));
	for (int end = 0; end < 2 && sent.any; end++)
		(aggregator->methods->add == add_floats ? widen_floats : widen_integers)(state,
																				 sent.ends[end]);
}

static void
finish_range(Aggregator *aggregator, void *state, TupleTableSlot *slot)
{
	const Range *range = state;
	ListCell *cell;

	foreach (cell, aggregator->calls)
	{
		const AggregateCall *call = lfirst(cell);
		Datum value = range->ends[call->variant == STAT_MAX];

		set_result(slot, call,
				   call->aggref->aggtype == FLOAT4OID
					   ? Float4GetDatum((float4) DatumGetFloat8(value))
					   : value,
				   !range->any);
	}
}

static Datum
numeric_of(const NumericEnd *end)
{
	return end->value.scale == WIDE_NUMERIC ? end->wide : decimal_to_numeric(end->value);
}

static pg_noinline void
widen_by_numeric(Aggregator *aggregator, NumericRange *range, NumericEnd next)
{
	for (int i = 0; i < 2; i++)
	{
		NumericEnd *end = &range->ends[i];

		if (range->any && DatumGetBool(DirectFunctionCall2(i == 0 ? numeric_lt : numeric_gt,
														   numeric_of(end), numeric_of(&next))))
			continue;
		if (end->value.scale == WIDE_NUMERIC)
			pfree(DatumGetPointer(end->wide));
		*end = next;
		if (next.value.scale == WIDE_NUMERIC)
			end->wide = keep_stored_form(next.wide, -1,
										 aggregator->shared->state_context->ecxt_per_tuple_memory);
	}
	range->any = true;
	ResetExprContext(aggregator->shared->scratch);
}

static inline void
widen_numerics(Aggregator *aggregator, NumericRange *range, Decimal value, Datum wide)
{
	if (unlikely(value.scale == WIDE_NUMERIC || range->ends[0].value.scale == WIDE_NUMERIC ||
				 range->ends[1].value.scale == WIDE_NUMERIC))
	{
		widen_by_numeric(aggregator, range, (NumericEnd){value, wide});
		return;
	}
	if (!range->any || decimal_compare(value, range->ends[0].value) <= 0)
		range->ends[0].value = value;
	if (!range->any || decimal_compare(value, range->ends[1].value) >= 0)
		range->ends[1].value = value;
	range->any = true;
}

static inline void
step_numeric(Aggregator *aggregator, void *state, const Vector *vector, Size row)
{
	const NumericEnd *ends = ((NumericRange *) state)->ends;
	Decimal value = vector_decimal(vector, row);

	/* Most lie inside the range.  An empty one has none there. */
	if (is_wide(vector, row) || value.scale != ends[0].value.scale ||
		value.scale != ends[1].value.scale || value.units <= ends[0].value.units ||
		value.units >= ends[1].value.units)
		widen_numerics(aggregator, state, value, vector->values[row]);
}

static void
add_numerics(Aggregator *aggregator, const AggInput *input)
{
	for_each_value(aggregator, input, step_numeric);
}

static void
export_numerics(Aggregator *aggregator, void *state, StringInfo message)
{
	const NumericRange *range = state;

	pq_sendbytes(message, state, sizeof(NumericRange));
	for (int i = 0; i < 2; i++)
		if (range->ends[i].value.scale == WIDE_NUMERIC)
			send_datum(message, (NullableDatum){range->ends[i].wide, false}, false, -1);
}

static void
import_numerics(Aggregator *aggregator, void *state, StringInfo message)
{
	NumericRange sent;

	pq_copymsgbytes(message, (char *) &sent, sizeof(sent));
	for (int i = 0; i < 2 && sent.any; i++)
		widen_numerics(aggregator, state, sent.ends[i].value,
					   sent.ends[i].value.scale == WIDE_NUMERIC ? receive_datum(message).value
																: (Datum) 0);
}

static void
finish_numerics(Aggregator *aggregator, void *state, TupleTableSlot *slot)
{
	const NumericRange *range = state;
	ListCell *cell;

	foreach (cell, aggregator->calls)
		set_result(slot, lfirst(cell),
				   numeric_of(&range->ends[((AggregateCall *) lfirst(cell))->variant == STAT_MAX]),
				   !range->any);
}

bool
take_extreme(AggregatorSet *shared, const Aggref *aggref, int output, Statistic statistic, Oid type)
{
	static const AggregatorMethods integers = {NULL, add_integers, export_range, import_range,
											   finish_range};
	static const AggregatorMethods floats = {NULL, add_floats, export_range, import_range,
											 finish_range};
	static const AggregatorMethods numerics = {NULL, add_numerics, export_numerics, import_numerics,
											   finish_numerics};
	Codec codec = codec_of(type);

	if (statistic != STAT_MIN && statistic != STAT_MAX)
		return false;
	if (codec == CODEC_NUMERIC)
		return join_companion(shared, &numerics, sizeof(NumericRange), aggref, output, statistic);
	return codec_is_total(codec) &&
		   join_companion(shared,
						  codec == CODEC_FLOAT32 || codec == CODEC_FLOAT64 ? &floats : &integers,
						  sizeof(Range), aggref, output, statistic);
}
