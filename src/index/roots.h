/*
 * roots.h
 *	  The TIDs by which VACUUM knows the rows of a block: the roots of their HOT chains.
 */
#ifndef CPSELECT_ROOTS_H
#define CPSELECT_ROOTS_H

#include "access/htup_details.h"
#include "lib/stringinfo.h"

/* Appends those of a heap page, of which so many rows are copied.  With no page there are none. */
extern void roots_pack(StringInfo bytes, Page page, int rows);

/* Takes one block's from the bytes.  Returns their number, or -1 if the bytes are damaged. */
extern int roots_unpack(StringInfo bytes, int rows, OffsetNumber offsets[MaxHeapTuplesPerPage]);

#endif
