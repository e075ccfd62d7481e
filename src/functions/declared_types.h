/*
 * declared_types.h
 *	  The types that an aggregate's support functions can tell without an expression.
 */
#ifndef CPSELECT_DECLARED_TYPES_H
#define CPSELECT_DECLARED_TYPES_H

#include "value/value_type.h"

/* What a transition or final function declares after its state. */
typedef struct Signature
{
	const ValueType *type;
	Oid argument; /* FLOAT8OID, FLOAT8ARRAYOID, or InvalidOid for none */
} Signature;

/* Raises the next error if the function is polymorphic. */
extern Signature signature_of(FunctionCallInfo fcinfo);
extern void report_undeclared_type(void);

/* Each has a number that is the same on every server, or else -1. */
extern int declared_type_number(Oid type);

/* It lasts as long as the process.  Returns NULL if no type has the number. */
extern const ValueType *declared_type(int number);

#endif
