/*
 * summary.c
 *	  The statistics of float8 or bigint values that take one more look at them, given some ranks.
 *
 * Each is what its definition gives in plain SQL, where NaN is the greatest value,
 * except that nothing here overflows with an error, and that sums are exact.  For bigints
 * every step is exact, and only the results are rounded to float8.
 */
#include "postgres.h"

#include "access/htup_details.h"
#include "catalog/pg_type_d.h"
#include "funcapi.h"
#include "utils/float.h"
#include "utils/typcache.h"

#include "stats/window/frame.h"
#include "stats/window/frame_measures.h"
#include "stats/ranking.h"
#include "stats/result_row.h"
#include "stats/spread.h"
#include "stats/summary.h"
#include "host/backend_env.h"
#include "value/interpolation.h"

#define WHISKER_REACH 1.5
#define BOX_COLUMNS 9

static bool
has_integers(const Ranked *ranked)
{
	return ranked->type->codec == CODEC_INT64;
}

static double
number_of(const Ranked *ranked, Key key)
{
	return key_value(ranked->type->format, key);
}

static __int128
in_quarters(Quantile integers)
{
	return 4 * (__int128) integers.low +
		   (int) (4 * integers.proportion) * ((__int128) integers.high - integers.low);
}

/* As percentile_cont has it, unless that overflows between two finite values. */
static double
quantile_value(const Ranked *ranked, Quantile quantile)
{
	double low = number_of(ranked, quantile.low);
	double high = number_of(ranked, quantile.high);

	if (quantile.proportion == 0)
		return low;
	if (has_integers(ranked))
		return (double) in_quarters(quantile) / 4;
	if (isfinite(low) && isfinite(high) && isinf(high - low))
		return (1 - quantile.proportion) * low + quantile.proportion * high;
	return interpolate_doubles(low, high, quantile.proportion);
}

static KeyReader *
open_keys(ListReader *reader, const Ranked *ranked)
{
	if (ranked->holding != HOLDS_VALUES ||
		(ranked->type->codec != CODEC_FLOAT64 && !has_integers(ranked)))
		elog(ERROR, "these values cannot be read as float8 or bigint keys");
	return list_reader_open(reader, &((Values *) ranked->holder)->list, ranked->type->format);
}

static void
select_distances(const Ranked *ranked, Center center, const uint64 *ranks, Size nranks, Key *keys)
{
	DistanceReader distances;
	ListReader reader;

	if (ranked->holding == HOLDS_FRAME)
	{
		for (Size i = 0; i < nranks; i++)
			keys[i] = tree_distance(frame_tree(ranked->holder), &center, ranks[i]);
		return;
	}
	if (ranked->holding == HOLDS_SPREAD)
	{
		extend_run(spread_select_distances(ranked->holder, center, ranks, nranks, keys));
		return;
	}
	extend_run(run_selection(distance_reader_init(&distances, open_keys(&reader, ranked), center),
							 ranks, nranks, keys));
	list_reader_close(&reader);
}

double
median_distance(const Ranked *ranked, Quantile median)
{
	Center center = {ranked->type->format, quantile_value(ranked, median), median.low, median.high};
	uint64 ranks[2] = {(ranked->count + 1) / 2, ranked->count / 2 + 1};
	Size nranks = ranks[0] == ranks[1] ? 1 : 2;
	Key keys[2] = {0};

	/* Then half of the distances or more are NaN, or else the middle two are infinite. */
	if (!isfinite(center.value))
		return get_float8_nan();
	select_distances(ranked, center, ranks, nranks, keys);
	if (has_integers(ranked))
		return (double) ((__int128) keys[0] + keys[nranks - 1] + median.high - median.low) / 2;
	if (nranks == 1)
		return key_to_double(keys[0]);
	return interpolate_doubles(key_to_double(keys[0]), key_to_double(keys[1]), 0.5);
}

double
mean_of_range(const Ranked *ranked, RankRange range)
{
	double low = number_of(ranked, range.low);
	double high = number_of(ranked, range.high);
	ListReader reader;
	RangeSum sum;

	if (range.low == range.high)
		return low;
	if (!isfinite(low) || !isfinite(high))
		return low + high;
	range_sum_init(&sum);
	if (ranked->holding == HOLDS_FRAME)
		frame_sum(ranked->holder, range.first, range.last, &sum.sum);
	else
	{
		if (ranked->holding == HOLDS_SPREAD)
			spread_sum_between(ranked->holder, range, &sum);
		else
		{
			sum_between(backend_env(), open_keys(&reader, ranked), range, &sum);
			list_reader_close(&reader);
		}
		if (!range_sum_add_ends(&sum, ranked->type->format, range))
			report_changed_values();
		extend_run((Run){.passes = 1});
	}
	return exact_sum_divide(&sum.sum, range.last - range.first + 1);
}

static Extremes
extremes_within(const Ranked *ranked, Key low, Key high)
{
	ListReader reader;
	Extremes extremes;

	if (ranked->holding == HOLDS_FRAME)
		return tree_extremes(frame_tree(ranked->holder), low, high);
	extend_run((Run){.passes = 1});
	if (ranked->holding == HOLDS_SPREAD)
		return spread_extremes(ranked->holder, low, high);
	extremes = find_extremes(backend_env(), open_keys(&reader, ranked), low, high);
	list_reader_close(&reader);
	return extremes;
}

/* The reach may overflow where the fence does not.  Halving such values is exact. */
static double
fence_beyond(double quartile, double other)
{
	double fence = quartile + WHISKER_REACH * (quartile - other);

	return isinf(fence) ? 2 * (quartile / 2 + WHISKER_REACH * (quartile / 2 - other / 2)) : fence;
}

/* Returns false if a fence is NaN, and so tells no value from an outlier. */
static bool
fence_doubles(double q1, double q3, Key *low, Key *high)
{
	double low_fence = fence_beyond(q1, q3);
	double high_fence = fence_beyond(q3, q1);

	/* The two zeros have different keys, and a fence at 0 lets in both. */
	*low = key_from_double(low_fence == 0 ? -0.0 : low_fence);
	*high = key_from_double(high_fence == 0 ? 0.0 : high_fence);
	return !isnan(low_fence) && !isnan(high_fence);
}

/* The fences are whole eighths.  These are the outermost integers within them. */
static void
fence_integers(Quantile q1, Quantile q3, Key *low, Key *high)
{
	__int128 reach = (int) (2 * WHISKER_REACH) * (in_quarters(q3) - in_quarters(q1));
	__int128 least = (2 * in_quarters(q1) - reach + 7) >> 3;
	__int128 greatest = (2 * in_quarters(q3) + reach) >> 3;

	*low = (Key) Max(least, KEY_MIN);
	*high = (Key) Min(greatest, KEY_MAX);
}

static Extremes
box_extremes(const Ranked *ranked, const Quantile quartiles[3], bool *unfenced)
{
	Key low;
	Key high;

	*unfenced = false;
	if (has_integers(ranked))
		fence_integers(quartiles[0], quartiles[2], &low, &high);
	else
		*unfenced = !fence_doubles(quantile_value(ranked, quartiles[0]),
								   quantile_value(ranked, quartiles[2]), &low, &high);
	return extremes_within(ranked, low, high);
}

Datum
box_plot(const Ranked *ranked, const Quantile quartiles[3], Oid row_type)
{
	static const Oid types[BOX_COLUMNS] = {INT8OID,	  FLOAT8OID, FLOAT8OID, FLOAT8OID, FLOAT8OID,
										   FLOAT8OID, FLOAT8OID, FLOAT8OID, INT8OID};
	bool unfenced;
	Extremes extremes = box_extremes(ranked, quartiles, &unfenced);
	bool no_whiskers = unfenced || extremes.within == 0;
	bool nulls[BOX_COLUMNS] = {[2] = no_whiskers, [6] = no_whiskers, [8] = unfenced};
	Datum values[BOX_COLUMNS] = {
		Int64GetDatum((int64) ranked->count),
		Float8GetDatum(number_of(ranked, extremes.least)),
		Float8GetDatum(number_of(ranked, extremes.least_within)),
		Float8GetDatum(quantile_value(ranked, quartiles[0])),
		Float8GetDatum(quantile_value(ranked, quartiles[1])),
		Float8GetDatum(quantile_value(ranked, quartiles[2])),
		Float8GetDatum(number_of(ranked, extremes.greatest_within)),
		Float8GetDatum(number_of(ranked, extremes.greatest)),
		Int64GetDatum((int64) (ranked->count - extremes.within)),
	};

	return form_result_row(row_type, BOX_COLUMNS, types, values, nulls);
}
