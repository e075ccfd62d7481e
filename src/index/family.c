/*
 * family.c
 *	  The indexes that one index stands for.
 *
 * TimescaleDB records no link between a hypertable's index and those of its chunks.  They are
 * matched by their columns.
 */
#include "postgres.h"

#include "access/genam.h"
#include "access/relation.h"
#include "catalog/index.h"
#include "catalog/pg_inherits.h"
#include "utils/fmgroids.h"
#include "utils/ruleutils.h"

#include "host/compat_index.h"
#include "host/timescale.h"
#include "index/family.h"
#include "index/handler.h"

static Oid
first_parent_of(Oid relation)
{
	Relation catalog = table_open(InheritsRelationId, AccessShareLock);
	Oid parent = InvalidOid;
	ScanKeyData key;
	SysScanDesc scan;
	HeapTuple tuple;

	ScanKeyInit(&key, Anum_pg_inherits_inhrelid, BTEqualStrategyNumber, F_OIDEQ,
				ObjectIdGetDatum(relation));
	scan = systable_beginscan(catalog, InheritsRelidSeqnoIndexId, true, NULL, 1, &key);
	if (HeapTupleIsValid(tuple = systable_getnext(scan)))
		parent = ((Form_pg_inherits) GETSTRUCT(tuple))->inhparent;
	systable_endscan(scan);
	table_close(catalog, AccessShareLock);
	return parent;
}

/* The columns of a column index, by name.  NULL for another index, or one that is gone. */
static char *
definition_of(Oid index)
{
	Oid table = IndexGetRelation(index, true);
	Relation heap = OidIsValid(table) ? try_relation_open(table, AccessShareLock) : NULL;
	Relation opened = heap != NULL ? try_relation_open(index, AccessShareLock) : NULL;
	char *definition =
		opened != NULL && is_column_index(opened) ? pg_get_indexdef_columns(index, false) : NULL;

	if (opened != NULL)
		relation_close(opened, AccessShareLock);
	if (heap != NULL)
		relation_close(heap, AccessShareLock);
	return definition;
}

static Oid
index_like(const char *definition, Oid table)
{
	Relation heap = definition != NULL ? try_relation_open(table, AccessShareLock) : NULL;
	Oid found = InvalidOid;
	ListCell *cell;

	if (heap == NULL)
		return InvalidOid;
	foreach (cell, RelationGetIndexList(heap))
	{
		const char *other = OidIsValid(found) ? NULL : definition_of(lfirst_oid(cell));

		if (other != NULL && strcmp(definition, other) == 0)
			found = lfirst_oid(cell);
	}
	relation_close(heap, AccessShareLock);
	return found;
}

List *
index_with_descendants(Oid index)
{
	List *indexes = find_all_inheritors(index, NoLock, NULL);
	Oid table = IndexGetRelation(index, true);
	const char *definition;
	ListCell *cell;

	if (!OidIsValid(table) || !is_hypertable(table))
		return indexes;
	definition = definition_of(index);
	foreach (cell, find_inheritance_children(table, NoLock))
	{
		Oid of_chunk = index_like(definition, lfirst_oid(cell));

		if (OidIsValid(of_chunk))
			indexes = lappend_oid(indexes, of_chunk);
	}
	return indexes;
}

Oid
parent_of_index(Oid index)
{
	Oid parent_table = first_parent_of(IndexGetRelation(index, true));

	return OidIsValid(parent_table) && is_hypertable(parent_table)
			   ? index_like(definition_of(index), parent_table)
			   : first_parent_of(index);
}
