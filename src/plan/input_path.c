/*
 * input_path.c
 *	  Choosing the child of a node that takes batches, at what it then costs.
 */
#include "postgres.h"

#include "miscadmin.h"
#include "optimizer/optimizer.h"
#include "optimizer/pathnode.h"
#include "utils/fmgroids.h"

#include "agg/functions/aggregator.h"
#include "functions/forms.h"
#include "host/compat_plan.h"
#include "plan/input_path.h"
#include "plan/table_input.h"
#include "scan/column/indexed_keys.h"

static InputPath
choose_under_projection(PlannerInfo *root, ProjectionPath *path, bool takes_ranges)
{
	InputPath input = {&path->path, path->path.total_cost};

	/* Otherwise a Result node would come between. */
	if (!is_table_scan(root, path->subpath))
		return input;
	input = choose_table_input(root, path->subpath, path->path.pathtarget, takes_ranges);
	input.cost += path->path.total_cost - path->subpath->total_cost;
	input.path =
		(Path *) create_projection_path(root, path->path.parent, input.path, path->path.pathtarget);
	return input;
}

static InputPath
choose_under_append(PlannerInfo *root, AppendPath *path, bool takes_ranges)
{
	AppendPath *copy = memcpy(palloc(sizeof(AppendPath)), path, sizeof(AppendPath));
	InputPath input = {&copy->path};
	Cost before = 0;
	double rows = 0;
	ListCell *cell;

	copy->subpaths = NIL;
	foreach (cell, path->subpaths)
	{
		InputPath child = choose_batch_path(root, lfirst(cell), takes_ranges);

		copy->subpaths = lappend(copy->subpaths, child.path);
		before += ((Path *) lfirst(cell))->total_cost;
		input.cost += child.cost;
		input.any_batches |= child.any_batches;
		input.is_guess |= child.is_guess;
		input.share_in_place += child.share_in_place * child.path->rows;
		rows += child.path->rows;
	}
	input.share_in_place /= Max(rows, 1);
	recount_disabled_nodes(copy);

	/* The cost of a parallel Append is no plain sum. */
	input.cost = path->path.total_cost * (before > 0 ? input.cost / before : 1);
	return input;
}

InputPath
choose_batch_path(PlannerInfo *root, Path *path, bool takes_ranges)
{
	check_stack_depth();
	if (IsA(path, ProjectionPath))
		return choose_under_projection(root, (ProjectionPath *) path, takes_ranges);
	if (IsA(path, AppendPath) && path->pathkeys == NIL)
		return choose_under_append(root, (AppendPath *) path, takes_ranges);
	return is_table_scan(root, path)
			   ? choose_table_input(root, path, path->pathtarget, takes_ranges)
			   : (InputPath){path, path->total_cost};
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

InputPath
choose_input(const GroupingStep *step, Path *path)
{
	/* The node computes the keys itself, and faster.  But a lone Result has no columns for it. */
	if (IsA(path, ProjectionPath) && !IsA(((ProjectionPath *) path)->subpath, GroupResultPath) &&
		!contain_volatile_functions((Node *) path->pathtarget->exprs))
		path = ((ProjectionPath *) path)->subpath;
	if (contain_volatile_functions((Node *) step->aggrefs))
		return (InputPath){path, path->total_cost};
	return choose_batch_path(step->root, path, needs_no_batches(step));
}
