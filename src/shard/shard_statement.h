/*
 * shard_statement.h
 *	  Running a statement on the shards.
 */
#ifndef CPSELECT_SHARD_STATEMENT_H
#define CPSELECT_SHARD_STATEMENT_H

#include "nodes/execnodes.h"

#include "select/wire.h"

/* What the statements of one shard node share */
typedef struct ShardScan
{
	EState *estate;
	Bitmapset *live; /* the leaves that run-time pruning has left */
	ParamListInfo parameters;
	uint64 rounds;
	uint64 bytes_received;
} ShardScan;

/* The slot has all its values, and the caller's context is current. */
typedef void (*TakeRow)(TupleTableSlot *slot, void *argument);

extern void run_statement(EState *estate, PlannedStmt *statement, ParamListInfo parameters,
						  TakeRow take, void *argument);

/* One round, on the live leaves.  It frees the request. */
extern void run_request(ShardScan *scan, PlannedStmt *statement, Message request, TakeRow take,
						void *argument);

/* Counts the bytes of a reply, and returns them. */
extern Message receive_reply(ShardScan *scan, Datum reply);

extern void report_invalid_reply(void);

/* A copy of the statement in which postgres_fdw fetches so many rows at a time. */
extern PlannedStmt *with_fetch_size(PlannedStmt *statement, int rows);

#endif
