/*
 * shard_node.c
 *	  Running the shard node.
 *
 * A shard may turn out to have a column of another type than the foreign table says, or values
 * without keys, such as a numeric of many digits.  That is known before the first row is returned,
 * and only then is the ordinary plan started.
 */
#include "postgres.h"

#include "catalog/pg_type_d.h"
#include "miscadmin.h"

#include "agg/functions/aggregator.h"
#include "agg/functions/percentile_calls.h"
#include "host/compat.h"
#include "host/trees.h"
#include "shard/shard_companions.h"
#include "shard/shard_groups.h"
#include "shard/shard_node.h"
#include "shard/shard_source.h"
#include "shard/shard_start.h"
#include "stats/last_run.h"

#define NO_KEYS "the values of a shard have no keys"

typedef enum Stage
{
	NOT_STARTED,
	RETURNING_GROUPS,
	PULLING,
	DONE
} Stage;

/* The calls that are answered from the values of one input */
typedef struct InputCalls
{
	ValueUse use;
	PercentileCalls percentiles;
	List *distributions; /* their columns in the scan tuple */
	bool has_rows;		 /* in this group, where they were counted */
} InputCalls;

typedef struct ShardNode
{
	CustomScanState base;
	ShardPlan plan;
	InputCalls *calls; /* for each input */
	List *companions;  /* the positions of the other aggregates */
	int flags;
	Oid user; /* who started the query */
	ShardStart start;
	ShardGroups *groups; /* if the plan has that statement */

	Stage stage;
	MemoryContext scan_context; /* what lasts until a rescan */
	ShardScan scan;
	const char *fallback;
} ShardNode;

static int
output_of(const ShardNode *node, int aggregate)
{
	return list_length(node->plan.columns.keys) + aggregate;
}

static void
add_call(InputCalls *calls, const Aggref *aggref, int output)
{
	PercentileCalls *percentiles = &calls->percentiles;

	if (is_distribution_aggregate(aggref))
	{
		calls->distributions = lappend_int(calls->distributions, output);
		calls->use.type = default_value_type(FLOAT8OID, InvalidOid, CurrentMemoryContext);
		calls->use.distribution = true;
		return;
	}
	if (!percentile_calls_add(percentiles, aggref, output))
		elog(ERROR, "the percentiles of one input differ in type");
	calls->use.type = percentiles->type;
	calls->use.ranks = true;
	calls->use.summary |= !needs_only_ranks(percentiles->calls[percentiles->count - 1].kind);
}

static void
prepare_calls(ShardNode *node)
{
	const ShardPlan *plan = &node->plan;
	List *uses = NIL;
	ListCell *cell;

	node->calls = palloc0(list_length(plan->columns.inputs) * sizeof(InputCalls));
	foreach (cell, plan->aggrefs)
	{
		int i = foreach_current_index(cell);

		check_aggregate_privilege(lfirst(cell));
		if (takes_values(lfirst(cell)))
			add_call(&node->calls[linitial_int(list_nth(plan->sources, i))], lfirst(cell),
					 output_of(node, i));
		else
			node->companions = lappend_int(node->companions, i);
	}
	for (int i = 0; i < list_length(plan->columns.inputs); i++)
		uses = lappend(uses, &node->calls[i].use);
	if (plan->groups != NULL)
		node->groups = shard_groups_create(&node->scan, plan, uses);
}

static void
begin_shards(CustomScanState *state, EState *estate, int flags)
{
	ShardNode *node = (ShardNode *) state;
	CustomScan *plan = (CustomScan *) state->ss.ps.plan;

	node->plan = shard_plan_from_list(plan->custom_private);
	node->flags = flags;
	node->user = GetUserId();
	node->scan.estate = estate;
	node->scan_context =
		AllocSetContextCreate(CurrentMemoryContext, "cpselect shards", ALLOCSET_DEFAULT_SIZES);
	node->start = (ShardStart){
		&node->plan, &node->scan, state->ss.ps.ps_ExprContext,
		ExecInitExprList(list_truncate(list_copy(plan->custom_exprs), node->plan.nparameters),
						 &state->ss.ps),
		ExecInitNode(list_nth(plan->custom_plans, SHARD_PRUNING_PLAN), estate, flags)};
	prepare_calls(node);
}

static void
answer_input(ShardNode *node, int input, const Ranked *ranked)
{
	percentile_calls_evaluate(&node->calls[input].percentiles, node->base.ss.ps.ps_ExprContext,
							  node->scan_context, ranked->count > 0 || node->calls[input].has_rows,
							  true);
	node->calls[input].has_rows = false;
	percentile_calls_answer(&node->calls[input].percentiles, ranked,
							node->base.ss.ss_ScanTupleSlot);
}

static const char *
answer_by_rounds(ShardNode *node)
{
	ListCell *cell;

	foreach (cell, node->plan.rounds)
	{
		int input = foreach_current_index(cell);
		ShardSource shards = {
			.scan = &node->scan, .type = node->calls[input].use.type, .statement = lfirst(cell)};
		Ranked ranked;

		if (!survey_shards(&shards))
			return NO_KEYS;
		ranked = ranked_shards(&shards);
		answer_input(node, input, &ranked);
		if (shards.survivors != NULL)
			pfree(shards.survivors);
	}
	return NULL;
}

static void
answer_distributions(ShardNode *node, int input, Tally *tally)
{
	TupleTableSlot *slot = node->base.ss.ss_ScanTupleSlot;
	Distribution *distribution = tally_finish(tally);
	ListCell *cell;

	foreach (cell, node->calls[input].distributions)
	{
		slot->tts_values[lfirst_int(cell)] = PointerGetDatum(distribution);
		slot->tts_isnull[lfirst_int(cell)] = distribution == NULL;
	}
}

static void
answer_from_values(ShardNode *node, MergedGroup *group)
{
	for (int input = 0; input < list_length(node->plan.columns.inputs); input++)
	{
		MergedValues *values = &group->inputs[input];

		if (values->use->ranks)
		{
			Ranked ranked = ranked_merged_values(values);

			answer_input(node, input, &ranked);
		}
		if (values->use->distribution)
			answer_distributions(node, input, &values->tally);
		record_run((Run){RAN_ON_SHARDS, "packed values",
						 Max(values->count, (uint64) values->tally.total), 1});
	}
}

static void
answer_from_partials(ShardNode *node, const MergedGroup *group)
{
	TupleTableSlot *slot = node->base.ss.ss_ScanTupleSlot;
	int nkeys = list_length(node->plan.columns.keys);
	ListCell *cell;

	memcpy(slot->tts_values, group->keys->tts_values, nkeys * sizeof(Datum));
	memcpy(slot->tts_isnull, group->keys->tts_isnull, nkeys * sizeof(bool));
	foreach (cell, node->plan.sources)
		if (list_length(lfirst(cell)) == 2 &&
			!list_member_int(node->companions, foreach_current_index(cell)))
			node->calls[linitial_int(lfirst(cell))].has_rows =
				DatumGetInt64(group->partials[lsecond_int(lfirst(cell))].value) > 0;
	foreach (cell, node->companions)
	{
		List *sources = list_nth(node->plan.sources, lfirst_int(cell));
		NullableDatum result = group->partials[linitial_int(sources)];

		if (list_length(sources) == 2)
			result = finish_average(list_nth(node->plan.aggrefs, lfirst_int(cell)), result,
									DatumGetInt64(group->partials[lsecond_int(sources)].value));
		slot->tts_values[output_of(node, lfirst_int(cell))] = result.value;
		slot->tts_isnull[output_of(node, lfirst_int(cell))] = result.isnull;
	}
}

/* Sets the stage.  If that is DONE, the scan tuple has the only group. */
static const char *
ask_shards(ShardNode *node)
{
	const char *refusal = prepare_shard_scan(&node->start);
	Collected collected;
	MergedGroup *group;

	if (refusal != NULL)
		return refusal;
	node->stage = DONE;
	ExecClearTuple(node->base.ss.ss_ScanTupleSlot);
	if (node->groups == NULL)
		return answer_by_rounds(node);
	collected = collect_groups(node->groups);
	if (collected == COLLECTED_ALL)
	{
		node->stage = RETURNING_GROUPS;
		return NULL;
	}
	if (collected == COLLECTED_KEYLESS)
		return NO_KEYS;
	if (node->plan.rounds == NIL)
		return "the values of a group are too many for a shard's cpselect.work_mem";
	if ((group = next_merged_group(node->groups)) == NULL)
		report_invalid_reply();
	else
		answer_from_partials(node, group);
	return answer_by_rounds(node);
}

static void
stop_scan(ShardNode *node)
{
	if (node->groups != NULL)
		shard_groups_clear(node->groups);
	for (int i = 0; i < list_length(node->plan.columns.inputs); i++)
		percentile_calls_forget(&node->calls[i].percentiles);
	MemoryContextReset(node->scan_context);
}

static void
start_scan(ShardNode *node)
{
	MemoryContext caller = MemoryContextSwitchTo(node->scan_context);
	const char *fallback =
		GetUserId() == node->user ? ask_shards(node) : "another user opened the cursor";

	MemoryContextSwitchTo(caller);
	if (fallback == NULL)
		return;
	stop_scan(node);
	node->fallback = fallback;
	node->stage = PULLING;
}

static TupleTableSlot *
next_pulled_row(ShardNode *node)
{
	CustomScanState *state = &node->base;
	TupleTableSlot *row;

	if (state->custom_ps == NIL)
	{
		MemoryContext caller = MemoryContextSwitchTo(state->ss.ps.state->es_query_cxt);
		Identity fetcher = become_user(node->user);

		state->custom_ps = list_make1(ExecInitNode(
			list_nth(((CustomScan *) state->ss.ps.plan)->custom_plans, SHARD_ORDINARY_PLAN),
			state->ss.ps.state, node->flags));
		restore_user(fetcher);
		MemoryContextSwitchTo(caller);
	}
	row = ExecProcNode(linitial(state->custom_ps));
	return TupIsNull(row) ? NULL : ExecCopySlot(state->ss.ps.ps_ResultTupleSlot, row);
}

static TupleTableSlot *
next_group_row(ShardNode *node)
{
	ExprContext *context = node->base.ss.ps.ps_ExprContext;
	TupleTableSlot *row = NULL;
	MergedGroup *group;

	while (row == NULL && (group = next_merged_group(node->groups)) != NULL)
	{
		MemoryContext caller;

		ResetExprContext(context);
		caller = MemoryContextSwitchTo(context->ecxt_per_tuple_memory);
		ExecClearTuple(node->base.ss.ss_ScanTupleSlot);
		answer_from_partials(node, group);
		answer_from_values(node, group);
		MemoryContextSwitchTo(caller);
		row = project_scan_tuple(&node->base.ss);
	}
	if (row == NULL)
	{
		stop_scan(node);
		node->stage = DONE;
	}
	return row;
}

static TupleTableSlot *
next_row(CustomScanState *state)
{
	ShardNode *node = (ShardNode *) state;

	if (node->stage == NOT_STARTED)
	{
		ResetExprContext(state->ss.ps.ps_ExprContext);
		start_scan(node);
		if (node->stage == DONE)
			return project_scan_tuple(&state->ss);
	}
	if (node->stage == DONE)
	{
		stop_scan(node);
		return NULL;
	}
	return node->stage == PULLING ? next_pulled_row(node) : next_group_row(node);
}

static void
rescan(CustomScanState *state)
{
	ShardNode *node = (ShardNode *) state;

	stop_scan(node);
	node->stage = NOT_STARTED;

	/* UpdateChangedParamSet() would pass on nothing: only the pruning steps have Params. */
	node->start.pruning->chgParam =
		bms_add_members(node->start.pruning->chgParam, state->ss.ps.chgParam);
	ExecReScan(node->start.pruning);
	if (state->custom_ps != NIL)
		rescan_child(&state->ss.ps, linitial(state->custom_ps));
}

static void
end_shards(CustomScanState *state)
{
	stop_scan((ShardNode *) state);
	ExecEndNode(((ShardNode *) state)->start.pruning);
	if (state->custom_ps != NIL)
		ExecEndNode(linitial(state->custom_ps));
}

static void
explain_shards(CustomScanState *state, List *ancestors, ExplainState *explain)
{
	ShardNode *node = (ShardNode *) state;

	ExplainPropertyInteger("Shards", NULL, node->plan.nleaves, explain);
	if (!explain->analyze)
		return;
	if (node->start.removed > 0 || explain->format != EXPLAIN_FORMAT_TEXT)
		ExplainPropertyInteger("Shards Removed", NULL, node->start.removed, explain);
	ExplainPropertyUInteger("Rounds", NULL, node->scan.rounds, explain);
	ExplainPropertyUInteger("Bytes Received", NULL, node->scan.bytes_received, explain);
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
