/*
 * join_table.h
 *	  The inner side of a join: its rows as columns, and an index of their keys.
 *
 * Rows are numbered from 1.  Row 0 is NULL in every column, and stands for no match.
 */
#ifndef CPSELECT_JOIN_TABLE_H
#define CPSELECT_JOIN_TABLE_H

#include "executor/tuptable.h"

#include "expr/evaluator.h"
#include "expr/memo.h"
#include "join/join_plan.h"
#include "join/key_numbers.h"
#include "scan/wanted_words.h"

#define NO_MATCH 0

typedef struct TableKey
{
	WantedWords wanted;	 /* if there are no `numbers` */
	KeyNumbers *numbers; /* NULL if equal values are equal words */
	WordMap by_word;
	uint32 distinct;
	WordMap with_earlier; /* but for the first key */
} TableKey;

typedef struct JoinTable
{
	MemoryContext context;
	JoinRules rules;
	int nkeys;
	TableKey *keys;

	/* The keys' words and then the inner columns.  They are as long as the table. */
	int nvectors;
	Vector **vectors;
	bool *is_numeric;
	Memo **copies; /* of the values that a column of a large table repeats */
	Arena arena;
	uint32 rows;
	Size capacity;

	uint32 *next; /* for each row, the next with equal keys */
	bool has_duplicates;
	Codes row_codes; /* a row's number is the code of its value in each column */
	bool *matched;	 /* if the rules need it */
} JoinTable;

/* The inputs are the inner keys and then the inner columns. */
extern JoinTable *join_table_create(const JoinPlan *plan, List *inputs);

/* Frees the rows. */
extern void join_table_clear(JoinTable *table);

/* These three return false if cpselect.work_mem has no room.  The rows so far can still be read. */
extern bool join_table_make_room(JoinTable *table, int count);
extern bool join_table_add(JoinTable *table, const Batch *batch);
extern bool join_table_index(JoinTable *table);

/*
 * Returns those of the rows whose keys the table has, and gives each the first such inner row in
 * `first`.  The other rows' entries become NO_MATCH, or stay as they are.
 */
extern Rows join_table_find(JoinTable *table, Vector **keys, Rows rows, uint32 *first,
							uint16 *buffer);

/* Puts a row's inputs in the slot.  A numeric may be made, in the current context. */
extern void join_table_read(const JoinTable *table, uint32 row, TupleTableSlot *slot);

#endif
