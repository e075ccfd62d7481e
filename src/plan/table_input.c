/*
 * table_input.c
 *	  Choosing the scan of one table for a node that takes batches.
 *
 * Batches speed up a scan of the whole heap far more than an index scan.  But which is cheaper
 * depends on values that the planner may only have guessed, so an index scan is never given up:
 * it becomes the alternative of our scan node, which decides when it starts.
 */
#include "postgres.h"

#include "catalog/pg_am_d.h"
#include "optimizer/cost.h"
#include "optimizer/pathnode.h"
#include "optimizer/restrictinfo.h"
#include "parser/parsetree.h"

#include "host/compat_plan.h"
#include "host/settings.h"
#include "plan/cheap_filter.h"
#include "plan/scan_path.h"
#include "plan/scan_planning.h"
#include "plan/table_input.h"
#include "scan/batch_input.h"

/* For fewer, setting up a bitmap costs more than it saves. */
#define MIN_BITMAP_ROWS 100

/* A smaller heap is read in less time than a choice takes. */
#define MIN_PAGES_FOR_CHOICE 64

bool
is_table_scan(PlannerInfo *root, Path *path)
{
	return as_scan_path(path) != NULL ||
		   ((path->pathtype == T_SeqScan || scans_an_index(path)) && path->param_info == NULL &&
			relation_access_method(planner_rt_fetch(path->parent->relid, root)->relid) ==
				HEAP_TABLE_AM_OID);
}

static InputPath
assess_borrowed(Path *path)
{
	double share = share_when_borrowed(path);

	return (InputPath){path, share * path->total_cost, share < 1};
}

/* Workers do not share the selection among values that stay in place. */
static InputPath
assess_scan_node(ScanPath *scan, bool takes_ranges)
{
	Path *path = &scan->base.path;
	Path *alternative = scan->alternative.path;
	double processes = Max(path->parent->rows / path->rows, 1);
	double in_place = takes_ranges ? scan->cost.whole_share : 0;
	InputPath input = {path,
					   scan->cost.fixed + scan->cost.heap_work / processes +
						   scan->cost.index_work * (in_place + (1 - in_place) / processes),
					   true, scan->alternative.is_guess, in_place};

	/* Starting workers for what may be a few rows is left to PostgreSQL's own reckoning. */
	if (path->parallel_aware && input.is_guess)
		input.cost = path->total_cost;
	else if (alternative != NULL && assess_borrowed(alternative).cost < input.cost)
	{
		input.cost = assess_borrowed(alternative).cost;
		input.share_in_place = 0;
	}
	return input;
}

/* The planner forgets that an index is in the table's order when it costs a bitmap from it. */
static InputPath
consider_bitmap(PlannerInfo *root, InputPath input)
{
	IndexPath *index_scan = (IndexPath *) input.path;
	InputPath bitmap;

	if (!IsA(index_scan, IndexPath) || input.path->rows < MIN_BITMAP_ROWS || !enable_bitmapscan ||
		!index_scan->indexinfo->amhasgetbitmap || !has_cheap_filter(root, input.path->parent))
		return input;
	bitmap = assess_borrowed((Path *) create_bitmap_heap_path(
		root, input.path->parent, input.path, NULL, 1,
		input.path->parallel_aware ? input.path->parallel_workers : 0));
	if (input.path->pathtype == T_IndexScan)
		bitmap.cost = Min(bitmap.cost, share_when_borrowed(bitmap.path) * input.path->total_cost);
	return is_cheaper(bitmap.path, bitmap.cost, input.path, input.cost) ? bitmap : input;
}

static bool
may_choose_at_start(PlannerInfo *root, RelOptInfo *rel)
{
	return enable_seqscan &&
		   (rel->pages >= MIN_PAGES_FOR_CHOICE ||
			cpselect_settings.scan_choice != CHOICE_BY_COST) &&
		   obstacle_to_scan_node(root, rel) == NULL;
}

static InputPath
choose_for_index_scan(PlannerInfo *root, Path *path)
{
	RelOptInfo *rel = path->parent;
	ColumnCost heap = cost_of_heap_ranges(root, rel);
	InputPath input = assess_borrowed(path);
	Alternative alternative;

	if (describe_alternative(root, path, &alternative) != NULL)
		return input;
	if (!alternative.is_guess)
	{
		input = consider_bitmap(root, input);
		describe_alternative(root, input.path, &alternative);
	}
	input.is_guess = alternative.is_guess;
	if ((alternative.is_guess || serial_cost(heap) < path->total_cost ||
		 cpselect_settings.scan_choice != CHOICE_BY_COST) &&
		may_choose_at_start(root, rel))
	{
		InputPath both = assess_scan_node(
			as_scan_path(create_scan_path(path, InvalidOid, alternative, heap)), false);

		both.cost = Min(both.cost, input.cost);
		return both;
	}
	return input;
}

static bool
prefers_index(Path *path)
{
	if (IsA(path, ProjectionPath))
		path = ((ProjectionPath *) path)->subpath;
	return scans_an_index(path) ||
		   (as_scan_path(path) != NULL && as_scan_path(path)->alternative.path != NULL);
}

static InputPath
choose_for_sequential_scan(PlannerInfo *root, Path *path)
{
	RelOptInfo *rel = path->parent;
	InputPath input = assess_borrowed(path);
	Alternative alternative;

	/* The planner keeps a parallel scan of the whole table even where an index is far better. */
	if (path->parallel_aware && prefers_index(rel->cheapest_total_path))
		input.cost = path->total_cost;
	if (path->parallel_aware || rel->indexlist == NIL || !may_choose_at_start(root, rel))
		return input;
	alternative = alternative_for_guess(root, rel);
	if (alternative.path != NULL)
		input.path =
			create_scan_path(path, InvalidOid, alternative, cost_of_heap_ranges(root, rel));
	input.is_guess = alternative.is_guess;
	return input;
}

InputPath
choose_table_input(PlannerInfo *root, Path *path, const PathTarget *target, bool takes_ranges)
{
	RelOptInfo *rel = path->parent;
	PathTarget *rel_target = rel->reltarget;
	InputPath input;

	if (!can_batch(list_make2(target->exprs, extract_actual_clauses(rel->baserestrictinfo, false))))
		return (InputPath){path, path->total_cost};
	if (as_scan_path(path) != NULL)
		return assess_scan_node(as_scan_path(path), takes_ranges);

	/* By now apply_scanjoin_target_to_paths() may have given the table another target. */
	rel->reltarget = path->pathtarget;
	input = path->pathtype == T_SeqScan ? choose_for_sequential_scan(root, path)
										: choose_for_index_scan(root, path);
	rel->reltarget = rel_target;
	return input;
}
