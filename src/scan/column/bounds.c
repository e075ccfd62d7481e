/*
 * bounds.c
 *	  Decides from a scan's conditions which blocks of a segment need no reading.
 *
 * It asks in the order of cost: the head's least and greatest values, then dictionaries, then the
 * tiles of one column after another.  All of those tell of every copied row, so they hold for the
 * usable ones.  What cannot be read decides nothing, and the scan will find out why.
 *
 * They also tell of rows that row security hides, so there an operator must be leakproof, as for an
 * index condition.  And as for one, a limit is computed whether or not a row would have needed it.
 */
#include "postgres.h"

#include "utils/memutils.h"
#include "utils/rls.h"

#include "index/unpack.h"
#include "scan/column/bound.h"
#include "scan/column/bounds.h"

/* So few marks are judged one by one, which finds that IN (6, 7) holds for all from 6 to 7. */
#define FEW_MARKS 64
#define FEW_LIMITS 64

typedef struct BoundColumn
{
	ColumnCopy *copy;
	const Datum *entries; /* of the segment's dictionary, if it has been read */
} BoundColumn;

struct Bounds
{
	List *items;
	List *positions; /* of each among the conditions */
	uint32 positions_used;
	int nconditions;
	List *leaves;
	ExprContext *context;
	MemoryContext memory;
	MemoryContext limits;

	const Segment *segment;
	BoundColumn columns[MAX_COLUMNS];
	uint64 round; /* a leaf's verdict on the whole segment lasts for one */
	int searches_in_vain;
	Tile *tiles;
};

/* Some rows of one column: its NULLs, or those with a range of marks. */
typedef struct Slice
{
	int place;
	bool is_null;
	int64 least;
	int64 greatest;
} Slice;

Var *
bounded_column(Expr *condition)
{
	Bound *bound = recognize_bound(condition);
	Var *column = NULL;
	ListCell *cell;

	if (bound == NULL)
		return NULL;
	foreach (cell, leaves_of(bound))
	{
		const Bound *leaf = lfirst(cell);

		if (leaf->kind == BOUND_CONSTANT)
			continue;
		if (leaf->column == NULL || (column != NULL && !equal(column, leaf->column)))
			return NULL;
		column = leaf->column;
	}
	return column;
}

/* A partition is under the policies of the table through which it is read. */
static bool
may_hide_rows(const ScanState *scan)
{
	ListCell *cell;

	foreach (cell, scan->ps.state->es_range_table)
	{
		const RangeTblEntry *entry = lfirst(cell);

		if (entry->rtekind == RTE_RELATION && entry->inh &&
			check_enable_rls(entry->relid, InvalidOid, true) != RLS_NONE)
			return true;
	}
	return scan->ss_currentRelation->rd_rel->relrowsecurity;
}

static bool
may_leak(Bound *bound)
{
	ListCell *cell;

	foreach (cell, leaves_of(bound))
		if (((Bound *) lfirst(cell))->may_leak)
			return true;
	return false;
}

static void
add_bound(Bounds *bounds, Bound *bound, int position)
{
	ListCell *cell;

	bounds->items = lappend(bounds->items, bound);
	bounds->positions = lappend_int(bounds->positions, position);
	bounds->positions_used |= (uint32) 1 << position;
	foreach (cell, leaves_of(bound))
	{
		prepare_leaf(lfirst(cell));
		bounds->leaves = lappend(bounds->leaves, lfirst(cell));
	}
}

Bounds *
bounds_create(const ScanState *scan, List *conditions, ExprContext *context)
{
	Bounds *bounds = palloc0(sizeof(Bounds));

	bounds->nconditions = list_length(conditions);
	bounds->context = context;
	bounds->memory = CurrentMemoryContext;
	bounds->limits =
		AllocSetContextCreate(CurrentMemoryContext, "cpselect bounds", ALLOCSET_SMALL_SIZES);
	for (int i = 0; i < Min(list_length(conditions), MAX_BOUNDS); i++)
	{
		Bound *bound = recognize_bound(list_nth(conditions, i));

		if (bound != NULL && !(may_leak(bound) && may_hide_rows(scan)))
			add_bound(bounds, bound, i);
	}
	return bounds;
}

/* A long list takes longer to sort than a short run of the scan takes. */
static bool
outlasts_rescan(const Bound *leaf)
{
	return leaf->limit != NULL && IsA(leaf->limit, Const);
}

void
bounds_forget(Bounds *bounds)
{
	ListCell *cell;

	foreach (cell, bounds->leaves)
		((Bound *) lfirst(cell))->has_limits &= outlasts_rescan(lfirst(cell));
	MemoryContextReset(bounds->limits);
	bounds->searches_in_vain = 0;
}

static void
need_limits(Bounds *bounds, Bound *leaf)
{
	MemoryContext caller;

	if (leaf->has_limits)
		return;
	caller = MemoryContextSwitchTo(outlasts_rescan(leaf) ? bounds->memory : bounds->limits);
	compute_limits(leaf, bounds->context);
	MemoryContextSwitchTo(caller);
}

static inline Verdict
verdict_on_both(Verdict a, Verdict b)
{
	return a == b ? a : SOME_ROWS;
}

static bool
uses_dictionary(const Bound *leaf)
{
	return leaf->kind == BOUND_COMPARISON && leaf->compared_by != BY_KEY &&
		   leaf->compared_by != BY_WORD;
}

static Verdict
judge_entries(Bounds *bounds, Bound *leaf, const Slice *slice)
{
	const Datum *entries = bounds->columns[slice->place].entries;
	Verdict verdict;

	if (entries == NULL || slice->least < 0 ||
		slice->greatest >= bounds->segment->head.columns[slice->place].dictionary_entries)
		return SOME_ROWS;
	need_limits(bounds, leaf);
	verdict = judge_entry(leaf, entries[slice->least]);
	for (int64 i = slice->least + 1; i <= slice->greatest && verdict != SOME_ROWS; i++)
		verdict = verdict_on_both(verdict, judge_entry(leaf, entries[i]));
	return verdict;
}

static Verdict
judge_slice(Bounds *bounds, Bound *leaf, const Slice *slice)
{
	if (slice->is_null || leaf->kind != BOUND_COMPARISON)
		return slice->is_null == (leaf->kind == BOUND_IS_NULL) ? EVERY_ROW : NO_ROW;
	if (uses_dictionary(leaf))
		return judge_entries(bounds, leaf, slice);
	if (leaf->compared_by == BY_KEY && !bounds->segment->head.columns[slice->place].has_keys)
		return SOME_ROWS;
	need_limits(bounds, leaf);
	return judge_marks(leaf, bounds->segment->types[slice->place].codec, slice->least,
					   slice->greatest);
}

static Slice
all_values(const Segment *segment, int place)
{
	const PackedColumn *column = &segment->head.columns[place];

	if (column->packing == PACKED_DICTIONARY)
		return (Slice){place, false, 0, (int64) column->dictionary_entries - 1};
	return (Slice){place, false, column->least, column->greatest};
}

static Verdict
judge_column(Bounds *bounds, Bound *leaf)
{
	const SegmentHead *head = &bounds->segment->head;
	Verdict of_nulls = judge_slice(bounds, leaf, &(Slice){leaf->place, true});
	Slice values = all_values(bounds->segment, leaf->place);
	Verdict of_values;

	if (head->columns[leaf->place].values == 0)
		return of_nulls;
	of_values = judge_slice(bounds, leaf, &values);
	return head->columns[leaf->place].values == head->rows ? of_values
														   : verdict_on_both(of_values, of_nulls);
}

/* Of the rows of the slice, or without one, of the segment. */
static Verdict
judge(Bounds *bounds, Bound *bound, const Slice *slice)
{
	Verdict decisive = bound->kind == BOUND_AND ? NO_ROW : EVERY_ROW;
	Verdict verdict = bound->kind == BOUND_AND ? EVERY_ROW : NO_ROW;

	switch (bound->kind)
	{
		case BOUND_AND:
		case BOUND_OR:
			check_stack_depth();
			for (int i = 0; i < list_length(bound->members) && verdict != decisive; i++)
			{
				Verdict of_member = judge(bounds, list_nth(bound->members, i), slice);

				verdict =
					bound->kind == BOUND_AND ? Min(verdict, of_member) : Max(verdict, of_member);
			}
			return verdict;
		case BOUND_UNKNOWN:
			return SOME_ROWS;
		case BOUND_CONSTANT:
			need_limits(bounds, bound);
			return bound->nlimits > 0 ? EVERY_ROW : NO_ROW;
		default:
			if (slice != NULL && slice->place == bound->place)
				return judge_slice(bounds, bound, slice);
			if (bound->round != bounds->round)
				bound->of_segment = judge_column(bounds, bound);
			bound->round = bounds->round;
			return bound->of_segment;
	}
}

/* Returns false if no row passes.  Adds to *met, and does not ask again about what that has. */
static bool
judge_all(Bounds *bounds, const Slice *slice, uint32 *met)
{
	CHECK_FOR_INTERRUPTS();
	for (int i = 0; i < list_length(bounds->items); i++)
	{
		uint32 bit = (uint32) 1 << list_nth_int(bounds->positions, i);
		Verdict verdict = *met & bit ? EVERY_ROW : judge(bounds, list_nth(bounds->items, i), slice);

		if (verdict == NO_ROW)
			return false;
		*met |= verdict == EVERY_ROW ? bit : 0;
	}
	return true;
}

static bool
is_undecided(const Bounds *bounds, const Bound *leaf)
{
	return leaf->column != NULL && leaf->round == bounds->round && leaf->of_segment == SOME_ROWS;
}

/* Each entry is sought among the limits, but the filter hashes them, and probes once for a row. */
static bool
is_dearer_than_filter(Bounds *bounds, Bound *leaf)
{
	const SegmentHead *head = &bounds->segment->head;

	need_limits(bounds, leaf);
	if (leaf->nlimits <= FEW_LIMITS)
		return false;
	return (uint64) head->columns[leaf->place].dictionary_entries * pg_ceil_log2_32(leaf->nlimits) >
		   head->rows;
}

/* Returns whether one of them is large. */
static bool
read_dictionaries(Bounds *bounds)
{
	bool may_be_large = is_worth_a_search(bounds->searches_in_vain);
	bool has_large = false;
	ListCell *cell;

	foreach (cell, bounds->leaves)
	{
		Bound *leaf = lfirst(cell);
		BoundColumn *column = &bounds->columns[leaf->place];
		bool is_large;

		if (!uses_dictionary(leaf) || !is_undecided(bounds, leaf) || column->entries != NULL)
			continue;
		is_large =
			bounds->segment->head.columns[leaf->place].dictionary_bytes > SMALL_DICTIONARY_BYTES;
		has_large |= is_large;
		if (is_large && (!may_be_large || is_dearer_than_filter(bounds, leaf)))
			continue;
		if (column->copy == NULL)
		{
			MemoryContext caller = MemoryContextSwitchTo(bounds->memory);

			column->copy = column_copy_create();
			MemoryContextSwitchTo(caller);
		}
		column->entries = column_copy_read_dictionary(column->copy, bounds->segment, leaf->place);
	}
	return has_large;
}

/* Those that are stored, or else one over all the blocks for each of a few marks. */
static int
find_tiles_of(Bounds *bounds, int place)
{
	const PackedColumn *column = &bounds->segment->head.columns[place];
	Codec codec = bounds->segment->types[place].codec;
	Slice values = all_values(bounds->segment, place);
	int count = 0;

	if (bounds->tiles == NULL)
		bounds->tiles = MemoryContextAlloc(bounds->memory, MAX_TILES * sizeof(Tile));
	if (column->tiles > 0)
		return segment_tiles(bounds->segment, place, bounds->tiles) ? column->tiles : 0;
	if (column->values == 0 || (codec > CODEC_INT64 && codec != CODEC_BOXED) ||
		values.least > values.greatest || key_distance(values.least, values.greatest) >= FEW_MARKS)
		return 0;
	for (; (uint64) count <= key_distance(values.least, values.greatest); count++)
		bounds->tiles[count] =
			(Tile){values.least + count, values.least + count, 0, RANGE_BLOCKS - 1};
	return count;
}

static bool
meets_all(const Bounds *bounds, uint32 met)
{
	return pg_popcount32(met) == bounds->nconditions;
}

/* All the conditions are put to each tile, so a late row cannot meet one and its block another. */
static void
narrow_by_tiles(Bounds *bounds, int place, Admission *admission)
{
	const SegmentHead *head = &bounds->segment->head;
	int count = find_tiles_of(bounds, place);
	BlockSet admitted = {0};
	BlockSet certain = block_set_full();
	uint32 met_by_all = bounds->positions_used;
	uint32 *met_by;

	if (count == 0)
		return;
	if (head->columns[place].values < head->rows)
	{
		met_by_all = admission->met;
		if (judge_all(bounds, &(Slice){place, true}, &met_by_all))
			admitted = block_set_full();
		if (!meets_all(bounds, met_by_all))
			certain = (BlockSet){0};
	}
	met_by = palloc(count * sizeof(uint32));
	for (int i = 0; i < count; i++)
	{
		const Tile *tile = &bounds->tiles[i];

		met_by[i] = admission->met;
		if (judge_all(bounds, &(Slice){place, false, tile->least, tile->greatest}, &met_by[i]))
			admitted = block_set_union(admitted, blocks_of_tile(tile));
		if (!meets_all(bounds, met_by[i]))
			certain = block_set_minus(certain, blocks_of_tile(tile));
	}
	admission->blocks = block_set_intersect(admission->blocks, admitted);
	admission->certain = block_set_union(admission->certain, certain);

	/* A tile that is ruled out still has rows in the blocks that it shares with others. */
	for (int i = 0; i < count && met_by_all != admission->met; i++)
		if ((met_by_all & ~met_by[i]) != 0 &&
			block_set_count(
				block_set_intersect(admission->blocks, blocks_of_tile(&bounds->tiles[i]))) > 0)
			met_by_all &= met_by[i];
	admission->met |= met_by_all;
}

static bool
admit(Bounds *bounds, Admission *admission)
{
	uint32 *met = &admission->met;
	uint32 narrowed = 0;
	bool has_large;
	bool may_pass;
	ListCell *cell;

	bounds->round++;
	if (!judge_all(bounds, NULL, met))
		return false;
	has_large = read_dictionaries(bounds);
	foreach (cell, bounds->leaves)
		if (uses_dictionary(lfirst(cell)))
			((Bound *) lfirst(cell))->round = 0;
	may_pass = judge_all(bounds, NULL, met);
	if (has_large)
		bounds->searches_in_vain = may_pass ? bounds->searches_in_vain + 1 : 0;
	if (!may_pass)
		return false;
	foreach (cell, bounds->leaves)
	{
		const Bound *leaf = lfirst(cell);

		if (!is_undecided(bounds, leaf) || narrowed >> leaf->place & 1)
			continue;
		narrowed |= (uint32) 1 << leaf->place;
		narrow_by_tiles(bounds, leaf->place, admission);
		if (block_set_count(admission->blocks) == 0)
			return false;
	}
	return true;
}

Admission
bounds_admit(Bounds *bounds, const Segment *segment, BlockSet blocks)
{
	MemoryContext caller = MemoryContextSwitchTo(bounds->context->ecxt_per_tuple_memory);
	Admission admission = {blocks};
	ListCell *cell;

	bounds->segment = segment;
	foreach (cell, bounds->leaves)
	{
		Bound *leaf = lfirst(cell);

		leaf->place = leaf->column != NULL ? segment_column(segment, leaf->column->varattno) : 0;
		bounds->columns[leaf->place].entries = NULL;
	}
	if (!admit(bounds, &admission))
		admission = (Admission){0};
	admission.certain = meets_all(bounds, admission.met)
							? admission.blocks
							: block_set_intersect(admission.certain, admission.blocks);
	MemoryContextSwitchTo(caller);
	ResetExprContext(bounds->context);
	return admission;
}
