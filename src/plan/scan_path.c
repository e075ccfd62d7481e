/*
 * scan_path.c
 *	  Putting the scan node in place of PostgreSQL's scan of a table that has a column index.
 *
 * The node takes over the cost of the scan that it replaces.  So the rest of the plan is the one
 * that PostgreSQL would have made, and a cheap scan of the whole table cannot displace a nested
 * loop or an ordered scan on a guess.  Only a parent that takes batches sees the real cost, in
 * input_path.c.  An index scan that is replaced stays below the node, as its alternative.
 */
#include "postgres.h"

#include "access/genam.h"
#include "catalog/pg_am_d.h"
#include "optimizer/clauses.h"
#include "optimizer/cost.h"
#include "optimizer/restrictinfo.h"
#include "parser/parsetree.h"
#include "utils/builtins.h"
#include "utils/lsyscache.h"

#include "host/compat_plan.h"
#include "host/plan_settings.h"
#include "host/settings.h"
#include "index/handler.h"
#include "index/reader.h"
#include "plan/early_stop.h"
#include "plan/scan_columns.h"
#include "plan/scan_path.h"
#include "plan/scan_planning.h"
#include "plan/statement.h"
#include "plan/unused_index.h"
#include "scan/batch_input.h"
#include "scan/column/column_scan.h"

/* With less, the index cannot repay its setup. */
#define MIN_TABLE_PAGES 16
#define MIN_USABLE_SHARE 0.1
#define MIN_FETCHED_ROWS 300
#define MIN_FETCHED_ROWS_PER_RANGE 20

/* Likewise for the heap, where only the rows that are rejected gain. */
#define MIN_FILTERED_PAGES 128
#define MAX_PASSING_SHARE 0.4

/* set_cheapest() would prefer an ordered path of the same cost. */
#define UNORDERED_DISCOUNT 0.999

typedef struct Candidate
{
	Oid index;
	ColumnCost cost;
} Candidate;

/* Other methods that return tuples or bitmaps, which are nearly all, need no lookup. */
static List *
column_indexes_of(const RelOptInfo *rel)
{
	List *indexes = NIL;
	ListCell *cell;

	foreach (cell, rel->indexlist)
	{
		const IndexOptInfo *info = lfirst(cell);

		if (!info->hypothetical && !info->amhasgettuple && !info->amhasgetbitmap &&
			is_column_index_method(info->relam))
			indexes = lappend_oid(indexes, info->indexoid);
	}
	return indexes;
}

/* An ORDER BY of what the conditions make constant has no pathkeys, and needs no Sort. */
static bool
passes_rows_on(const PlannerInfo *root)
{
	return !root->parse->hasAggs && root->parse->groupClause == NIL && root->sort_pathkeys == NIL;
}

static bool
stops_its_input(const PlannerInfo *root)
{
	return root->tuple_fraction > 0 || (root->window_pathkeys == NIL && window_stops(root->parse));
}

/*
 * A stop that the planner does not pass down wastes one batch, which matters only if that is for
 * each outer row.  A cursor over bare rows must also go backward, and serve WHERE CURRENT OF.
 */
static bool
may_stop_early(const PlannerInfo *root)
{
	const PlannerInfo *level = root;

	if (root->tuple_fraction > 0)
		return passes_rows_on(root);
	for (; level != NULL && passes_rows_on(level); level = level->parent_root)
		if (is_correlated(root) && stops_its_input(level))
			return true;
	return level == NULL && current_statement()->is_cursor;
}

const char *
obstacle_to_scan_node(PlannerInfo *root, RelOptInfo *rel)
{
	ListCell *cell;

	if (root->rowMarks != NIL || bms_is_member((int) rel->relid, root->all_result_relids))
		return "its rows may be locked or changed";
	if (!bms_is_empty(rel->lateral_relids))
		return "its columns are mixed with an outer table's";
	foreach (cell, columns_in(rel->reltarget->exprs))
		if (lfirst_node(Var, cell)->varattno <= 0)
			return "it lacks whole rows and system columns";
	if (!can_batch(extract_actual_clauses(rel->baserestrictinfo, false)))
		return "a condition must be tested row by row";
	return may_stop_early(root) ? "its reader may stop early" : NULL;
}

static const char *
obstacle_to_indexes(PlannerInfo *root, RelOptInfo *rel)
{
	if (!plan_setting(SETTING_COLUMN_INDEX))
		return "cpselect.column_index is off";
	if (!enable_indexscan)
		return "enable_indexscan is off";
	if (!index_serves_transaction())
		return why_index_does_not_serve();
	if (current_statement()->asks_about_storage)
		return "the query asks how values are stored";
	return obstacle_to_scan_node(root, rel);
}

/* Those that have every column.  The others are noted. */
static List *
open_covering_indexes(PlannerInfo *root, RelOptInfo *rel, List *indexes, Oid table)
{
	List *covering = NIL;
	ListCell *cell;

	foreach (cell, indexes)
	{
		Relation index = index_open(lfirst_oid(cell), NoLock);
		const Var *missing = column_not_in_index(index, columns_to_read(root, rel, index));

		if (missing == NULL)
		{
			covering = lappend(covering, index);
			continue;
		}
		note_unused_index(table, lfirst_oid(cell),
						  psprintf("it lacks %s",
								   quote_identifier(get_attname(table, missing->varattno, false))));
		index_close(index, NoLock);
	}
	return covering;
}

static Candidate
cheapest_index(PlannerInfo *root, RelOptInfo *rel, List *indexes)
{
	Candidate best = {InvalidOid};
	ListCell *cell;

	foreach (cell, indexes)
	{
		ColumnCost cost =
			cost_of_column_index(root, rel, lfirst(cell), columns_to_read(root, rel, lfirst(cell)));

		if (!OidIsValid(best.index) || serial_cost(cost) < serial_cost(best.cost))
			best = (Candidate){RelationGetRelid((Relation) lfirst(cell)), cost};
	}
	return best;
}

/* The lists are in the order of cost. */
static Path *
first_unparameterized(List *paths)
{
	ListCell *cell;

	foreach (cell, paths)
		if (((Path *) lfirst(cell))->param_info == NULL)
			return lfirst(cell);
	return NULL;
}

/* Not by add_path(), which would free the alternative. */
static List *
replace_path(List *paths, const Path *old, Path *ours)
{
	int position = 0;

	while (list_nth(paths, position) != old)
		position++;
	if (old->pathkeys == NIL)
		paths = list_delete_nth_cell(paths, position);
	else
	{
		ours->startup_cost *= UNORDERED_DISCOUNT;
		ours->total_cost *= UNORDERED_DISCOUNT;
	}
	return list_insert_nth(paths, position, ours);
}

static void
replace_partial_path(PlannerInfo *root, RelOptInfo *rel, Candidate best, Alternative serial)
{
	Path *theirs = first_unparameterized(rel->partial_pathlist);
	Alternative alternative = serial;

	if (theirs == NULL ||
		(theirs->pathtype != T_SeqScan &&
		 (!scans_an_index(theirs) || describe_alternative(root, theirs, &alternative) != NULL)))
		return;

	/* It stays in the list, where add_partial_path() may yet free it. */
	if (theirs->pathkeys != NIL)
		alternative.path =
			memcpy(palloc(sizeof(IndexPath)), castNode(IndexPath, theirs), sizeof(IndexPath));
	rel->partial_pathlist =
		replace_path(rel->partial_pathlist, theirs,
					 create_scan_path(theirs, best.index, alternative, best.cost));
}

static bool
fetches_few_rows(const RelOptInfo *rel, const Alternative *alternative)
{
	Path *path = alternative->path;
	Cost cost;
	Selectivity selectivity;

	cost_bitmap_tree_node(IsA(path, BitmapHeapPath) ? ((BitmapHeapPath *) path)->bitmapqual : path,
						  &cost, &selectivity);
	return !alternative->is_guess &&
		   selectivity * rel->tuples <
			   MIN_FETCHED_ROWS + MIN_FETCHED_ROWS_PER_RANGE * ranges_of(rel->pages);
}

/*
 * Choosing reads the other index once more.  A percentile earns that back, but any other aggregate
 * does not if it runs for each outer row, or reads nothing but that index.
 */
static bool
cannot_afford_choice(PlannerInfo *root, const Path *theirs, Candidate best)
{
	return !is_at_or_below_percentile(root) &&
		   (is_correlated(root) ||
			(theirs->pathtype == T_IndexOnlyScan && theirs->total_cost < serial_cost(best.cost)));
}

/* Returns why not, or NULL. */
static const char *
replace_paths(PlannerInfo *root, RelOptInfo *rel, List *indexes)
{
	bool is_forced = !enable_seqscan || cpselect_settings.scan_choice != CHOICE_BY_COST;
	Path *theirs = first_unparameterized(rel->pathlist);
	Alternative alternative = {NULL};
	const char *reason;
	Candidate best;

	if (theirs == NULL || (theirs->pathtype != T_SeqScan && !scans_an_index(theirs)))
		return "another kind of scan was chosen";
	if (rel->pages < MIN_TABLE_PAGES && !is_forced)
		return "the table is small";
	if (theirs->pathtype == T_SeqScan)
		alternative = alternative_for_guess(root, rel);
	else if ((reason = describe_alternative(root, theirs, &alternative)) != NULL)
		return reason;
	else if (fetches_few_rows(rel, &alternative) && cpselect_settings.scan_choice == CHOICE_BY_COST)
		return "another index is cheaper";

	best = cheapest_index(root, rel, indexes);
	if (theirs->pathtype != T_SeqScan && !is_forced && cannot_afford_choice(root, theirs, best))
		return "another index is likely to be cheaper";
	if (best.cost.usable_share < MIN_USABLE_SHARE && !is_forced)
		return psprintf("%.0f%% of its blocks are usable", 100 * best.cost.usable_share);
	rel->pathlist = replace_path(rel->pathlist, theirs,
								 create_scan_path(theirs, best.index, alternative, best.cost));
	replace_partial_path(root, rel, best, alternative);
	return NULL;
}

void
use_column_index(PlannerInfo *root, RelOptInfo *rel, const RangeTblEntry *table)
{
	List *indexes = table->inh || IS_DUMMY_REL(rel) ? NIL : column_indexes_of(rel);
	const char *reason;
	ListCell *cell;

	if (indexes == NIL || !may_use_nodes(root))
		return;
	if ((reason = obstacle_to_indexes(root, rel)) != NULL)
	{
		note_unused_index(table->relid, linitial_oid(indexes), reason);
		return;
	}
	indexes = open_covering_indexes(root, rel, indexes, table->relid);
	if (indexes == NIL)
		return;
	reason = replace_paths(root, rel, indexes);
	note_unused_index(table->relid, RelationGetRelid((Relation) linitial(indexes)),
					  reason != NULL ? reason : "another scan suits the plan better");
	foreach (cell, indexes)
		index_close(lfirst(cell), NoLock);
}

/* Elsewhere the parent may be a node of ours, which reads a Seq Scan's pages by itself. */
static bool
has_reader_of_rows(const PlannerInfo *root)
{
	const Query *query = root->parse;

	return !query->hasAggs && query->groupClause == NIL && query->distinctClause == NIL &&
		   bms_membership(root->all_baserels) == BMS_SINGLETON &&
		   (root->parent_root == NULL || query->sortClause != NIL || query->hasWindowFuncs);
}

void
filter_in_batches(PlannerInfo *root, RelOptInfo *rel, const RangeTblEntry *table)
{
	Path *theirs = first_unparameterized(rel->pathlist);
	Candidate heap = {InvalidOid};

	if (rel->pages < MIN_FILTERED_PAGES || rel->rows > MAX_PASSING_SHARE * rel->tuples ||
		theirs == NULL || theirs->pathtype != T_SeqScan || !enable_seqscan ||
		!may_use_nodes(root) || !has_reader_of_rows(root) ||
		relation_access_method(table->relid) != HEAP_TABLE_AM_OID ||
		contain_leaked_vars((Node *) extract_actual_clauses(rel->baserestrictinfo, false)) ||
		obstacle_to_scan_node(root, rel) != NULL)
		return;
	heap.cost = cost_of_heap_ranges(root, rel);
	rel->pathlist =
		replace_path(rel->pathlist, theirs,
					 create_scan_path(theirs, InvalidOid, (Alternative){NULL}, heap.cost));
	if (rel->partial_pathlist != NIL &&
		((Path *) linitial(rel->partial_pathlist))->pathtype == T_SeqScan)
		replace_partial_path(root, rel, heap, (Alternative){NULL});
}
