/*
 * input_path.c
 *	  Choosing the aggregation node's child, at what it costs when it is borrowed.
 *
 * The planner has kept only the scans that are best for the executor.  Borrowing speeds up
 * a sequential scan far more than an index scan, so each table's choice is made again.
 */
#include "postgres.h"

#include "catalog/pg_am_d.h"
#include "optimizer/clauses.h"
#include "optimizer/cost.h"
#include "optimizer/optimizer.h"
#include "optimizer/pathnode.h"
#include "optimizer/restrictinfo.h"
#include "parser/parsetree.h"

#include "host/compat_plan.h"
#include "plan/cheap_filter.h"
#include "plan/column_path.h"
#include "plan/input_path.h"
#include "scan/batch_input.h"

/*
 * What is left of a scan's cost when it is borrowed, as estimated for cached tables.  They
 * differ by a factor of two at most, and so, by the planner's own reckoning, no scan that
 * they favor is more than twice as dear as its choice, even if it must be read from disk.
 */
#define SEQUENTIAL_SHARE 0.45
#define BITMAP_SHARE 0.6
#define INDEX_SHARE 0.9

/* For fewer, setting up a bitmap costs more than it saves. */
#define MIN_BITMAP_ROWS 100

static bool
is_heap_scan(PlannerInfo *root, const Path *path)
{
	return (path->pathtype == T_SeqScan || path->pathtype == T_BitmapHeapScan ||
			path->pathtype == T_IndexScan || path->pathtype == T_IndexOnlyScan) &&
		   path->param_info == NULL &&
		   relation_access_method(planner_rt_fetch(path->parent->relid, root)->relid) ==
			   HEAP_TABLE_AM_OID;
}

static InputPath
assess_scan(Path *path)
{
	double share = path->pathtype == T_SeqScan			? SEQUENTIAL_SHARE
				   : path->pathtype == T_BitmapHeapScan ? BITMAP_SHARE
				   : path->pathtype == T_IndexScan && ((IndexPath *) path)->indexorderbys == NIL
					   ? INDEX_SHARE
					   : 1;

	return (InputPath){path, share * path->total_cost, share < 1};
}

static void
consider(InputPath *best, InputPath other)
{
	if (other.path != NULL && is_cheaper(other.path, other.cost, best->path, best->cost))
		*best = other;
}

/* The planner forgets that an index is in the table's order when it costs a bitmap from it. */
static InputPath
assess_as_bitmap(PlannerInfo *root, Path *index_scan, int workers)
{
	InputPath bitmap = assess_scan(
		(Path *) create_bitmap_heap_path(root, index_scan->parent, index_scan, NULL, 1, workers));

	if (enable_bitmapscan && index_scan->pathtype == T_IndexScan)
		bitmap.cost = Min(bitmap.cost, BITMAP_SHARE * index_scan->total_cost);
	return bitmap;
}

static InputPath
choose_scan(const GroupingStep *step, Path *path, PathTarget *target)
{
	PlannerInfo *root = step->root;
	RelOptInfo *rel = path->parent;
	PathTarget *rel_target = rel->reltarget;
	int workers = path->parallel_aware ? path->parallel_workers : 0;
	InputPath best = assess_scan(path);
	bool may_test_more_rows;

	if (!can_borrow_with(
			list_make2(target->exprs, extract_actual_clauses(rel->baserestrictinfo, false))))
		return (InputPath){path, path->total_cost};

	/* By now the table's target may be another than that of its paths. */
	rel->reltarget = path->pathtarget;
	may_test_more_rows = path->pathtype != T_SeqScan && has_cheap_filter(root, rel);
	if (may_test_more_rows)
		consider(&best, assess_scan(create_seqscan_path(root, rel, NULL, workers)));
	if (may_test_more_rows && IsA(path, IndexPath) && path->rows >= MIN_BITMAP_ROWS &&
		((IndexPath *) path)->indexinfo->amhasgetbitmap &&
		((IndexPath *) path)->indexorderbys == NIL)
		consider(&best, assess_as_bitmap(root, path, workers));
	if (rel->indexlist != NIL && (path->pathtype == T_SeqScan || may_test_more_rows))
		consider(&best,
				 choose_column_index(
					 step, assess_scan(create_seqscan_path(root, rel, NULL, workers)), target));
	rel->reltarget = rel_target;
	return best;
}

static InputPath choose_below(const GroupingStep *step, Path *path);

static InputPath
choose_under_projection(const GroupingStep *step, ProjectionPath *path)
{
	PlannerInfo *root = step->root;
	InputPath input = {&path->path, path->path.total_cost};

	/* Otherwise a Result node would come between. */
	if (!is_heap_scan(root, path->subpath))
		return input;
	input = choose_scan(step, path->subpath, path->path.pathtarget);
	input.cost += path->path.total_cost - path->subpath->total_cost;
	input.path =
		(Path *) create_projection_path(root, path->path.parent, input.path, path->path.pathtarget);
	return input;
}

static InputPath
choose_under_append(const GroupingStep *step, AppendPath *path)
{
	AppendPath *copy = memcpy(palloc(sizeof(AppendPath)), path, sizeof(AppendPath));
	InputPath input = {&copy->path};
	Cost before = 0;
	double rows = 0;
	ListCell *cell;

	copy->subpaths = NIL;
	foreach (cell, path->subpaths)
	{
		InputPath child = choose_below(step, lfirst(cell));

		copy->subpaths = lappend(copy->subpaths, child.path);
		before += ((Path *) lfirst(cell))->total_cost;
		input.cost += child.cost;
		input.any_borrowed |= child.any_borrowed;
		input.indexes = list_concat(input.indexes, child.indexes);
		input.share_in_place += child.share_in_place * child.path->rows;
		rows += child.path->rows;
	}
	input.share_in_place /= Max(rows, 1);
	recount_disabled_nodes(copy);

	/* The cost of a parallel Append is no plain sum. */
	input.cost = path->path.total_cost * (before > 0 ? input.cost / before : 1);
	return input;
}

static InputPath
choose_below(const GroupingStep *step, Path *path)
{
	if (IsA(path, ProjectionPath))
		return choose_under_projection(step, (ProjectionPath *) path);
	if (IsA(path, AppendPath) && path->pathkeys == NIL)
		return choose_under_append(step, (AppendPath *) path);
	return is_heap_scan(step->root, path) ? choose_scan(step, path, path->pathtarget)
										  : (InputPath){path, path->total_cost};
}

InputPath
choose_input(const GroupingStep *step, Path *path)
{
	/* The node computes the keys itself, and faster.  But a lone Result has no columns for it. */
	if (IsA(path, ProjectionPath) && !IsA(((ProjectionPath *) path)->subpath, GroupResultPath) &&
		!contain_volatile_functions((Node *) path->pathtarget->exprs))
		path = ((ProjectionPath *) path)->subpath;
	if (contain_volatile_functions((Node *) step->aggrefs))
		return (InputPath){path, path->total_cost};
	return choose_below(step, path);
}
