/*
 * column_type.h
 *	  What packing and unpacking need to know of an index's columns.
 */
#ifndef CPSELECT_COLUMN_TYPE_H
#define CPSELECT_COLUMN_TYPE_H

#include "nodes/primnodes.h"
#include "utils/rel.h"

#include "value/value_type.h"

typedef struct ColumnType
{
	AttrNumber attribute; /* the heap's; for a field, the document's */
	Expr *field;		  /* or NULL */
	Codec codec;
	int16 length;
	bool by_value;
	bool is_boolean;
	bool is_time;
	char alignment;
} ColumnType;

/* One for each column of the index, in the current context. */
extern ColumnType *column_types_of(Relation index);

/* The place in the index of one of the heap's columns, or -1. */
extern int index_column_of(Relation index, AttrNumber attribute);

/*
 * In expressions of the index's table, puts a column for each field that the index has.  Those
 * columns have numbers that no table has, and only index_column_of() knows them.
 */
extern List *with_fields_as_columns(Relation index, List *expressions);

/* Whether the index has a field of this column. */
extern bool index_has_field_of(Relation index, AttrNumber document);

/* The word of a value that is passed by value, and also the reverse.  Both are sign-extended. */
static inline int64
flip_if_float(Codec codec, int64 word)
{
	if (codec == CODEC_FLOAT64)
		return flip_negative64(word);
	return codec == CODEC_FLOAT32 ? flip_negative32((int32) word) : word;
}

/* The key of such a word.  They differ only for some NaNs. */
static inline Key
key_of_word(Codec codec, int64 word)
{
	if (codec == CODEC_FLOAT64)
		return key_from_double(key_to_double(word));
	return codec == CODEC_FLOAT32 ? key_from_float(key_to_float(word)) : word;
}

#endif
