/*
 * roots.c
 *	  The TIDs by which VACUUM knows the rows of a block: the roots of their HOT chains.
 *
 * A block has a length and so many bytes, with a bit for each line pointer.  A
 * length of 0 stands for the offsets from 1 to the number of its rows.
 */
#include "postgres.h"

#include "index/roots.h"

static bool
is_root(Page page, OffsetNumber offset)
{
	ItemId item = PageGetItemId(page, offset);

	return ItemIdIsRedirected(item) ||
		   (ItemIdIsNormal(item) &&
			!HeapTupleHeaderIsHeapOnly((HeapTupleHeader) PageGetItem(page, item)));
}

void
roots_pack(StringInfo bytes, Page page, int rows)
{
	int items = page == NULL ? 0 : PageGetMaxOffsetNumber(page);
	uint8 bits[MaxHeapTuplesPerPage / 8 + 1] = {0};
	int roots = 0;
	int last = 0;
	int length;

	for (int i = 0; i < items; i++)
		if (is_root(page, i + FirstOffsetNumber))
		{
			bits[i / 8] |= 1 << i % 8;
			roots++;
			last = i + 1;
		}

	/* Each chain of an all-visible block has one row.  A refused block has TIDs and no rows. */
	Assert(rows == 0 || roots == rows);
	length = roots == rows && last == rows ? 0 : last / 8 + 1;
	appendStringInfoChar(bytes, (char) length);
	appendBinaryStringInfo(bytes, (const char *) bits, length);
}

int
roots_unpack(StringInfo bytes, int rows, OffsetNumber offsets[MaxHeapTuplesPerPage])
{
	const uint8 *next = (const uint8 *) bytes->data + bytes->cursor;
	int count = 0;
	int length;

	if (bytes->cursor >= bytes->len || next[0] >= bytes->len - bytes->cursor)
		return -1;
	length = *next++;
	bytes->cursor += 1 + length;
	for (int i = 0; i < (length == 0 ? rows : Min(8 * length, (int) MaxHeapTuplesPerPage)); i++)
		if (length == 0 || next[i / 8] >> i % 8 & 1)
			offsets[count++] = i + FirstOffsetNumber;
	return count;
}
