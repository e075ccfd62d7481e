/*
 * scan_cost.c
 *	  What scans cost when they give batches, above all one that reads a column index.
 *
 * Usable blocks cost their share of the index's pages, unless they are skipped.  The
 * others cost a little more than in a plain scan.
 */
#include "postgres.h"

#include "access/genam.h"
#include "access/table.h"
#include "catalog/pg_statistic.h"
#include "optimizer/cost.h"
#include "optimizer/optimizer.h"
#include "optimizer/restrictinfo.h"
#include "utils/lsyscache.h"
#include "utils/selfuncs.h"
#include "utils/spccache.h"

#include "host/compat_plan.h"
#include "index/column_type.h"
#include "index/survey.h"
#include "plan/cheap_filter.h"
#include "plan/scan_cost.h"
#include "scan/column/bounds.h"

/*
 * What is left of a scan's cost when it is borrowed, as estimated for cached tables.  They
 * differ by a factor of two at most, and so, by the planner's own reckoning, no scan that
 * they favor is more than twice as dear as its choice, even if it must be read from disk.
 */
#define SEQUENTIAL_SHARE 0.45
#define BITMAP_SHARE 0.6
#define INDEX_SHARE 0.9

/* Estimates for cached tables, in the same units. */
#define PAGE_SHARE 0.45
#define ROW_SHARE 0.05
#define CHEAP_FILTER_SHARE 0.25
#define DEAR_FILTER_SHARE 0.45
#define SCATTERED_HEAP_FACTOR 1.15
#define PAGES_PER_RANGE 2

/* A partition of up to so many ranges is not looked into, since there may be thousands. */
#define MAX_UNSEEN_RANGES 4
#define UNSEEN_VALUE_BYTES 4

double
share_when_borrowed(const Path *path)
{
	return path->pathtype == T_SeqScan			? SEQUENTIAL_SHARE
		   : path->pathtype == T_BitmapHeapScan ? BITMAP_SHARE
		   : path->pathtype == T_IndexScan && ((const IndexPath *) path)->indexorderbys == NIL
			   ? INDEX_SHARE
			   : 1;
}

ColumnCost
cost_of_heap_ranges(PlannerInfo *root, RelOptInfo *rel)
{
	double page_cost;

	get_tablespace_page_costs(rel->reltablespace, NULL, &page_cost);
	return (ColumnCost){.fixed = SEQUENTIAL_SHARE * page_cost * rel->pages,
						.heap_work = SEQUENTIAL_SHARE * rel->tuples *
									 (cpu_tuple_cost + rel->baserestrictcost.per_tuple)};
}

static double
correlation_of(PlannerInfo *root, RelOptInfo *rel, Var *column)
{
	VariableStatData statistics;
	AttStatsSlot slot;
	double correlation = 0;

	examine_variable(root, (Node *) column, (int) rel->relid, &statistics);
	if (HeapTupleIsValid(statistics.statsTuple) &&
		get_attstatsslot(&slot, statistics.statsTuple, STATISTIC_KIND_CORRELATION, InvalidOid,
						 ATTSTATSSLOT_NUMBERS))
	{
		correlation = slot.nnumbers == 1 ? slot.numbers[0] : 0;
		free_attstatsslot(&slot);
	}
	ReleaseVariableStats(statistics);
	return correlation;
}

/* What the table's conditions do to its segments. */
typedef struct Skipping
{
	double read;		/* the share that is not skipped */
	double whole;		/* the share of the rows that pass which lie in segments that pass whole */
	double unskippable; /* the share that is read whatever the values are */
} Skipping;

static Var *
column_bounded_by(RestrictInfo *condition, RelOptInfo *rel)
{
	return restriction_is_securely_promotable(condition, rel) ? bounded_column(condition->clause)
															  : NULL;
}

/*
 * As for BRIN, bounds skip to the degree that the table is in their column's order.  But a few
 * late rows leave the correlation at 1, and still spoil the ends of every segment.
 */
static Skipping
estimate_skipping(PlannerInfo *root, RelOptInfo *rel, Relation index, const IndexEstimate *estimate)
{
	Skipping skipping = {1, 1, 1};
	ListCell *cell;
	ListCell *other;

	foreach (cell, rel->baserestrictinfo)
	{
		Var *column = column_bounded_by(lfirst(cell), rel);
		List *bounds = NIL;
		double order;
		double overlap;
		double passing;

		if (column == NULL)
		{
			skipping.whole = 0;
			continue;
		}
		foreach (other, rel->baserestrictinfo)
			if (equal(column, column_bounded_by(lfirst(other), rel)) &&
				!IsA(lfirst_node(RestrictInfo, other)->clause, NullTest))
				bounds = lappend(bounds, lfirst(other));
		order = correlation_of(root, rel, column);
		order *= order;
		passing = clauselist_selectivity(root, bounds, (int) rel->relid, JOIN_INNER, NULL);
		overlap = Max(estimate->overlap[index_column_of(index, column->varattno)],
					  (double) RANGE_BLOCKS / Max(rel->pages, 1));
		skipping.read = Min(skipping.read, passing + (1 - passing) * (1 - order) + overlap);
		skipping.whole = Min(skipping.whole, order);
		skipping.unskippable = Min(skipping.unskippable, 1 - order);
	}
	return skipping;
}

static IndexEstimate
look_into_index(Relation index)
{
	Relation table = table_open(index->rd_index->indrelid, NoLock);
	IndexEstimate estimate = index_estimate(table, index);

	table_close(table, NoLock);
	return estimate;
}

ColumnCost
cost_of_column_index(PlannerInfo *root, RelOptInfo *rel, Relation index, List *columns)
{
	bool is_unseen = IS_OTHER_REL(rel) && ranges_of(rel->pages) <= MAX_UNSEEN_RANGES;
	IndexEstimate estimate = is_unseen ? (IndexEstimate){1} : look_into_index(index);
	Skipping skipping = is_unseen ? (Skipping){1, rel->baserestrictinfo == NIL}
								  : estimate_skipping(root, rel, index, &estimate);
	ColumnCost cost = cost_of_heap_ranges(root, rel);
	double heap_share = (1 - estimate.usable_share) * SCATTERED_HEAP_FACTOR;
	double rows = rel->tuples * estimate.usable_share * skipping.read;
	double filter_share =
		is_unseen || has_cheap_filter(root, rel) ? CHEAP_FILTER_SHARE : DEAR_FILTER_SHARE;
	double bytes = 0;
	double page_cost;
	ListCell *cell;

	foreach (cell, columns)
		bytes += is_unseen
					 ? UNSEEN_VALUE_BYTES
					 : estimate.row_bytes[index_column_of(index, lfirst_node(Var, cell)->varattno)];
	get_tablespace_page_costs(index->rd_rel->reltablespace, NULL, &page_cost);
	cost.fixed = heap_share * cost.fixed +
				 PAGE_SHARE * page_cost *
					 (rows * bytes / BLCKSZ + PAGES_PER_RANGE * (double) ranges_of(rel->pages));
	cost.heap_work *= heap_share;
	cost.index_work =
		rows * (ROW_SHARE * cpu_tuple_cost + filter_share * rel->baserestrictcost.per_tuple);
	cost.usable_share = estimate.usable_share;
	cost.whole_share = estimate.usable_share * skipping.whole;
	cost.unskippable_share = skipping.unskippable;
	return cost;
}
