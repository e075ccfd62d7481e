/*
 * batch_input.h
 *	  The batches of a plan node's child.
 *
 * The child is an ordinary plan, which PostgreSQL sets up as always: privileges, row security,
 * pruning, parallel scans.  Its parent then opens an input on it, with the expressions that it
 * wants of each row, and never calls ExecProcNode() on it.  Each kind of child has its own kind
 * of input, which evaluates the child's conditions and target list too.  open_input.h chooses.
 */
#ifndef CPSELECT_BATCH_INPUT_H
#define CPSELECT_BATCH_INPUT_H

#include "expr/evaluator.h"
#include "scan/column/whole_range.h"
#include "scan/preparation.h"
#include "scan/wanted_words.h"

typedef struct BatchRequest
{
	PlanState *consumer; /* its instrumentation counts heap pages, in ntuples2 */
	Inputs inputs;		 /* a Var's varattno is a place in the child's target list */
	RangeTaker taker;	 /* optional; only an input that passes rows on unchanged hands it down */
	Preparation *preparation; /* shared by inputs that take turns; NULL for a new one */
	bool is_arm;			  /* of an Append */
} BatchRequest;

/* For EXPLAIN */
typedef struct InputSummary
{
	bool any_batches;  /* one of our nodes gives them */
	bool any_pages;	   /* a borrowed scan reads heap pages */
	List *expressions; /* those that the first input evaluates, in terms of its tables */
} InputSummary;

typedef struct BatchInput BatchInput;

typedef struct BatchInputMethods
{
	/* Returns NULL after the last, and is then not called before `stop`.  A batch may be empty. */
	const Batch *(*next)(BatchInput *input);

	/* Drops pins and forgets parameters.  It may come at any time, and more than once. */
	void (*stop)(BatchInput *input);

	void (*summarize)(const BatchInput *input, InputSummary *summary);

	/* Optional.  See batch_input_narrow(). */
	void (*narrow)(BatchInput *input, int position, const WantedWords *words);
} BatchInputMethods;

/* The first member of each kind. */
struct BatchInput
{
	const BatchInputMethods *methods;
	PlanState *node; /* the child that it stands in for; NULL if that runs by itself */
	bool at_end;
	uint64 rows_in_place; /* that `next` gave to the taker, for EXPLAIN to count */
};

/*
 * Does for the child what ExecProcNode() would: a pending rescan, and its instrumentation.
 * Returns NULL after the last.  The current context must be the query's.
 */
extern const Batch *batch_input_next(BatchInput *input);

/* Before the child is rescanned, and before it is ended. */
extern void batch_input_stop(BatchInput *input);

/*
 * Says that the consumer will drop the rows in which one of its inputs is none of these words.
 * The child may then leave such rows out, until it is stopped.  Its scan may have begun.
 */
static inline void
batch_input_narrow(BatchInput *input, int position, const WantedWords *words)
{
	if (input->methods->narrow != NULL)
		input->methods->narrow(input, position, words);
}

/* The inputs, with each Var replaced by its entry in the child's target list. */
extern Inputs inputs_through(Inputs inputs, List *child_targets);

/* Whether a child's conditions and target list may be evaluated in batches. */
extern bool can_batch(List *expressions);

#endif
