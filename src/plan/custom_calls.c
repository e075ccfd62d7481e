/*
 * custom_calls.c
 *	  What the aggregation node pays for aggregates that are neither percentiles nor core's.
 *
 * Their functions gain nothing from batches.  And where PostgreSQL keeps a state for each
 * group, the node may keep every row, and leave all the calls to the leader: see deferred.c.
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
cost_of_call(const GroupingStep *step, const Aggref *aggref, AggStage stage, double rows,
			 double groups)
{
	Form_pg_aggregate form = aggregate_row(aggref);
	bool is_deferred = stage == STAGE_WHOLE
						   ? step->columns != NIL && !has_bounded_state(aggref)
						   : !has_bounded_state(aggref) || !OidIsValid(form->aggcombinefn);
	QualCost transition = {0};

	add_function_cost(step->root, form->aggtransfn, NULL, &transition);
	if (!is_deferred)
		return stage == STAGE_FINAL ? 0 : rows * transition.per_tuple;
	if (stage == STAGE_PARTIAL)
		return 0;
	return step->input->rows * transition.per_tuple + cost_of_keeping(step, aggref, groups);
}

Cost
cost_of_custom_calls(const GroupingStep *step, AggStage stage, double rows, double groups)
{
	Cost cost = 0;
	ListCell *cell;

	foreach (cell, step->aggrefs)
		if (lfirst_node(Aggref, cell)->aggfnoid >= FirstGenbkiObjectId &&
			!is_own_aggregate(lfirst(cell)))
			cost += cost_of_call(step, lfirst(cell), stage, rows, groups);
	return cost * Max(list_length(step->sets), 1);
}
