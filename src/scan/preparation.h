/*
 * preparation.h
 *	  Memory for the compiled expressions of inputs that take turns.
 *
 * Only one at a time has its vectors, since there may be thousands of partitions.
 */
#ifndef CPSELECT_PREPARATION_H
#define CPSELECT_PREPARATION_H

#include "nodes/execnodes.h"

typedef struct Preparation Preparation;

/* An input's claim on one. */
typedef struct Turn
{
	Preparation *preparation;

	/* Compiles into the current context.  The input has not begun its scan, or has stopped it. */
	void (*prepare)(void *input, ExprContext *context);
	void *input;

	List *expressions; /* all that it compiles */
	Bitmapset *params;
	bool was_prepared;
} Turn;

/* While the query starts: its user's privileges count for all that is compiled later. */
extern Preparation *preparation_create(EState *estate);

/* Before each batch.  Calls `prepare`, unless what that made last is still there. */
extern void take_turn(Turn *turn);

/* Whether it is. */
extern bool is_prepared(const Turn *turn);

/* Frees that, after the scan has been stopped. */
extern void end_turn(Turn *turn);

/* Likewise, whichever input has the turn. */
extern void end_any_turn(Preparation *preparation);

#endif
