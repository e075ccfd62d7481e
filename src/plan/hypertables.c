/*
 * hypertables.c
 *	  Planning beside TimescaleDB.
 *
 * Either library may have been loaded first, so either's hook may run first.
 */
#include "postgres.h"

#include "optimizer/tlist.h"
#include "parser/parsetree.h"

#include "host/timescale.h"
#include "plan/hypertables.h"

List *
chunks_under(const Path *path)
{
	const CustomPath *custom = (const CustomPath *) path;

	return IsA(path, CustomPath) && path->pathkeys == NIL &&
				   strcmp(custom->methods->CustomName, CHUNK_APPEND) == 0
			   ? custom->custom_paths
			   : NIL;
}

/* Our path has been chosen, so the original is of no more use as it was. */
static Plan *
make_chunk_append(PlannerInfo *root, RelOptInfo *rel, CustomPath *path, List *targets,
				  List *clauses, List *children)
{
	CustomPath *original = linitial(path->custom_private);

	original->path = path->path;
	original->custom_paths = path->custom_paths;
	return original->methods->PlanCustomPath(root, rel, original, targets, clauses, children);
}

/* Its path is a larger struct whose size we do not know, so it cannot be copied. */
Path *
with_other_chunks(Path *path, List *chunks)
{
	static const CustomPathMethods methods = {.CustomName = "cpselect chunks",
											  .PlanCustomPath = make_chunk_append};
	CustomPath *stand_in = makeNode(CustomPath);

	Assert(list_length(chunks) == list_length(chunks_under(path)));
	*stand_in = *(CustomPath *) path;
	stand_in->custom_paths = chunks;
	stand_in->custom_private = list_make1(path);
	stand_in->methods = &methods;
	return &stand_in->path;
}

bool
has_gapfill(const PlannerInfo *root)
{
	return root->parse->groupClause != NIL && contains_gapfill((Node *) root->parse->targetList);
}

/*
 * plan_add_gapfill() overlooks partial paths.  And it gives each path a target of its own making,
 * so our node below a Gather must return all that such a target can be computed from.
 */
static void
prepare_for_gapfill(const GroupingStep *step)
{
	ListCell *cell;

	step->output->partial_pathlist = NIL;
	foreach (cell, step->output->pathlist)
	{
		Path *node = IsA(lfirst(cell), GatherPath) ? ((GatherPath *) lfirst(cell))->subpath : NULL;

		if (node == NULL || !IsA(node, CustomPath))
			continue;
		node->pathtarget = create_empty_pathtarget();
		node->pathtarget->exprs =
			list_concat(list_concat_copy(step->columns, step->aggrefs), step->grouping_functions);
		node->pathtarget->width = step->output->reltarget->width;
	}
}

/*
 * If tsl_pushdown_partial_agg() finds an AggPath, it replaces every path, ours too, whatever they
 * cost.  One survives add_path() for its order alone, and sorting our groups costs little.
 */
static void
keep_from_chunkwise_aggregation(const GroupingStep *step)
{
	PlannerInfo *root = step->root;
	RelOptInfo *input = step->input;
	RelOptInfo *output = step->output;
	ListCell *cell;

	if (root->hasNonPartialAggs || root->tuple_fraction >= 1 || list_length(output->pathlist) < 2 ||
		IsA(linitial(output->pathlist), AggPath) || input->reloptkind != RELOPT_BASEREL ||
		input->rtekind != RTE_RELATION ||
		!is_hypertable(planner_rt_fetch(input->relid, root)->relid))
		return;
	foreach (cell, output->pathlist)
		if (IsA(lfirst(cell), AggPath))
			output->pathlist = foreach_delete_current(output->pathlist, cell);
}

void
prepare_for_timescale(const GroupingStep *step)
{
	if (has_gapfill(step->root))
		prepare_for_gapfill(step);
	else
		keep_from_chunkwise_aggregation(step);
}
