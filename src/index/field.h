/*
 * field.h
 *	  Index columns that are fields of a jsonb column: chains of -> and ->> with constant keys.
 */
#ifndef CPSELECT_FIELD_H
#define CPSELECT_FIELD_H

#include "nodes/primnodes.h"

/* The jsonb column that the expression is a field of, or NULL if it is no such chain. */
extern Var *document_of_field(Expr *expression);

/* Whether both take the same field of the same column.  The first must be a chain. */
extern bool is_same_field(Expr *field, Expr *other);

/*
 * Takes the field from a detoasted document, into the current context.  Returns false if it is
 * too long to be copied.  No document makes it fail.
 */
extern bool extract_field(Expr *field, Datum document, NullableDatum *value);

#endif
