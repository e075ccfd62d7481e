/*
 * custom_calls.c
 *	  What the aggregation node pays for aggregates that are neither percentiles nor core's.
 *
 * Their functions gain nothing from batches.  And where PostgreSQL keeps a state for each
 * group, the node may keep every row until its group is finished: see deferred.c.
 */
#include "postgres.h"

#include <math.h>

#include "access/transam.h"
#include "optimizer/cost.h"
#include "optimizer/optimizer.h"
#include "optimizer/plancat.h"
#include "optimizer/tlist.h"

#include "functions/forms.h"
#include "agg/functions/transition.h"
#include "host/settings.h"
#include "plan/custom_calls.h"

/* Each group's rows are sorted into the order in which they came, and may have been spilled. */
static Cost
cost_of_keeping(const GroupingStep *step, const Aggref *aggref, double groups)
{
	PathTarget *arguments =
		set_pathtarget_cost_width(step->root, make_pathtarget_from_tlist(aggref->args));
	double rows = Max(step->input->rows, 1);
	double spilled = Max(rows * arguments->width - (double) work_mem_bytes(), 0);

	return 2 * cpu_operator_cost * rows * log2(Max(rows / groups, 2)) +
		   2 * seq_page_cost * spilled / BLCKSZ;
}

static Cost
cost_of_call(const GroupingStep *step, const Aggref *aggref, double processes, double groups)
{
	bool is_deferred = processes == 1 ? step->columns != NIL && !has_bounded_state(aggref)
									  : !has_bounded_state(aggref) ||
											!OidIsValid(aggregate_row(aggref)->aggcombinefn);
	QualCost transition = {0};

	add_function_cost(step->root, aggregate_row(aggref)->aggtransfn, NULL, &transition);
	if (!is_deferred)
		return step->input->rows * transition.per_tuple / processes;
	return (step->input->rows * transition.per_tuple + cost_of_keeping(step, aggref, groups)) /
		   Min(processes, groups);
}

Cost
cost_of_custom_calls(const GroupingStep *step, double processes, double groups)
{
	Cost cost = 0;
	ListCell *cell;

	foreach (cell, step->aggrefs)
		if (lfirst_node(Aggref, cell)->aggfnoid >= FirstGenbkiObjectId &&
			!is_own_aggregate(lfirst(cell)))
			cost += cost_of_call(step, lfirst(cell), processes, groups);
	return cost * Max(list_length(step->sets), 1);
}
