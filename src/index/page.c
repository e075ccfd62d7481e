/*
 * page.c
 *	  Reading and writing the labelled pages of a column index.
 *
 * A page may be reused at any moment, and replay on a standby waits for no pin.
 * So nothing in a page is believed unless its label was seen under the same lock.
 */
#include "postgres.h"

#include "access/generic_xlog.h"

#include "host/compat_scan.h"
#include "index/page.h"
#include "select/vectorized.h"

#define LANES 4
#define CHECKSUM_MODULUS UINT64CONST(4294967291)

/*
 * The 32-bit words times 1, 3, 5 and so on.  It is verified at every read, where a CRC would cost
 * as much as the selection.  The sum stays below 2^56, and the modulus is a prime, so the high bits
 * of a word count as much as its low ones.  Round floats have no others.
 */
static VECTORIZED uint32
weigh_words(const void *data, Size bytes)
{
	typedef uint64 Pairs __attribute__((vector_size(8 * LANES), aligned(4), may_alias));
	const Pairs *vectors = data;
	Size count = bytes / sizeof(Pairs);
	Pairs sums = {0};
	Pairs highs = {0};
	Pairs running_sums = {0};
	Pairs running_highs = {0};
	uint64 sum = FORMAT_MAGIC;

	/* This is the first to read a page, and the next page is most often in the next buffer. */
#pragma GCC unroll 2
	for (Size i = 0; i < count; i++)
	{
		__builtin_prefetch((const char *) (vectors + i) + BLCKSZ, 0, 2);
		running_sums += sums += vectors[i];
		running_highs += highs += vectors[i] >> 32;
	}

	/* From here both halves count alike.  A running sum has vector i count - i times. */
	sums += highs - (highs << 32);
	running_sums += running_highs - (running_highs << 32);
	for (int lane = 0; lane < LANES; lane++)
	{
		uint64 seconds = IS_LITTLE_ENDIAN ? highs[lane] : sums[lane] - highs[lane];

		sum += 4 * LANES * (count * sums[lane] - running_sums[lane]) + (4 * lane + 1) * sums[lane] +
			   2 * seconds;
	}
	for (Size i = 2 * LANES * count; i < bytes / sizeof(uint32); i++)
		sum += ((const uint32 *) data)[i] * (2 * i + 1);
	return sum % CHECKSUM_MODULUS;
}

/* Clang makes no versions of a function that a header has declared. */
uint32
checksum_of(const void *data, Size bytes)
{
	return weigh_words(data, bytes);
}

static Buffer
pin_page(IndexFile *file, BlockNumber number)
{
	if (file->mode == RBM_NORMAL && number > file->last_page)
		file->last_buffer = read_buffer_near(file->index, number, NULL, file->last_buffer,
											 number - file->last_page);
	else
		file->last_buffer = ReadBufferExtended(file->index, MAIN_FORKNUM, number, file->mode, NULL);
	file->last_page = number;
	return file->last_buffer;
}

Buffer
page_lock(IndexFile *file, BlockNumber number, PageLabel label, int lock_mode)
{
	Buffer buffer;

	if (number >= file->known_pages)
		file->known_pages = RelationGetNumberOfBlocks(file->index);
	if (number >= file->known_pages)
		return InvalidBuffer;
	buffer = pin_page(file, number);
	__builtin_prefetch((char *) page_in(buffer) + 2 * BLCKSZ);
	LockBuffer(buffer, lock_mode);
	if (memcmp(&page_in(buffer)->label, &label, sizeof(label)) == 0)
		return buffer;
	UnlockReleaseBuffer(buffer);
	return InvalidBuffer;
}

bool
page_read(IndexFile *file, BlockNumber number, PageLabel label, Size offset, Size bytes, void *to)
{
	Buffer buffer = page_lock(file, number, label, BUFFER_LOCK_SHARE);
	bool intact;

	if (!BufferIsValid(buffer))
		return false;
	memcpy(to, page_in(buffer)->payload + offset, bytes);
	intact = page_is_intact(buffer);
	UnlockReleaseBuffer(buffer);
	return intact;
}

void
page_fill(Page page, PageLabel label, const void *payload, Size bytes)
{
	IndexPage *ours = (IndexPage *) page;

	Assert(bytes <= PAYLOAD_BYTES);
	Assert((label.identity != 0) == (label.kind == PAGE_HEAD || label.kind == PAGE_DATA));
	PageInit(page, BLCKSZ, 0);
	ours->label = label;
	memcpy(ours->payload, payload, bytes);
	ours->checksum = checksum_of(ours->payload, PAYLOAD_BYTES);

	/* The log leaves out what follows, and replay makes it zeros. */
	((PageHeader) page)->pd_lower = PAYLOAD_START + bytes;
}

/* Only one process at a time adds pages, so it needs no extension lock. */
BlockNumber
page_write(IndexFile *file, BlockNumber number, PageLabel label, const void *payload, Size bytes)
{
	Buffer buffer = ReadBufferExtended(file->index, MAIN_FORKNUM, number, RBM_ZERO_AND_LOCK, NULL);
	GenericXLogState *record = GenericXLogStart(file->index);

	page_fill(GenericXLogRegisterBuffer(record, buffer, GENERIC_XLOG_FULL_IMAGE), label, payload,
			  bytes);
	GenericXLogFinish(record);
	number = BufferGetBlockNumber(buffer);
	UnlockReleaseBuffer(buffer);
	return number;
}

void
report_damage(Relation index, int level)
{
	ereport(level, (errcode(ERRCODE_INDEX_CORRUPTED),
					errmsg("column index \"%s\" is damaged, or has a format later than version %d",
						   RelationGetRelationName(index), FORMAT_VERSION),
					level >= ERROR ? errhint("REINDEX it. The table itself is not affected.")
								   : errdetail("What cannot be read is discarded, and will be "
											   "copied from the table again.")));
}
