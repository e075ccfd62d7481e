/*
 * group_keys.h
 *	  Hashing, comparing and storing the values that tell groups apart.
 */
#ifndef CPSELECT_GROUP_KEYS_H
#define CPSELECT_GROUP_KEYS_H

#include "fmgr.h"
#include "nodes/parsenodes.h"

#include "expr/hashing.h"

typedef struct GroupKey
{
	Equality equality;
	FmgrInfo equal;
	Hasher hasher; /* its collation and its scratch memory serve for comparing too */
} GroupKey;

/* A numeric whose units fit a word is just those, and any other has WIDE_NUMERIC for a scale. */
typedef struct StoredKey
{
	Datum value;
	bool isnull;
	bool is_numeric;
	uint8 scale;
} StoredKey;

extern void group_key_init(GroupKey *key, const SortGroupClause *clause, Oid collation,
						   MemoryContext scratch);

static inline void
hash_key(GroupKey *key, const Vector *vector, Rows rows, bool is_first, uint64 *hashes)
{
	hash_rows(&key->hasher, vector, rows, is_first, hashes);
}

/*
 * Takes from each row its group, if it has one, unless the stored key at this position is
 * the row's.
 */
extern void verify_key(GroupKey *key, int position, const Vector *vector, Rows rows, char **groups);

extern bool key_matches(GroupKey *key, const StoredKey *stored, const Vector *vector, Size row);

/* A value passed by reference is copied, detoasted. */
extern StoredKey store_key(const Vector *vector, Size row, Arena *arena, MemoryContext scratch);

/* For a column that is not hashed.  It stays toasted, since no one may ever read it. */
extern StoredKey store_beside_keys(const Vector *vector, Size row, Arena *arena,
								   MemoryContext scratch);

/* A numeric is made in the current context. */
static inline Datum
stored_value(const StoredKey *stored)
{
	return stored->is_numeric && stored->scale != WIDE_NUMERIC
			   ? decimal_to_numeric((Decimal){(int64) stored->value, stored->scale})
			   : stored->value;
}

#endif
