/*
 * needless_sort.c
 *	  Leaving out a subquery's last sort, where the grouping above cannot tell.
 *
 * DISTINCT ON needs an ORDER BY to say which row it keeps, so its result is sorted whether or not
 * anyone wants that.
 */
#include "postgres.h"

#include "access/transam.h"
#include "catalog/pg_type_d.h"
#include "optimizer/pathnode.h"
#include "utils/lsyscache.h"

#include "functions/forms.h"
#include "plan/needless_sort.h"
#include "plan/sorted_rules.h"

/* A sum of floats depends on the order, and a user may have sorted for that. */
static bool
ignores_order(const Aggref *aggref)
{
	Oid type = aggref->aggargtypes != NIL ? linitial_oid(aggref->aggargtypes) : InvalidOid;
	Percentile percentile;
	const char *name;

	if (recognize_percentile(aggref, &percentile))
		return true;
	if (aggref->aggfnoid >= FirstGenbkiObjectId)
		return false;
	name = get_func_name(aggref->aggfnoid);
	if (strcmp(name, "sum") == 0 || strcmp(name, "avg") == 0)
		return type == INT2OID || type == INT4OID || type == INT8OID || type == NUMERICOID;
	return strcmp(name, "count") == 0 || strcmp(name, "min") == 0 || strcmp(name, "max") == 0;
}

static bool
step_ignores_order(const GroupingStep *step)
{
	ListCell *cell;

	foreach (cell, step->aggrefs)
		if (!ignores_order(lfirst(cell)))
			return false;
	return !step->root->parse->hasDistinctOn && !is_volatile_query(step->root);
}

Path *
without_needless_sort(const GroupingStep *step, Path *path)
{
	Path *below = IsA(path, ProjectionPath) ? ((ProjectionPath *) path)->subpath : path;
	const SortPath *sort;
	SubqueryScanPath *scan;

	if (!IsA(below, SubqueryScanPath))
		return path;
	sort = (SortPath *) ((SubqueryScanPath *) below)->subpath;
	if (!IsA(sort, SortPath) || !step_ignores_order(step))
		return path;
	scan = memcpy(palloc(sizeof(SubqueryScanPath)), below, sizeof(SubqueryScanPath));
	scan->subpath = sort->subpath;
	scan->path.pathkeys = NIL;
	scan->path.startup_cost -= sort->path.startup_cost - sort->subpath->startup_cost;
	scan->path.total_cost -= sort->path.total_cost - sort->subpath->total_cost;
	return below == path ? &scan->path
						 : (Path *) create_projection_path(step->root, path->parent, &scan->path,
														   path->pathtarget);
}
