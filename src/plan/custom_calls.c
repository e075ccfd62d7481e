/*
 * custom_calls.c
 *	  What the scan node pays for aggregates that are neither percentiles nor core's.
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
cost_of_keeping(const Aggregation *aggregation, const Aggref *aggref, double groups)
{
	PathTarget *arguments =
		set_pathtarget_cost_width(aggregation->root, make_pathtarget_from_tlist(aggref->args));
	double rows = Max(aggregation->input->rows, 1);
	double spilled = Max(rows * arguments->width - (double) work_mem_bytes(), 0);

	return 2 * cpu_operator_cost * rows * log2(Max(rows / groups, 2)) +
		   2 * seq_page_cost * spilled / BLCKSZ;
}

static Cost
cost_of_call(const Aggregation *aggregation, const Aggref *aggref, ScanStage stage, double rows,
			 double groups)
{
	Form_pg_aggregate form = aggregate_row(aggref);
	bool is_deferred = stage == STAGE_WHOLE
						   ? aggregation->columns != NIL && !has_bounded_state(aggref)
						   : !has_bounded_state(aggref) || !OidIsValid(form->aggcombinefn);
	QualCost step = {0};

	add_function_cost(aggregation->root, form->aggtransfn, NULL, &step);
	if (!is_deferred)
		return stage == STAGE_FINAL ? 0 : rows * step.per_tuple;
	if (stage == STAGE_PARTIAL)
		return 0;
	return aggregation->input->rows * step.per_tuple + cost_of_keeping(aggregation, aggref, groups);
}

Cost
cost_of_custom_calls(const Aggregation *aggregation, ScanStage stage, double rows, double groups)
{
	Percentile percentile;
	Cost cost = 0;
	ListCell *cell;

	foreach (cell, aggregation->aggrefs)
		if (lfirst_node(Aggref, cell)->aggfnoid >= FirstGenbkiObjectId &&
			!recognize_percentile(lfirst(cell), &percentile))
			cost += cost_of_call(aggregation, lfirst(cell), stage, rows, groups);
	return cost * Max(list_length(aggregation->sets), 1);
}
