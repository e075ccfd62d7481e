/*
 * column_type.c
 *	  What packing and unpacking need to know of an index's columns.
 */
#include "postgres.h"

#include "access/htup_details.h"
#include "catalog/pg_type_d.h"
#include "nodes/makefuncs.h"
#include "nodes/nodeFuncs.h"
#include "utils/lsyscache.h"

#include "index/column_type.h"
#include "index/field.h"

#define FIRST_FIELD_NUMBER (MaxTupleAttributeNumber + 1)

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
	if (attribute >= FIRST_FIELD_NUMBER)
		return attribute - FIRST_FIELD_NUMBER;
	for (int i = 0; i < RelationGetNumberOfAttributes(index); i++)
		if (index->rd_index->indkey.values[i] == attribute && attribute > 0)
			return i;
	return -1;
}

typedef struct Fields
{
	const ColumnType *types;
	int columns;
} Fields;

static Node *
replace_fields(Node *node, Fields *fields)
{
	const Var *document = node != NULL ? document_of_field((Expr *) node) : NULL;

	for (int i = 0; document != NULL && i < fields->columns; i++)
		if (fields->types[i].field != NULL && is_same_field(fields->types[i].field, (Expr *) node))
			return (Node *) makeVar(document->varno, (AttrNumber) (FIRST_FIELD_NUMBER + i),
									exprType(node), -1, exprCollation(node), 0);
	return expression_tree_mutator(node, replace_fields, fields);
}

List *
with_fields_as_columns(Relation index, List *expressions)
{
	if (RelationGetIndexExpressions(index) == NIL)
		return expressions;
	return (List *) replace_fields(
		(Node *) expressions,
		&(Fields){column_types_of(index), RelationGetNumberOfAttributes(index)});
}

bool
index_has_field_of(Relation index, AttrNumber document)
{
	ListCell *cell;

	foreach (cell, RelationGetIndexExpressions(index))
		if (document_of_field(lfirst(cell))->varattno == document)
			return true;
	return false;
}
