/*
 * join_explain.c
 *	  What EXPLAIN says of the join node.
 */
#include "postgres.h"

#include "nodes/makefuncs.h"
#include "utils/ruleutils.h"

#include "join/join_explain.h"

static void
explain_conditions(const char *label, List *conditions, List *context, ExplainState *explain)
{
	if (conditions != NIL)
		ExplainPropertyText(
			label,
			deparse_expression((Node *) make_ands_explicit(conditions), context, true, false),
			explain);
}

/* For one loop, as show_instrumentation_count() has it. */
static void
explain_removed(const char *label, const PlanState *node, double rows, ExplainState *explain)
{
	if (rows > 0 || explain->format != EXPLAIN_FORMAT_TEXT)
		ExplainPropertyFloat(label, NULL, rows / Max(node->instrument->nloops, 1), 0, explain);
}

static List *
expressions_of(const JoinSide *side)
{
	InputSummary summary = {0};

	side->input->methods->summarize(side->input, &summary);
	return summary.expressions;
}

static void
explain_row_by_row(List *expressions, List *context, ExplainState *explain)
{
	List *texts = NIL;
	ListCell *cell;

	foreach (cell, expressions)
		texts = lappend(texts, deparse_expression(lfirst(cell), context, true, true));
	if (texts != NIL)
		ExplainPropertyList("Row by Row", texts, explain);
}

void
explain_join(PlanState *node, const JoinSide *outer, const JoinSide *inner, JoinTally tally,
			 List *ancestors, ExplainState *explain)
{
	JoinPlan plan = join_plan_of((CustomScan *) node->plan);
	List *context = set_deparse_context_plan(explain->deparse_cxt, node->plan, ancestors);
	List *slow = parts_without_kernel(expressions_of(outer));

	ExplainPropertyText("Join Type", join_type_name(plan.type), explain);
	explain_conditions("Hash Cond", plan.clauses, context, explain);
	explain_conditions("Join Filter", plan.join_filter, context, explain);
	if (explain->analyze && plan.join_filter != NIL)
		explain_removed("Rows Removed by Join Filter", node, node->instrument->nfiltered2, explain);
	explain_conditions("Filter", plan.filter, context, explain);
	if (explain->analyze && plan.filter != NIL)
		explain_removed("Rows Removed by Filter", node, node->instrument->nfiltered1, explain);
	slow = list_concat(slow, parts_without_kernel(expressions_of(inner)));
	slow = list_concat(slow, parts_without_kernel(list_concat_copy(plan.join_filter, plan.filter)));
	explain_row_by_row(slow, context, explain);
	if (tally.builds > 0)
		ExplainPropertyUInteger("Memory Usage", "kB", (tally.peak_bytes + 1023) / 1024, explain);
	if (tally.fell_back)
		ExplainPropertyText("Fallback", "the inner side does not fit in cpselect.work_mem",
							explain);
}
