/*
 * group_table.h
 *	  A hash table of groups, looked up a batch at a time.
 */
#ifndef CPSELECT_GROUP_TABLE_H
#define CPSELECT_GROUP_TABLE_H

#include "expr/batch.h"

typedef struct KeyColumn KeyColumn;
typedef struct Bucket Bucket;

/* A group is a NullableDatum for each group column, and then the states of the aggregates. */
typedef struct GroupTable
{
	MemoryContext context; /* of the groups; its owner resets it, then clears the table */
	int nkeys;
	int ncolumns; /* the keys, and columns that merely come along */
	KeyColumn *keys;
	Size group_bytes;
	Size group_overhead; /* what a group's states may allocate that nothing else counts */

	Bucket *buckets;
	uint64 nbuckets;
	char **groups; /* in order of creation */
	uint32 ngroups;
	bool any_null_key;
	char *free_groups;
	uint32 nfree;
	Size bytes;
	Size max_bytes;
} GroupTable;

extern GroupTable *group_table_create(List *group_clauses, List *columns, Size group_bytes,
									  Size group_overhead, MemoryContext context);
extern void group_table_clear(GroupTable *table);

/*
 * Finds or adds each row's group, whose states start as zeros.  A group is NULL
 * if it is new and there is no room.  Returns whether every row got one.
 */
extern bool group_table_find(GroupTable *table, const Batch *batch, uint64 *hashes, char **groups);

#endif
