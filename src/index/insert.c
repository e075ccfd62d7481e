/*
 * insert.c
 *	  A new row makes the copy of its block stale.
 *
 * A stale bit is cleared by the next copy of its range, so in general it must be
 * tested for every row.  But while a row of a running statement is in a block, the
 * block cannot become all-visible, and no copy can have it.  So a bulk load tests
 * only for the first rows of each block.
 */
#include "postgres.h"

#include "access/htup_details.h"
#include "access/xact.h"
#include "executor/executor.h"
#include "nodes/makefuncs.h"
#include "nodes/nodeFuncs.h"
#include "storage/smgr.h"

#include "index/directory.h"
#include "index/insert.h"

typedef struct Inserter
{
	IndexFile file;
	BlockNumber last_block;
	SubTransactionId held_by; /* it has a row in last_block, and marked the block after that */
	uint64 later_rows;
} Inserter;

/*
 * Not so a row of COPY FREEZE, one that CREATE INDEX CONCURRENTLY has found, or one
 * that ON CONFLICT may yet take back.
 */
static bool
keeps_block_from_all_visible(Relation heap, ItemPointer tid)
{
	Buffer buffer = ReadBuffer(heap, ItemPointerGetBlockNumber(tid));
	Page page = BufferGetPage(buffer);
	ItemId item;
	bool keeps = false;

	LockBuffer(buffer, BUFFER_LOCK_SHARE);
	item = PageGetItemId(page, ItemPointerGetOffsetNumber(tid));
	if (!PageIsAllVisible(page) && ItemIdIsNormal(item))
	{
		HeapTupleHeader tuple = (HeapTupleHeader) PageGetItem(page, item);

		keeps = !HeapTupleHeaderIsSpeculative(tuple) &&
				TransactionIdIsCurrentTransactionId(HeapTupleHeaderGetXmin(tuple));
	}
	UnlockReleaseBuffer(buffer);
	return keeps;
}

/* No value is needed here, so FormIndexDatum() is left with NULLs to compute for later rows. */
static void
stop_computing_fields(IndexInfo *info)
{
	MemoryContext caller = MemoryContextSwitchTo(info->ii_Context);
	List *nulls = NIL;
	ListCell *cell;

	foreach (cell, info->ii_Expressions)
		nulls = lappend(nulls, makeNullConst(exprType(lfirst(cell)), -1, InvalidOid));
	info->ii_ExpressionsState = ExecInitExprList(nulls, NULL);
	MemoryContextSwitchTo(caller);
}

/*
 * Asking for the file's size would be a system call for each statement.  The target block keeps a
 * page that is known to exist, and PostgreSQL forgets it whenever the file may have shrunk.
 */
static void
mark_stale(IndexFile *file, BlockNumber block)
{
	BlockNumber known = RelationGetTargetBlock(file->index);
	BlockSet blocks = {0};

	file->known_pages = known != InvalidBlockNumber ? known + 1 : 0;
	block_set_add(&blocks, block % RANGE_BLOCKS);
	entry_mark_stale(file, block / RANGE_BLOCKS, blocks);
	RelationSetTargetBlock(file->index, file->known_pages - 1);
}

bool
column_index_insert(Relation index, Datum *values, bool *isnull, ItemPointer tid, Relation heap,
					IndexUniqueCheck unique, bool unchanged, IndexInfo *info)
{
	Inserter *inserter = info->ii_AmCache;
	BlockNumber block = ItemPointerGetBlockNumber(tid);

	if (inserter == NULL)
	{
		inserter = info->ii_AmCache = MemoryContextAlloc(info->ii_Context, sizeof(Inserter));
		*inserter = (Inserter){index_file(index, RBM_NORMAL), InvalidBlockNumber};
	}
	else if (++inserter->later_rows == 1)
		stop_computing_fields(info);
	if (block == inserter->last_block && inserter->held_by == GetCurrentSubTransactionId())
		return false;

	inserter->file.index = index;
	mark_stale(&inserter->file, block);

	/* Scattered rows would gain nothing from the look at the heap. */
	inserter->held_by = block == inserter->last_block && keeps_block_from_all_visible(heap, tid)
							? GetCurrentSubTransactionId()
							: InvalidSubTransactionId;
	inserter->last_block = block;
	return false;
}
