/*
 * shard_node.c
 *	  Running the shard node.
 *
 * A shard may turn out to have a column of another type than the foreign table says, or
 * values without keys, such as a numeric of many digits.  Only then is the ordinary plan
 * started.
 */
#include "postgres.h"

#include "miscadmin.h"
#include "catalog/pg_type_d.h"
#include "nodes/nodeFuncs.h"

#include "host/compat.h"
#include "agg/functions/aggregator.h"
#include "agg/functions/percentile_calls.h"
#include "shard/shard_node.h"
#include "shard/shard_query.h"
#include "shard/shard_source.h"
#include "host/trees.h"

typedef struct ShardCalls
{
	int statement;
	PercentileCalls percentiles;
} ShardCalls;

typedef struct ShardNode
{
	CustomScanState base;
	List *private;
	List *calls;
	List *parameters;
	int flags;
	Oid user; /* who started the query */
	bool done;
	PlanState *pruning;
	Bitmapset *live;	  /* the leaves that this scan reads */
	Bitmapset *confirmed; /* the leaves whose types are known to agree */
	int removed;		  /* how many leaves the latest scan pruned */
	const char *fallback;
	ShardTraffic traffic;
} ShardNode;

static void
add_call(ShardNode *node, const Aggref *aggref, int statement, int output)
{
	ShardCalls *calls;
	ListCell *cell;

	check_aggregate_privilege(aggref);
	foreach (cell, node->calls)
	{
		calls = lfirst(cell);
		if (calls->statement == statement &&
			percentile_calls_add(&calls->percentiles, aggref, output))
			return;
	}
	calls = palloc0(sizeof(ShardCalls));
	calls->statement = statement;
	percentile_calls_add(&calls->percentiles, aggref, output);
	node->calls = lappend(node->calls, calls);
}

static void
begin_shards(CustomScanState *state, EState *estate, int flags)
{
	ShardNode *node = (ShardNode *) state;
	CustomScan *plan = (CustomScan *) state->ss.ps.plan;
	ListCell *cell;

	node->private = plan->custom_private;
	node->flags = flags;
	node->user = GetUserId();
	node->pruning = ExecInitNode(list_nth(plan->custom_plans, SHARD_PRUNING_PLAN), estate, flags);
	foreach (cell, (List *) list_nth(node->private, SHARD_AGGREFS))
		add_call(
			node, lfirst(cell),
			list_nth_int(list_nth(node->private, SHARD_AGGREF_INPUTS), foreach_current_index(cell)),
			foreach_current_index(cell));
	node->parameters =
		ExecInitExprList(list_truncate(list_copy(plan->custom_exprs),
									   intVal(list_nth(node->private, SHARD_PARAMETERS))),
						 &state->ss.ps);
}

static ParamListInfo
create_parameters(const ShardNode *node)
{
	ParamListInfo values = makeParamList(1 + list_length(node->parameters));
	ListCell *cell;

	values->params[0] = (ParamExternData){.ptype = BYTEAOID};
	foreach (cell, node->parameters)
		values->params[1 + foreach_current_index(cell)] = (ParamExternData){
			.isnull = true, .ptype = exprType((Node *) ((ExprState *) lfirst(cell))->expr)};
	return values;
}

static void
evaluate_parameters(const ShardNode *node, ParamListInfo values, int first, int end)
{
	for (int i = first; i < end; i++)
	{
		NullableDatum value =
			evaluate_to_keep(list_nth(node->parameters, i), node->base.ss.ps.ps_ExprContext);

		values->params[1 + i].value = value.value;
		values->params[1 + i].isnull = value.isnull;
	}
}

static ShardSource
shard_source(ShardNode *node, const ValueType *type, PlannedStmt *statement, ParamListInfo values)
{
	return (ShardSource){
		.type = type,
		.statement = only_for_leaves(statement, node->live),
		.parameters = values,
		.estate = node->base.ss.ps.state,
		.traffic = &node->traffic,
		.nshards = bms_num_members(node->live),
	};
}

static void
prune_leaves(ShardNode *node)
{
	node->live = NULL;
	for (;;)
	{
		/* ExecFindMatchingSubPlans() leaves its result in the current context. */
		MemoryContext caller = MemoryContextSwitchTo(node->base.ss.ps.state->es_query_cxt);
		TupleTableSlot *row = ExecProcNode(node->pruning);
		bool isnull;

		MemoryContextSwitchTo(caller);
		if (TupIsNull(row))
			break;
		node->live = bms_add_member(node->live, DatumGetInt32(slot_getattr(row, 1, &isnull)));
	}
	node->removed = intVal(list_nth(node->private, SHARD_COUNT)) - bms_num_members(node->live);
}

static bool
types_agree(ShardNode *node)
{
	EState *estate = node->base.ss.ps.state;
	List *description = list_nth(node->private, SHARD_DESCRIPTION);
	Bitmapset *foreign =
		bms_add_range(NULL, 0, intVal(list_nth(node->private, SHARD_FOREIGN_COUNT)) - 1);
	Bitmapset *unasked = bms_difference(bms_intersect(node->live, foreign), node->confirmed);
	MemoryContext caller;

	if (description == NIL || bms_is_empty(unasked))
		return true;
	if (!shards_have_types(only_for_leaves(linitial(description), unasked), estate,
						   list_nth(node->private, SHARD_TYPES)))
		return false;
	caller = MemoryContextSwitchTo(estate->es_query_cxt);
	node->confirmed = bms_add_members(node->confirmed, unasked);
	MemoryContextSwitchTo(caller);
	return true;
}

static bool
any_rows(ShardNode *node, PlannedStmt *statement, ParamListInfo values)
{
	ShardSource shards = shard_source(
		node, default_value_type(INT4OID, InvalidOid, CurrentMemoryContext), statement, values);

	return survey_shards(&shards) && shards.source.count > 0;
}

/* Fills the scan tuple, or returns why the ordinary plan has to. */
static const char *
select_over_shards(ShardNode *node)
{
	int in_conditions = intVal(list_nth(node->private, SHARD_CONDITION_PARAMETERS));
	List *row_count = list_nth(node->private, SHARD_ROW_COUNT);
	ParamListInfo values = create_parameters(node);
	ListCell *cell;

	prune_leaves(node);
	if (bms_is_empty(node->live))
		return "there are no rows";
	if (!types_agree(node))
		return "a shard has a column of another type, or cannot tell";
	evaluate_parameters(node, values, 0, in_conditions);
	if (row_count != NIL && !any_rows(node, linitial(row_count), values))
		return "there are no rows";
	evaluate_parameters(node, values, in_conditions, list_length(node->parameters));

	ExecClearTuple(node->base.ss.ss_ScanTupleSlot);
	foreach (cell, node->calls)
	{
		ShardCalls *calls = lfirst(cell);
		ShardSource shards = shard_source(
			node, calls->percentiles.type,
			list_nth(list_nth(node->private, SHARD_STATEMENTS), calls->statement), values);
		Ranked ranked;

		if (!survey_shards(&shards))
			return "the values of a shard have no keys";
		ranked = ranked_shards(&shards);
		percentile_calls_forget(&calls->percentiles);
		percentile_calls_evaluate(&calls->percentiles, node->base.ss.ps.ps_ExprContext,
								  CurrentMemoryContext, ranked.count > 0, true);
		percentile_calls_answer(&calls->percentiles, &ranked, node->base.ss.ss_ScanTupleSlot);
		if (shards.survivors != NULL)
			pfree(shards.survivors);
	}
	return NULL;
}

static TupleTableSlot *
run_ordinary_plan(CustomScanState *state, int flags)
{
	TupleTableSlot *row;

	if (state->custom_ps == NIL)
	{
		MemoryContext caller = MemoryContextSwitchTo(state->ss.ps.state->es_query_cxt);
		Identity fetcher = become_user(((ShardNode *) state)->user);

		state->custom_ps = list_make1(ExecInitNode(
			list_nth(((CustomScan *) state->ss.ps.plan)->custom_plans, SHARD_ORDINARY_PLAN),
			state->ss.ps.state, flags));
		restore_user(fetcher);
		MemoryContextSwitchTo(caller);
	}
	row = ExecProcNode(linitial(state->custom_ps));
	return TupIsNull(row) ? NULL : ExecCopySlot(state->ss.ps.ps_ResultTupleSlot, row);
}

static TupleTableSlot *
next_row(CustomScanState *state)
{
	ShardNode *node = (ShardNode *) state;
	MemoryContext caller;
	const char *fallback;

	if (node->done)
		return NULL;
	node->done = true;
	ResetExprContext(state->ss.ps.ps_ExprContext);
	caller = MemoryContextSwitchTo(state->ss.ps.ps_ExprContext->ecxt_per_tuple_memory);
	fallback =
		GetUserId() == node->user ? select_over_shards(node) : "another user opened the cursor";
	MemoryContextSwitchTo(caller);
	if (fallback == NULL)
		return project_scan_tuple(&state->ss);
	node->fallback = fallback;
	return run_ordinary_plan(state, node->flags);
}

static void
rescan(CustomScanState *state)
{
	ShardNode *node = (ShardNode *) state;

	node->done = false;

	/* UpdateChangedParamSet() would pass on nothing: only the pruning steps have Params. */
	node->pruning->chgParam = bms_add_members(node->pruning->chgParam, state->ss.ps.chgParam);
	ExecReScan(node->pruning);
	if (state->custom_ps != NIL)
		rescan_child(&state->ss.ps, linitial(state->custom_ps));
}

static void
end_shards(CustomScanState *state)
{
	ExecEndNode(((ShardNode *) state)->pruning);
	if (state->custom_ps != NIL)
		ExecEndNode(linitial(state->custom_ps));
}

static void
explain_shards(CustomScanState *state, List *ancestors, ExplainState *explain)
{
	ShardNode *node = (ShardNode *) state;

	ExplainPropertyInteger("Shards", NULL, intVal(list_nth(node->private, SHARD_COUNT)), explain);
	if (!explain->analyze)
		return;
	if (node->removed > 0 || explain->format != EXPLAIN_FORMAT_TEXT)
		ExplainPropertyInteger("Shards Removed", NULL, node->removed, explain);
	ExplainPropertyUInteger("Rounds", NULL, node->traffic.rounds, explain);
	ExplainPropertyUInteger("Bytes Received", NULL, node->traffic.bytes_received, explain);
	if (node->fallback != NULL)
		ExplainPropertyText("Fallback", node->fallback, explain);
}

static const CustomExecMethods shard_exec_methods = {
	.CustomName = "cpselect shards",
	.BeginCustomScan = begin_shards,
	.ExecCustomScan = next_row,
	.EndCustomScan = end_shards,
	.ReScanCustomScan = rescan,
	.ExplainCustomScan = explain_shards,
};

static Node *
create_shard_state(CustomScan *plan)
{
	ShardNode *node = (ShardNode *) newNode(sizeof(ShardNode), T_CustomScanState);

	node->base.methods = &shard_exec_methods;
	return (Node *) node;
}

const CustomScanMethods shard_plan_methods = {"cpselect shards", create_shard_state};
