/*
 * unused_index.h
 *	  Why a plan does not use a table's column index, for EXPLAIN.
 */
#ifndef CPSELECT_UNUSED_INDEX_H
#define CPSELECT_UNUSED_INDEX_H

#include "nodes/plannodes.h"

/* For the statement in hand, in case its plan scans the table with a node of PostgreSQL's. */
extern void note_unused_index(Oid table, Oid index, const char *reason);

/* Gives the notes that hold for the finished plan to its first aggregation node. */
extern void report_unused_indexes(PlannedStmt *planned, List *notes);

#endif
