/*
 * group_table.c
 *	  A hash table of groups, looked up a batch at a time.
 *
 * PostgreSQL's TupleHashTable takes a slot and runs compiled expressions for every row,
 * which is the cost that the node exists to avoid.  Here each step is a loop over the
 * batch: hash, guess a group from the hash alone, and verify a key at a time.  Only the
 * rows that are left probe in the usual way.  Where the keys have few values, a cache
 * comes before all that.
 */
#include "postgres.h"

#include "nodes/nodeFuncs.h"

#include "agg/group_table.h"
#include "host/dense.h"
#include "host/settings.h"
#include "select/key.h"

#define MIN_BUCKETS 64
#define BUCKETS_PER_GROUP 4

/* Beyond this the table is not in the cache, and is kept fuller. */
#define SMALL_TABLE_BUCKETS 32768

#define HASH_BITS_PER_BUCKET 8

struct Bucket
{
	uint64 hash;
	char *group;
};

void
group_table_init(GroupTable *table, List *group_clauses, List *columns)
{
	table->keys = palloc(table->nkeys * sizeof(GroupKey));
	for (int i = 0; i < table->nkeys; i++)
		group_key_init(&table->keys[i], list_nth(group_clauses, i),
					   exprCollation(list_nth(columns, i)), table->scratch);
	arena_init(&table->arena);
}

void
group_table_clear(GroupTable *table)
{
	arena_reset(&table->arena);
	table->buckets = NULL;
	table->groups = NULL;
	table->hash_bits = NULL;
	table->caches = NULL;
	table->nbuckets = table->ngroups = table->other_bytes = 0;
	table->any_null_key = table->is_full = false;
}

static uint64
capacity_of(uint64 nbuckets)
{
	return nbuckets / (nbuckets <= SMALL_TABLE_BUCKETS ? BUCKETS_PER_GROUP : BUCKETS_PER_GROUP / 2);
}

Size
group_table_bytes(const GroupTable *table)
{
	return table->arena.used + table->ngroups * table->group_overhead + table->other_bytes +
		   table->nbuckets * (sizeof(Bucket) + HASH_BITS_PER_BUCKET / 8) +
		   capacity_of(table->nbuckets) * sizeof(char *) + group_caches_bytes(table->caches);
}

Size
group_table_limit(void)
{
	return work_mem_bytes() / 4;
}

static inline Bucket *
free_bucket(const GroupTable *table, uint64 hash)
{
	uint64 index = hash & (table->nbuckets - 1);

	while (table->buckets[index].group != NULL)
		index = (index + 1) & (table->nbuckets - 1);
	return &table->buckets[index];
}

static void
grow_table(GroupTable *table)
{
	GroupTable old = *table;

	table->nbuckets = Max(2 * old.nbuckets, MIN_BUCKETS);
	table->buckets = allocate_dense(table->arena.context, table->nbuckets * sizeof(Bucket));
	memset(table->buckets, 0, table->nbuckets * sizeof(Bucket));
	table->groups =
		MemoryContextAllocHuge(table->arena.context, capacity_of(table->nbuckets) * sizeof(char *));
	if (old.buckets == NULL)
		return;
	memcpy(table->groups, old.groups, old.ngroups * sizeof(char *));
	for (uint64 i = 0; i < old.nbuckets; i++)
		if (old.buckets[i].group != NULL)
			*free_bucket(table, old.buckets[i].hash) = old.buckets[i];
	pfree(old.buckets);
	pfree(old.groups);
}

/* A table that is full stays full, so all the rows of a group go one way. */
static pg_noinline char *
add_group(GroupTable *table, Vector **columns, Size row, uint64 hash)
{
	StoredKey *stored;

	table->is_full =
		table->ngroups >= table->min_groups &&
		(group_table_bytes(table) > group_table_limit() || table->ngroups == PG_INT32_MAX);
	if (table->is_full)
		return NULL;
	if (table->ngroups == capacity_of(table->nbuckets))
		grow_table(table);
	stored = memset(arena_take(&table->arena, table->group_bytes), 0, table->group_bytes);
	for (int i = 0; i < table->ncolumns; i++)
	{
		stored[i] = i < table->nkeys
						? store_key(columns[i], row, &table->arena, table->scratch)
						: store_beside_keys(columns[i], row, &table->arena, table->scratch);
		table->any_null_key |= stored[i].isnull;
	}
	table->groups[table->ngroups++] = (char *) stored;
	*free_bucket(table, hash) = (Bucket){hash, (char *) stored};
	return (char *) stored;
}

static inline bool
row_belongs(const GroupTable *table, const char *group, Vector **columns, Size row)
{
	for (int i = 0; i < table->nkeys; i++)
		if (!key_matches(&table->keys[i], (const StoredKey *) group + i, columns[i], row))
			return false;
	return true;
}

static inline char *
find_group(GroupTable *table, Vector **columns, Size row, uint64 hash)
{
	uint64 mask = table->nbuckets - 1;

	for (uint64 index = hash & mask; table->buckets[index].group != NULL;
		 index = (index + 1) & mask)
		if (table->buckets[index].hash == hash &&
			row_belongs(table, table->buckets[index].group, columns, row))
			return table->buckets[index].group;
	return table->is_full ? NULL : add_group(table, columns, row, hash);
}

/* This looks in two buckets, with no branch. */
static void
guess_groups(const GroupTable *table, const uint64 *hashes, Rows rows, char **restrict groups)
{
	const Bucket *buckets = table->buckets;
	uint64 mask = table->nbuckets - 1;
	bool is_large = table->nbuckets > SMALL_TABLE_BUCKETS;

	if (is_large)
		foreach_row (row, rows)
			__builtin_prefetch(&buckets[hashes[row] & mask]);
	foreach_row (row, rows)
	{
		uint64 hash = hashes[row];
		const Bucket *bucket = &buckets[(hash + (buckets[hash & mask].hash != hash)) & mask];

		groups[row] = (char *) ((uintptr_t) bucket->group & -(uintptr_t) (bucket->hash == hash));
	}
	if (is_large)
		foreach_row (row, rows)
			for (Size offset = 0; groups[row] != NULL && offset < table->group_bytes + 32;
				 offset += 64)
				__builtin_prefetch(groups[row] + offset, 1);
}

static inline uint64
bit_of_hash(const GroupTable *table, uint64 hash)
{
	return hash & (table->nbuckets * HASH_BITS_PER_BUCKET - 1);
}

static void
note_hashes(GroupTable *table)
{
	table->hash_bits =
		MemoryContextAllocExtended(table->arena.context, table->nbuckets * HASH_BITS_PER_BUCKET / 8,
								   MCXT_ALLOC_HUGE | MCXT_ALLOC_ZERO);
	for (const Bucket *bucket = table->buckets; bucket < table->buckets + table->nbuckets; bucket++)
	{
		uint64 bit = bit_of_hash(table, bucket->hash);

		table->hash_bits[bit / 8] |= (bucket->group != NULL) << bit % 8;
	}
}

/* Most rows may miss a full table.  Its bits stay in the cache, as its buckets do not. */
static Rows
rows_that_may_belong(GroupTable *table, const uint64 *hashes, Rows rows, uint16 *buffer,
					 char **groups)
{
	int count = 0;

	if (table->hash_bits == NULL)
		note_hashes(table);
	foreach_row (row, rows)
	{
		uint64 bit = bit_of_hash(table, hashes[row]);

		groups[row] = NULL;
		buffer[count] = row;
		count += table->hash_bits[bit / 8] >> bit % 8 & 1;
	}
	return (Rows){buffer, count};
}

static bool
find_by_hash(GroupTable *table, Vector **columns, Rows rows, uint64 *hashes, char **groups)
{
	bool hash_decides = table->nkeys == 1 && table->keys[0].equality == EQUAL_WORDS &&
						!table->any_null_key && !columns[0]->any_null;
	int all_rows = rows.count;
	uint16 buffer[BATCH_ROWS];
	bool all_found;

	if (table->buckets == NULL)
		grow_table(table);
	if (table->nkeys == 0)
		foreach_row (row, rows)
			hashes[row] = 0;
	for (int i = 0; i < table->nkeys; i++)
		hash_key(&table->keys[i], columns[i], rows, i == 0, hashes);
	if (table->is_full && table->nbuckets > SMALL_TABLE_BUCKETS)
		rows = rows_that_may_belong(table, hashes, rows, buffer, groups);
	all_found = rows.count == all_rows;
	guess_groups(table, hashes, rows, groups);
	for (int i = 0; i < table->nkeys && !hash_decides; i++)
		verify_key(&table->keys[i], i, columns[i], rows, groups);
	foreach_row (row, rows)
		if (unlikely(groups[row] == NULL))
		{
			groups[row] = find_group(table, columns, row, hashes[row]);
			all_found &= groups[row] != NULL;
		}
	return all_found;
}

bool
group_table_find(GroupTable *table, Vector **columns, Rows rows, uint64 *hashes, char **groups)
{
	uint16 buffer[BATCH_ROWS];
	GroupCache *cache;
	Rows misses;
	bool all_found;

	/* The first batch may be the only one. */
	if (table->nkeys == 0 || rows.count == 0 || table->is_full || table->buckets == NULL)
		return find_by_hash(table, columns, rows, hashes, groups);
	if (table->caches == NULL)
		table->caches =
			group_caches_create(table->arena.context, table->nkeys, group_table_limit() / 4);
	cache = group_cache_for(table->caches, columns, rows);
	if (cache == NULL)
		return find_by_hash(table, columns, rows, hashes, groups);
	if (group_cache_find(cache, rows, groups))
		return true;
	misses = group_cache_misses(cache, rows, buffer);
	all_found = find_by_hash(table, columns, misses, hashes, groups);
	group_cache_add(cache, misses, groups);
	return all_found ? group_cache_find(cache, rows, groups)
					 : find_by_hash(table, columns, rows, hashes, groups);
}
