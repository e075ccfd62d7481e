/*
 * shard_statement.c
 *	  Running a statement on the shards.
 */
#include "postgres.h"

#include "executor/execdesc.h"
#include "tcop/dest.h"
#include "utils/snapmgr.h"

#include "functions/shard_round.h"
#include "host/compat.h"
#include "host/trees.h"
#include "shard/shard_query.h"
#include "shard/shard_statement.h"

/* FdwScanPrivateFetchSize, which postgres_fdw keeps to itself */
#define FETCH_SIZE_POSITION 2

typedef struct Receiver
{
	DestReceiver base;
	MemoryContext context;
	TakeRow take;
	void *argument;
} Receiver;

static bool
receive_row(TupleTableSlot *slot, DestReceiver *base)
{
	Receiver *receiver = (Receiver *) base;
	MemoryContext caller = MemoryContextSwitchTo(receiver->context);

	slot_getallattrs(slot);
	receiver->take(slot, receiver->argument);
	MemoryContextSwitchTo(caller);
	return true;
}

void
run_statement(EState *estate, PlannedStmt *statement, ParamListInfo parameters, TakeRow take,
			  void *argument)
{
	Receiver receiver = {*None_Receiver, CurrentMemoryContext, take, argument};
	QueryDesc *query;

	receiver.base.receiveSlot = receive_row;

	/* Local partitions see the snapshot of the main statement. */
	PushActiveSnapshot(estate->es_snapshot);
	query = CreateQueryDesc(statement, estate->es_sourceText, GetActiveSnapshot(), InvalidSnapshot,
							&receiver.base, parameters, NULL, 0);
	ExecutorStart(query, 0);
	run_to_end(query);
	ExecutorFinish(query);
	ExecutorEnd(query);
	FreeQueryDesc(query);
	PopActiveSnapshot();
}

void
run_request(ShardScan *scan, PlannedStmt *statement, Message request, TakeRow take, void *argument)
{
	scan->parameters->params[REQUEST_PARAMETER - 1] =
		(ParamExternData){.value = bytea_from_message(request), .ptype = BYTEAOID};
	scan->rounds++;
	run_statement(scan->estate, only_for_leaves(statement, scan->live), scan->parameters, take,
				  argument);
}

Message
receive_reply(ShardScan *scan, Datum reply)
{
	Message message = message_from_bytea(reply);

	/* postgres_fdw receives a bytea as hexadecimal text. */
	scan->bytes_received += 2 * message.size + 2;
	return message;
}

void
report_invalid_reply(void)
{
	ereport(ERROR, (errcode(ERRCODE_INVALID_BINARY_REPRESENTATION),
					errmsg("invalid reply from a cpselect shard"),
					errdetail("This server reads version %d of the messages.", WIRE_VERSION)));
}

PlannedStmt *
with_fetch_size(PlannedStmt *statement, int rows)
{
	PlannedStmt *copy = copyObject(statement);
	ListCell *cell;

	foreach (cell, plan_nodes(copy))
	{
		List *items =
			IsA(lfirst(cell), ForeignScan) ? ((ForeignScan *) lfirst(cell))->fdw_private : NIL;

		if (items == NIL)
			continue;
		if (list_length(items) <= FETCH_SIZE_POSITION ||
			!IsA(list_nth(items, FETCH_SIZE_POSITION), Integer))
			elog(ERROR, "unexpected plan from postgres_fdw");
		intVal(list_nth(items, FETCH_SIZE_POSITION)) = rows;
	}
	return copy;
}
