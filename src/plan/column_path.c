/*
 * column_path.c
 *	  What a sequential scan costs when it reads a column index.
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
#include "parser/parsetree.h"
#include "utils/fmgroids.h"
#include "utils/lsyscache.h"
#include "utils/selfuncs.h"
#include "utils/spccache.h"

#include "functions/forms.h"
#include "agg/functions/aggregator.h"
#include "host/compat_plan.h"
#include "host/plan_settings.h"
#include "index/handler.h"
#include "index/survey.h"
#include "plan/cheap_filter.h"
#include "plan/column_path.h"
#include "scan/column/bounds.h"
#include "scan/column/column_scan.h"
#include "scan/column/indexed_keys.h"

/* Estimates for cached tables, in the units of input_path.c. */
#define PAGE_SHARE 0.45
#define ROW_SHARE 0.05
#define CHEAP_FILTER_SHARE 0.25
#define DEAR_FILTER_SHARE 0.45
#define SCATTERED_HEAP_FACTOR 1.15
#define PAGES_PER_RANGE 2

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
	double read;  /* the share that is not skipped */
	double whole; /* the share of the rows that pass which lie in segments that pass whole */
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
	Skipping skipping = {1, 1};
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
	}
	return skipping;
}

static bool
needs_no_batches(const GroupingStep *step)
{
	Percentile percentile;
	ListCell *cell;

	foreach (cell, step->aggrefs)
	{
		const Aggref *aggref = lfirst(cell);

		if (aggref->aggfilter != NULL ||
			(aggref->aggfnoid != F_COUNT_ &&
			 (!recognize_percentile(aggref, &percentile) ||
			  column_with_keys(linitial(arguments_of(aggref))) == NULL)))
			return false;
	}
	return step->columns == NIL;
}

static InputPath
assess_index(const GroupingStep *step, InputPath heap, Relation index, List *expressions)
{
	RelOptInfo *rel = heap.path->parent;
	Relation table = table_open(index->rd_index->indrelid, NoLock);
	IndexEstimate estimate = index_estimate(table, index);
	Skipping skipping = estimate_skipping(step->root, rel, index, &estimate);
	double rows = rel->tuples * estimate.usable_share * skipping.read;
	double processes = Max(rel->rows / heap.path->rows, 1);
	InputPath input = {heap.path, 0, true, list_make1_oid(RelationGetRelid(index))};
	double filter_share =
		has_cheap_filter(step->root, rel) ? CHEAP_FILTER_SHARE : DEAR_FILTER_SHARE;
	double bytes = 0;
	double page_cost;
	Cost work;
	ListCell *cell;

	table_close(table, NoLock);
	foreach (cell, list_concat_unique(
					   NIL, pull_var_clause((Node *) expressions, PVC_RECURSE_PLACEHOLDERS)))
		bytes += estimate.row_bytes[index_column_of(index, lfirst_node(Var, cell)->varattno)];
	get_tablespace_page_costs(index->rd_rel->reltablespace, NULL, &page_cost);
	if (needs_no_batches(step))
		input.share_in_place = estimate.usable_share * skipping.whole;

	/* Workers do not share the selection. */
	work = rows * (ROW_SHARE * cpu_tuple_cost + filter_share * rel->baserestrictcost.per_tuple);
	input.cost = PAGE_SHARE * page_cost *
					 (rows * bytes / BLCKSZ + PAGES_PER_RANGE * (double) ranges_of(rel->pages)) +
				 work * (input.share_in_place + (1 - input.share_in_place) / processes) +
				 (1 - estimate.usable_share) * SCATTERED_HEAP_FACTOR * heap.cost;
	return input;
}

InputPath
choose_column_index(const GroupingStep *step, InputPath heap, const PathTarget *target)
{
	RelOptInfo *rel = heap.path->parent;
	List *expressions =
		list_concat_copy(target->exprs, extract_actual_clauses(rel->baserestrictinfo, false));
	InputPath best = {NULL};
	ListCell *cell;

	/* A condition on no column puts a Result node above the scan, which is then not borrowed. */
	if (!enable_indexscan || !index_serves_transaction() ||
		extract_actual_clauses(rel->baserestrictinfo, true) != NIL)
		return best;
	heap.cost *= enable_sequential_path(heap.path);
	foreach (cell, rel->indexlist)
	{
		const IndexOptInfo *info = lfirst(cell);
		Relation index;

		if (info->hypothetical || info->amhasgettuple || info->amhasgetbitmap)
			continue;
		index = index_open(info->indexoid, NoLock);
		if (is_column_index(index) && index_has_columns(index, expressions) &&
			plan_setting(SETTING_COLUMN_INDEX))
		{
			InputPath input = assess_index(step, heap, index, expressions);

			if (best.path == NULL || input.cost < best.cost)
				best = input;
		}
		index_close(index, NoLock);
	}
	return best;
}
