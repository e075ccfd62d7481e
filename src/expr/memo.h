/*
 * memo.h
 *	  A function's results for the distinct values of a text column, which are often few.
 */
#ifndef CPSELECT_MEMO_H
#define CPSELECT_MEMO_H

#include "value/bytes.h"

typedef struct Memo Memo;

/* The results have the given length, or if by_value are words. */
extern Memo *memo_create(MemoryContext context, int length, bool by_value);

/* Returns NULL if the text is not known.  The result lasts as long as the context. */
extern const NullableDatum *memo_find(Memo *memo, Datum text);

/* It may decline. */
extern void memo_add(Memo *memo, Datum text, NullableDatum result);

#endif
