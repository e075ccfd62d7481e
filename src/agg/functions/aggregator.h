/*
 * aggregator.h
 *	  What the node needs from each kind of aggregate.
 *
 * An aggregator keeps one state in each group, and answers from it all the calls
 * that can share that state.
 */
#ifndef CPSELECT_AGGREGATOR_H
#define CPSELECT_AGGREGATOR_H

#include "lib/stringinfo.h"

#include "expr/evaluator.h"
#include "scan/column/whole_range.h"
#include "stats/parts.h"

/* The rows that an aggregator takes from a batch: they have a group, and pass its FILTER. */
typedef struct AggInput
{
	Vector **inputs;
	Rows rows;
	char *const *groups; /* for each row */
	char *only_group;	 /* if there is no other */
} AggInput;

/* What the aggregators of one node share. */
typedef struct AggregatorSet
{
	List *items;
	Inputs inputs;
	int nkeys; /* the inputs that come first, and are not theirs to use */
	PlanState *node;
	bool grouped;
	bool parallel;
	bool has_keyless_value; /* of a type of which most values have keys */
	PartServer *parts;		/* while groups are exchanged, if their values may stay behind */
	Size group_bytes;
	Size group_overhead; /* what a group may allocate in list_context beyond what is counted */

	MemoryContext list_context; /* for the lists of the current groups */
	ExprContext *state_context; /* for their other states, whose size is watched */
	MemoryContext scan_context; /* what lasts until a rescan */
	ExprContext *scratch;		/* its memory is current in add and import, which may reset it */
} AggregatorSet;

typedef struct Aggregator Aggregator;

/* Each takes the aggregator's own state, which starts as zeros. */
typedef struct AggregatorMethods
{
	/* Optional */
	void (*start)(Aggregator *aggregator, void *state);

	void (*add)(Aggregator *aggregator, const AggInput *input);

	/*
	 * A process sends each state, once, to the one that finishes the group.  That merges it into
	 * its own.
	 */
	void (*export)(Aggregator *aggregator, void *state, StringInfo message);
	void (*import)(Aggregator *aggregator, void *state, StringInfo message);

	/* Puts each call's result in the slot, allocating in the current context.  Repeatable. */
	void (*finish)(Aggregator *aggregator, void *state, TupleTableSlot *slot);

	/*
	 * Optional.  Before a rescan, when parameters may change and scan_context is reset, and at
	 * the end.
	 */
	void (*stop)(Aggregator *aggregator);

	/* Optional.  Takes rows that stay in a column index, or else returns false and gets batches. */
	bool (*add_range)(Aggregator *aggregator, void *state, const WholeRange *range);

	/*
	 * Optional, for a state that grows with its rows.  Before `export`, it moves pieces of the
	 * state into messages for `import`, until the rest is small and it returns false.
	 */
	bool (*export_piece)(Aggregator *aggregator, void *state, StringInfo message);

	/* Optional.  After the imports, the last chance to ask the other processes about the state. */
	void (*settle)(Aggregator *aggregator, void *state);
} AggregatorMethods;

typedef struct AggregateCall
{
	const Aggref *aggref;
	int output;	 /* a column of the scan tuple */
	int variant; /* for the aggregator's own use */
} AggregateCall;

struct Aggregator
{
	const AggregatorMethods *methods;
	AggregatorSet *shared;
	int guard; /* the input that is its FILTER, or NO_GUARD */
	List *inputs;
	Size offset; /* of its state in each group */
	List *calls;
	bool has_rows; /* those of the batches that are coming, through add_range */
};

/* Registers the call's FILTER and these expressions as inputs, for one that is not added yet. */
extern Aggregator aggregator_draft(AggregatorSet *shared, const AggregatorMethods *methods,
								   const Aggref *aggref, List *expressions);

static inline bool
is_sorted(const Aggref *aggref)
{
	return aggref->aggorder != NIL || aggref->aggdistinct != NIL;
}

/* The expressions of a call's aggregated arguments. */
extern List *arguments_of(const Aggref *aggref);

extern bool has_same_rows(const Aggregator *a, const Aggregator *b);

/* Returns a copy of `bytes` that begins with the draft, and has its place in each group. */
extern void *aggregator_add(const Aggregator *draft, Size bytes, Size state_bytes);

/* For a kind whose state depends on nothing but its rows: the one that there is, or a new one. */
extern Aggregator *aggregator_share(const Aggregator *draft, Size state_bytes);

extern void aggregator_add_call(Aggregator *aggregator, const Aggref *aggref, int output,
								int variant);

/* Raises core's error unless the user may call the aggregate. */
extern void check_aggregate_privilege(const Aggref *aggref);

static inline void *
state_in(const Aggregator *aggregator, char *group)
{
	return group + aggregator->offset;
}

static inline const Vector *
first_input(const Aggregator *aggregator, const AggInput *input)
{
	return input->inputs[linitial_int(aggregator->inputs)];
}

static inline void
set_result(TupleTableSlot *slot, const AggregateCall *call, Datum value, bool isnull)
{
	slot->tts_values[call->output] = value;
	slot->tts_isnull[call->output] = isnull;
}

/* Applies `step` to the state and each value of the first input that is not NULL. */
static pg_attribute_always_inline void
for_each_value(Aggregator *aggregator, const AggInput *input,
			   void (*step)(Aggregator *, void *state, const Vector *, Size row))
{
	Vector vector = *first_input(aggregator, input);
	uint16 buffer[BATCH_ROWS];
	Rows rows = rows_not_null(first_input(aggregator, input), input->rows, buffer);
	char *const *groups = input->groups;
	Size offset = aggregator->offset;

	foreach_row (row, rows)
		step(aggregator, groups[row] + offset, &vector, row);
}

/*
 * For a message between two processes of one query.  The second allocates in the current
 * context.
 */
extern void send_datum(StringInfo message, NullableDatum datum, bool by_value, int length);
extern NullableDatum receive_datum(StringInfo message);

#endif
