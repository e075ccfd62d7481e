/*
 * exact_sums.c
 *	  sum, avg, stddev and variance of integers and numerics, as loops over a vector.
 *
 * The sums are exact, and have the greatest scale of their terms, as core's do.  The
 * results follow from them by the formulas of numeric.c.
 */
#include "postgres.h"

#include "catalog/pg_type_d.h"
#include "libpq/pqformat.h"
#include "utils/fmgrprotos.h"
#include "utils/numeric.h"

#include "exec/companions.h"
#include "value/value_type.h"

typedef struct Total
{
	Decimal value;
	Datum rest; /* 0, or a numeric for the terms that did not fit */
} Total;

/* The state ends before `squares` if they are not needed. */
typedef struct Sums
{
	int64 count;
	Total sum;
	Total squares;
} Sums;

static pg_noinline void
add_to_rest(Aggregator *aggregator, Total *total, Datum term)
{
	Datum before = total->rest;

	total->rest = keep_value(before != 0 ? DirectFunctionCall2(numeric_add, before, term) : term,
							 -1, aggregator->shared->state_context->ecxt_per_tuple_memory);
	if (before != 0)
		pfree(DatumGetPointer(before));
	ResetExprContext(aggregator->shared->scratch);
}

static inline void
add_to_total(Aggregator *aggregator, Total *total, Decimal term)
{
	if (unlikely(!decimal_add(total->value, term, &total->value)))
		add_to_rest(aggregator, total, decimal_to_numeric(term));
}

static inline Decimal
term_at(const Vector *vector, Size row)
{
	return vector->scales != NULL ? vector_decimal(vector, row)
								  : (Decimal){(int64) vector->values[row], 0};
}

static inline void
step_sum(Aggregator *aggregator, void *state, const Vector *vector, Size row)
{
	Sums *sums = state;

	/* It would take 10^18 integers to reach the limit of a Decimal. */
	sums->count++;
	if (vector->scales == NULL)
		sums->sum.value.units += (int64) vector->values[row];
	else if (is_wide(vector, row))
		add_to_rest(aggregator, &sums->sum, vector->values[row]);
	else
		add_to_total(aggregator, &sums->sum, vector_decimal(vector, row));
}

static inline void
step_squares(Aggregator *aggregator, void *state, const Vector *vector, Size row)
{
	Decimal term = term_at(vector, row);
	Decimal square;

	step_sum(aggregator, state, vector, row);
	if (likely(decimal_multiply(term, term, &square)))
		add_to_total(aggregator, &((Sums *) state)->squares, square);
	else
	{
		Datum numeric = term.scale == WIDE_NUMERIC ? vector->values[row] : decimal_to_numeric(term);

		add_to_rest(aggregator, &((Sums *) state)->squares,
					DirectFunctionCall2(numeric_mul, numeric, numeric));
	}
}

static void
add_sums(Aggregator *aggregator, const Intake *intake)
{
	for_each_value(aggregator, intake, step_sum);
}

static void
add_squares(Aggregator *aggregator, const Intake *intake)
{
	for_each_value(aggregator, intake, step_squares);
}

static void
export_total(const Total *total, StringInfo message)
{
	pq_sendbytes(message, (const char *) &total->value, sizeof(Decimal));
	send_datum(message, (NullableDatum){total->rest, total->rest == 0}, false, -1);
}

static void
import_total(Aggregator *aggregator, Total *total, StringInfo message)
{
	Decimal value;
	NullableDatum rest;

	pq_copymsgbytes(message, (char *) &value, sizeof(value));
	add_to_total(aggregator, total, value);
	rest = receive_datum(message);
	if (!rest.isnull)
		add_to_rest(aggregator, total, rest.value);
}

static void
export_sums(Aggregator *aggregator, void *state, StringInfo message)
{
	const Sums *sums = state;

	pq_sendint64(message, sums->count);
	export_total(&sums->sum, message);
	if (aggregator->methods->add == add_squares)
		export_total(&sums->squares, message);
}

static void
import_sums(Aggregator *aggregator, void *state, StringInfo message)
{
	Sums *sums = state;

	sums->count += pq_getmsgint64(message);
	import_total(aggregator, &sums->sum, message);
	if (aggregator->methods->add == add_squares)
		import_total(aggregator, &sums->squares, message);
}

static Datum
numeric_of(const Total *total)
{
	Datum value = decimal_to_numeric(total->value);

	return total->rest != 0 ? DirectFunctionCall2(numeric_add, value, total->rest) : value;
}

static Datum
whole_numeric(int128 value)
{
	return decimal_to_numeric((Decimal){value, 0});
}

static Datum
mean(const Sums *sums)
{
	Decimal quotient;

	if (sums->sum.rest == 0 &&
		decimal_divide(sums->sum.value, (Decimal){sums->count, 0}, &quotient))
		return decimal_to_numeric(quotient);
	return DirectFunctionCall2(numeric_div, numeric_of(&sums->sum), whole_numeric(sums->count));
}

/*
 * Core rounds the root to the scale of the variance, where numeric_sqrt would pick its
 * own.  A root is never nearer to a half than the square of its last place, over its own
 * size.  So with this many more digits, rounding twice does no harm.
 */
static Datum
root_at_same_scale(Datum variance)
{
	const char *numeric = DatumGetPointer(variance);
	Stored stored = read_stored(VARDATA_ANY(numeric), VARSIZE_ANY_EXHDR(numeric));
	int fine_scale = 2 * stored.scale + 2 * Max(stored.weight, 0) + 8;

	return DirectFunctionCall2(
		numeric_round,
		DirectFunctionCall1(
			numeric_sqrt, DirectFunctionCall2(numeric_round, variance, Int32GetDatum(fine_scale))),
		Int32GetDatum(stored.scale));
}

static Datum
spread(const Sums *sums, bool of_sample, bool takes_root)
{
	Datum sum = numeric_of(&sums->sum);
	Datum zero = whole_numeric(0);
	Datum variance = DirectFunctionCall2(
		numeric_sub,
		DirectFunctionCall2(numeric_mul, whole_numeric(sums->count), numeric_of(&sums->squares)),
		DirectFunctionCall2(numeric_mul, sum, sum));

	/* An infinite term has made it NaN too. */
	if (numeric_is_nan(DatumGetNumeric(variance)))
		return variance;
	if (DatumGetBool(DirectFunctionCall2(numeric_le, variance, zero)))
		return zero;
	variance = DirectFunctionCall2(numeric_div, variance,
								   whole_numeric((int128) sums->count * (sums->count - of_sample)));
	return takes_root ? root_at_same_scale(variance) : variance;
}

static void
finish_sums(Aggregator *aggregator, void *state, TupleTableSlot *slot)
{
	const Sums *sums = state;
	ListCell *cell;

	foreach (cell, aggregator->calls)
	{
		const AggregateCall *call = lfirst(cell);
		bool of_sample = call->variant == STAT_VAR_SAMP || call->variant == STAT_STDDEV_SAMP;

		if (sums->count <= of_sample)
			set_result(slot, call, (Datum) 0, true);
		else if (call->aggref->aggtype == INT8OID)
			set_result(slot, call, Int64GetDatum((int64) sums->sum.value.units), false);
		else if (call->variant <= STAT_AVG)
			set_result(slot, call, call->variant == STAT_SUM ? numeric_of(&sums->sum) : mean(sums),
					   false);
		else
			set_result(slot, call, spread(sums, of_sample, call->variant >= STAT_STDDEV_POP),
					   false);
	}
}

bool
take_exact_sums(Aggregators *shared, const Aggref *aggref, int output, Statistic statistic,
				Oid type)
{
	static const AggregatorMethods sums = {NULL, add_sums, export_sums, import_sums, finish_sums};
	static const AggregatorMethods squares = {NULL, add_squares, export_sums, import_sums,
											  finish_sums};

	if ((type != INT2OID && type != INT4OID && type != INT8OID && type != NUMERICOID) ||
		statistic < STAT_SUM)
		return false;
	if (statistic <= STAT_AVG)
		return join_companion(shared, &sums, offsetof(Sums, squares), aggref, output, statistic);
	return join_companion(shared, &squares, sizeof(Sums), aggref, output, statistic);
}
