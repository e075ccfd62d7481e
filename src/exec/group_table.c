/*
 * group_table.c
 *	  A hash table of groups, looked up a batch at a time.
 *
 * PostgreSQL's TupleHashTable takes a slot and runs compiled expressions for
 * every row, which is the cost that the scan node exists to avoid.
 */
#include "postgres.h"

#include "catalog/pg_type_d.h"
#include "common/hashfn.h"
#include "nodes/nodeFuncs.h"
#include "utils/fmgroids.h"
#include "utils/lsyscache.h"

#include "value/value_type.h"
#include "host/compat.h"
#include "host/settings.h"
#include "exec/group_table.h"
#include "select/key.h"
#include "store/key_list.h"

/* More would not stay in the cache, and are faster to put aside for a later round. */
#define MAX_GROUPS 16384
#define MIN_BUCKETS 64
#define BUCKETS_PER_GROUP 4
#define GROUPS_PER_ALLOCATION 16

typedef enum Equality
{
	EQUAL_WORDS,
	EQUAL_BYTES,
	EQUAL_BY_CALL
} Equality;

struct KeyColumn
{
	Equality equality;
	Oid collation;
	FmgrInfo equal;
	FmgrInfo hash;
};

struct Bucket
{
	uint64 hash;
	char *group;
};

static Equality
equality_of(Oid function, Oid collation)
{
	switch (function)
	{
		case F_BOOLEQ:
		case F_INT2EQ:
		case F_INT4EQ:
		case F_INT8EQ:
		case F_DATE_EQ:
		case F_TIME_EQ:
		case F_TIMESTAMP_EQ:
		case F_TIMESTAMPTZ_EQ:
			return EQUAL_WORDS;
		case F_TEXTEQ:
			return OidIsValid(collation) && get_collation_isdeterministic(collation)
					   ? EQUAL_BYTES
					   : EQUAL_BY_CALL;
		default:
			return EQUAL_BY_CALL;
	}
}

GroupTable *
group_table_create(List *group_clauses, List *columns, Size group_bytes, Size group_overhead,
				   MemoryContext context)
{
	GroupTable *table = palloc(sizeof(GroupTable));

	*table = (GroupTable){context,
						  list_length(group_clauses),
						  list_length(columns),
						  palloc(list_length(group_clauses) * sizeof(KeyColumn)),
						  group_bytes,
						  group_overhead};
	for (int i = 0; i < table->nkeys; i++)
	{
		Oid operator= list_nth_node(SortGroupClause, group_clauses, i)->eqop;
		KeyColumn *key = &table->keys[i];
		Oid left_hash;
		Oid right_hash;

		if (!get_op_hash_functions(operator, & left_hash, &right_hash))
			elog(ERROR, "could not find a hash function for operator %u", operator);
		key->collation = exprCollation(list_nth(columns, i));
		key->equality = equality_of(get_opcode(operator), key->collation);
		fmgr_info(get_opcode(operator), &key->equal);
		fmgr_info(left_hash, &key->hash);
	}
	return table;
}

void
group_table_clear(GroupTable *table)
{
	table->buckets = NULL;
	table->groups = NULL;
	table->nbuckets = 0;
	table->ngroups = 0;
	table->nfree = 0;
	table->any_null_key = false;
	table->bytes = 0;
}

static inline uint64
hash_value(KeyColumn *key, Datum value)
{
	const text *string;

	if (key->equality == EQUAL_BY_CALL)
		return DatumGetUInt32(FunctionCall1Coll(&key->hash, key->collation, value));
	string = DatumGetTextPP(value);
	return hash_bytes((const unsigned char *) VARDATA_ANY(string), (int) VARSIZE_ANY_EXHDR(string));
}

static void
hash_rows(const GroupTable *table, const Batch *batch, uint64 *restrict hashes)
{
	int count = batch->count;

	memset(hashes, 0, count * sizeof(uint64));
	for (int i = 0; i < table->nkeys; i++)
	{
		const Column *column = batch->columns[i];
		KeyColumn *key = &table->keys[i];

		if (key->equality == EQUAL_WORDS)
			for (int row = 0; row < count; row++)
				hashes[row] =
					scramble(hashes[row] ^ (column->nulls[row] ? 0 : column->values[row]));
		else
			for (int row = 0; row < count; row++)
				hashes[row] = scramble(
					hashes[row] ^ (column->nulls[row] ? 0 : hash_value(key, column->values[row])));
	}
}

static inline bool
values_equal(KeyColumn *key, Datum stored, Datum value)
{
	const text *string;

	if (key->equality == EQUAL_WORDS)
		return stored == value;
	if (key->equality == EQUAL_BY_CALL)
		return DatumGetBool(FunctionCall2Coll(&key->equal, key->collation, stored, value));
	string = DatumGetTextPP(value);
	return VARSIZE_ANY_EXHDR(string) == VARSIZE_ANY_EXHDR(DatumGetPointer(stored)) &&
		   memcmp(VARDATA_ANY(string), VARDATA_ANY(DatumGetPointer(stored)),
				  VARSIZE_ANY_EXHDR(string)) == 0;
}

static inline bool
row_belongs(const GroupTable *table, const char *group, const Batch *batch, int row)
{
	const NullableDatum *stored = (const NullableDatum *) group;

	for (int i = 0; i < table->nkeys; i++)
	{
		const Column *column = batch->columns[i];

		if (stored[i].isnull != column->nulls[row] ||
			(!stored[i].isnull &&
			 !values_equal(&table->keys[i], stored[i].value, column->values[row])))
			return false;
	}
	return true;
}

static void
insert_bucket(GroupTable *table, Bucket bucket)
{
	uint64 index = bucket.hash & (table->nbuckets - 1);

	while (table->buckets[index].group != NULL)
		index = (index + 1) & (table->nbuckets - 1);
	table->buckets[index] = bucket;
}

static void
grow_table(GroupTable *table)
{
	GroupTable old = *table;

	table->nbuckets = Max(2 * old.nbuckets, MIN_BUCKETS);
	table->buckets = MemoryContextAllocZero(table->context, table->nbuckets * sizeof(Bucket));
	table->groups =
		MemoryContextAlloc(table->context, table->nbuckets / BUCKETS_PER_GROUP * sizeof(char *));
	table->bytes +=
		(table->nbuckets - old.nbuckets) * (sizeof(Bucket) + sizeof(char *) / BUCKETS_PER_GROUP);
	if (old.buckets == NULL)
		return;
	memcpy(table->groups, old.groups, old.ngroups * sizeof(char *));
	for (uint64 i = 0; i < old.nbuckets; i++)
		if (old.buckets[i].group != NULL)
			insert_bucket(table, old.buckets[i]);
	pfree(old.buckets);
	pfree(old.groups);
}

static pg_noinline char *
add_group(GroupTable *table, const Batch *batch, int row, uint64 hash)
{
	NullableDatum *stored;

	if (table->ngroups == table->nbuckets / BUCKETS_PER_GROUP)
		grow_table(table);
	if (table->nfree == 0)
	{
		table->free_groups =
			MemoryContextAllocZero(table->context, GROUPS_PER_ALLOCATION * table->group_bytes);
		table->nfree = GROUPS_PER_ALLOCATION;
	}
	stored = (NullableDatum *) (table->free_groups + --table->nfree * table->group_bytes);
	for (int i = 0; i < table->ncolumns; i++)
	{
		const Column *column = batch->columns[i];

		stored[i] = (NullableDatum){column->values[row], column->nulls[row]};
		table->any_null_key |= stored[i].isnull;
		if (!stored[i].isnull && !column->by_value)
		{
			stored[i].value = keep_value(stored[i].value, column->length, table->context);
			table->bytes += GetMemoryChunkSpace(DatumGetPointer(stored[i].value));
		}
	}
	table->bytes += table->group_bytes + table->group_overhead;
	table->groups[table->ngroups++] = (char *) stored;
	insert_bucket(table, (Bucket){hash, (char *) stored});
	return (char *) stored;
}

static inline char *
find_group(GroupTable *table, const Batch *batch, int row, uint64 hash)
{
	uint64 mask = table->nbuckets - 1;

	for (uint64 index = hash & mask; table->buckets[index].group != NULL;
		 index = (index + 1) & mask)
		if (table->buckets[index].hash == hash &&
			row_belongs(table, table->buckets[index].group, batch, row))
			return table->buckets[index].group;

	/* A table that is full stays full, so all the rows of a group go one way. */
	if (table->ngroups > 0 && (table->ngroups == MAX_GROUPS || table->bytes > table->max_bytes))
		return NULL;
	return add_group(table, batch, row, hash);
}

/* scramble is one to one, so a single word is known by its hash.  This looks in two buckets. */
static void
find_by_hash(const GroupTable *table, const uint64 *hashes, int count, char **restrict groups)
{
	const Bucket *buckets = table->buckets;
	uint64 mask = table->nbuckets - 1;

	for (int row = 0; row < count; row++)
	{
		uint64 hash = hashes[row];
		const Bucket *bucket = &buckets[(hash + (buckets[hash & mask].hash != hash)) & mask];

		groups[row] = (char *) ((uintptr_t) bucket->group & -(uintptr_t) (bucket->hash == hash));
	}
}

bool
group_table_find(GroupTable *table, const Batch *batch, uint64 *hashes, char **groups)
{
	Size bytes_before = table->bytes;
	bool all_found = true;

	if (table->buckets == NULL)
	{
		table->max_bytes = work_mem_bytes() / 4;
		grow_table(table);
	}
	hash_rows(table, batch, hashes);
	if (table->nkeys == 1 && table->keys[0].equality == EQUAL_WORDS && !table->any_null_key &&
		!batch->columns[0]->any_null)
		find_by_hash(table, hashes, batch->count, groups);
	else
		memset(groups, 0, batch->count * sizeof(char *));
	for (int row = 0; row < batch->count; row++)
		if (groups[row] == NULL)
		{
			groups[row] = find_group(table, batch, row, hashes[row]);
			all_found &= groups[row] != NULL;
		}
	if (table->bytes != bytes_before)
		key_lists_reserve(table->context, table->bytes);
	return all_found;
}
