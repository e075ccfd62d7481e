/*
 * directory.c
 *	  The metapage, and the entry of each range: its segment and its stale bits.
 *
 * No two pages are locked at once, and a page is written before what points to it.
 */
#include "postgres.h"

#include "access/generic_xlog.h"
#include "access/xloginsert.h"
#include "miscadmin.h"

#include "index/directory.h"

#define DIRECTORY_BYTES (ENTRIES_PER_PAGE * sizeof(Entry))

static const PageLabel meta_label = {0, PAGE_META, 0};

static PageLabel
directory_label(uint32 ordinal)
{
	return (PageLabel){0, PAGE_DIRECTORY, ordinal};
}

static uint32
entry_checksum(const Entry *entry)
{
	return checksum_of(&entry->head, sizeof(Entry) - offsetof(Entry, head));
}

static Entry
empty_entry(void)
{
	Entry entry = {.head = NO_PAGE, .stale = block_set_full()};

	entry.checksum = entry_checksum(&entry);
	return entry;
}

static Size
meta_bytes(const Meta *meta)
{
	return offsetof(Meta, directory) + meta->directory_pages * sizeof(BlockNumber);
}

/* Returns NULL, with nothing locked, if it is damaged or of another format. */
static const Meta *
meta_lock(IndexFile *file, Buffer *buffer)
{
	const Meta *meta;

	*buffer = page_lock(file, META_PAGE, meta_label, BUFFER_LOCK_SHARE);
	if (!BufferIsValid(*buffer))
		return NULL;
	meta = (const Meta *) page_in(*buffer)->payload;
	if (meta->magic == FORMAT_MAGIC && meta->version >= OLDEST_FORMAT_VERSION &&
		meta->version <= FORMAT_VERSION &&
		(meta->traits & ~AUTOVACUUM_SETTLED) ==
			(uint32) RelationGetNumberOfAttributes(file->index) &&
		meta->directory_pages <= MAX_DIRECTORY_PAGES && page_is_intact(*buffer))
		return meta;
	UnlockReleaseBuffer(*buffer);
	return NULL;
}

Meta *
meta_read(IndexFile *file)
{
	Meta *copy = palloc(sizeof(Meta));
	Buffer buffer;
	const Meta *meta = meta_lock(file, &buffer);

	if (meta == NULL)
		fail_as_damaged(file->index);
	memcpy(copy, meta, meta_bytes(meta));
	UnlockReleaseBuffer(buffer);
	return copy;
}

/* Whatever this version writes comes after a write of the metapage. */
static void
meta_write_and_free(IndexFile *file, Meta *meta)
{
	meta->version = FORMAT_VERSION;
	page_write(file, META_PAGE, meta_label, meta, meta_bytes(meta));
	pfree(meta);
}

/*
 * Locks the page of a range's entry.  *buffer is invalid if the directory does not
 * reach so far.  The metapage is read each time, because a reset abandons pages
 * that still look right.
 */
static bool
entry_lock(IndexFile *file, uint32 range, int lock_mode, Buffer *buffer)
{
	uint32 ordinal = range / ENTRIES_PER_PAGE;
	const Meta *meta = meta_lock(file, buffer);
	BlockNumber page;

	if (meta == NULL)
		return false;
	page = ordinal < meta->directory_pages ? meta->directory[ordinal] : NO_PAGE;
	UnlockReleaseBuffer(*buffer);
	*buffer = page == NO_PAGE ? InvalidBuffer
							  : page_lock(file, page, directory_label(ordinal), lock_mode);
	return page == NO_PAGE || BufferIsValid(*buffer);
}

static Entry *
entry_in(IndexPage *page, uint32 range)
{
	return (Entry *) page->payload + range % ENTRIES_PER_PAGE;
}

static bool
entry_fetch(Buffer buffer, uint32 range, Entry *entry)
{
	*entry = *entry_in(page_in(buffer), range);
	if (entry->checksum == entry_checksum(entry))
		return true;
	*entry = empty_entry();
	return false;
}

bool
entry_read(IndexFile *file, uint32 range, Entry *entry)
{
	Buffer buffer;
	bool intact = entry_lock(file, range, BUFFER_LOCK_SHARE, &buffer);

	if (!intact || !BufferIsValid(buffer))
	{
		*entry = empty_entry();
		return intact;
	}
	intact = entry_fetch(buffer, range, entry);
	UnlockReleaseBuffer(buffer);
	return intact;
}

/* A damaged entry is taken as empty, which is always true enough. */
static Buffer
entry_edit(IndexFile *file, uint32 range, Entry *entry)
{
	Buffer buffer;

	if (!entry_lock(file, range, BUFFER_LOCK_EXCLUSIVE, &buffer))
		fail_as_damaged(file->index);
	*entry = empty_entry();
	if (BufferIsValid(buffer))
		entry_fetch(buffer, range, entry);
	return buffer;
}

#ifdef USE_ASSERT_CHECKING
/* The reader's proof needs both: no identity gets a second segment, and none loses a stale bit. */
static bool
entry_may_follow(const Entry *old, const Entry *new)
{
	if (old->checksum != entry_checksum(old) || new->identity != old->identity)
		return new->head == NO_PAGE;
	return new->identity == 0 || ((old->head == NO_PAGE || new->head == old->head) &&
								  block_set_count(block_set_minus(old->stale, new->stale)) == 0);
}
#endif

static void
entry_store(IndexFile *file, Buffer buffer, uint32 range, Entry entry)
{
	if (!BufferIsValid(buffer))
		return;
	Assert(entry_may_follow(entry_in(page_in(buffer), range), &entry));
	entry.checksum = entry_checksum(&entry);
	if (memcmp(&entry, entry_in(page_in(buffer), range), sizeof(Entry)) != 0)
	{
		GenericXLogState *record = GenericXLogStart(file->index);

		*entry_in((IndexPage *) GenericXLogRegisterBuffer(record, buffer, 0), range) = entry;
		GenericXLogFinish(record);
	}
	UnlockReleaseBuffer(buffer);
}

/*
 * A bit that is seen under the lock has been logged, so it is on disk before the
 * commit of whoever relies on it.
 */
void
entry_mark_stale(IndexFile *file, uint32 range, BlockSet blocks)
{
	Entry entry;
	Buffer buffer;

	if (entry_read(file, range, &entry) &&
		block_set_count(block_set_minus(blocks, entry.stale)) == 0)
		return;
	buffer = entry_edit(file, range, &entry);
	entry.stale = block_set_union(entry.stale, blocks);
	entry_store(file, buffer, range, entry);
}

void
entry_clear(IndexFile *file, uint32 range)
{
	Entry entry;

	entry_store(file, entry_edit(file, range, &entry), range, empty_entry());
}

uint64
entry_begin(IndexFile *file, uint32 range)
{
	Meta *meta = meta_read(file);
	uint64 identity = ++meta->last_identity;
	Entry entry;

	Assert(identity != 0 && range < meta->directory_pages * ENTRIES_PER_PAGE);
	meta_write_and_free(file, meta);
	entry_store(file, entry_edit(file, range, &entry), range,
				(Entry){.head = NO_PAGE, .identity = identity});
	return identity;
}

void
entry_finish(IndexFile *file, uint32 range, uint64 identity, BlockNumber head, BlockSet not_copied)
{
	Entry entry;
	Buffer buffer = entry_edit(file, range, &entry);

	Assert(identity != 0 && head != NO_PAGE);
	if (entry.identity == identity)
	{
		Assert(entry.head == NO_PAGE);
		entry.head = head;
		entry.stale = block_set_union(entry.stale, not_copied);
	}
	entry_store(file, buffer, range, entry);
}

static Meta *
new_meta(Relation index)
{
	Meta *meta = palloc0(sizeof(Meta));

	meta->magic = FORMAT_MAGIC;
	meta->version = FORMAT_VERSION;
	meta->traits = RelationGetNumberOfAttributes(index) | AUTOVACUUM_SETTLED;
	if (!pg_strong_random(&meta->last_identity, sizeof(meta->last_identity)))
		elog(ERROR, "could not generate a random identity");

	/* So the counter never comes round to 0. */
	meta->last_identity >>= 1;
	return meta;
}

void
directory_reset(IndexFile *file)
{
	Meta *meta = new_meta(file->index);

	page_write(file, RelationGetNumberOfBlocks(file->index) == 0 ? P_NEW : META_PAGE, meta_label,
			   meta, meta_bytes(meta));
	pfree(meta);
}

/* The init fork is logged though its index is not, which generic records cannot do. */
void
directory_create_init_fork(Relation index)
{
	Meta *meta = new_meta(index);
	Buffer buffer = ReadBufferExtended(index, INIT_FORKNUM, P_NEW, RBM_ZERO_AND_LOCK, NULL);

	START_CRIT_SECTION();
	page_fill(BufferGetPage(buffer), meta_label, meta, meta_bytes(meta));
	MarkBufferDirty(buffer);
	log_newpage_buffer(buffer, true);
	END_CRIT_SECTION();
	UnlockReleaseBuffer(buffer);
	pfree(meta);
}

void
directory_repair(IndexFile *file)
{
	Buffer buffer;

	for (uint32 range = 0; entry_lock(file, range, BUFFER_LOCK_SHARE, &buffer);
		 range += ENTRIES_PER_PAGE)
	{
		if (!BufferIsValid(buffer))
			return;
		UnlockReleaseBuffer(buffer);
	}
	report_damage(file->index, WARNING);
	directory_reset(file);
}

bool
directory_is_readable(IndexFile *file)
{
	Buffer buffer;

	if (meta_lock(file, &buffer) == NULL)
		return false;
	UnlockReleaseBuffer(buffer);
	return true;
}

bool
autovacuum_is_settled(IndexFile *file)
{
	Meta *meta = meta_read(file);
	bool is_settled = (meta->traits & AUTOVACUUM_SETTLED) != 0;

	pfree(meta);
	return is_settled;
}

void
set_autovacuum_settled(IndexFile *file, bool is_settled)
{
	Meta *meta = meta_read(file);

	meta->traits = (meta->traits & ~AUTOVACUUM_SETTLED) | (is_settled ? AUTOVACUUM_SETTLED : 0);
	meta_write_and_free(file, meta);
}

uint32
directory_ranges(IndexFile *file)
{
	Meta *meta = meta_read(file);
	uint32 ranges = meta->directory_pages * ENTRIES_PER_PAGE;

	pfree(meta);
	return ranges;
}

void
directory_extend(IndexFile *file, BlockNumber page)
{
	Meta *meta = meta_read(file);
	Entry entries[ENTRIES_PER_PAGE];
	uint32 ordinal = meta->directory_pages++;

	Assert(ordinal < MAX_DIRECTORY_PAGES);
	for (Size i = 0; i < ENTRIES_PER_PAGE; i++)
		entries[i] = empty_entry();
	meta->directory[ordinal] =
		page_write(file, page, directory_label(ordinal), entries, DIRECTORY_BYTES);
	meta_write_and_free(file, meta);
}
