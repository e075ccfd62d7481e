/*
 * input_path.c
 *	  Choosing the child of a node that takes batches, at what it then costs.
 */
#include "postgres.h"

#include "miscadmin.h"
#include "optimizer/optimizer.h"
#include "optimizer/pathnode.h"
#include "optimizer/restrictinfo.h"
#include "utils/fmgroids.h"

#include "agg/functions/aggregator.h"
#include "functions/forms.h"
#include "host/compat_plan.h"
#include "host/timescale.h"
#include "plan/agg_planning.h"
#include "plan/ctes.h"
#include "plan/hypertables.h"
#include "plan/input_path.h"
#include "plan/join_path.h"
#include "plan/table_input.h"
#include "scan/batch_input.h"
#include "scan/column/indexed_keys.h"

/* What is left of a Subquery Scan's or a CTE Scan's own cost, when batches pass through it */
#define PASSING_SHARE 0.2

static InputPath
choose_under_projection(PlannerInfo *root, ProjectionPath *path, bool takes_ranges)
{
	InputPath input = {&path->path, path->path.total_cost};

	if (is_table_scan(root, path->subpath))
		input = choose_table_input(root, path->subpath, path->path.pathtarget, takes_ranges);
	else if (can_batch(path->path.pathtarget->exprs))
		input = choose_batch_path(root, path->subpath, takes_ranges);
	else
		return input;
	input.cost += path->path.total_cost - path->subpath->total_cost;
	input.path =
		(Path *) create_projection_path(root, path->path.parent, input.path, path->path.pathtarget);
	return input;
}

/* Replaces each of the arms.  The result has no path yet. */
static InputPath
choose_arms(PlannerInfo *root, const Path *append, List *arms, bool takes_ranges)
{
	InputPath input = {NULL};
	Cost before = 0;
	double rows = 0;
	ListCell *cell;

	foreach (cell, arms)
	{
		InputPath child = choose_batch_path(root, lfirst(cell), takes_ranges);

		before += ((Path *) lfirst(cell))->total_cost;
		lfirst(cell) = child.path;
		input.cost += child.cost;
		input.any_batches |= child.any_batches;
		input.is_guess |= child.is_guess;
		input.share_in_place += child.share_in_place * child.path->rows;
		rows += child.path->rows;
	}
	input.share_in_place /= Max(rows, 1);

	/* The cost of a parallel Append is no plain sum. */
	input.cost = append->total_cost * (before > 0 ? input.cost / before : 1);
	return input;
}

static InputPath
choose_under_append(PlannerInfo *root, AppendPath *path, bool takes_ranges)
{
	AppendPath *copy = memcpy(palloc(sizeof(AppendPath)), path, sizeof(AppendPath));
	InputPath input;

	copy->subpaths = list_copy(path->subpaths);
	input = choose_arms(root, &path->path, copy->subpaths, takes_ranges);
	recount_disabled_nodes(copy);
	input.path = &copy->path;
	return input;
}

static InputPath
choose_under_chunk_append(PlannerInfo *root, Path *path, bool takes_ranges)
{
	List *chunks = list_copy(chunks_under(path));
	InputPath input = choose_arms(root, path, chunks, takes_ranges);

	input.path = with_other_chunks(path, chunks);
	return input;
}

static bool
can_pass_batches(const Path *path)
{
	return path->param_info == NULL &&
		   can_batch(list_make2(path->pathtarget->exprs,
								extract_actual_clauses(path->parent->baserestrictinfo, false)));
}

/* An aggregate may rely on the order of a subquery that has an ORDER BY. */
static InputPath
choose_under_subquery(SubqueryScanPath *path, bool takes_ranges)
{
	RelOptInfo *rel = path->path.parent;
	Cost own = path->path.total_cost - path->subpath->total_cost;
	SubqueryScanPath *copy;
	InputPath input;

	if (rel->subroot->parse->sortClause != NIL || !can_pass_batches(&path->path))
		return (InputPath){&path->path, path->path.total_cost};
	input = choose_batch_path(rel->subroot, path->subpath,
							  takes_ranges && rel->baserestrictinfo == NIL);
	copy = memcpy(palloc(sizeof(SubqueryScanPath)), path, sizeof(SubqueryScanPath));
	copy->subpath = input.path;
	copy->path.pathkeys = NIL;
	inherit_disabled_nodes(&copy->path, input.path);
	input.path = &copy->path;
	input.cost += own * (input.any_batches ? PASSING_SHARE : 1);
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
	if (chunks_under(path) != NIL)
		return choose_under_chunk_append(root, path, takes_ranges);
	if (IsA(path, SubqueryScanPath) && path->parent->rtekind == RTE_SUBQUERY)
		return choose_under_subquery((SubqueryScanPath *) path, takes_ranges);
	if (path->pathtype == T_CteScan && scans_shared_cte(root, path->parent) &&
		can_pass_batches(path))
		return (InputPath){path, PASSING_SHARE * path->total_cost, true};
	if (IsA(path, CustomPath) && ((CustomPath *) path)->methods == &agg_path_methods)
		return (InputPath){path, path->total_cost, true};
	if (is_join_path(path))
		return choose_join(root, (JoinPath *) path, choose_batch_path);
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
		!contain_volatile_functions(without_gapfill((Node *) path->pathtarget->exprs)))
		path = ((ProjectionPath *) path)->subpath;
	if (contain_volatile_functions((Node *) step->aggrefs))
		return (InputPath){path, path->total_cost};
	return choose_batch_path(step->root, path, needs_no_batches(step));
}
