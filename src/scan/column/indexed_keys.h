/*
 * indexed_keys.h
 *	  Values of a group that stay in column indexes, as the segments of its list.
 */
#ifndef CPSELECT_INDEXED_KEYS_H
#define CPSELECT_INDEXED_KEYS_H

#include "nodes/primnodes.h"

#include "stats/values.h"
#include "scan/column/whole_range.h"

/* The column, if the expression is one, or a cast of one that can be applied to its keys. */
extern Var *column_with_keys(Expr *expression);

/*
 * Adds what an expression of the table has for the rows, and returns true; or changes
 * nothing.  The context is that of the values.
 */
extern bool values_add_range(Values *values, MemoryContext context, const WholeRange *range,
							 Expr *expression);

/* As values_export and values_import, but of segments only the names travel. */
extern void indexed_values_export(Values *values, StringInfo message, MemoryContext holder);
extern void indexed_values_import(Values *values, MemoryContext context, StringInfo message,
								  MemoryContext holder, Snapshot snapshot);

#endif
