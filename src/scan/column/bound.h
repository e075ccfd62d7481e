/*
 * bound.h
 *	  A condition that can be decided for many rows at once, from what is known of their values.
 */
#ifndef CPSELECT_BOUND_H
#define CPSELECT_BOUND_H

#include "nodes/execnodes.h"

#include "value/value_type.h"

/* For how many rows a condition is true.  AND takes the least of these, and OR the greatest. */
typedef enum Verdict
{
	NO_ROW,
	SOME_ROWS, /* or it is not known */
	EVERY_ROW
} Verdict;

typedef enum BoundKind
{
	BOUND_AND,
	BOUND_OR,
	BOUND_UNKNOWN, /* any other member of an AND */
	BOUND_CONSTANT,
	BOUND_IS_NULL,
	BOUND_IS_NOT_NULL,
	BOUND_COMPARISON
} BoundKind;

/* Only keys have an order that means anything.  The others serve equality. */
typedef enum ComparedBy
{
	BY_KEY,
	BY_WORD, /* enums and booleans */
	BY_TEXT,
	BY_PADDED_TEXT,
	BY_UUID
} ComparedBy;

typedef struct Bound
{
	BoundKind kind;
	List *members; /* of AND and OR */
	Var *column;
	Expr *limit; /* what the column is compared with, or the constant */
	bool limit_is_array;

	/* Of a comparison */
	ComparedBy compared_by;
	bool may_leak;
	int strategy;		/* with the column on the left */
	Oid comparison;		/* the b-tree function for the column and the limit */
	Oid among_limits;	/* and for two limits */
	bool is_local_time; /* that is compared with an instant */

	/* From the first need in each scan */
	ExprState *state;
	FmgrInfo function;
	bool has_limits;
	Datum *limits; /* in order, and none NULL */
	int nlimits;

	/* For bounds.c */
	int place;	  /* of the column, in the index */
	uint64 round; /* in which the verdict was found */
	Verdict of_segment;
} Bound;

/* Returns NULL if the condition is none. */
extern Bound *recognize_bound(Expr *condition);

/* Of "column = one of some values".  Returns NULL if that operator is not known. */
extern Bound *recognize_equality(Var *column, Oid operator_oid, Oid collation);

/* Those that are neither AND nor OR. */
extern List *leaves_of(Bound *bound);

/* Before any of what follows, in a context that lasts. */
extern void prepare_leaf(Bound *leaf);

/* Both keep the limits in the current context.  The values are flat, and are sorted in place. */
extern void compute_limits(Bound *leaf, ExprContext *context);
extern void set_limits(Bound *leaf, Datum *values, int count);

/* Of a comparison by key or by word, for the marks from least to greatest. */
extern Verdict judge_marks(Bound *leaf, Codec codec, int64 least, int64 greatest);

/* Of any other comparison, for an entry of a dictionary. */
extern Verdict judge_entry(Bound *leaf, Datum entry);

#endif
