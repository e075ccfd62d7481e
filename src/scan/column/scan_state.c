/*
 * scan_state.c
 *	  One run of the scan node, whether it gives batches or rows.
 */
#include "postgres.h"

#include "access/relation.h"
#include "access/tableam.h"
#include "executor/executor.h"
#include "utils/builtins.h"
#include "utils/inval.h"
#include "utils/lsyscache.h"

#include "host/settings.h"
#include "index/handler.h"
#include "index/reader.h"
#include "scan/column/scan_choice.h"
#include "scan/column/scan_state.h"

/* With less of the index usable, that is given as the reason why it lost. */
#define AMPLE_USABLE_SHARE 0.9

static void
note_unused(ScanNodeState *state, const char *reason)
{
	strlcpy(state->unused_reason, reason, sizeof(state->unused_reason));
}

/*
 * The plan's locks do not cover it.  On a standby it may have been dropped or rebuilt since, and
 * a lock that the transaction holds already brings no news of that.
 */
static Relation
open_index(ScanNodeState *state)
{
	Relation index = try_relation_open(state->plan.index, AccessShareLock);

	AcceptInvalidationMessages();
	if (index != NULL && is_column_index(index) && index->rd_index->indisvalid &&
		index->rd_index->indrelid == RelationGetRelid(state->base.ss.ss_currentRelation))
	{
		/* The planner may have counted on a parent that takes fields, and not their document. */
		const Var *missing = column_not_in_index(
			index, list_concat_copy(state->base.ss.ps.plan->qual, state->inputs.expressions));

		if (missing == NULL)
			return index;
		snprintf(
			state->unused_reason, sizeof(state->unused_reason), "it lacks %s",
			quote_identifier(get_attname(index->rd_index->indrelid, missing->varattno, false)));
	}
	else
		note_unused(state, "it is no longer valid");
	if (index != NULL)
		relation_close(index, AccessShareLock);
	return NULL;
}

static void
prepare(void *argument, ExprContext *context)
{
	ScanNodeState *state = argument;

	if (state->index == NULL && OidIsValid(state->plan.index))
		state->index = open_index(state);
	state->columns =
		column_scan_create((ColumnScanSpec){&state->base.ss, state->index, state->batch_conditions,
											state->inputs, state->taker, &state->join_keys},
						   context);
}

void
scan_state_init(ScanNodeState *state)
{
	pg_atomic_init_u32(&state->own.source, SOURCE_UNDECIDED);
	pg_atomic_init_u32(&state->own.next_range, 0);
	pg_atomic_init_u64(&state->own.skipped_blocks, 0);
	state->shared = &state->own;
	state->turn = (Turn){preparation_create(state->base.ss.ps.state), prepare, state};
}

/* The heap's scan, which lasts, is begun on the way. */
static ColumnScan *
prepared_columns(void *argument)
{
	ScanNodeState *state = argument;
	ScanState *scan = &state->base.ss;

	if (scan->ss_currentScanDesc == NULL)
	{
		MemoryContext caller = MemoryContextSwitchTo(scan->ps.state->es_query_cxt);

		Assert(IsMVCCSnapshot(scan->ps.state->es_snapshot));
		scan->ss_currentScanDesc = table_beginscan_strat(
			scan->ss_currentRelation, scan->ps.state->es_snapshot, 0, NULL, true, false);
		MemoryContextSwitchTo(caller);
	}
	if (state->turn.expressions == NIL)
	{
		MemoryContext caller = MemoryContextSwitchTo(scan->ps.state->es_query_cxt);

		state->turn.expressions = list_make2(scan->ps.plan->qual, state->inputs.expressions);
		MemoryContextSwitchTo(caller);
	}
	take_turn(&state->turn);
	return state->columns;
}

static bool
alternative_is_cheaper(ScanNodeState *state)
{
	ExprContext *context = state->base.ss.ps.ps_ExprContext;
	ScanChoice choice =
		choose_cheaper_scan((ScanRace){&state->plan, state->alternative, prepared_columns, state},
							context->ecxt_per_tuple_memory);

	ResetExprContext(context);
	if (choice.takes_alternative && choice.usable_share < AMPLE_USABLE_SHARE)
		snprintf(state->unused_reason, sizeof(state->unused_reason),
				 "%.0f%% of its blocks are usable", 100 * choice.usable_share);
	else if (choice.takes_alternative)
		note_unused(state, "another index is cheaper");
	return choice.takes_alternative;
}

static bool
prefers_alternative(ScanNodeState *state)
{
	ScanChoiceSetting setting = cpselect_settings.scan_choice;

	/* Reading the whole table would also take a wider predicate lock. */
	if (!index_serves_transaction())
	{
		note_unused(state, why_index_does_not_serve());
		return true;
	}
	if (state->alternative == NULL)
		return false;
	if (state->plan.stops_early)
	{
		note_unused(state, "its reader stops early");
		return true;
	}
	if (setting == CHOICE_BY_COST)
		return alternative_is_cheaper(state);
	return setting == CHOICE_ALTERNATIVE || (setting == CHOICE_IN_TURNS && state->runs % 2 == 1);
}

void
scan_state_decide(ScanNodeState *state)
{
	uint32 decided = pg_atomic_read_u32(&state->shared->source);
	bool is_for_one_process =
		state->alternative != NULL && !state->alternative->ps.plan->parallel_aware;
	bool is_first = false;

	Assert(state->source == SOURCE_UNDECIDED);
	if (decided == SOURCE_UNDECIDED)
	{
		ScanSource wish = prefers_alternative(state) && state->alternative != NULL
							  ? SOURCE_ALTERNATIVE
							  : SOURCE_COLUMNS;

		is_first = pg_atomic_compare_exchange_u32(&state->shared->source, &decided, wish);
		decided = is_first ? wish : decided;
	}
	state->runs++;
	state->source =
		decided == SOURCE_ALTERNATIVE && is_for_one_process && !is_first ? SOURCE_NONE : decided;
}

const Batch *
scan_state_next(ScanNodeState *state, uint64 *rows_in_place)
{
	ScanTally tally = {0};
	const Batch *batch =
		column_scan_next(prepared_columns(state), &state->shared->next_range, &tally);

	Assert(state->source == SOURCE_COLUMNS);
	*rows_in_place += tally.rows_in_place;
	InstrCountFiltered1(state, tally.rejected_rows);
	InstrCountTuples2(state, tally.heap_blocks);
	InstrCountFiltered2(state, tally.index_blocks);
	if (tally.skipped_blocks > 0)
		pg_atomic_fetch_add_u64(&state->shared->skipped_blocks, (int64) tally.skipped_blocks);
	if (batch == NULL)
		state->source = SOURCE_NONE;
	return batch;
}

void
scan_state_stop(ScanNodeState *state)
{
	if (is_prepared(&state->turn))
		column_scan_stop(state->columns);
	state->source = SOURCE_UNDECIDED;

	/* What is shared is reset by the leader alone, while no worker runs. */
	pg_atomic_write_u32(&state->own.source, SOURCE_UNDECIDED);
	pg_atomic_write_u32(&state->own.next_range, 0);
}

void
scan_state_end(ScanNodeState *state)
{
	scan_state_stop(state);
	if (state->base.ss.ss_currentScanDesc != NULL)
		table_endscan(state->base.ss.ss_currentScanDesc);
	if (state->index != NULL)
		relation_close(state->index, NoLock);
}
