/*
 * key_numbers.h
 *	  Numbering the distinct values of a join key that is no word, from 1.
 */
#ifndef CPSELECT_KEY_NUMBERS_H
#define CPSELECT_KEY_NUMBERS_H

#include "nodes/primnodes.h"

#include "expr/group_keys.h"
#include "join/word_map.h"

/* What was found for each code of the outer key. */
typedef struct CodeNumbers
{
	uint64 identity;
	uint64 rows; /* that have come under it */
	Size count;
	uint32 *numbers;
} CodeNumbers;

typedef struct KeyNumbers
{
	GroupKey inner; /* compares a stored value with one of the inner side's */
	GroupKey outer;

	/* Of the values so far.  One whose hash is taken has the next word that is not. */
	WordMap by_hash;
	StoredKey *values;
	uint32 count;
	Size capacity;

	CodeNumbers by_code;
} KeyNumbers;

/* Whether the node can use this clause of a hash join, whichever side of it is the inner one. */
extern bool can_join_by(const OpExpr *clause);

extern void key_numbers_init(KeyNumbers *keys, OpExpr *clause, MemoryContext scratch);

/* After their memory has been freed. */
extern void key_numbers_forget(KeyNumbers *keys);

/* Makes room for so many new values, unless cpselect.work_mem has none. */
extern bool key_numbers_make_room(KeyNumbers *keys, int count, MemoryContext context);

/* These set numbers[row].  No value is NULL.  One that the inner side lacks gets 0. */
extern void key_numbers_add(KeyNumbers *keys, const Vector *inner, Rows rows, Arena *arena,
							uint64 *numbers);
extern void key_numbers_find(KeyNumbers *keys, const Vector *outer, Rows rows,
							 MemoryContext context, uint64 *numbers);

#endif
