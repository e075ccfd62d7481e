/*
 * column_type.c
 *	  What packing and unpacking need to know of an index's columns.
 */
#include "postgres.h"

#include "catalog/pg_type_d.h"
#include "utils/lsyscache.h"

#include "index/column_type.h"
#include "index/field.h"

ColumnType *
column_types_of(Relation index)
{
	int columns = RelationGetNumberOfAttributes(index);
	ColumnType *types = palloc(columns * sizeof(ColumnType));
	List *fields = RelationGetIndexExpressions(index);
	int next_field = 0;

	for (int i = 0; i < columns; i++)
	{
		Form_pg_attribute column = TupleDescAttr(RelationGetDescr(index), i);
		Oid base_type = getBaseType(column->atttypid);
		AttrNumber attribute = index->rd_index->indkey.values[i];
		Expr *field = attribute == 0 ? list_nth(fields, next_field++) : NULL;

		types[i] = (ColumnType){
			.attribute = field != NULL ? document_of_field(field)->varattno : attribute,
			.field = field,
			.codec = codec_of(base_type),
			.length = column->attlen,
			.by_value = column->attbyval,
			.is_boolean = base_type == BOOLOID,
			.is_time =
				base_type == DATEOID || base_type == TIMESTAMPOID || base_type == TIMESTAMPTZOID,
			.alignment = column->attalign,
		};
	}
	return types;
}

int
index_column_of(Relation index, AttrNumber attribute)
{
	for (int i = 0; i < RelationGetNumberOfAttributes(index); i++)
		if (index->rd_index->indkey.values[i] == attribute && attribute > 0)
			return i;
	return -1;
}

int
index_field_of(const ColumnType *types, int columns, Expr *expression)
{
	for (int i = 0; i < columns; i++)
		if (types[i].field != NULL && is_same_field(types[i].field, expression))
			return i;
	return -1;
}
