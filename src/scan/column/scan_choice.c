/*
 * scan_choice.c
 *	  Choosing between the column scan and its alternative, once the values are known.
 *
 * Finding either cost takes time, so each is looked into only as far as the other makes
 * worthwhile.  First the alternative's index is read up to the least that a column scan could
 * cost, which settles selective queries.  Then the segments' heads give the column scan's cost,
 * and the index is read on up to that.
 */
#include "postgres.h"

#include "miscadmin.h"
#include "utils/rel.h"

#include "index/block_set.h"
#include "scan/column/index_probe.h"
#include "scan/column/scan_choice.h"

/* In nanoseconds, roughly, as timed under cpselect.scan_choice.  Only their ratios matter. */
#define COLUMN_SCAN_START 40000.0
#define SEGMENT_HEAD 2000.0
#define INDEX_VALUE 0.7
#define INDEX_CONDITION 0.7
#define HEAP_TUPLE 14.0
#define BITMAP_ENTRY 25.0
#define INDEX_ENTRY 60.0
#define FETCHED_TUPLE 25.0
#define CACHE_MISS 90.0
#define NEXT_PAGE 300.0
#define RANDOM_PAGE 400.0
#define PAGE_READ 2000.0

/* So that looking at the heads adds at most half to an alternative that then wins. */
#define HEADS_MARGIN 2

/* With so few tuples on a page, each that is fetched misses the cache. */
#define WIDE_TUPLES_PER_PAGE 30

/* Reading more of the heap must win clearly, since its pages may have to come from a disk. */
#define HEAP_MARGIN 2

/* A table that outgrows shared_buffers is mostly read from outside them. */
static double
cost_of_reading(const FormData_pg_class *table)
{
	return table->relpages > NBuffers ? PAGE_READ * (1 - (double) NBuffers / table->relpages) : 0;
}

static double
tuples_per_page(const FormData_pg_class *table)
{
	return Max(table->reltuples, 1) / Max(table->relpages, 1);
}

static double
cost_of_heap_block(const FormData_pg_class *table)
{
	double tuples = tuples_per_page(table);

	return HEAP_MARGIN * (NEXT_PAGE + cost_of_reading(table) + HEAP_TUPLE * tuples +
						  CACHE_MISS / 4 * Min(tuples, WIDE_TUPLES_PER_PAGE));
}

static FetchCosts
costs_of_fetching(const ScanState *scan, const FormData_pg_class *table)
{
	return (FetchCosts){IsA(scan, BitmapHeapScanState) ? BITMAP_ENTRY : INDEX_ENTRY,
						FETCHED_TUPLE +
							CACHE_MISS * Min(WIDE_TUPLES_PER_PAGE / tuples_per_page(table), 1),
						RANDOM_PAGE + cost_of_reading(table), NEXT_PAGE + cost_of_reading(table)};
}

/* The other conditions, and all that follows, see the same rows either way. */
static double
cost_of_forecast(const ScanPlan *plan, const FormData_pg_class *table, ScanForecast forecast)
{
	return COLUMN_SCAN_START + forecast.heap_blocks * cost_of_heap_block(table) +
		   forecast.index_rows * (INDEX_VALUE * list_length(plan->columns) +
								  (INDEX_VALUE + INDEX_CONDITION) * plan->indexed_conditions);
}

static double
least_cost_worth_a_forecast(const ScanPlan *plan, const FormData_pg_class *table)
{
	double rows = Max(table->reltuples, 0) * plan->unskippable_percent / 100;

	if (!OidIsValid(plan->index))
		return cost_of_forecast(plan, table, (ScanForecast){table->relpages});
	return cost_of_forecast(plan, table, (ScanForecast){.index_rows = rows}) +
		   HEADS_MARGIN * SEGMENT_HEAD * ranges_of(table->relpages);
}

ScanChoice
choose_cheaper_scan(ScanRace race, MemoryContext scratch)
{
	const ScanPlan *plan = race.plan;
	FormData_pg_class table = *race.alternative->ss_currentRelation->rd_rel;
	FetchCosts costs = costs_of_fetching(race.alternative, &table);
	IndexProbe *probe = index_probe_begin(race.alternative, plan->fetched_shares, costs, scratch);
	ScanChoice choice = {!index_probe_exceeds(probe, least_cost_worth_a_forecast(plan, &table)), 1};

	if (!choice.takes_alternative)
	{
		ScanForecast forecast =
			column_scan_forecast(race.prepare(race.argument), plan->indexed_conditions);
		double cost = cost_of_forecast(plan, &table, forecast);

		choice.takes_alternative =
			forecast.certain_rows * costs.entry <= cost && !index_probe_exceeds(probe, cost);
		choice.usable_share = 1 - Min((double) forecast.heap_blocks / Max(table.relpages, 1), 1);
	}
	index_probe_end(probe);
	return choice;
}
