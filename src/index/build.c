/*
 * build.c
 *	  Makes segments: for a new index, and for the ranges that have changed.
 *
 * The placeholder comes before the first heap page is read.  A row that is added to
 * a page after its copy then finds the placeholder, and sets the stale bit.  One that
 * was added before either is in the copy, or kept the page from being all-visible.
 */
#include "postgres.h"

#include "access/tableam.h"
#include "access/xact.h"
#include "catalog/catalog.h"
#include "catalog/pg_inherits.h"
#include "commands/progress.h"
#include "utils/builtins.h"
#include "utils/memutils.h"
#include "utils/syscache.h"

#include "host/compat_index.h"
#include "index/autovacuum.h"
#include "index/build.h"
#include "index/directory.h"
#include "index/field.h"
#include "index/pack.h"
#include "index/roots.h"
#include "index/space.h"
#include "index/visible.h"

/* VACUUM writes and logs a segment anew for a gain of one block in so many. */
#define GAIN_THAT_PAYS 16

/* The metapage, a page of the directory and a head */
#define FIXED_PAGES 3

typedef struct Builder
{
	IndexFile file;
	FreeSpace space;
	HeapCopy *copy;
	BlockNumber heap_blocks;
	MemoryContext caller;
	MemoryContext context;
	MemoryContext range_context;
	MemoryContext column_context;
} Builder;

static MemoryContext
new_context(MemoryContext parent)
{
	return AllocSetContextCreate(parent, "cpselect index build", ALLOCSET_DEFAULT_SIZES);
}

static void
builder_start(Builder *builder, Relation heap, Relation index, BufferAccessStrategy strategy)
{
	builder->context = new_context(CurrentMemoryContext);
	builder->range_context = new_context(builder->context);
	builder->column_context = new_context(builder->context);
	builder->caller = MemoryContextSwitchTo(builder->context);
	builder->file = index_file(index, RBM_ZERO_ON_ERROR);
	builder->space = free_space(&builder->file);
	builder->copy = heap_copy_create(heap, index, strategy);
	builder->heap_blocks = RelationGetNumberOfBlocks(heap);
}

static void
builder_end(Builder *builder)
{
	heap_copy_end(builder->copy);
	MemoryContextSwitchTo(builder->caller);
	MemoryContextDelete(builder->context);
}

static BlockSet
existing_blocks(const Builder *builder, uint32 range)
{
	int64 count = builder->heap_blocks - (int64) range * RANGE_BLOCKS;

	return block_set_first((int) Min(Max(count, 0), RANGE_BLOCKS));
}

/* Returns false if the bytes are more than a head can list. */
static bool
pack_segment(Builder *builder, SegmentHead *head, StringInfo bytes)
{
	const HeapCopy *copy = builder->copy;

	resetStringInfo(bytes);
	head->rows = copy->rows;
	head->refused = copy->refused;
	memcpy(head->block_rows, copy->block_rows, sizeof(head->block_rows));
	for (int block = 0; block < RANGE_BLOCKS; block++)
	{
		bool is_taken = block_set_has(&copy->taken, block);

		Assert(is_taken || !block_set_has(&copy->refused, block));
		Assert(copy->block_rows[block] == 0 || (is_taken && !block_set_has(&copy->refused, block)));
		roots_pack(bytes, is_taken ? copy->pages[block] : NULL, copy->block_rows[block]);
	}
	head->root_bytes = bytes->len;
	pad_to_part(bytes);

	for (int i = 0; i < copy->column_count && (Size) bytes->len <= MAX_SEGMENT_BYTES; i++)
	{
		maintenance_delay_point();
		MemoryContextSwitchTo(builder->column_context);
		head->columns[i] = pack_column(bytes, &copy->types[i], &copy->columns[i], copy->rows);
		MemoryContextSwitchTo(builder->range_context);
		MemoryContextReset(builder->column_context);
	}
	head->bytes = bytes->len;
	return head->bytes <= MAX_SEGMENT_BYTES;
}

/* Returns the page of its head. */
static BlockNumber
write_segment(Builder *builder, uint32 range, uint64 identity)
{
	SegmentHead *head = palloc0(sizeof(SegmentHead));
	StringInfo bytes = makeStringInfo();

	while (!pack_segment(builder, head, bytes))
		heap_copy_refuse_all(builder->copy);
	Assert(head_is_sound(head, builder->copy->types, builder->copy->column_count));
	for (uint32 i = 0; i < data_pages_of(head); i++)
	{
		Size offset = (Size) i * PAYLOAD_BYTES;

		maintenance_delay_point();
		head->pages[i] = page_write(&builder->file, space_take(&builder->space),
									(PageLabel){identity, PAGE_DATA, i}, bytes->data + offset,
									Min(PAYLOAD_BYTES, head->bytes - offset));
	}
	return page_write(&builder->file, space_take(&builder->space),
					  (PageLabel){identity, PAGE_HEAD, range}, head,
					  offsetof(SegmentHead, pages) + data_pages_of(head) * sizeof(BlockNumber));
}

/*
 * Partitions come by the thousand, and the smallest would be outgrown by their indexes.  This reads
 * and packs the blocks on trial, and writes nothing.
 */
static bool
would_outgrow_partition(Builder *builder, BlockSet blocks)
{
	HeapCopy *copy = builder->copy;
	double other_rows = copy->other_rows;
	MemoryContext caller;
	SegmentHead *head;
	bool outgrows;

	if (builder->heap_blocks > RANGE_BLOCKS || !has_superclass(RelationGetRelid(copy->heap)))
		return false;
	if (builder->heap_blocks <= FIXED_PAGES)
		return true;
	caller = MemoryContextSwitchTo(builder->range_context);
	head = palloc0(sizeof(SegmentHead));
	heap_copy_range(copy, 0, blocks);
	copy->other_rows = other_rows;

	/* The blocks that are not all-visible yet will take as much as the others. */
	outgrows = copy->rows > 0 && pack_segment(builder, head, makeStringInfo()) &&
			   (uint64) head->bytes * builder->heap_blocks / block_set_count(copy->taken) >
				   (uint64) (builder->heap_blocks - FIXED_PAGES) * PAYLOAD_BYTES;
	MemoryContextSwitchTo(caller);
	MemoryContextReset(builder->range_context);
	return outgrows;
}

bool
is_too_small_to_copy(Relation heap, Relation index)
{
	Builder builder;
	bool is_too_small;

	builder_start(&builder, heap, index, NULL);
	is_too_small = would_outgrow_partition(&builder, existing_blocks(&builder, 0));
	builder_end(&builder);
	return is_too_small;
}

/* The range has no segment.  Returns the blocks whose rows were copied. */
static BlockSet
build_range(Builder *builder, uint32 range, BlockSet blocks)
{
	HeapCopy *copy = builder->copy;
	uint64 identity;

	MemoryContextSwitchTo(builder->range_context);
	while (directory_ranges(&builder->file) <= range)
		directory_extend(&builder->file, space_take(&builder->space));
	identity = entry_begin(&builder->file, range);
	heap_copy_range(copy, range, blocks);
	if (block_set_count(copy->taken) == 0)
		entry_clear(&builder->file, range);
	else
		entry_finish(&builder->file, range, identity, write_segment(builder, range, identity),
					 block_set_minus(block_set_full(), copy->taken));
	MemoryContextSwitchTo(builder->context);
	MemoryContextReset(builder->range_context);
	return block_set_minus(copy->taken, copy->refused);
}

/* The newest rows are those most asked for, so at the end of the table any gain pays. */
static bool
gain_pays(const Builder *builder, uint32 range, const SegmentHead *head, BlockSet gain)
{
	int end = RANGE_BLOCKS;

	if (range + 1 == ranges_of(builder->heap_blocks) ||
		block_set_count(gain) >= RANGE_BLOCKS / GAIN_THAT_PAYS)
		return true;

	/* Likewise where the table ended when the segment was made. */
	while (end > 0 && head->block_rows[end - 1] == 0 && !block_set_has(&head->refused, end - 1))
		end--;
	return block_set_count(block_set_minus(gain, block_set_first(end))) > 0;
}

static int
refresh_range(Builder *builder, Segment *segment, uint32 range, RefreshMode mode)
{
	Entry entry;
	bool has_segment = open_or_drop_segment(segment, range, &entry);
	BlockSet missing = block_set_minus(block_set_full(), existing_blocks(builder, range));
	BlockSet visible = block_set_minus(all_visible_blocks(builder->copy->heap, range), missing);
	BlockSet current = has_segment ? block_set_minus(block_set_full(), entry.stale) : (BlockSet){0};
	BlockSet gain = block_set_minus(visible, current);
	bool is_dead = block_set_count(block_set_minus(current, missing)) == 0;
	bool gains = block_set_count(gain) > 0 && (is_dead || mode != REFRESH_WHAT_PAYS ||
											   gain_pays(builder, range, &segment->head, gain));

	if (has_segment && (gains || is_dead))
	{
		entry_clear(&builder->file, range);
		space_release(&builder->space, entry.head, &segment->head);
	}
	if (!gains || (!has_segment && would_outgrow_partition(builder, visible)))
		return 0;
	return block_set_count(block_set_minus(build_range(builder, range, visible), current));
}

/*
 * CopyFrom() lets COPY FREEZE make uncommitted rows all-visible if the table's file is new, since
 * a rollback or a crash discards that file.  A copy of them must be in a file that goes with it.
 * TRUNCATE and rewrites renew both files, but SET TABLESPACE only the table's.
 *
 * The subtransactions here are all still open, so the greater one is the inner one.
 */
static bool
index_may_outlive_heap_file(Relation heap, Relation index)
{
	SubTransactionId of_heap = Max(heap->rd_createSubid, NEWEST_FILE_SUBID(heap));
	SubTransactionId of_index =
		Max(index->rd_createSubid, Max(NEWEST_FILE_SUBID(index), FIRST_FILE_SUBID(index)));

	/* AtEOSubXact_cleanup() forgets the newest when a later one is rolled back. */
	if (NEWEST_FILE_SUBID(heap) == InvalidSubTransactionId &&
		FIRST_FILE_SUBID(heap) != InvalidSubTransactionId)
		of_heap = GetCurrentSubTransactionId();
	return of_index < of_heap;
}

char *
column_index_phase_name(int64 phase)
{
	return phase == PHASE_COPYING ? "copying blocks" : NULL;
}

static void
report_progress(const Builder *builder, uint32 range)
{
	const int counters[] = {PROGRESS_CREATEIDX_SUBPHASE, PROGRESS_SCAN_BLOCKS_TOTAL,
							PROGRESS_SCAN_BLOCKS_DONE};
	const int64 values[] = {PHASE_COPYING, builder->heap_blocks,
							Min((int64) range * RANGE_BLOCKS, builder->heap_blocks)};

	pgstat_progress_update_multi_param(lengthof(counters), counters, values);
}

int64
column_index_refresh(Relation heap, Relation index, BufferAccessStrategy strategy, RefreshMode mode)
{
	Builder builder;
	Segment *segment;
	uint32 ranges;
	int64 copied = 0;

	if (index_may_outlive_heap_file(heap, index))
	{
		ereport(NOTICE,
				(errmsg("column index \"%s\" was not refreshed", RelationGetRelationName(index)),
				 errdetail("A rollback could discard the file of \"%s\" and keep the index's.",
						   RelationGetRelationName(heap)),
				 errhint("Refresh it after the transaction.")));
		return 0;
	}
	builder_start(&builder, heap, index, strategy);
	directory_repair(&builder.file);
	segment = segment_create(&builder.file);

	/* The table may have been truncated, and then the directory is the longer. */
	ranges = Max(directory_ranges(&builder.file), Min(ranges_of(builder.heap_blocks), MAX_RANGES));
	for (uint32 range = 0; range < ranges; range++)
	{
		maintenance_delay_point();
		if (mode == REFRESH_ALL_WITH_PROGRESS)
			report_progress(&builder, range);
		copied += refresh_range(&builder, segment, range, mode);
	}
	builder_end(&builder);
	return copied;
}

/* CREATE INDEX CONCURRENTLY leaves the index behind, and each later rebuild comes here again. */
static void
refuse_definition(Relation index, int code, const char *reason, const char *advice)
{
	ereport(ERROR, (errcode(code), errmsg("a column index %s", reason),
					index->rd_index->indisvalid
						? 0
						: errdetail("The invalid index \"%s\" remains until it is dropped.",
									RelationGetRelationName(index)),
					advice != NULL ? errhint("%s", advice) : 0));
}

/*
 * As they were written.  RelationGetIndexExpressions() inlines SQL functions, and what that gives
 * changes with the function and with the user.  RelationTruncateIndexes() puts dummies in
 * ii_Expressions.
 */
static List *
stored_expressions(Relation index)
{
	bool has_none;
	Datum tree =
		SysCacheGetAttr(INDEXRELID, index->rd_indextuple, Anum_pg_index_indexprs, &has_none);

	return has_none ? NIL : stringToNode(TextDatumGetCString(tree));
}

static void
check_definition(Relation heap, Relation index, const IndexInfo *info)
{
	ListCell *cell;

	foreach (cell, stored_expressions(index))
		if (document_of_field(lfirst(cell)) == NULL)
			refuse_definition(
				index, ERRCODE_FEATURE_NOT_SUPPORTED,
				"cannot have an expression other than a field of a jsonb column",
				"A field is a chain of -> and ->> with constant keys, and queries may "
				"cast it. For anything else, index the columns that the expression "
				"uses, or a stored generated column.");
	if (info->ii_Predicate != NIL)
		refuse_definition(index, ERRCODE_FEATURE_NOT_SUPPORTED, "cannot have a predicate",
						  "Leave out WHERE, and index the columns that it uses.");

	/* Catalogs are also updated in place, which no index hears of. */
	if (heap->rd_tableam != GetHeapamTableAmRoutine() || IsCatalogRelation(heap))
		refuse_definition(index, ERRCODE_FEATURE_NOT_SUPPORTED, "needs an ordinary heap table",
						  "It cannot be on a system catalog, or a table of another access method.");
	if (info->ii_NumIndexAttrs > MAX_COLUMNS)
		refuse_definition(index, ERRCODE_TOO_MANY_COLUMNS,
						  psprintf("cannot have more than %d columns", MAX_COLUMNS), NULL);
}

static void
notice_if_not_vacuumed(Relation heap, Relation index, BlockNumber visible, BlockNumber blocks)
{
	if (visible < blocks - visible)
		ereport(NOTICE, (errmsg("column index \"%s\" covers only %u of the %u blocks of \"%s\"",
								RelationGetRelationName(index), visible, blocks,
								RelationGetRelationName(heap)),
						 errdetail("It copies only blocks that VACUUM has marked all-visible."),
						 errhint("VACUUM the table.")));
}

/* A rebuild, as by TRUNCATE, must not bring back options that the owner has reset. */
static void
settle_autovacuum_if_new(Builder *builder, const IndexInfo *info)
{
	Relation index = builder->file.index;
	bool is_new = index->rd_createSubid != InvalidSubTransactionId || info->ii_Concurrent;

	if (is_new ? !tune_autovacuum(builder->copy->heap, index) : !may_tune_autovacuum(index))
		set_autovacuum_settled(&builder->file, false);
}

/* Every block is read, because the count of rows becomes the table's reltuples. */
IndexBuildResult *
column_index_build(Relation heap, Relation index, IndexInfo *info)
{
	IndexBuildResult *result = palloc0(sizeof(IndexBuildResult));
	BufferAccessStrategy strategy = GetAccessStrategy(BAS_BULKREAD);
	BlockNumber visible = 0;
	bool is_too_small;
	Builder builder;

	check_definition(heap, index, info);
	if (RelationGetNumberOfBlocks(index) != 0)
		elog(ERROR, "index \"%s\" already contains data", RelationGetRelationName(index));
	builder_start(&builder, heap, index, strategy);
	directory_reset(&builder.file);
	is_too_small = would_outgrow_partition(&builder, existing_blocks(&builder, 0));
	for (uint32 range = 0; range < ranges_of(builder.heap_blocks); range++)
	{
		report_progress(&builder, range);
		if (range < MAX_RANGES && !is_too_small)
		{
			build_range(&builder, range, existing_blocks(&builder, range));
			result->index_tuples += builder.copy->rows;
		}
		else
		{
			heap_copy_range(builder.copy, range, existing_blocks(&builder, range));
			heap_copy_refuse_all(builder.copy);
		}
		visible += block_set_count(builder.copy->taken);
	}
	result->heap_tuples = result->index_tuples + builder.copy->other_rows;
	report_progress(&builder, ranges_of(builder.heap_blocks));
	settle_autovacuum_if_new(&builder, info);
	builder_end(&builder);
	FreeAccessStrategy(strategy);
	if (!is_too_small)
		notice_if_not_vacuumed(heap, index, visible, builder.heap_blocks);
	return result;
}
