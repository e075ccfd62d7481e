/*
 * shard_pull.c
 *	  The plan node that tells why the rows of shards are pulled.
 *
 * It passes on the rows of its child, and is there for EXPLAIN.
 */
#include "postgres.h"

#include "host/compat.h"
#include "host/trees.h"
#include "shard/shard_pull.h"

#define NODE_NAME "cpselect pull"

static void
begin_pull(CustomScanState *state, EState *estate, int flags)
{
	state->custom_ps = list_make1(
		ExecInitNode(linitial(((CustomScan *) state->ss.ps.plan)->custom_plans), estate, flags));
}

static TupleTableSlot *
next_row(CustomScanState *state)
{
	TupleTableSlot *row = ExecProcNode(linitial(state->custom_ps));

	return TupIsNull(row) ? NULL : ExecCopySlot(state->ss.ps.ps_ResultTupleSlot, row);
}

static void
rescan(CustomScanState *state)
{
	rescan_child(&state->ss.ps, linitial(state->custom_ps));
}

static void
end_pull(CustomScanState *state)
{
	ExecEndNode(linitial(state->custom_ps));
}

static void
explain_pull(CustomScanState *state, List *ancestors, ExplainState *explain)
{
	const CustomScan *plan = (CustomScan *) state->ss.ps.plan;

	ExplainPropertyText("Reason", strVal(linitial(plan->custom_private)), explain);
}

static const CustomExecMethods pull_exec_methods = {
	.CustomName = NODE_NAME,
	.BeginCustomScan = begin_pull,
	.ExecCustomScan = next_row,
	.EndCustomScan = end_pull,
	.ReScanCustomScan = rescan,
	.ExplainCustomScan = explain_pull,
};

static Node *
create_pull_state(CustomScan *plan)
{
	CustomScanState *state = makeNode(CustomScanState);

	state->methods = &pull_exec_methods;
	return (Node *) state;
}

const CustomScanMethods pull_plan_methods = {NODE_NAME, create_pull_state};

static Plan *
make_pull_plan(PlannerInfo *root, RelOptInfo *rel, CustomPath *path, List *targets, List *clauses,
			   List *children)
{
	CustomScan *scan = makeNode(CustomScan);

	scan->scan.plan.targetlist = targets;
	scan->custom_scan_tlist = copyObject(targets);
	scan->custom_plans = children;
	scan->custom_private = path->custom_private;
	scan->methods = &pull_plan_methods;
	return &scan->scan.plan;
}

const CustomPathMethods pull_path_methods = {.CustomName = NODE_NAME,
											 .PlanCustomPath = make_pull_plan};
