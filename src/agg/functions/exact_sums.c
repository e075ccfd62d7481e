/*
 * exact_sums.c
 *	  sum, avg, stddev and variance of integers and numerics, as loops over a vector.
 *
 * The sums are exact, and have the greatest scale of their terms, as core's do.  A term that
 * does not fit goes to a state of core's, and so does the rest for any but the plainest result.
 */
#include "postgres.h"

#include "catalog/pg_type_d.h"
#include "libpq/pqformat.h"
#include "utils/fmgrprotos.h"

#include "agg/functions/companions.h"
#include "agg/functions/core_sums.h"

/* The state ends before the squares if they are not needed. */
typedef struct Sums
{
	CoreSums rest;
	DecimalSums own;
} Sums;

#define BYTES_WITHOUT_SQUARES offsetof(Sums, own.squares)

static void add_squares(Aggregator *aggregator, const AggInput *input);

static CoreSumsKind
kind_of(const Aggregator *aggregator)
{
	return (CoreSumsKind){aggregator->methods->add == add_squares,
						  aggregator->shared->state_context};
}

static pg_noinline void
add_to_rest(Aggregator *aggregator, Sums *sums, Decimal term, Datum wide)
{
	CHECK_FOR_INTERRUPTS();
	core_sums_add(kind_of(aggregator), &sums->rest,
				  term.scale == WIDE_NUMERIC ? wide : decimal_to_numeric(term));
	ResetExprContext(aggregator->shared->scratch);
}

/* Changes nothing if it returns false. */
static pg_attribute_always_inline bool
add_decimals(DecimalSums *sums, const DecimalSums *more, bool has_squares)
{
	Decimal sum;

	if (!decimal_add(sums->sum, more->sum, &sum) ||
		(has_squares && !decimal_add(sums->squares, more->squares, &sums->squares)))
		return false;
	sums->sum = sum;
	sums->count += more->count;
	return true;
}

/* It would take 10^18 integers to reach the limit of a Decimal. */
static inline void
step_integer(Aggregator *aggregator, void *state, const Vector *vector, Size row)
{
	((Sums *) state)->own.count++;
	((Sums *) state)->own.sum.units += (int64) vector->values[row];
}

static inline void
step_numeric(Aggregator *aggregator, void *state, const Vector *vector, Size row)
{
	DecimalSums *own = &((Sums *) state)->own;
	DecimalSums term = {1, vector_decimal(vector, row)};

	if (likely(term.sum.scale == own->sum.scale &&
			   is_within(own->sum.units + term.sum.units, DECIMAL_LIMIT)))
	{
		own->sum.units += term.sum.units;
		own->count++;
	}
	else if (is_wide(vector, row) || unlikely(!add_decimals(own, &term, false)))
		add_to_rest(aggregator, state, term.sum, vector->values[row]);
}

static inline void
step_squares(Aggregator *aggregator, void *state, const Vector *vector, Size row)
{
	DecimalSums term = {1, vector->scales != NULL ? vector_decimal(vector, row)
												  : (Decimal){(int64) vector->values[row], 0}};

	if (unlikely(!decimal_multiply(term.sum, term.sum, &term.squares) ||
				 !add_decimals(&((Sums *) state)->own, &term, true)))
		add_to_rest(aggregator, state, term.sum, vector->values[row]);
}

/*
 * Sums a batch of one group in registers, if its terms are words of one scale, and their squares
 * are too.  Changes nothing if it returns false.
 */
static pg_attribute_always_inline bool
add_batch(Aggregator *aggregator, const AggInput *input, bool is_numeric, bool has_squares)
{
	Vector vector = *first_input(aggregator, input);
	uint16 buffer[BATCH_ROWS];
	Rows rows = rows_not_null(&vector, input->rows, buffer);
	int scale = is_numeric && rows.count > 0 ? vector.scales[rows.index[0]] : 0;
	DecimalSums batch = {rows.count, {0, scale}, {0, 2 * scale}};
	uint64 unfit = 2 * scale > DECIMAL_MAX_SCALE;

	foreach_row (row, rows)
	{
		int64 term = is_numeric ? (int64) vector.units[row] : (int64) vector.values[row];

		if (is_numeric)
			unfit |= ((vector.units[row] >> 64) ^ (term >> 63)) | (vector.scales[row] ^ scale);
		batch.sum.units += term;
		if (has_squares)
		{
			unfit |= term ^ (int32) term;
			batch.squares.units += (int64) (int32) term * (int32) term;
		}
	}
	return unfit == 0 && add_decimals(&((Sums *) state_in(aggregator, input->only_group))->own,
									  &batch, has_squares);
}

static void
add_sums(Aggregator *aggregator, const AggInput *input)
{
	if (input->only_group != NULL && (first_input(aggregator, input)->scales != NULL
										  ? add_batch(aggregator, input, true, false)
										  : add_batch(aggregator, input, false, false)))
		return;
	if (first_input(aggregator, input)->scales != NULL)
		for_each_value(aggregator, input, step_numeric);
	else
		for_each_value(aggregator, input, step_integer);
}

static void
add_squares(Aggregator *aggregator, const AggInput *input)
{
	if (input->only_group == NULL ||
		!add_batch(aggregator, input, first_input(aggregator, input)->scales != NULL, true))
		for_each_value(aggregator, input, step_squares);
}

static int
bytes_of_own(const Aggregator *aggregator)
{
	return kind_of(aggregator).has_squares ? sizeof(DecimalSums) : offsetof(DecimalSums, squares);
}

static void
export_sums(Aggregator *aggregator, void *state, StringInfo message)
{
	const Sums *sums = state;

	pq_sendbytes(message, (const char *) &sums->own, bytes_of_own(aggregator));
	core_sums_export(kind_of(aggregator), sums->rest, message);
}

static void
import_sums(Aggregator *aggregator, void *state, StringInfo message)
{
	Sums *sums = state;
	DecimalSums sent = {0};

	pq_copymsgbytes(message, (char *) &sent, bytes_of_own(aggregator));
	if (!add_decimals(&sums->own, &sent, kind_of(aggregator).has_squares))
		core_sums_add_decimals(kind_of(aggregator), &sums->rest, &sent);
	core_sums_import(kind_of(aggregator), &sums->rest, message);
}

static bool
finish_plainly(const DecimalSums *own, const AggregateCall *call, TupleTableSlot *slot)
{
	Decimal result = own->sum;

	if (call->variant > STAT_AVG ||
		(call->variant == STAT_AVG && !decimal_divide(own->sum, (Decimal){own->count, 0}, &result)))
		return false;
	set_result(slot, call,
			   call->aggref->aggtype == INT8OID ? Int64GetDatum((int64) result.units)
												: decimal_to_numeric(result),
			   own->count == 0);
	return true;
}

static void
finish_sums(Aggregator *aggregator, void *state, TupleTableSlot *slot)
{
	static const PGFunction finals[] = {[STAT_SUM] = numeric_sum,
										[STAT_AVG] = numeric_avg,
										[STAT_VAR_POP] = numeric_var_pop,
										[STAT_VAR_SAMP] = numeric_var_samp,
										[STAT_STDDEV_POP] = numeric_stddev_pop,
										[STAT_STDDEV_SAMP] = numeric_stddev_samp};
	CoreSumsKind kind = {kind_of(aggregator).has_squares, aggregator->shared->scratch};
	const Sums *sums = state;
	CoreSums all = NULL;
	ListCell *cell;

	foreach (cell, aggregator->calls)
	{
		const AggregateCall *call = lfirst(cell);
		NullableDatum result;

		if (sums->rest == NULL && finish_plainly(&sums->own, call, slot))
			continue;
		if (all == NULL)
		{
			core_sums_add_decimals(kind, &all, &sums->own);
			core_sums_merge(kind, &all, sums->rest);
		}
		result = core_sums_finish(kind, all, finals[call->variant]);
		set_result(slot, call, result.value, result.isnull);
	}
}

bool
take_exact_sums(AggregatorSet *shared, const Aggref *aggref, int output, Statistic statistic,
				Oid type)
{
	static const AggregatorMethods sums = {NULL, add_sums, export_sums, import_sums, finish_sums};
	static const AggregatorMethods squares = {NULL, add_squares, export_sums, import_sums,
											  finish_sums};

	if ((type != INT2OID && type != INT4OID && type != INT8OID && type != NUMERICOID) ||
		statistic < STAT_SUM)
		return false;
	if (statistic <= STAT_AVG)
		return join_companion(shared, &sums, BYTES_WITHOUT_SQUARES, aggref, output, statistic);
	return join_companion(shared, &squares, sizeof(Sums), aggref, output, statistic);
}
