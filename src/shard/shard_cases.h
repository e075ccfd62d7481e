/*
 * shard_cases.h
 *	  Writing conditional expressions as CASE WHEN, which is the one form that is sent to a shard.
 */
#ifndef CPSELECT_SHARD_CASES_H
#define CPSELECT_SHARD_CASES_H

#include "nodes/primnodes.h"

extern Expr *make_case(Expr *condition, Expr *result, Expr *otherwise);

/* Returns any other node as it is.  An operand may be repeated, so it must not be volatile. */
extern Node *as_searched_case(Node *node);

/* Whether it evaluates all its arguments, and binds no CaseTestExpr. */
extern bool is_plain_operation(const Node *node);

#endif
