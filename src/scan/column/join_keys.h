/*
 * join_keys.h
 *	  Skipping the blocks in which no row can find a match in a join above the scan.
 */
#ifndef CPSELECT_JOIN_KEYS_H
#define CPSELECT_JOIN_KEYS_H

#include "index/unpack.h"
#include "scan/wanted_words.h"

#define MAX_JOIN_KEYS 8

typedef struct JoinKey
{
	AttrNumber column;
	const WantedWords *words;
	int searches_in_vain; /* in a row */
} JoinKey;

/* All zeros is none. */
typedef struct JoinKeys
{
	int count;
	JoinKey keys[MAX_JOIN_KEYS];
} JoinKeys;

/* The input is in terms of the table.  It is passed over unless it is a column. */
extern void join_keys_add(JoinKeys *keys, Expr *input, const WantedWords *words);

/* Those of these blocks that may have a match.  The copy is for reading dictionaries into. */
extern BlockSet join_keys_admit(JoinKeys *keys, const Segment *segment, BlockSet blocks,
								ColumnCopy *copy);

#endif
