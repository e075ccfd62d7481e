/*
 * selector.c
 *	  Exact selection over any source.
 *
 * Each wanted rank lies in a bracket whose keys have been counted exactly.  A
 * pass cuts the brackets and counts again.  A rank that falls on a cut is
 * answered; one among the survivors is left to the source to finish; any other
 * gets a narrower bracket.  Samples and sums only choose the cuts, so the
 * result is the same on every device and in every order of summation.
 *
 * Passes are bounded.  A cutting-plane step halves a bracket's keys, or else
 * the next step is a guard step, which divides its key range by 16.  Passes
 * cut by a sample come in between, at most one for each step.
 */
#include "select/selector.h"

#include <math.h>

#include "select/cuts.h"
#include "select/pass.h"

#define MIN_SAMPLE 8

typedef struct Selection
{
	const SelectEnv *env;
	Source *source;
	const uint64_t *ranks;
	Key *answers;
	SelectStats *stats;
	Pass pass;
	Sample sample; /* drawn from the brackets as they now stand, or empty */

	/* Ascending and disjoint.  Each holds a rank, so there are never more than ranks. */
	Bracket *brackets;
	size_t nbrackets;
	Bracket *narrowed;
	size_t nnarrowed;

	/* The ranks that the latest pass found among its survivors. */
	uint64_t *survivor_ranks;
	size_t *survivor_owners;
	size_t nsurvivor_ranks;
} Selection;

uint64_t
balanced_sample_size(uint64_t count)
{
	double root = cbrt((double) count);

	return max_u64((uint64_t) (0.6 * root * root), MIN_SAMPLE);
}

static size_t
sample_size(const Selection *selection, uint64_t count)
{
	uint64_t size = min_u64(balanced_sample_size(count), selection->source->capacity / 3);

	return min_u64(min_u64(size, count), selection->env->max_sample);
}

static void
drop_sample(Selection *selection)
{
	if (selection->sample.keys != NULL)
		selection->env->release(selection->sample.keys);
	selection->sample = (Sample){0};
}

static bool
draw_first_sample(Selection *selection, size_t nranks)
{
	Source *source = selection->source;
	uint64_t small = selection->env->small_input * (nranks > FEW_RANKS ? 64 : 1);
	Sample *sample = &selection->sample;

	if (source->count <= min_u64(small, source->capacity) || selection->env->max_sample == 0)
		return true;
	sample->size = sample_size(selection, source->count);
	sample->keys = ENV_ARRAY(selection->env, Key, sample->size);
	return source->sample(source, sample->keys, &sample->size);
}

/* How many leading brackets to keep whole, or 0 if they should be narrowed first. */
static size_t
brackets_to_keep(const Selection *selection)
{
	uint64_t room = selection->source->capacity;
	size_t nranks = 0;

	for (size_t i = 0; i < selection->nbrackets; i++)
	{
		if (selection->brackets[i].count > room || i == PASS_MAX_CUTS / 2)
			return nranks >= MAX_NARROWED_BRACKETS ? i : 0;
		room -= selection->brackets[i].count;
		nranks += selection->brackets[i].nranks;
	}
	return selection->nbrackets;
}

/* Returns the number of leading brackets that the pass covers. */
static size_t
plan_pass(Selection *selection, bool first)
{
	Pass *pass = &selection->pass;
	size_t covered = first && selection->sample.size > 0 ? 0 : brackets_to_keep(selection);

	pass->ncuts = 0;
	pass->actions[0] = 0;
	pass->thinning = 1;
	pass->limit = 0;
	if (covered > 0)
		cut_at_ends(pass, selection->brackets, covered);
	else
	{
		uint64_t inside = 0;

		covered = min_u64(selection->nbrackets, MAX_NARROWED_BRACKETS);
		for (size_t i = 0; i < covered; i++)
			inside += selection->brackets[i].count;
		if (selection->sample.size > 0)
			cut_by_sample(selection->env, pass, selection->brackets, covered, selection->ranks,
						  selection->sample, selection->source->capacity, selection->stats);
		else
			cut_at_means(pass, selection->brackets, covered, sample_size(selection, inside),
						 selection->stats);
	}
	drop_sample(selection);
	pass_clear_results(pass);
	return covered;
}

/* A sum that overflowed, or met a NaN, gives a mean outside the bracket, which is not used. */
static Bracket
interval_bracket(const Selection *selection, size_t interval, uint64_t below, const Bracket *parent)
{
	const Pass *pass = &selection->pass;
	Bracket bracket = {
		.has_low = interval > 0,
		.has_high = interval<pass->ncuts, .low = interval> 0 ? pass->cuts[interval - 1] : KEY_MIN,
		.high = interval < pass->ncuts ? pass->cuts[interval] : KEY_MAX,
		.below = below,
		.count = pass->counts[INTERVAL_SLOT(interval)],
	};

	if (pass->actions[interval] & INTERVAL_SUM)
	{
		double mean = pass->sums[interval] / (double) bracket.count;

		bracket.mean = key_near(selection->source->format, mean);
		bracket.has_mean =
			isfinite(mean) && bracket.mean > bracket.low && bracket.mean < bracket.high;
		bracket.stalled =
			!bracket.has_mean || (parent->has_mean && bracket.count > parent->count / 2);
	}
	else
		bracket.stalled = bracket.count > parent->count / 2;
	return bracket;
}

/* Follows the counts through the slots, in step with the ascending ranks. */
typedef struct Cursor
{
	size_t slot;
	uint64_t below;		 /* keys in earlier slots */
	uint64_t kept_below; /* survivors among them */
} Cursor;

static bool
slot_is_kept(const Pass *pass, size_t slot)
{
	return slot % 2 == 0 && (pass->actions[slot / 2] & INTERVAL_KEEP) && pass->thinning == 1 &&
		   pass->survivors <= pass->limit;
}

static void
locate_rank(Selection *selection, Cursor *cursor, const Bracket *parent, size_t index)
{
	const Pass *pass = &selection->pass;
	uint64_t rank = selection->ranks[index];
	size_t last = selection->nnarrowed - 1;

	for (; cursor->below + pass->counts[cursor->slot] < rank; cursor->slot++)
	{
		cursor->below += pass->counts[cursor->slot];
		cursor->kept_below += slot_is_kept(pass, cursor->slot) ? pass->counts[cursor->slot] : 0;
	}

	if (cursor->slot % 2 == 1)
		selection->answers[index] = pass->cuts[cursor->slot / 2];
	else if (slot_is_kept(pass, cursor->slot))
	{
		selection->survivor_owners[selection->nsurvivor_ranks] = index;
		selection->survivor_ranks[selection->nsurvivor_ranks++] =
			cursor->kept_below + rank - cursor->below;
	}
	else if (selection->nnarrowed > 0 && selection->narrowed[last].below == cursor->below)
		selection->narrowed[last].nranks++;
	else
	{
		Bracket *bracket = &selection->narrowed[selection->nnarrowed++];

		*bracket = interval_bracket(selection, cursor->slot / 2, cursor->below, parent);
		bracket->first_rank = index;
		bracket->nranks = 1;
	}
}

/* Replaces the covered brackets by what the pass left of them. */
static void
narrow_brackets(Selection *selection, size_t covered)
{
	Bracket *old = selection->brackets;
	size_t uncovered = selection->nbrackets - covered;
	Cursor cursor = {0};

	selection->nnarrowed = 0;
	selection->nsurvivor_ranks = 0;
	for (const Bracket *parent = old; parent < old + covered; parent++)
		for (size_t i = 0; i < parent->nranks; i++)
			locate_rank(selection, &cursor, parent, parent->first_rank + i);

	memcpy(selection->narrowed + selection->nnarrowed, old + covered, uncovered * sizeof(Bracket));
	selection->brackets = selection->narrowed;
	selection->nbrackets = selection->nnarrowed + uncovered;
	selection->narrowed = old;
}

/*
 * A source may be another server, or keys that changed between passes.  The
 * counts must add up, and each covered bracket must hold what it held before.
 */
static bool
counts_agree(const Selection *selection, size_t covered)
{
	const Pass *pass = &selection->pass;
	const Bracket *bracket = selection->brackets;
	uint64_t total = 0;
	uint64_t kept = 0;

	for (size_t slot = 0; slot < PASS_SLOTS(pass->ncuts); slot++)
	{
		bool at_cut = slot % 2 == 1 && bracket < selection->brackets + covered;

		if (at_cut && bracket->has_high && pass->cuts[slot / 2] == bracket->high)
		{
			if (total != bracket->below + bracket->count)
				return false;
			at_cut = ++bracket < selection->brackets + covered;
		}
		if (pass->counts[slot] > selection->source->count - total)
			return false;
		total += pass->counts[slot];
		kept += slot % 2 == 0 && (pass->actions[slot / 2] & INTERVAL_KEEP) ? pass->counts[slot] : 0;
		if (at_cut && bracket->has_low && pass->cuts[slot / 2] == bracket->low &&
			total != bracket->below)
			return false;
	}
	return total == selection->source->count && (pass->thinning > 1 || kept == pass->survivors);
}

static bool
finish_survivors(Selection *selection)
{
	size_t count = selection->nsurvivor_ranks;
	Key *found = ENV_ARRAY(selection->env, Key, count);
	bool ok = selection->source->finish(selection->source, selection->survivor_ranks, count, found);

	for (size_t i = 0; ok && i < count; i++)
		selection->answers[selection->survivor_owners[i]] = found[i];
	selection->stats->survivors += selection->pass.survivors;
	selection->env->release(found);
	return ok;
}

static bool
run_pass(Selection *selection, bool first)
{
	Source *source = selection->source;
	Pass *pass = &selection->pass;
	size_t covered = plan_pass(selection, first);

	selection->env->check_cancel();
	selection->stats->passes++;
	if (!source->pass(source, pass) || !counts_agree(selection, covered))
		return false;
	narrow_brackets(selection, covered);

	if (selection->nsurvivor_ranks > 0)
		return finish_survivors(selection);
	if (pass->thinning > 1 && selection->nbrackets > 0 && pass_kept(pass) > 0)
	{
		selection->sample.size = pass_kept(pass);
		selection->sample.keys = ENV_ARRAY(selection->env, Key, selection->sample.size);
		return source->fetch(source, selection->sample.keys);
	}
	return true;
}

bool
select_ranks(const SelectEnv *env, Source *source, const uint64_t *ranks, size_t nranks,
			 Key *answers, SelectStats *stats)
{
	Selection selection = {
		.env = env,
		.source = source,
		.ranks = ranks,
		.answers = answers,
		.stats = stats,
		.pass = pass_create(env),
		.brackets = ENV_ARRAY(env, Bracket, nranks + 1),
		.nbrackets = nranks > 0,
		.narrowed = ENV_ARRAY(env, Bracket, nranks + 1),
		.survivor_ranks = ENV_ARRAY(env, uint64_t, nranks + 1),
		.survivor_owners = ENV_ARRAY(env, size_t, nranks + 1),
	};
	bool ok = draw_first_sample(&selection, nranks);

	selection.brackets[0] =
		(Bracket){.low = KEY_MIN, .high = KEY_MAX, .count = source->count, .nranks = nranks};
	for (bool first = true; ok && selection.nbrackets > 0; first = false)
		ok = run_pass(&selection, first);

	drop_sample(&selection);
	env->release(selection.survivor_owners);
	env->release(selection.survivor_ranks);
	env->release(selection.narrowed);
	env->release(selection.brackets);
	pass_release(env, &selection.pass);
	return ok;
}
