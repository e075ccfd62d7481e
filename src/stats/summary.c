/*
 * summary.c
 *	  The statistics of float8 values that take one more look at them, given some ranks.
 *
 * Each is what its definition gives in plain SQL, where NaN is the greatest value,
 * except that nothing here overflows with an error, and that sums are exact.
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
#include "stats/summary.h"
#include "host/backend_env.h"
#include "value/interpolation.h"

#define WHISKER_REACH 1.5
#define BOX_COLUMNS 9

static KeyReader *
open_keys(ListReader *reader, const Ranked *ranked)
{
	if (ranked->holding != HOLDS_VALUES || ranked->type->codec != CODEC_FLOAT64)
		elog(ERROR, "these values cannot be read as float8 keys");
	return list_reader_open(reader, &((Values *) ranked->holder)->list, KEY_FLOAT64);
}

static void
close_after_pass(ListReader *reader)
{
	list_reader_close(reader);
	extend_run((Run){.passes = 1});
}

static void
select_distances(const Ranked *ranked, double center, const uint64 *ranks, Size nranks, Key *keys)
{
	DistanceReader distances;
	ListReader reader;

	if (ranked->holding == HOLDS_FRAME)
	{
		for (Size i = 0; i < nranks; i++)
			keys[i] = tree_distance(frame_tree(ranked->holder), center, ranks[i]);
		return;
	}
	extend_run(run_selection(distance_reader_init(&distances, open_keys(&reader, ranked), center),
							 ranks, nranks, keys));
	list_reader_close(&reader);
}

double
median_distance(const Ranked *ranked, double median)
{
	uint64 ranks[2] = {(ranked->count + 1) / 2, ranked->count / 2 + 1};
	Size nranks = ranks[0] == ranks[1] ? 1 : 2;
	Key keys[2] = {0};

	/* Then half of the distances or more are NaN, or else the middle two are infinite. */
	if (!isfinite(median))
		return get_float8_nan();
	select_distances(ranked, median, ranks, nranks, keys);
	if (nranks == 1)
		return key_to_double(keys[0]);
	return interpolate_doubles(key_to_double(keys[0]), key_to_double(keys[1]), 0.5);
}

double
mean_of_range(const Ranked *ranked, RankRange range)
{
	double low = key_to_double(range.low);
	double high = key_to_double(range.high);
	ListReader reader;
	ExactSum sum;

	if (range.low == range.high)
		return low;
	if (!isfinite(low) || !isfinite(high))
		return low + high;
	exact_sum_init(&sum);
	if (ranked->holding == HOLDS_FRAME)
		frame_sum(ranked->holder, range.first, range.last, &sum);
	else
	{
		if (!sum_rank_range(backend_env(), open_keys(&reader, ranked), range, &sum))
			report_changed_values();
		close_after_pass(&reader);
	}
	return exact_sum_divide(&sum, range.last - range.first + 1);
}

/* The two zeros have different keys, and a fence at 0 lets in both. */
static Extremes
extremes_within(const Ranked *ranked, double low_fence, double high_fence)
{
	Key low = key_from_double(low_fence == 0 ? -0.0 : low_fence);
	Key high = key_from_double(high_fence == 0 ? 0.0 : high_fence);
	ListReader reader;
	Extremes extremes;

	if (ranked->holding == HOLDS_FRAME)
		return tree_extremes(frame_tree(ranked->holder), low, high);
	extremes = find_extremes(backend_env(), open_keys(&reader, ranked), low, high);
	close_after_pass(&reader);
	return extremes;
}

/* The reach may overflow where the fence does not.  Halving such values is exact. */
static double
fence_beyond(double quartile, double other)
{
	double fence = quartile + WHISKER_REACH * (quartile - other);

	return isinf(fence) ? 2 * (quartile / 2 + WHISKER_REACH * (quartile / 2 - other / 2)) : fence;
}

Datum
box_plot(const Ranked *ranked, const double quartiles[3], Oid row_type)
{
	static const Oid types[BOX_COLUMNS] = {INT8OID,	  FLOAT8OID, FLOAT8OID, FLOAT8OID, FLOAT8OID,
										   FLOAT8OID, FLOAT8OID, FLOAT8OID, INT8OID};
	double low_fence = fence_beyond(quartiles[0], quartiles[2]);
	double high_fence = fence_beyond(quartiles[2], quartiles[0]);
	Extremes extremes = extremes_within(ranked, low_fence, high_fence);

	/* Fences that are NaN tell no value from an outlier. */
	bool unfenced = isnan(low_fence) || isnan(high_fence);
	bool no_whiskers = unfenced || extremes.within == 0;
	bool nulls[BOX_COLUMNS] = {[2] = no_whiskers, [6] = no_whiskers, [8] = unfenced};
	Datum values[BOX_COLUMNS] = {
		Int64GetDatum((int64) ranked->count),
		Float8GetDatum(key_to_double(extremes.least)),
		Float8GetDatum(key_to_double(extremes.least_within)),
		Float8GetDatum(quartiles[0]),
		Float8GetDatum(quartiles[1]),
		Float8GetDatum(quartiles[2]),
		Float8GetDatum(key_to_double(extremes.greatest_within)),
		Float8GetDatum(key_to_double(extremes.greatest)),
		Int64GetDatum((int64) (ranked->count - extremes.within)),
	};

	return form_result_row(row_type, BOX_COLUMNS, types, values, nulls);
}
