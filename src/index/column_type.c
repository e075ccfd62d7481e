/*
 * column_type.c
 *	  What packing and unpacking need to know of an index's columns.
 */
#include "postgres.h"

#include "catalog/pg_type_d.h"
#include "utils/lsyscache.h"

#include "index/column_type.h"

ColumnType *
column_types_of(Relation index)
{
	int columns = RelationGetNumberOfAttributes(index);
	ColumnType *types = palloc(columns * sizeof(ColumnType));

	for (int i = 0; i < columns; i++)
	{
		Form_pg_attribute column = TupleDescAttr(RelationGetDescr(index), i);
		Oid base_type = getBaseType(column->atttypid);

		types[i] = (ColumnType){
			.attribute = index->rd_index->indkey.values[i],
			.codec = codec_of(base_type),
			.length = column->attlen,
			.by_value = column->attbyval,
			.is_boolean = base_type == BOOLOID,
			.alignment = column->attalign,
		};
	}
	return types;
}

int
index_column_of(Relation index, AttrNumber attribute)
{
	for (int i = 0; i < RelationGetNumberOfAttributes(index); i++)
		if (index->rd_index->indkey.values[i] == attribute)
			return i;
	return -1;
}
