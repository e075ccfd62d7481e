/*
 * compat_input.h
 *	  Soft errors of input functions, which came in PostgreSQL 16.  Before it they are errors.
 */
#ifndef CPSELECT_COMPAT_INPUT_H
#define CPSELECT_COMPAT_INPUT_H

#include "nodes/nodes.h"
#include "utils/float.h"

#if PG_VERSION_NUM >= 160000
#include "nodes/miscnodes.h"
#else
#define ereturn(context, result, ...) ereport(ERROR, __VA_ARGS__)
#endif

/* As float8in.  Returns false after a soft error. */
static inline bool
parse_double(char *text, double *value, Node *error_context)
{
#if PG_VERSION_NUM >= 160000
	*value = float8in_internal(text, NULL, "double precision", text, error_context);
	return !SOFT_ERROR_OCCURRED(error_context);
#else
	*value = float8in_internal(text, NULL, "double precision", text);
	return true;
#endif
}

#endif
