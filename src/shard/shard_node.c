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
#include "nodes/nodeFuncs.h"
#include "utils/builtins.h"

#include "agg/functions/aggregator.h"
#include "agg/functions/percentile_calls.h"
#include "host/compat.h"
#include "host/trees.h"
#include "shard/shard_companions.h"
#include "shard/shard_confirm.h"
#include "shard/shard_groups.h"
#include "shard/shard_node.h"
#include "shard/shard_source.h"
#include "shard/shard_zones.h"
#include "stats/last_run.h"

#define NO_KEYS "the values of a shard have no keys"
#define NO_ROWS "there are no rows"
#define OUT_OF_RANGE "a date is beyond the range of timestamptz"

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
} InputCalls;

typedef struct ShardNode
{
	CustomScanState base;
	ShardPlan plan;
	InputCalls *calls; /* for each input */
	List *companions;  /* the positions of the other aggregates */
	List *parameters;
	int flags;
	Oid user; /* who started the query */
	PlanState *pruning;
	ShardGroups *groups; /* if the plan has that statement */

	Stage stage;
	MemoryContext scan_context; /* what lasts until a rescan */
	ShardScan scan;
	Bitmapset *confirmed; /* the leaves that need not be asked again */
	int removed;		  /* how many leaves the latest scan pruned */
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
	node->pruning = ExecInitNode(list_nth(plan->custom_plans, SHARD_PRUNING_PLAN), estate, flags);
	node->parameters = ExecInitExprList(
		list_truncate(list_copy(plan->custom_exprs), node->plan.nparameters), &state->ss.ps);
	prepare_calls(node);
}

static ParamExternData *
parameter(const ShardNode *node, int number)
{
	return &node->scan.parameters->params[number - 1];
}

static void
evaluate_parameter(const ShardNode *node, int number)
{
	NullableDatum value =
		number == SESSION_ZONE_PARAMETER
			? (NullableDatum){CStringGetTextDatum(session_zone_name()), false}
			: evaluate_to_keep(list_nth(node->parameters, number - FIRST_VALUE_PARAMETER),
							   node->base.ss.ps.ps_ExprContext);

	parameter(node, number)->value = value.value;
	parameter(node, number)->isnull = value.isnull;
}

/* Only the zones get their values here. */
static void
create_parameters(ShardNode *node)
{
	ListCell *cell;

	node->scan.parameters = makeParamList(FIRST_VALUE_PARAMETER - 1 + node->plan.nparameters);
	*parameter(node, SESSION_ZONE_PARAMETER) = (ParamExternData){.isnull = true, .ptype = TEXTOID};
	foreach (cell, node->parameters)
		*parameter(node, FIRST_VALUE_PARAMETER + foreach_current_index(cell)) = (ParamExternData){
			.isnull = true, .ptype = exprType((Node *) ((ExprState *) lfirst(cell))->expr)};
	foreach (cell, node->plan.zones)
		evaluate_parameter(node, lfirst_int(cell));
}

/* Returns false if a range check fails. */
static bool
evaluate_parameters(const ShardNode *node, int first, int end)
{
	for (int number = FIRST_VALUE_PARAMETER + first; number < FIRST_VALUE_PARAMETER + end; number++)
	{
		evaluate_parameter(node, number);
		if (list_member_int(node->plan.range_checks, number) && !parameter(node, number)->isnull &&
			!DatumGetBool(parameter(node, number)->value))
			return false;
	}
	return true;
}

static void
prune_leaves(ShardNode *node)
{
	node->scan.live = NULL;
	for (;;)
	{
		/* ExecFindMatchingSubPlans() leaves its result in the current context. */
		MemoryContext caller = MemoryContextSwitchTo(node->scan.estate->es_query_cxt);
		TupleTableSlot *row = ExecProcNode(node->pruning);
		bool isnull;

		MemoryContextSwitchTo(caller);
		if (TupIsNull(row))
			break;
		node->scan.live =
			bms_add_member(node->scan.live, DatumGetInt32(slot_getattr(row, 1, &isnull)));
	}
	node->removed = node->plan.nleaves - bms_num_members(node->scan.live);
}

static const char *
confirm_live_shards(ShardNode *node)
{
	Bitmapset *foreign = bms_add_range(NULL, 0, node->plan.nforeign - 1);
	Bitmapset *unasked = bms_difference(bms_intersect(node->scan.live, foreign), node->confirmed);
	const char *refusal;

	if (node->plan.description == NULL || bms_is_empty(unasked))
		return NULL;
	refusal = confirm_shards(&node->scan, &node->plan, unasked);

	/* A zone may be another at the next scan. */
	if (refusal == NULL && node->plan.zones == NIL)
	{
		MemoryContext caller = MemoryContextSwitchTo(node->scan.estate->es_query_cxt);

		node->confirmed = bms_add_members(node->confirmed, unasked);
		MemoryContextSwitchTo(caller);
	}
	return refusal;
}

static bool
any_rows(ShardNode *node)
{
	ShardSource shards = {.scan = &node->scan,
						  .type = default_value_type(INT4OID, InvalidOid, CurrentMemoryContext),
						  .statement = node->plan.row_count};

	return survey_shards(&shards) && shards.source.count > 0;
}

/* Returns NULL, or why the ordinary plan has to run. */
static const char *
prepare_scan(ShardNode *node)
{
	const ShardPlan *plan = &node->plan;
	const char *refusal;

	prune_leaves(node);
	if (bms_is_empty(node->scan.live))
		return NO_ROWS;
	create_parameters(node);
	if ((refusal = confirm_live_shards(node)) != NULL)
		return refusal;
	if (!evaluate_parameters(node, 0, plan->ncondition_parameters))
		return OUT_OF_RANGE;
	if (plan->row_count != NULL && !any_rows(node))
		return NO_ROWS;
	return evaluate_parameters(node, plan->ncondition_parameters, plan->nparameters) ? NULL
																					 : OUT_OF_RANGE;
}

static void
answer_input(ShardNode *node, int input, const Ranked *ranked)
{
	percentile_calls_evaluate(&node->calls[input].percentiles, node->base.ss.ps.ps_ExprContext,
							  node->scan_context, ranked->count > 0, true);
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
	const char *refusal = prepare_scan(node);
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
	node->pruning->chgParam = bms_add_members(node->pruning->chgParam, state->ss.ps.chgParam);
	ExecReScan(node->pruning);
	if (state->custom_ps != NIL)
		rescan_child(&state->ss.ps, linitial(state->custom_ps));
}

static void
end_shards(CustomScanState *state)
{
	stop_scan((ShardNode *) state);
	ExecEndNode(((ShardNode *) state)->pruning);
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
	if (node->removed > 0 || explain->format != EXPLAIN_FORMAT_TEXT)
		ExplainPropertyInteger("Shards Removed", NULL, node->removed, explain);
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
