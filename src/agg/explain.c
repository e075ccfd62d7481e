/*
 * explain.c
 *	  What EXPLAIN says of the aggregation node.
 *
 * Pages, fills and spilled blocks are counted in the node's Instrumentation, in fields that a
 * custom scan has no other use for.  InstrAggNode() adds those up over workers.
 */
#include "postgres.h"

#include <math.h>

#include "nodes/nodeFuncs.h"
#include "optimizer/optimizer.h"
#include "utils/ruleutils.h"

#include "agg/explain.h"

static List *
deparse_all(List *expressions, List *context, const ExplainState *explain)
{
	bool with_prefix = list_length(explain->rtable) > 1 || explain->verbose;
	List *texts = NIL;
	ListCell *cell;

	foreach (cell, expressions)
		texts = lappend(texts, deparse_expression(lfirst(cell), context, with_prefix, true));
	return texts;
}

static void
explain_keys(const AggPlan *plan, List *context, ExplainState *explain)
{
	List *keys = list_truncate(list_copy(plan->columns), list_length(plan->group_clauses));
	List *order = NIL;
	ListCell *cell;

	if (keys != NIL)
		ExplainPropertyList("Hash Key", deparse_all(keys, context, explain), explain);
	foreach (cell, plan->row_order)
		order = lappend(order, list_nth(plan->columns,
										(int) lfirst_node(SortGroupClause, cell)->tleSortGroupRef));
	if (order != NIL)
		ExplainPropertyList("First Row By", deparse_all(order, context, explain), explain);
	if (plan->top_order != NULL)
		ExplainPropertyBool("Top Groups Only", true, explain);
	if (plan->sets != NIL)
		ExplainPropertyInteger("Grouping Sets", NULL, list_length(plan->sets), explain);
}

static List *
row_by_row(List *expressions)
{
	List *computed = NIL;
	ListCell *cell;

	if (!contain_volatile_functions((Node *) expressions))
		return parts_without_kernel(expressions);
	foreach (cell, expressions)
		if (!IsA(lfirst(cell), Var) && !IsA(lfirst(cell), Const))
			computed = lappend(computed, lfirst(cell));
	return computed;
}

static void
explain_input(PlanState *node, const BatchInput *input, List *context, ExplainState *explain)
{
	InputSummary summary = {0};
	List *slow;

	input->methods->summarize(input, &summary);
	slow = row_by_row(summary.expressions);
	ExplainPropertyText("Input",
						summary.any_batches ? "batches"
						: summary.any_pages ? "pages"
											: "rows",
						explain);
	if (slow != NIL)
		ExplainPropertyList("Row by Row", deparse_all(slow, context, explain), explain);
	if (explain->analyze && summary.any_pages)
		ExplainPropertyFloat("Pages", NULL, node->instrument->ntuples2, 0, explain);
}

static void
explain_unused_indexes(List *strings, ExplainState *explain)
{
	List *texts = NIL;
	ListCell *cell;

	foreach (cell, strings)
		texts = lappend(texts, strVal(lfirst(cell)));
	if (texts != NIL)
		ExplainPropertyList("Index Not Used", texts, explain);
}

/* ExplainNode() shows nfiltered1 as "Rows Removed by Filter", but only if there is a filter. */
double *
spilled_blocks_of(PlanState *node, double *local)
{
	return node->instrument != NULL && node->plan->qual == NIL ? &node->instrument->nfiltered1
															   : local;
}

static void
explain_runs(const Run *runs, ExplainState *explain)
{
	ExplainPropertyText("Device", run_device_names(runs->devices), explain);
	ExplainPropertyText("Method", runs->method, explain);
	ExplainPropertyUInteger("Values", NULL, runs->rows, explain);
	ExplainPropertyUInteger("Passes", NULL, runs->passes, explain);
	if (runs->devices & RAN_ON_GPU)
	{
		ExplainPropertyUInteger("Resident Values", NULL, runs->resident_rows, explain);
		ExplainPropertyUInteger("Sent", "bytes", runs->sent_bytes, explain);
	}
	if (runs->fallback_reason != NULL)
		ExplainPropertyText("Fallback", runs->fallback_reason, explain);
}

void
explain_agg_node(PlanState *node, const AggPlan *plan, const BatchInput *input,
				 const NodeWork *work, double spilled_blocks, List *ancestors,
				 ExplainState *explain)
{
	const Run *runs = &work->runs;
	List *context = set_deparse_context_plan(explain->deparse_cxt, node->plan, ancestors);

	explain_keys(plan, context, explain);
	explain_input(node, input, context, explain);
	explain_unused_indexes(plan->unused_indexes, explain);
	if (!explain->analyze)
		return;

	/* As rows are, this is given for one loop. */
	if (node->instrument->nfiltered2 > 0 && node->instrument->nloops > 0)
		ExplainPropertyFloat("Rounds of Groups", NULL,
							 1 + ceil(node->instrument->nfiltered2 / node->instrument->nloops), 0,
							 explain);
	if (node->plan->parallel_aware)
		ExplainPropertyUInteger("Exchanged", "kB", (work->exchanges.sent_bytes + 1023) / 1024,
								explain);
	if (node->plan->parallel_aware && explain->timing)
		ExplainPropertyFloat("Longest Merge", "ms", 1000 * work->exchanges.merge_seconds, 3,
							 explain);
	if (runs->devices != 0)
		explain_runs(runs, explain);
	if (runs->devices != 0 || spilled_blocks > 0)
		ExplainPropertyUInteger("Spilled", "kB", (uint64) spilled_blocks * (BLCKSZ / 1024),
								explain);
}
