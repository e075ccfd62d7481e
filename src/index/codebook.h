/*
 * codebook.h
 *	  Codes for the values of a column, which keep their meaning from one segment to the next.
 */
#ifndef CPSELECT_CODEBOOK_H
#define CPSELECT_CODEBOOK_H

#include "expr/vector.h"
#include "index/format.h"

/* Code 0 is NULL's.  When the codes run out, it starts over under a new identity. */
typedef struct Codebook
{
	uint32 count;
	uint64 identity;
	int64 least;		 /* of a span: the word whose code is 1 */
	uint32 *entry_codes; /* of a dictionary: for each entry of the latest */

	MemoryContext parent;
	Arena arena; /* on first need */
	struct CodedValue *slots;
	uint32 nslots;
	bool was_full;
} Codebook;

/* In the current context.  It serves either spans or dictionaries. */
extern Codebook *codebook_create(void);

/* These return false if the segment has too many values, or too many for so few wanted rows. */
extern bool codebook_take_span(Codebook *book, int64 least, uint64 distance);
extern bool codebook_take_dictionary(Codebook *book, const PackedColumn *column,
									 const Datum *entries, int length, uint64 rows);

#endif
