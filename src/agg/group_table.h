/*
 * group_table.h
 *	  A hash table of groups, looked up a batch at a time.
 */
#ifndef CPSELECT_GROUP_TABLE_H
#define CPSELECT_GROUP_TABLE_H

#include "agg/group_cache.h"
#include "expr/group_keys.h"

typedef struct Bucket Bucket;

/* A group is a StoredKey for each group column, and then the states of the aggregators. */
typedef struct GroupTable
{
	int nkeys;
	int ncolumns; /* the keys, and columns that merely come along */
	GroupKey *keys;
	Size group_bytes;
	Size group_overhead; /* what a group may allocate that nothing else counts */
	uint32 min_groups;	 /* so many always find room */
	MemoryContext scratch;

	Arena arena;
	Bucket *buckets;
	uint64 nbuckets;
	char **groups; /* in order of creation */
	uint32 ngroups;
	bool any_null_key;
	bool is_full;
	uint8 *hash_bits; /* once a large one is full: a bit for the hash of each group */
	GroupCaches *caches;
	Size other_bytes; /* of the groups' states; the owner keeps this up to date */
} GroupTable;

/* For a table whose first block of fields is set, but for the keys. */
extern void group_table_init(GroupTable *table, List *group_clauses, List *columns);
extern void group_table_clear(GroupTable *table);

extern Size group_table_bytes(const GroupTable *table);
extern Size group_table_limit(void);

/*
 * Finds or adds each row's group, whose states start as zeros.  A group is NULL if
 * it is new and there is no room, and only then is the row's hash sure to be set.
 * Returns whether every row got one.
 */
extern bool group_table_find(GroupTable *table, Vector **columns, Rows rows, uint64 *hashes,
							 char **groups);

#endif
