/*
 * index_probe.c
 *	  What an index or bitmap scan would cost, found by reading its indexes up to a limit.
 *
 * It reads no heap page, and decides no result.  Where it cannot see everything, it errs toward
 * too low a cost, and so toward the scan that PostgreSQL chose.
 */
#include "postgres.h"

#include <float.h>

#include "access/amapi.h"
#include "access/genam.h"
#include "executor/executor.h"
#include "miscadmin.h"
#include "nodes/tidbitmap.h"
#include "utils/rel.h"

#include "host/compat_scan.h"
#include "scan/column/index_probe.h"

/* bringetbitmap() returns this many for each page. */
#define BRIN_ROWS_PER_PAGE 10

typedef struct Leaf
{
	Relation index;
	ScanKey keys;
	int nkeys;
	bool is_empty;
} Leaf;

struct IndexProbe
{
	ScanState *scan;
	List *fetched_shares;
	FetchCosts costs;
	MemoryContext memory;
	List *leaves;
	double cost;

	/* Of the leaf that is being read */
	int position;
	IndexScanDesc reading;
	BlockNumber block;
	double pages_left; /* a bitmap visits no page twice */
};

/* As ExecIndexScan() and its like do, it rescans a node whose keys are still to be computed. */
static void
add_leaf(IndexProbe *probe, PlanState *node, Leaf leaf, bool has_runtime_keys, const bool *is_ready)
{
	MemoryContext caller;

	if (has_runtime_keys && !*is_ready)
		ExecReScan(node);
	caller = MemoryContextSwitchTo(probe->memory);
	leaf.is_empty = has_runtime_keys && !*is_ready;
	probe->leaves = lappend(probe->leaves, memcpy(palloc(sizeof(Leaf)), &leaf, sizeof(Leaf)));
	MemoryContextSwitchTo(caller);
}

static void
find_leaves(IndexProbe *probe, PlanState *node)
{
	IndexScanState *plain = (IndexScanState *) node;
	IndexOnlyScanState *only = (IndexOnlyScanState *) node;
	BitmapIndexScanState *bitmap = (BitmapIndexScanState *) node;

	check_stack_depth();
	if (node->chgParam != NULL)
		ExecReScan(node);
	if (IsA(node, IndexScanState))
		add_leaf(probe, node,
				 (Leaf){plain->iss_RelationDesc, plain->iss_ScanKeys, plain->iss_NumScanKeys},
				 plain->iss_NumRuntimeKeys != 0, &plain->iss_RuntimeKeysReady);
	else if (IsA(node, IndexOnlyScanState))
		add_leaf(probe, node,
				 (Leaf){only->ioss_RelationDesc, only->ioss_ScanKeys, only->ioss_NumScanKeys},
				 only->ioss_NumRuntimeKeys != 0, &only->ioss_RuntimeKeysReady);
	else if (IsA(node, BitmapIndexScanState))
		add_leaf(probe, node,
				 (Leaf){bitmap->biss_RelationDesc, bitmap->biss_ScanKeys, bitmap->biss_NumScanKeys},
				 bitmap->biss_NumRuntimeKeys != 0 || bitmap->biss_NumArrayKeys != 0,
				 &bitmap->biss_RuntimeKeysReady);
	else if (IsA(node, BitmapAndState))
		for (int i = 0; i < ((BitmapAndState *) node)->nplans; i++)
			find_leaves(probe, ((BitmapAndState *) node)->bitmapplans[i]);
	else if (IsA(node, BitmapOrState))
		for (int i = 0; i < ((BitmapOrState *) node)->nplans; i++)
			find_leaves(probe, ((BitmapOrState *) node)->bitmapplans[i]);
	else
		find_leaves(probe, outerPlanState(castNode(BitmapHeapScanState, node)));
}

IndexProbe *
index_probe_begin(ScanState *scan, List *fetched_shares, FetchCosts costs, MemoryContext scratch)
{
	IndexProbe *probe = MemoryContextAlloc(scratch, sizeof(IndexProbe));

	*probe = (IndexProbe){scan, fetched_shares, costs, scratch};
	find_leaves(probe, &scan->ps);
	Assert(list_length(probe->leaves) == list_length(fetched_shares));
	return probe;
}

static double
cost_of_brin(const IndexProbe *probe, const Leaf *leaf)
{
	Form_pg_class table = probe->scan->ss_currentRelation->rd_rel;
	IndexScanDesc reading =
		begin_bitmap_index_scan(leaf->index, probe->scan->ps.state->es_snapshot, leaf->nkeys);
	TIDBitmap *bitmap = tbm_create(work_mem * 1024L, NULL);
	double pages;

	index_rescan(reading, leaf->keys, leaf->nkeys, NULL, 0);
	pages = (double) index_getbitmap(reading, bitmap) / BRIN_ROWS_PER_PAGE;
	index_endscan(reading);
	tbm_free(bitmap);
	return pages * (probe->costs.next_page +
					probe->costs.tuple * Max(table->reltuples, 0) / Max(table->relpages, 1));
}

/* Returns true at the leaf's end. */
static bool
read_entries(IndexProbe *probe, const Leaf *leaf, double share, double limit)
{
	const FetchCosts *costs = &probe->costs;
	Relation table = probe->scan->ss_currentRelation;

	if (probe->reading == NULL)
	{
		probe->reading =
			begin_index_scan(table, leaf->index, probe->scan->ps.state->es_snapshot, leaf->nkeys);
		index_rescan(probe->reading, leaf->keys, leaf->nkeys, NULL, 0);
		probe->pages_left =
			IsA(probe->scan, BitmapHeapScanState) ? table->rd_rel->relpages : DBL_MAX;
	}
	while (probe->cost <= limit)
	{
		ItemPointer tid = index_getnext_tid(probe->reading, ForwardScanDirection);
		BlockNumber block;

		if (tid == NULL)
			return true;
		CHECK_FOR_INTERRUPTS();
		block = ItemPointerGetBlockNumber(tid);
		probe->cost += costs->entry + share * costs->tuple;
		if (block != probe->block && probe->pages_left > 0)
		{
			probe->cost +=
				share * (block == probe->block + 1 ? costs->next_page : costs->random_page);
			probe->pages_left -= share;
		}
		probe->block = block;
	}
	return false;
}

static void
end_leaf(IndexProbe *probe)
{
	if (probe->reading != NULL)
		index_endscan(probe->reading);
	probe->reading = NULL;
	probe->position++;
}

bool
index_probe_exceeds(IndexProbe *probe, double limit)
{
	MemoryContext caller = MemoryContextSwitchTo(probe->memory);

	while (probe->cost <= limit && probe->position < list_length(probe->leaves))
	{
		const Leaf *leaf = list_nth(probe->leaves, probe->position);
		double share = floatVal(list_nth(probe->fetched_shares, probe->position));

		if (!leaf->is_empty && leaf->index->rd_indam->amgettuple == NULL)
			probe->cost += share * cost_of_brin(probe, leaf);
		else if (!leaf->is_empty && !read_entries(probe, leaf, share, limit))
			break;
		end_leaf(probe);
	}
	MemoryContextSwitchTo(caller);
	return probe->cost > limit;
}

void
index_probe_end(IndexProbe *probe)
{
	end_leaf(probe);
}
