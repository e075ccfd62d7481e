/*
 * percentile_call.c
 *	  From fractions to ranks, and from ranked values to results, as core does it.
 *
 * For a call that core also has, every formula and every check here gives
 * what orderedsetaggs.c gives, to the bit and in the same order, quirks included.
 */
#include "postgres.h"

#include <math.h>

#include "miscadmin.h"
#include "utils/array.h"
#include "utils/lsyscache.h"

#include "stats/percentile_call.h"
#include "stats/summary.h"
#include "host/backend_env.h"
#include "select/quickselect.h"
#include "value/interpolation.h"

/* With no more than this, nothing is allocated, which matters with many small groups. */
#define FEW 16

/* One result: a value, or a point between two. */
typedef struct Point
{
	uint64 first; /* a rank, or 0 for NULL */
	uint64 second;
	double proportion;
} Point;

typedef struct Points
{
	Point *items;
	Size count;
	Size capacity;
} Points;

typedef struct Fetched
{
	uint64 *ranks;
	Datum *values;
	Size count;
} Fetched;

static Point *
add_point(Points *points)
{
	if (points->count == points->capacity)
	{
		Point *items = palloc_extended(2 * points->count * sizeof(Point), MCXT_ALLOC_HUGE);

		memcpy(items, points->items, points->count * sizeof(Point));
		if (points->capacity > FEW)
			pfree(points->items);
		points->items = items;
		points->capacity *= 2;
	}
	points->items[points->count] = (Point){0};
	return &points->items[points->count++];
}

static void
locate_fraction(Point *point, const PercentileCall *call, double fraction, uint64 count)
{
	if (fraction < 0 || fraction > 1 || isnan(fraction))
		ereport(ERROR, (errcode(ERRCODE_NUMERIC_VALUE_OUT_OF_RANGE),
						errmsg("percentile value %g is not between 0 and 1", fraction),
						call->is_ordered_set ? 0 : errhint(SWAPPED_ARGUMENTS_HINT)));
	if (count == 0)
		return;
	if (call->kind == CALL_WEIGHTED)
		point->first = point->second = fraction_as_rank(fraction);
	else if (call->kind == CALL_DISCRETE)
		point->first = point->second = Max(1, (uint64) ceil(fraction * (double) count));
	else
	{
		double position = fraction * (double) (count - 1);

		point->first = 1 + (uint64) floor(position);
		point->second = 1 + (uint64) ceil(position);
		point->proportion = position - floor(position);
	}

	/* A distribution may have more values than a double counts exactly. */
	if (call->kind != CALL_WEIGHTED)
	{
		point->first = Min(point->first, count);
		point->second = Min(point->second, count);
	}

	/* Counting from the other end, which is not the same as taking 1 - fraction. */
	if (call->descending)
	{
		point->first = count + 1 - point->first;
		point->second = count + 1 - point->second;
	}
}

static void
locate_rank(Point *point, int64 rank, uint64 count)
{
	if (rank < 1)
		ereport(ERROR, (errcode(ERRCODE_INVALID_PARAMETER_VALUE),
						errmsg("rank %lld is less than 1", (long long) rank),
						errhint("The smallest value has rank 1.")));
	if ((uint64) rank <= count)
		point->first = point->second = rank;
}

/* The first and the last value that count. */
static void
locate_trim(Point *point, double trim, uint64 count)
{
	if (!(trim >= 0 && trim < 0.5))
		ereport(ERROR, (errcode(ERRCODE_NUMERIC_VALUE_OUT_OF_RANGE),
						errmsg("trim %g is not from 0 to below 0.5", trim),
						errdetail("It is the fraction of the values to leave out at each end."),
						errhint(SWAPPED_ARGUMENTS_HINT)));
	point->first = 1 + Min((uint64) floor((double) count * trim), (count - 1) / 2);
	point->second = count + 1 - point->first;
}

static void
locate_array(Points *points, const PercentileCall *call, uint64 count)
{
	ArrayIterator iterator =
		array_create_iterator(DatumGetArrayTypeP(call->argument.value), 0, NULL);
	Datum fraction;
	bool isnull;

	while (array_iterate(iterator, &fraction, &isnull))
	{
		Point *point = add_point(points);

		CHECK_FOR_INTERRUPTS();
		if (!isnull)
			locate_fraction(point, call, DatumGetFloat8(fraction), count);
	}
	array_free_iterator(iterator);
}

/*
 * With no values, core checks a lone fraction but not an array of them.  A plain
 * aggregate gets its argument with its values, and so has none to check.
 */
static bool
has_points(const PercentileCall *call, uint64 count)
{
	return !call->argument.isnull && (count > 0 || (call->is_ordered_set && !call->is_array));
}

static void
locate(Points *points, const PercentileCall *call, uint64 count)
{
	if (call->is_array)
		locate_array(points, call, count);
	else if (call->kind == CALL_RANK)
		locate_rank(add_point(points), DatumGetInt64(call->argument.value), count);
	else if (call->kind == CALL_TRIMMED_MEAN)
		locate_trim(add_point(points), DatumGetFloat8(call->argument.value), count);
	else if (call->kind == CALL_BOXPLOT)
		for (int quartile = 1; quartile <= 3; quartile++)
			locate_fraction(add_point(points), call, quartile / 4.0, count);
	else
		locate_fraction(add_point(points), call, DatumGetFloat8(call->argument.value), count);
}

static void
fetch_points(const Ranked *ranked, const Points *points, Fetched *fetched)
{
	Size count = 0;

	for (const Point *point = points->items; point < points->items + points->count; point++)
	{
		if (point->first != 0)
			fetched->ranks[count++] = point->first;
		if (point->second != point->first)
			fetched->ranks[count++] = point->second;
	}
	if (count > 1)
		sort_keys(backend_env(), (Key *) fetched->ranks, count);
	for (Size i = 0; i < count; i++)
		if (i == 0 || fetched->ranks[i] != fetched->ranks[fetched->count - 1])
			fetched->ranks[fetched->count++] = fetched->ranks[i];
	if (count > 0)
		ranked->fetch(ranked, fetched->ranks, fetched->count, fetched->values);
}

static Datum
value_at(const Fetched *fetched, uint64 rank)
{
	return fetched
		->values[key_lower_bound((const Key *) fetched->ranks, fetched->count, (Key) rank)];
}

static bool
interpolates(PercentileKind kind)
{
	return kind != CALL_DISCRETE && kind != CALL_RANK && kind != CALL_WEIGHTED;
}

static Datum
value_of_point(Oid type, PercentileKind kind, const Point *point, const Fetched *fetched)
{
	Datum low = value_at(fetched, point->first);
	Datum high;

	if (!interpolates(kind))
		return low;
	low = to_interpolated_type(type, low);
	if (point->second == point->first)
		return low;
	high = to_interpolated_type(type, value_at(fetched, point->second));
	return kind == CALL_MIDPOINT
			   ? midpoint(interpolated_type(type), low, high)
			   : interpolate(interpolated_type(type), low, high, point->proportion);
}

/* The result has the shape of the array of fractions.  Advances *point past its elements. */
static Datum
array_of_points(const ValueType *type, const PercentileCall *call, const Point **point,
				const Fetched *fetched)
{
	ArrayType *fractions = DatumGetArrayTypeP(call->argument.value);
	int count = ArrayGetNItems(ARR_NDIM(fractions), ARR_DIMS(fractions));
	Datum *values = palloc(count * sizeof(Datum));
	bool *nulls = palloc(count * sizeof(bool));
	ValueType element = *type;

	for (int i = 0; i < count; i++, (*point)++)
	{
		CHECK_FOR_INTERRUPTS();
		// NOLINTNEXTLINE(clang-analyzer-core.UndefinedBinaryOperatorResult): locate_array made it
		nulls[i] = (*point)->first == 0;
		values[i] = nulls[i] ? (Datum) 0 : value_of_point(type->type, call->kind, *point, fetched);
	}
	if (interpolates(call->kind) && interpolated_type(type->type) != type->type)
	{
		element.type = interpolated_type(type->type);
		get_typlenbyvalalign(element.type, &element.length, &element.by_value, &element.alignment);
	}
	return PointerGetDatum(construct_md_array(
		values, nulls, ARR_NDIM(fractions), ARR_DIMS(fractions), ARR_LBOUND(fractions),
		element.type, element.length, element.by_value, element.alignment));
}

static Quantile
quantile_at(const Ranked *ranked, const Point *point, const Fetched *fetched)
{
	Quantile quantile = {.proportion = point->proportion};

	if (!value_to_key(ranked->type->codec, value_at(fetched, point->first), &quantile.low) ||
		!value_to_key(ranked->type->codec, value_at(fetched, point->second), &quantile.high))
		elog(ERROR, "these values have no keys");
	return quantile;
}

/* For a call that is no array, and whose answer is not NULL. */
static Datum
answer_from_points(const Ranked *ranked, const PercentileCall *call, const Point *points,
				   const Fetched *fetched)
{
	Quantile quartiles[3];
	Quantile ends;

	switch (call->kind)
	{
		case CALL_MAD:
			return Float8GetDatum(median_distance(ranked, quantile_at(ranked, points, fetched)));
		case CALL_TRIMMED_MEAN:
			ends = quantile_at(ranked, points, fetched);
			return Float8GetDatum(mean_of_range(
				ranked, (RankRange){points->first, points->second, ends.low, ends.high}));
		case CALL_BOXPLOT:
			for (int i = 0; i < 3; i++)
				quartiles[i] = quantile_at(ranked, points + i, fetched);
			return box_plot(ranked, quartiles, call->result_type);
		default:
			return value_of_point(ranked->type->type, call->kind, points, fetched);
	}
}

void
answer_calls(const Ranked *ranked, const PercentileCall *calls, int ncalls, NullableDatum *answers)
{
	Point few_points[FEW];
	uint64 few_ranks[2 * FEW];
	Datum few_values[2 * FEW];
	Points points = {few_points, 0, FEW};
	Fetched fetched = {few_ranks, few_values, 0};
	const Point *point;

	for (int i = 0; i < ncalls; i++)
		if (has_points(&calls[i], ranked->count))
			locate(&points, &calls[i], ranked->count);
	if (points.count > FEW)
	{
		fetched.ranks = ENV_ARRAY(backend_env(), uint64, 2 * points.count);
		fetched.values = ENV_ARRAY(backend_env(), Datum, 2 * points.count);
	}
	fetch_points(ranked, &points, &fetched);

	point = points.items;
	for (int i = 0; i < ncalls; i++)
	{
		answers[i] = (NullableDatum){.isnull = true};
		if (!has_points(&calls[i], ranked->count))
			continue;
		if (calls[i].is_array)
		{
			answers[i] =
				(NullableDatum){array_of_points(ranked->type, &calls[i], &point, &fetched), false};
			continue;
		}
		if (point->first != 0)
			answers[i] =
				(NullableDatum){answer_from_points(ranked, &calls[i], point, &fetched), false};
		point += calls[i].kind == CALL_BOXPLOT ? 3 : 1;
	}
}
