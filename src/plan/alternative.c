/*
 * alternative.c
 *	  Which index and bitmap scans can be the alternative of our scan node.
 */
#include "postgres.h"

#include "catalog/pg_am_d.h"
#include "optimizer/cost.h"
#include "optimizer/paths.h"
#include "optimizer/restrictinfo.h"

#include "host/trees.h"
#include "plan/alternative.h"
#include "plan/cheap_filter.h"

bool
scans_an_index(const Path *path)
{
	return IsA(path, IndexPath) || IsA(path, BitmapHeapPath);
}

static bool
add_index(Alternative *alternative, const IndexPath *path, double share)
{
	const IndexOptInfo *index = path->indexinfo;
	ListCell *cell;

	/* nodeRead() would take a number with no point for an Integer. */
	alternative->fetched_shares =
		lappend(alternative->fetched_shares, makeFloat(psprintf("%e", share)));
	alternative->conditions = list_concat(alternative->conditions, index->indpred);
	foreach (cell, path->indexclauses)
		alternative->conditions =
			lappend(alternative->conditions, lfirst_node(IndexClause, cell)->rinfo->clause);
	return (index->amhasgettuple || index->relam == BRIN_AM_OID) && !index->hypothetical &&
		   path->indexorderbys == NIL;
}

/* The rows that an AND fetches are laid to its first index, in the proportion that was planned. */
static bool
add_bitmap(Alternative *alternative, Path *path, double share)
{
	List *parts = IsA(path, BitmapAndPath)	? ((BitmapAndPath *) path)->bitmapquals
				  : IsA(path, BitmapOrPath) ? ((BitmapOrPath *) path)->bitmapquals
											: NIL;
	ListCell *cell;

	if (IsA(path, BitmapAndPath))
	{
		Cost cost;
		Selectivity first;

		cost_bitmap_tree_node(linitial(parts), &cost, &first);
		share *= first > 0 ? ((BitmapAndPath *) path)->bitmapselectivity / first : 1;
	}
	foreach (cell, parts)
	{
		if (!add_bitmap(alternative, lfirst(cell), share))
			return false;
		share = IsA(path, BitmapAndPath) ? 0 : share;
	}
	return parts != NIL || add_index(alternative, castNode(IndexPath, path), share);
}

const char *
describe_alternative(PlannerInfo *root, Path *path, Alternative *alternative)
{
	RelOptInfo *rel = path->parent;
	double share = path->pathtype == T_IndexOnlyScan ? 1 - rel->allvisfrac : 1;

	*alternative = (Alternative){path};
	if (!add_bitmap(alternative,
					IsA(path, BitmapHeapPath) ? ((BitmapHeapPath *) path)->bitmapqual : path,
					share))
		return "another kind of index was chosen";
	if (!are_cheap_conditions(root, rel, alternative->conditions))
		return "another index spares a costly condition";
	alternative->is_guess = params_in((Node *) alternative->conditions) != NIL;
	return NULL;
}

/* add_path() has dropped these, so they are made again, in a list of their own. */
static List *
index_paths_of(PlannerInfo *root, RelOptInfo *rel)
{
	RelOptInfo before = *rel;
	List *paths;

	rel->pathlist = rel->partial_pathlist = NIL;
	rel->consider_parallel = false;
	create_index_paths(root, rel);
	paths = rel->pathlist;
	rel->pathlist = before.pathlist;
	rel->partial_pathlist = before.partial_pathlist;
	rel->consider_parallel = before.consider_parallel;
	return paths;
}

Alternative
alternative_for_guess(PlannerInfo *root, RelOptInfo *rel)
{
	Alternative alternative;
	ListCell *cell;

	if (rel->indexlist == NIL || !enable_indexscan || !enable_bitmapscan ||
		params_in((Node *) extract_actual_clauses(rel->baserestrictinfo, false)) == NIL)
		return (Alternative){NULL};
	foreach (cell, index_paths_of(root, rel))
	{
		Path *path = lfirst(cell);

		path->parallel_safe = rel->consider_parallel;
		if (path->param_info == NULL && describe_alternative(root, path, &alternative) == NULL &&
			alternative.is_guess)
			return alternative;
	}
	return (Alternative){NULL};
}
