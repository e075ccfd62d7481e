/*
 * matcher.c
 *	  From the batches of the outer side to the pairs of rows that a join returns.
 *
 * Mostly an outer row has at most one match, and the keys alone say which.  Then a batch gives one
 * set of pairs, in its own order.  Otherwise each outer row walks the chain of inner rows with its
 * keys, the join filter tests these candidates, and the rows without a match come last.
 *
 * Where the first match ends the search, the walk takes turns: one candidate of each row, then two
 * of each that is left, then four.  So it tests less than twice as many as PostgreSQL would.
 */
#include "postgres.h"

#include "miscadmin.h"

#include "join/matcher.h"
#include "join/wanted_values.h"

struct Matcher
{
	JoinRules rules;
	JoinTable *table;
	JoinSide *outer;
	Evaluator *join_filter; /* or NULL */
	uint64 *rejected;
	const WantedWords **wanted; /* for each key, or NULL */

	bool has_begun;
	const Batch *batch; /* NULL if no more pairs come of it */
	uint32 candidate[BATCH_ROWS];
	bool matched[BATCH_ROWS];

	/* The rows that have candidates left: `kept` for the next turn, and those from `position` on */
	uint16 walking[BATCH_ROWS];
	int nwalking;
	int position;
	int kept;
	int per_turn;

	Pairs pairs;
	uint32 outer_rows[BATCH_ROWS];
	uint32 inner_rows[BATCH_ROWS];
	bool is_untested;
	uint32 swept; /* of the inner rows, in search of those without a match */
};

static const Pairs *
untested_pairs(void *argument)
{
	Matcher *matcher = argument;
	bool is_untested = matcher->is_untested;

	matcher->is_untested = false;
	return is_untested ? &matcher->pairs : NULL;
}

Matcher *
matcher_create(const JoinPlan *plan, JoinTable *table, JoinSide *outer, ExprContext *context,
			   uint64 *rejected)
{
	Matcher *matcher = palloc0(sizeof(Matcher));

	matcher->rules = table->rules;
	matcher->rules.once_per_outer |= plan->is_inner_unique;
	matcher->table = table;
	matcher->outer = outer;
	matcher->rejected = rejected;
	matcher->wanted = palloc(table->nkeys * sizeof(WantedWords *));
	for (int i = 0; i < table->nkeys; i++)
		matcher->wanted[i] = table->keys[i].numbers == NULL
								 ? &table->keys[i].wanted
								 : wanted_values_create(table->keys[i].numbers);
	if (plan->join_filter != NIL)
		matcher->join_filter = evaluator_create(
			pair_feed_create(untested_pairs, matcher, plan->nouter, list_length(plan->columns)),
			plan->join_filter, (Inputs){NIL}, context);
	return matcher;
}

void
matcher_rescan(Matcher *matcher)
{
	matcher->has_begun = false;
	matcher->batch = NULL;
	matcher->swept = 0;
	matcher->is_untested = false;
	if (matcher->join_filter != NULL)
		evaluator_rescan(matcher->join_filter);
}

static Half
inner_half(const Matcher *matcher)
{
	const JoinTable *table = matcher->table;

	return (Half){table->vectors + table->nkeys, matcher->inner_rows,
				  .row_codes = table->row_codes};
}

static void
use_listed_pairs(Matcher *matcher, int count)
{
	matcher->pairs = (Pairs){count,
							 {matcher->batch->inputs + matcher->table->nkeys, matcher->outer_rows},
							 inner_half(matcher)};
}

/* Each of the rows with its first candidate. */
static void
pair_with_first(Matcher *matcher, Rows rows)
{
	use_listed_pairs(matcher, rows.count);
	if (rows_are_dense(rows))
	{
		matcher->pairs.outer.rows = NULL;
		matcher->pairs.inner.rows = matcher->candidate;
		return;
	}
	for (int i = 0; i < rows.count; i++)
	{
		matcher->outer_rows[i] = rows.index[i];
		matcher->inner_rows[i] = matcher->candidate[rows.index[i]];
	}
}

static void
pair_with_nulls(Matcher *matcher)
{
	int count = 0;

	foreach_row (row, matcher->batch->rows)
	{
		matcher->outer_rows[count] = row;
		count += !matcher->matched[row];
	}
	use_listed_pairs(matcher, count);
	matcher->pairs.inner.columns = NULL;
}

static bool
keys_decide(const Matcher *matcher)
{
	return matcher->join_filter == NULL && !matcher->rules.once_per_inner &&
		   (!matcher->table->has_duplicates || matcher->rules.once_per_outer);
}

/* Where keys_decide().  `found` are the rows that have a candidate. */
static void
pair_by_keys(Matcher *matcher, Rows found)
{
	Rows rows = matcher->batch->rows;

	if (matcher->rules.fills_inner)
		foreach_row (row, found)
			matcher->table->matched[matcher->candidate[row]] = true;
	if (!matcher->rules.returns_matches)
	{
		foreach_row (row, found)
			matcher->matched[row] = true;
		pair_with_nulls(matcher);
		return;
	}
	pair_with_first(matcher, matcher->rules.fills_outer ? rows : found);
	matcher->pairs.inner.has_null_rows = matcher->pairs.count > found.count;
}

static void
start_batch(Matcher *matcher, const Batch *batch)
{
	Rows found;

	matcher->batch = batch;
	if (matcher->rules.fills_outer)
		memset(matcher->candidate, NO_MATCH, sizeof(matcher->candidate));
	memset(matcher->matched, false, sizeof(matcher->matched));
	found = join_table_find(matcher->table, batch->inputs, batch->rows, matcher->candidate,
							matcher->walking);
	if (keys_decide(matcher))
	{
		pair_by_keys(matcher, found);
		matcher->batch = NULL;
		return;
	}
	memmove(matcher->walking, found.index, found.count * sizeof(uint16));
	matcher->nwalking = found.count;
	matcher->position = matcher->kept = 0;
	matcher->per_turn = matcher->rules.once_per_outer ? 1 : BATCH_ROWS;
}

/* Lists an outer row's next candidates, up to place `end`.  Returns the place after the last. */
static inline int
walk_chain(Matcher *matcher, uint16 row, int count, int end)
{
	const JoinTable *table = matcher->table;
	uint32 inner = matcher->candidate[row];

	for (; inner != NO_MATCH && count < end; inner = table->next[inner])
	{
		if (unlikely(matcher->rules.once_per_inner))
		{
			CHECK_FOR_INTERRUPTS();
			if (table->matched[inner])
				continue;
		}
		matcher->outer_rows[count] = row;
		matcher->inner_rows[count++] = inner;
	}
	matcher->candidate[row] = inner;
	return count;
}

static void
list_candidates(Matcher *matcher)
{
	bool takes_turns = matcher->rules.once_per_outer;
	int count = 0;

	while (matcher->position < matcher->nwalking && count < BATCH_ROWS)
	{
		uint16 row = matcher->walking[matcher->position];

		if (takes_turns && matcher->matched[row])
			matcher->candidate[row] = NO_MATCH;
		count = walk_chain(matcher, row, count, Min(count + matcher->per_turn, BATCH_ROWS));
		if (matcher->candidate[row] == NO_MATCH || takes_turns)
			matcher->position++;
		if (matcher->candidate[row] != NO_MATCH && takes_turns)
			matcher->walking[matcher->kept++] = row;
	}
	if (matcher->position == matcher->nwalking)
	{
		matcher->nwalking = matcher->kept;
		matcher->position = matcher->kept = 0;
		matcher->per_turn = Min(2 * matcher->per_turn, BATCH_ROWS);
	}
	use_listed_pairs(matcher, count);
}

/* Moves these pairs, but for second matches where only one counts, to the places from `count`. */
static int
accept_pairs(Matcher *matcher, Rows pairs, int count)
{
	JoinRules rules = matcher->rules;
	bool *inner_matched = matcher->table->matched;

	foreach_row (pair, pairs)
	{
		uint32 outer = matcher->outer_rows[pair];
		uint32 inner = matcher->inner_rows[pair];

		if ((rules.once_per_outer && matcher->matched[outer]) ||
			(rules.once_per_inner && inner_matched[inner]))
			continue;
		matcher->matched[outer] = true;
		if (inner_matched != NULL)
			inner_matched[inner] = true;
		matcher->outer_rows[count] = outer;
		matcher->inner_rows[count++] = inner;
	}
	return count;
}

static void
match_candidates(Matcher *matcher)
{
	const Batch *passed;
	int count = 0;

	list_candidates(matcher);
	if (matcher->join_filter == NULL)
		count = accept_pairs(matcher, row_range(0, matcher->pairs.count), 0);
	else
	{
		/* A pair moves only to a place that the filter is done with. */
		matcher->is_untested = matcher->pairs.count > 0;
		while ((passed = evaluator_next(matcher->join_filter, matcher->rejected)) != NULL)
			count = accept_pairs(matcher, passed->rows, count);
	}
	matcher->pairs.count = matcher->rules.returns_matches ? count : 0;
}

static void
sweep_inner_rows(Matcher *matcher)
{
	const JoinTable *table = matcher->table;
	int count = 0;

	while (matcher->swept < table->rows && count < BATCH_ROWS)
	{
		matcher->inner_rows[count] = ++matcher->swept;
		count += !table->matched[matcher->swept];
	}
	matcher->pairs = (Pairs){count, .inner = inner_half(matcher)};
}

static void
narrow_outer_side(const Matcher *matcher)
{
	const JoinTable *table = matcher->table;

	for (int i = 0; i < table->nkeys && !matcher->rules.fills_outer; i++)
		if (matcher->wanted[i] != NULL)
			batch_input_narrow(matcher->outer->input, i, matcher->wanted[i]);
}

const Pairs *
matcher_next(Matcher *matcher)
{
	const Batch *batch;

	if (!matcher->has_begun)
		narrow_outer_side(matcher);
	matcher->has_begun = true;
	for (matcher->pairs.count = 0; matcher->pairs.count == 0;)
	{
		CHECK_FOR_INTERRUPTS();
		if (matcher->batch != NULL && matcher->nwalking > 0)
			match_candidates(matcher);
		else if (matcher->batch != NULL)
		{
			if (matcher->rules.fills_outer)
				pair_with_nulls(matcher);
			matcher->batch = NULL;
		}
		else if ((batch = side_next(matcher->outer)) != NULL)
			start_batch(matcher, batch);
		else if (matcher->rules.fills_inner && matcher->swept < matcher->table->rows)
			sweep_inner_rows(matcher);
		else
			return NULL;
	}
	return &matcher->pairs;
}
