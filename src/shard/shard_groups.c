/*
 * shard_groups.c
 *	  Collecting the groups of all shards, and merging them one at a time.
 *
 * The shards' rows are sorted by their keys, which spills if it must, and so only one group's
 * values are ever unpacked.  No group is returned before every shard has sent its last row.
 */
#include "postgres.h"

#include "catalog/pg_collation_d.h"
#include "catalog/pg_operator_d.h"
#include "nodes/nodeFuncs.h"

#include "functions/shard_round.h"
#include "host/backend_env.h"
#include "host/compat.h"
#include "host/settings.h"
#include "shard/shard_companions.h"
#include "shard/shard_groups.h"

/* Beyond this, the two or three rounds of a selection move less. */
#define FEW_VALUES_BYTES (256 * 1024)

/* Each part costs the shards a scan.  With more, pulling the rows is about as fast. */
#define MAX_PARTS 8

/* A piece in hexadecimal, in libpq's buffer and in its result, and then in a tuple */
#define BYTES_PER_FETCHED_PIECE (5 * PIECE_BYTES)
#define MIN_FETCH_ROWS 16
#define MAX_FETCH_ROWS 2000

#define SORTED_ROW_OVERHEAD 128
#define MIN_SORT_BYTES ((Size) 64 * 1024)

struct ShardGroups
{
	ShardScan *scan;
	const ShardPlan *plan;
	List *uses;
	int nkeys;
	int mark_column; /* from 0.  The partials come before it, and the inputs after. */
	SortSupport comparisons;
	PartialMerger *mergers;

	MemoryContext sort_context;
	Tuplesortstate *sort;
	Size sorted_bytes; /* about */
	Size reserved_bytes;
	TupleTableSlot *unmarked;
	PackRequest request;
	uint64 parts_needed;
	bool is_keyless;

	MemoryContext group_context;
	TupleTableSlot *row; /* the first of the next group, or empty */
	MergedGroup group;
};

/* The shards have confirmed that texts are equal just when their bytes are. */
static void
prepare_comparison(SortSupport comparison, const Node *key, const SortGroupClause *clause)
{
	comparison->ssup_cxt = CurrentMemoryContext;
	comparison->ssup_collation = OidIsValid(exprCollation(key)) ? C_COLLATION_OID : InvalidOid;
	PrepareSortSupportFromOrderingOp(clause->sortop, comparison);
}

ShardGroups *
shard_groups_create(ShardScan *scan, const ShardPlan *plan, List *uses)
{
	const GroupColumns *columns = &plan->columns;
	ShardGroups *groups = palloc0(sizeof(ShardGroups));
	TupleDesc descriptor = ExecTypeFromTL(plan->groups->planTree->targetlist);
	int npartials = list_length(columns->partials);

	*groups = (ShardGroups){scan, plan, uses, list_length(columns->keys)};
	groups->mark_column = groups->nkeys + npartials;
	Assert(descriptor->natts == groups->mark_column + 1 + list_length(uses));
	groups->comparisons = palloc0(groups->nkeys * sizeof(SortSupportData));
	for (int i = 0; i < groups->nkeys; i++)
		prepare_comparison(&groups->comparisons[i], list_nth(columns->keys, i),
						   list_nth(columns->group_clauses, i));
	groups->mergers = palloc(npartials * sizeof(PartialMerger));
	for (int i = 0; i < npartials; i++)
		partial_merger_init(&groups->mergers[i], list_nth(columns->partials, i));

	groups->sort_context =
		AllocSetContextCreate(CurrentMemoryContext, "cpselect replies", ALLOCSET_SMALL_SIZES);
	groups->group_context =
		AllocSetContextCreate(CurrentMemoryContext, "cpselect group", ALLOCSET_DEFAULT_SIZES);
	groups->unmarked = ExecInitExtraTupleSlot(scan->estate, descriptor, &TTSOpsVirtual);
	groups->row = ExecInitExtraTupleSlot(scan->estate, descriptor, &TTSOpsMinimalTuple);
	groups->group =
		(MergedGroup){ExecInitExtraTupleSlot(scan->estate, descriptor, &TTSOpsMinimalTuple),
					  palloc(npartials * sizeof(NullableDatum)),
					  palloc(list_length(uses) * sizeof(MergedValues))};
	return groups;
}

void
shard_groups_clear(ShardGroups *groups)
{
	ExecClearTuple(groups->row);
	ExecClearTuple(groups->group.keys);
	if (groups->sort != NULL)
		tuplesort_end(groups->sort);
	groups->sort = NULL;
	groups->sorted_bytes = groups->reserved_bytes = 0;
	MemoryContextReset(groups->sort_context);
	MemoryContextReset(groups->group_context);
}

static Size
sort_limit(void)
{
	return Max(work_mem_bytes() / 4, MIN_SORT_BYTES);
}

/* Without GROUP BY it is by the mark, since a sort needs a key. */
static void
begin_sort(ShardGroups *groups)
{
	MemoryContext caller = MemoryContextSwitchTo(groups->sort_context);
	int count = Max(groups->nkeys, 1);
	AttrNumber *columns = palloc(count * sizeof(AttrNumber));
	Oid *operators = palloc(count * sizeof(Oid));
	Oid *collations = palloc0(count * sizeof(Oid));

	columns[0] = (AttrNumber) (groups->mark_column + 1);
	operators[0] = Int4LessOperator;
	for (int i = 0; i < groups->nkeys; i++)
	{
		columns[i] = (AttrNumber) (i + 1);
		operators[i] =
			list_nth_node(SortGroupClause, groups->plan->columns.group_clauses, i)->sortop;
		collations[i] = groups->comparisons[i].ssup_collation;
	}
	groups->sort = tuplesort_begin_heap(groups->row->tts_tupleDescriptor, count, columns, operators,
										collations, palloc0(count * sizeof(bool)),
										(int) (sort_limit() / 1024), NULL, TUPLESORT_NONE);
	MemoryContextSwitchTo(caller);
}

static void
look_at_piece(ShardGroups *groups, Message piece)
{
	uint64_t parts;

	groups->sorted_bytes += piece.size;
	if (read_number(piece, MESSAGE_TOO_LARGE, &parts))
		groups->parts_needed = Max(groups->parts_needed, Max(parts, 2));
	groups->is_keyless |= is_bare(piece, MESSAGE_NO_KEYS);
}

static void
take_row(TupleTableSlot *row, void *argument)
{
	ShardGroups *groups = argument;

	for (int i = groups->mark_column + 1; i < row->tts_nvalid; i++)
		if (!row->tts_isnull[i])
			look_at_piece(groups, receive_reply(groups->scan, row->tts_values[i]));

	/* The partials come again with each part. */
	if (groups->request.part > 0)
	{
		row = ExecCopySlot(groups->unmarked, row);
		row->tts_isnull[groups->mark_column] = true;
	}
	tuplesort_puttupleslot(groups->sort, row);
	groups->sorted_bytes += SORTED_ROW_OVERHEAD;
	if (groups->sorted_bytes > groups->reserved_bytes && groups->reserved_bytes < sort_limit())
	{
		groups->reserved_bytes = Min(2 * groups->sorted_bytes, sort_limit());
		key_lists_reserve(groups->sort_context, groups->reserved_bytes);
	}
}

/* The replies that are on their way take the memory that is kept for selecting. */
static int
rows_per_fetch(const ShardGroups *groups)
{
	Size rows = selection_bytes() / bms_num_members(groups->scan->live) /
				Max(list_length(groups->uses), 1) / BYTES_PER_FETCHED_PIECE;

	return (int) Min(Max(rows, MIN_FETCH_ROWS), MAX_FETCH_ROWS);
}

static void
collect_parts(ShardGroups *groups, uint64 nparts)
{
	PlannedStmt *statement = with_fetch_size(groups->plan->groups, rows_per_fetch(groups));
	PackRequest *request = &groups->request;

	shard_groups_clear(groups);
	begin_sort(groups);
	groups->parts_needed = 0;
	groups->is_keyless = false;
	*request = (PackRequest){groups->plan->rounds != NIL ? FEW_VALUES_BYTES : UINT64_MAX, nparts};
	for (; request->part < nparts && groups->parts_needed == 0; request->part++)
		run_request(groups->scan, statement, write_pack_request(backend_env(), *request), take_row,
					groups);
}

static void
read_row(ShardGroups *groups)
{
	if (tuplesort_gettupleslot(groups->sort, true, false, groups->row, NULL))
		slot_getallattrs(groups->row);
}

Collected
collect_groups(ShardGroups *groups)
{
	collect_parts(groups, 1);
	if (!groups->is_keyless && groups->plan->rounds == NIL && groups->parts_needed > 0 &&
		groups->parts_needed <= MAX_PARTS)
		collect_parts(groups, groups->parts_needed);
	if (groups->is_keyless)
		return COLLECTED_KEYLESS;
	tuplesort_performsort(groups->sort);
	read_row(groups);
	return groups->parts_needed > 0 ? COLLECTED_PARTIALS : COLLECTED_ALL;
}

static bool
is_in_group(ShardGroups *groups)
{
	TupleTableSlot *row = groups->row;
	TupleTableSlot *keys = groups->group.keys;

	if (TupIsNull(row))
		return false;
	for (int i = 0; i < groups->nkeys; i++)
		if (ApplySortComparator(row->tts_values[i], row->tts_isnull[i], keys->tts_values[i],
								keys->tts_isnull[i], &groups->comparisons[i]) != 0)
			return false;
	return true;
}

static void
merge_row(ShardGroups *groups)
{
	const TupleTableSlot *row = groups->row;
	int first_input = groups->mark_column + 1;

	for (int i = groups->nkeys; i < groups->mark_column; i++)
		if (!row->tts_isnull[groups->mark_column] && !row->tts_isnull[i])
			merge_partial(&groups->mergers[i - groups->nkeys],
						  &groups->group.partials[i - groups->nkeys], row->tts_values[i]);
	for (int i = first_input; i < row->tts_nvalid && groups->parts_needed == 0; i++)
		if (!row->tts_isnull[i])
			merged_values_add(&groups->group.inputs[i - first_input],
							  message_from_bytea(row->tts_values[i]));
}

MergedGroup *
next_merged_group(ShardGroups *groups)
{
	MergedGroup *group = &groups->group;
	MemoryContext caller;
	ListCell *cell;

	if (TupIsNull(groups->row))
		return NULL;
	MemoryContextReset(groups->group_context);
	caller = MemoryContextSwitchTo(groups->group_context);
	slot_getallattrs(ExecCopySlot(group->keys, groups->row));
	for (int i = 0; i < groups->mark_column - groups->nkeys; i++)
		group->partials[i] = (NullableDatum){.isnull = true};
	foreach (cell, groups->uses)
		merged_values_init(&group->inputs[foreach_current_index(cell)], lfirst(cell),
						   selection_bytes() / list_length(groups->uses));
	do
	{
		CHECK_FOR_INTERRUPTS();
		merge_row(groups);
		read_row(groups);
	} while (is_in_group(groups));
	MemoryContextSwitchTo(caller);
	return group;
}
