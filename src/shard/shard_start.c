/*
 * shard_start.c
 *	  What comes before the shards are asked: pruning, confirming, and computing the parameters.
 */
#include "postgres.h"

#include "catalog/pg_type_d.h"
#include "nodes/nodeFuncs.h"
#include "utils/builtins.h"

#include "host/trees.h"
#include "shard/shard_confirm.h"
#include "shard/shard_source.h"
#include "shard/shard_start.h"
#include "shard/shard_zones.h"

#define NO_ROWS "there are no rows"
#define OUT_OF_RANGE "a date is beyond the range of timestamptz"

static ParamExternData *
parameter(const ShardStart *start, int number)
{
	return &start->scan->parameters->params[number - 1];
}

static void
evaluate_parameter(const ShardStart *start, int number)
{
	NullableDatum value =
		number == SESSION_ZONE_PARAMETER
			? (NullableDatum){CStringGetTextDatum(session_zone_name()), false}
			: evaluate_to_keep(list_nth(start->parameters, number - FIRST_VALUE_PARAMETER),
							   start->context);

	parameter(start, number)->value = value.value;
	parameter(start, number)->isnull = value.isnull;
}

/* Only the zones get their values here. */
static void
create_parameters(ShardStart *start)
{
	ListCell *cell;

	start->scan->parameters = makeParamList(FIRST_VALUE_PARAMETER - 1 + start->plan->nparameters);
	*parameter(start, SESSION_ZONE_PARAMETER) = (ParamExternData){.isnull = true, .ptype = TEXTOID};
	foreach (cell, start->parameters)
		*parameter(start, FIRST_VALUE_PARAMETER + foreach_current_index(cell)) = (ParamExternData){
			.isnull = true, .ptype = exprType((Node *) ((ExprState *) lfirst(cell))->expr)};
	foreach (cell, start->plan->zones)
		evaluate_parameter(start, lfirst_int(cell));
}

/* Returns false if a range check fails. */
static bool
evaluate_parameters(const ShardStart *start, int first, int end)
{
	for (int number = FIRST_VALUE_PARAMETER + first; number < FIRST_VALUE_PARAMETER + end; number++)
	{
		evaluate_parameter(start, number);
		if (list_member_int(start->plan->range_checks, number) &&
			!parameter(start, number)->isnull && !DatumGetBool(parameter(start, number)->value))
			return false;
	}
	return true;
}

static void
prune_leaves(ShardStart *start)
{
	start->scan->live = NULL;
	for (;;)
	{
		/* ExecFindMatchingSubPlans() leaves its result in the current context. */
		MemoryContext caller = MemoryContextSwitchTo(start->scan->estate->es_query_cxt);
		TupleTableSlot *row = ExecProcNode(start->pruning);
		bool isnull;

		MemoryContextSwitchTo(caller);
		if (TupIsNull(row))
			break;
		start->scan->live =
			bms_add_member(start->scan->live, DatumGetInt32(slot_getattr(row, 1, &isnull)));
	}
	start->removed = start->plan->nleaves - bms_num_members(start->scan->live);
}

static const char *
confirm_live_shards(ShardStart *start)
{
	Bitmapset *foreign = bms_add_range(NULL, 0, start->plan->nforeign - 1);
	Bitmapset *unasked =
		bms_difference(bms_intersect(start->scan->live, foreign), start->confirmed);
	const char *refusal;

	if (start->plan->description == NULL || bms_is_empty(unasked))
		return NULL;
	refusal = confirm_shards(start->scan, start->plan, unasked);

	/* A zone may be another at the next scan. */
	if (refusal == NULL && start->plan->zones == NIL)
	{
		MemoryContext caller = MemoryContextSwitchTo(start->scan->estate->es_query_cxt);

		start->confirmed = bms_add_members(start->confirmed, unasked);
		MemoryContextSwitchTo(caller);
	}
	return refusal;
}

static bool
any_rows(ShardStart *start)
{
	ShardSource shards = {.scan = start->scan,
						  .type = default_value_type(INT4OID, InvalidOid, CurrentMemoryContext),
						  .statement = start->plan->row_count};

	return survey_shards(&shards) && shards.source.count > 0;
}

const char *
prepare_shard_scan(ShardStart *start)
{
	const ShardPlan *plan = start->plan;
	const char *refusal;

	prune_leaves(start);
	if (bms_is_empty(start->scan->live))
		return NO_ROWS;
	create_parameters(start);
	if ((refusal = confirm_live_shards(start)) != NULL)
		return refusal;
	if (!evaluate_parameters(start, 0, plan->ncondition_parameters))
		return OUT_OF_RANGE;
	if (plan->row_count != NULL && !any_rows(start))
		return NO_ROWS;
	return evaluate_parameters(start, plan->ncondition_parameters, plan->nparameters)
			   ? NULL
			   : OUT_OF_RANGE;
}
