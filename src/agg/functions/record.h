/*
 * record.h
 *	  A row of some vectors as a run of words.
 *
 * The first word has the record's length in its low half, and NULL flags follow.  Values
 * that are the same bytes, and not toasted, make the same record.
 */
#ifndef CPSELECT_RECORD_H
#define CPSELECT_RECORD_H

#include "expr/vector.h"
#include "select/key.h"

typedef struct RecordColumns
{
	int count;
	Vector **vectors;
} RecordColumns;

static inline Size
record_words(const Key *record)
{
	return (uint32) record[0];
}

/* The first word of a record that has no NULL and one more word, as that of an integer has. */
#define ONE_WORD_HEADER 2

extern Size words_for_record(RecordColumns columns, Size row);
extern void write_record(RecordColumns columns, Size row, Key *record, Size words);

/* The values that are passed by reference stay in the record. */
extern void read_record(RecordColumns columns, Size row, const Key *record);

/* Columns for reading, of the types of these expressions. */
extern RecordColumns record_columns_create(List *expressions);

#endif
