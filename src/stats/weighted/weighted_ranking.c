/*
 * weighted_ranking.c
 *	  Finding weighted quantiles among a group's values.
 *
 * The selector cuts the values into parts of about equal count.  One pass sums the
 * weights of each part, exactly, which tells where each threshold is reached.  If that
 * is on a cut, the cut is the answer.  Else a second pass copies out the part, which is
 * searched in the same way.  The cuts ignore the weights, so no spread of weights makes
 * this slow; and sums are exact, so the cuts cannot change the result.
 *
 * For a few fractions a guess comes first: one cheaper pass copies out the values near
 * the same quantiles of a sample.  It fails if the sample has missed a heavy value.
 * Values that are spread over processes stay there for the guess, and are collected if it fails.
 */
#include "postgres.h"

#include "common/pg_prng.h"
#include "miscadmin.h"
#include "utils/datum.h"
#include "utils/memutils.h"

#include "stats/by_comparison.h"
#include "stats/weighted/weighted_parts.h"
#include "stats/weighted/weighted_ranking.h"
#include "stats/weighted/weighted_windows.h"
#include "gpu/choice.h"
#include "host/settings.h"

/* Half a window's width, in standard deviations. */
#define WINDOW_DEVIATIONS 3.5

typedef struct Search
{
	WeightedValues *all;
	const uint64 *fractions; /* as ranks */
	Datum *answers;
	MemoryContext answer_context; /* NULL if keys will do */
	double total;				  /* 0 until all the values have been weighed */
	bool knows_if_whole;
	bool all_whole;
	Run run;
	const SpreadWeights *spread; /* while `all` is only its local part */
} Search;

/* Consecutive values, and the fractions whose answers are among them. */
typedef struct Part
{
	WeightedValues *values;
	ExactSum below; /* the weight of all lesser values */
	Size first;
	Size end;
	uint64 seed;
	Size room; /* bytes that its own parts may take outside the lists' cap */
} Part;

static WeightedValues *
all_values(Search *search)
{
	if (search->spread != NULL)
		spread_collect(search->spread);
	search->spread = NULL;
	return search->all;
}

/* It seldom matters whether all the weights are whole, so that pass waits until it does. */
static bool
reaches(Search *search, double weight, Size position, double total)
{
	double fraction = rank_as_fraction(search->fractions[position]);

	if (weight >= weight_threshold(fraction, total, true))
		return true;
	if (weight < weight_threshold(fraction, total, false))
		return false;
	if (!search->knows_if_whole)
	{
		search->all_whole = is_whole(total) && has_only_whole_weights(all_values(search));
		search->knows_if_whole = true;
		search->run.passes += is_whole(total);
	}
	return !search->all_whole;
}

/* Passes over the fractions that a cumulative weight reaches, and returns the next. */
static Size
first_unreached(Search *search, const ExactSum *cumulative, Size first, Size end)
{
	double weight = exact_sum_round(cumulative);

	while (first < end && reaches(search, weight, first, search->total))
		first++;
	return first;
}

static void
give_answer(Search *search, const WeightedValues *values, Key item, Size first, Size end)
{
	const ValueType *type = values->type;
	Datum answer = (Datum) item;

	if (search->answer_context != NULL)
	{
		MemoryContext caller = MemoryContextSwitchTo(search->answer_context);

		answer = values->boxed != NULL ? datumCopy(answer, type->by_value, type->length)
									   : value_from_key(type->codec, item);
		MemoryContextSwitchTo(caller);
	}
	for (Size i = first; i < end; i++)
		search->answers[i] = answer;
}

static void
search_few(Search *search, Part *part)
{
	Size count = weighted_count(part->values);
	double weights[FEW_WEIGHTED];
	Key items[FEW_WEIGHTED];
	ExactSum total;

	sort_weighted(part->values, items, weights);
	search->run.survivors += count;
	if (search->total == 0)
	{
		exact_sum_init(&total);
		for (Size i = 0; i < count; i++)
			exact_sum_add(&total, weights[i]);
		search->total = checked_total(exact_sum_round(&total));
		search->run.passes++;
	}
	for (Size i = 0, next; i < count && part->first < part->end; i++, part->first = next)
	{
		exact_sum_add(&part->below, weights[i]);
		next = first_unreached(search, &part->below, part->first, part->end);
		if (next > part->first)
			give_answer(search, part->values, items[i], part->first, next);
	}
}

static double
total_of_slots(const Division *division)
{
	ExactSum total;

	exact_sum_init(&total);
	for (Size i = 0; i < PASS_SLOTS(division->ncuts); i++)
		exact_sum_merge(&total, &division->slots[i].weight);
	return checked_total(exact_sum_round(&total));
}

/* Answers the fractions that fall on cuts, and returns an empty Part for each other slot. */
static List *
locate_fractions(Search *search, Part *whole, Division *division)
{
	List *parts = NIL;

	for (Size i = 0; i < PASS_SLOTS(division->ncuts) && whole->first < whole->end; i++)
	{
		Slot *slot = &division->slots[i];
		Part part;

		if (slot->count == 0)
			continue;
		part = *whole;
		exact_sum_merge(&whole->below, &slot->weight);
		part.end = whole->first = first_unreached(search, &whole->below, part.first, part.end);
		if (part.first == part.end)
			continue;
		if (i % 2 == 1)
		{
			give_answer(search, whole->values, division->cuts[i / 2], part.first, part.end);
			continue;
		}

		/* An order of rows that defeats one sample cannot go on to defeat a random one. */
		if (slot->count > weighted_count(whole->values) / 2)
			part.seed = pg_prng_uint64(&pg_global_prng_state);
		part.values = slot->part = palloc(sizeof(WeightedValues));
		weighted_init(part.values, whole->values->type);
		parts = lappend(parts, memcpy(palloc(sizeof(Part)), &part, sizeof(Part)));
	}
	return parts;
}

/*
 * Parts of keys that fit get arrays of just their size.  Others grow as any list does, and
 * the whole must make way for them now, as it cannot spill while it is read.  Returns
 * the room that is left.
 */
static Size
make_room_for_parts(const Part *whole, Division *division)
{
	Slot *end = division->slots + PASS_SLOTS(division->ncuts);
	uint64 bytes = 0;

	for (const Slot *slot = division->slots; slot < end; slot++)
		bytes += slot->part != NULL ? slot->count * sizeof(Pair) : 0;
	if (whole->values->boxed != NULL || bytes > whole->room)
	{
		weighted_spill_if_over(whole->values, work_mem_bytes() / 2);
		return whole->room;
	}
	for (Slot *slot = division->slots; slot < end; slot++)
		if (slot->part != NULL)
			weighted_init_over(slot->part, whole->values->type, palloc(slot->count * sizeof(Pair)),
							   slot->count);
	return whole->room - bytes;
}

/* Returns the parts that remain to be searched, and sets the room for theirs. */
static List *
divide(Search *search, Part *whole)
{
	Division *division = palloc(sizeof(Division));
	bool is_all = search->total == 0;
	List *parts;

	division->values = whole->values;
	choose_cuts(division, whole->seed, &search->run);
	weigh_slots(division);
	if (is_all)
		search->total = total_of_slots(division);
	parts = locate_fractions(search, whole, division);
	if (parts != NIL)
	{
		whole->room = make_room_for_parts(whole, division);
		distribute_values(division);
	}
	search->run.passes += is_all ? 1 + (parts != NIL) : 0;
	pfree(division);
	return parts;
}

/* If the GPU is demanded, it gets even the smallest group, as with any other aggregate. */
static bool
is_few(const Search *search, const WeightedValues *values)
{
	return weighted_count(values) <= FEW_WEIGHTED && weighted_bytes(values) <= selection_bytes() &&
		   (search->total > 0 || cpselect_settings.device != DEVICE_GPU);
}

static void
search_part(Search *search, Part *whole)
{
	MemoryContext caller = CurrentMemoryContext;
	bool few = is_few(search, whole->values);
	ListCell *cell;

	check_stack_depth();
	if (few && whole->values->boxed == NULL)
	{
		search_few(search, whole);
		return;
	}

	/* This owns the parts, their files, and the copies of boxed values. */
	MemoryContextSwitchTo(AllocSetContextCreate(caller, "cpselect parts", ALLOCSET_DEFAULT_SIZES));
	if (few)
		search_few(search, whole);
	else
	{
		List *parts = divide(search, whole);

		foreach (cell, parts)
		{
			Part *part = lfirst(cell);

			part->room = whole->room;
			search_part(search, part);
			weighted_clear(part->values);
		}
	}
	MemoryContextDelete(MemoryContextSwitchTo(caller));
}

static void
search_all(Search *search, WeightedValues *values, Size count, Size room)
{
	Part all;

	all.values = values;
	all.first = all.seed = 0;
	all.end = count;
	all.room = room;
	exact_sum_init(&all.below);
	search_part(search, &all);
}

/* Puts each window's ends at the sample's quantiles on both sides of its fraction. */
static void
place_windows(Search *search, WeightedValues *sample, double effective_size, KeyWindow *windows,
			  Size count, Size room)
{
	for (Size i = 0; i < count; i++)
	{
		double fraction = rank_as_fraction(search->fractions[i]);
		double margin = WINDOW_DEVIATIONS * sqrt(fraction * (1 - fraction) / effective_size) +
						3 / effective_size;
		uint64 ends[2] = {fraction_as_rank(Max(fraction - margin, 0)),
						  fraction_as_rank(Min(fraction + margin, 1))};
		Datum keys[2] = {0};
		Search among_sample = {sample, ends, keys};

		search_all(&among_sample, sample, 2, room);
		windows[i].low = fraction > margin ? (Key) keys[0] : KEY_MIN;
		windows[i].high = fraction + margin < 1 ? (Key) keys[1] : KEY_MAX;
		note_device(&search->run, &among_sample.run);
	}
}

static bool
holds_answer(Search *search, const KeyWindow *window, Size position, double total)
{
	double below = exact_sum_round(&window->below);

	return weighted_count(&window->inside) > 0 &&
		   (below == 0 || !reaches(search, below, position, total)) &&
		   reaches(search, exact_sum_round(&window->through), position, total);
}

static void
draw_sample(const Search *search, WeightedValues *sample, Size room)
{
	Size size = Min(balanced_sample_size(search->run.rows), room / sizeof(Pair));
	Pair *pairs = palloc(size * sizeof(Pair));

	if (search->spread != NULL)
		size = parts_sample(&search->spread->parts, (Key *) pairs, size);
	else
		draw_pairs(search->all, pairs, size);
	weighted_init_over(sample, search->all->type, pairs, size);
	sample->pairs.used = sample->pairs.capacity;
}

/* Returns false, having answered nothing, if the guess was poor. */
static bool
search_windows(Search *search, Size count, Size room)
{
	KeyWindow windows[MAX_KEY_WINDOWS];
	WeightedValues sample;
	ExactSum sum;
	double total;

	draw_sample(search, &sample, room / 4);
	room -= weighted_bytes(&sample);
	place_windows(search, &sample, effective_size_of(&sample), windows, count, room);
	if (!open_windows(search->run.rows, &sample, windows, count, &room) ||
		!(search->spread != NULL ? spread_fill_windows(search->spread, windows, count, &sum)
								 : fill_windows(search->all, windows, count, &sum)))
		return false;
	search->run.passes++;
	total = checked_total(exact_sum_round(&sum));
	for (Size i = 0; i < count; i++)
		if (!holds_answer(search, &windows[i], i, total))
			return false;
	search->total = total;
	for (Size i = 0; i < count; i++)
		search_part(search, &(Part){&windows[i].inside, windows[i].below, i, i + 1, 0, room});
	return true;
}

static void
fetch_weighted(const Ranked *ranked, const uint64 *fractions, Size count, Datum *answers)
{
	const SpreadWeights *spread = ranked->holding == HOLDS_SPREAD_WEIGHTS ? ranked->holder : NULL;
	WeightedValues *values = spread != NULL ? spread->parts.local.values : ranked->holder;
	Search search = {values, fractions, answers, CurrentMemoryContext, .spread = spread};
	Size room = Min(selection_bytes(), MaxAllocSize);
	bool answered = false;

	search.run = (Run){.method = spread == NULL && is_few(&search, values) ? "quickselect"
																		   : "sampled bracket",
					   .rows = ranked->count,
					   .spilled_bytes = spread != NULL ? parts_spilled_bytes(&spread->parts)
													   : weighted_spilled_bytes(values)};
	if (values->boxed != NULL)
	{
		search.run.method = "comparison";
		search.run.fallback_reason = gpu_declined(ranked->count, ONLY_COMPARABLE);
	}
	else if (ranked->count >= MIN_VALUES_FOR_WINDOWS && count <= MAX_KEY_WINDOWS)
	{
		MemoryContextSwitchTo(AllocSetContextCreate(CurrentMemoryContext, "cpselect windows",
													ALLOCSET_DEFAULT_SIZES));
		answered = search_windows(&search, count, room);
		MemoryContextDelete(MemoryContextSwitchTo(search.answer_context));
	}
	if (!answered)
		search_all(&search, all_values(&search), count, room);
	if (search.run.devices == 0)
		search.run.devices = RAN_ON_CPU;
	record_run(search.run);
}

Ranked
ranked_weighted(WeightedValues *values)
{
	return (Ranked){values->type, weighted_count(values), values, fetch_weighted};
}

Ranked
ranked_spread_weights(SpreadWeights *spread)
{
	const WeightedValues *local = spread->parts.local.values;

	return (Ranked){local->type,
					parts_count(&spread->parts) + (local->boxed != NULL ? local->boxed->count : 0),
					spread, fetch_weighted, HOLDS_SPREAD_WEIGHTS};
}
