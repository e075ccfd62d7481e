/*
 * properties.c
 *	  What must hold for every source, whichever device it runs on.
 */
#include "properties.h"

#include <math.h>
#include <stdlib.h>

#include "check.h"

SelectStats
check_selection(const SelectEnv *env, Source *source, const Key *sorted, size_t nranks,
				const char *label)
{
	uint64_t *ranks = calloc(nranks, sizeof(uint64_t));
	Key *answers = calloc(nranks, sizeof(Key));
	SelectStats stats = {0};
	size_t wrong = 0;
	bool ok;

	for (size_t i = 0; i < nranks; i++)
		ranks[i] =
			nranks == 1 ? (source->count + 1) / 2 : 1 + (source->count - 1) * i / (nranks - 1);
	ok = select_ranks(env, source, ranks, nranks, answers, &stats);
	for (size_t i = 0; i < nranks; i++)
		wrong += answers[i] != sorted[ranks[i] - 1];
	CHECK(ok && wrong == 0, "%s: %zu of %zu ranks wrong among %zu keys", label, wrong, nranks,
		  (size_t) source->count);
	free(answers);
	free(ranks);
	return stats;
}

/* Cuts on keys, next to keys and at the ends of the key space. */
static size_t
random_cuts(const Key *keys, size_t count, Key *cuts, size_t wanted, Random *random)
{
	size_t ncuts = 0;
	Key *sorted;

	for (size_t i = 0; i < wanted; i++)
	{
		uint64_t choice = random_bits(random) % 16;

		cuts[i] = (Key) ((uint64_t) keys[random_bits(random) % count] + (choice % 4 == 2));
		if (choice < 2)
			cuts[i] = choice == 0 ? KEY_MIN : KEY_MAX;
	}
	sorted = sorted_copy(cuts, wanted);
	for (size_t i = 0; i < wanted; i++)
		if (i == 0 || sorted[i] != sorted[i - 1])
			cuts[ncuts++] = sorted[i];
	free(sorted);
	return ncuts;
}

static void
check_survivors(Source *source, const Pass *pass, const Key *expected, size_t count)
{
	Key *survivors = calloc(count + 1, sizeof(Key));
	Key *sorted;

	CHECK(pass->survivors == count, "%zu survivors, not %zu", (size_t) pass->survivors, count);
	if (pass->survivors == count && count <= pass->limit)
	{
		CHECK(source->fetch(source, survivors), "fetch failed");
		sorted = sorted_copy(survivors, count);
		CHECK(memcmp(sorted, expected, count * sizeof(Key)) == 0, "other survivors");
		free(sorted);
	}
	free(survivors);
}

void
check_random_pass(Source *source, const Key *keys, size_t max_cuts, Random *random)
{
	static Key cuts[PASS_MAX_CUTS];
	static uint8_t actions[PASS_MAX_CUTS + 1];
	static uint64_t counts[PASS_SLOTS(PASS_MAX_CUTS)];
	static double sums[PASS_MAX_CUTS + 1];
	Pass pass = {0, cuts, actions, 1, 0, counts, sums, 0};
	Key *sorted = sorted_copy(keys, source->count);
	size_t next = 0;
	size_t kept = 0;
	size_t wrong = 0;

	pass.ncuts =
		random_cuts(keys, source->count, cuts, random_bits(random) % (max_cuts + 1), random);
	pass.limit = min_u64(source->capacity, random_bits(random) % (4 * source->count));
	for (size_t i = 0; i <= pass.ncuts; i++)
		actions[i] = random_bits(random) % 2 ? random_bits(random) % 4 : 0;
	memset(counts, 0, sizeof(counts));
	memset(sums, 0, sizeof(sums));
	CHECK(source->pass(source, &pass), "pass failed");

	for (size_t i = 0; i <= pass.ncuts; i++)
	{
		size_t first = next;
		double sum = 0;
		double size = 0;

		for (; next < source->count && (i == pass.ncuts || sorted[next] < cuts[i]); next++)
		{
			sum += key_value(source->format, sorted[next]);
			size += fabs(key_value(source->format, sorted[next]));
			if (actions[i] & INTERVAL_KEEP)
				sorted[kept++] = sorted[next];
		}
		wrong += counts[INTERVAL_SLOT(i)] != next - first;
		if ((actions[i] & INTERVAL_SUM) && isfinite(size))
			wrong += !(fabs(sums[i] - sum) <= 1e-9 * size);
		for (first = next; next < source->count && sorted[next] == cuts[i];)
			next++;
		wrong += i < pass.ncuts && counts[CUT_SLOT(i)] != next - first;
	}
	CHECK(wrong == 0, "%zu wrong counts or sums with %zu cuts", wrong, pass.ncuts);
	check_survivors(source, &pass, sorted, kept);
	free(sorted);
}
