/*
 * spill_limit.c
 *	  Whether the aggregation node may pass temp_file_limit where PostgreSQL's plan would not.
 *
 * A sorted Agg computes arguments after its sort, and over an index it needs no file at all.  The
 * node computes them first, and holds all groups at once.  A wrong guess one way costs some time,
 * and the other way an error, so the estimate leans to the first.
 */
#include "postgres.h"

#include "access/heaptoast.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/cost.h"
#include "optimizer/paths.h"
#include "optimizer/tlist.h"
#include "utils/guc.h"
#include "utils/lsyscache.h"

#include "agg/functions/transition.h"
#include "agg/group_table.h"
#include "functions/forms.h"
#include "host/settings.h"
#include "host/trees.h"
#include "plan/spill_limit.h"
#include "store/key_list.h"

/* The planner has no statistics for a computed string, and guesses 32 bytes. */
static double
width_of(PlannerInfo *root, Expr *expression)
{
	Oid type = exprType((Node *) expression);
	PathTarget *target = create_empty_pathtarget();

	if (codec_of(getBaseType(type)) != CODEC_BOXED)
		return sizeof(Key);
	if (as_column(expression) == NULL && get_typlen(type) == -1 &&
		exprTypmod((Node *) expression) < 0)
		return TOAST_TUPLE_THRESHOLD;
	add_column_to_pathtarget(target, expression, 0);
	return MAXALIGN(set_pathtarget_cost_width(root, target)->width);
}

/* If the groups do not fit, a row is kept whole. */
static double
bytes_kept_of_row(const GroupingStep *step, bool groups_fit)
{
	List *kept = groups_fit ? NIL : list_copy(step->columns);
	double bytes = groups_fit ? 0 : sizeof(Key);
	Percentile percentile;
	ListCell *cell;

	foreach (cell, step->aggrefs)
	{
		const Aggref *aggref = lfirst(cell);

		if (recognize_percentile(aggref, &percentile) || !groups_fit)
			kept = list_concat_unique(kept, arguments_of(aggref));
		else if (is_sorted(aggref) || !has_bounded_state(aggref))
		{
			kept = list_concat(kept, arguments_of(aggref));
			bytes += 2 * sizeof(Key);
		}
	}
	foreach (cell, kept)
		bytes += IsA(lfirst(cell), Const) ? sizeof(Key) : width_of(step->root, lfirst(cell));
	return bytes;
}

static double
bytes_that_core_sorts(const GroupingStep *step)
{
	ListCell *cell;

	foreach (cell, step->input->pathlist)
		if (pathkeys_contained_in(step->root->group_pathkeys, ((Path *) lfirst(cell))->pathkeys))
			return 0;
	return step->input->rows * step->input->reltarget->width;
}

bool
may_pass_temp_file_limit(const GroupingStep *step, double groups)
{
	double limit = temp_file_limit * 1024.0;
	double kept;

	if (temp_file_limit < 0 || step->group_clauses == NIL)
		return false;
	kept = step->input->rows * Max(list_length(step->sets), 1) *
		   bytes_kept_of_row(step, groups * KEY_LIST_OVERHEAD <= (double) group_table_limit());
	return kept - (double) work_mem_bytes() / 2 > limit && bytes_that_core_sorts(step) <= limit;
}
