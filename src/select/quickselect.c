/*
 * quickselect.c
 *	  Selection and sorting in place, for small inputs and samples.
 *
 * A lopsided partition is followed by one at the middle of the remaining key
 * range.  That can happen only 64 times on the way to any rank, so no input
 * is quadratic, and the recursion is shallow.
 */
#include "select/quickselect.h"

#define TINY_RANGE 12
#define CANCEL_RANGE 65536

typedef struct Job
{
	const SelectEnv *env;
	Key *keys;
	uint64_t work;
} Job;

/* Without branches, since on so few keys each would be mispredicted. */
static void
sort_tiny(Key *keys, size_t count)
{
	for (size_t i = 1; i < count; i++)
	{
		Key moving = keys[i];

		for (size_t j = i; j > 0; j--)
		{
			Key before = keys[j - 1];

			keys[j] = before > moving ? before : moving;
			moving = before > moving ? moving : before;
		}
		keys[0] = moving;
	}
}

/* Moves the keys up to the pivot to the front, and returns how many they are. */
static size_t
partition(Key *keys, size_t count, Key pivot)
{
	size_t front = 0;

	for (size_t i = 0; i < count; i++)
	{
		Key key = keys[i];

		keys[i] = keys[front];
		keys[front] = key;
		front += key <= pivot;
	}
	return front;
}

static Key
median_of_three(Key a, Key b, Key c)
{
	Key low = a < b ? a : b;
	Key high = a < b ? b : a;

	high = high < c ? high : c;
	return low > high ? low : high;
}

static Key
guess_pivot(const Key *keys, size_t count)
{
	size_t step = count / 9;

	if (count < 128)
		return median_of_three(keys[count / 4], keys[count / 2], keys[count - count / 4]);
	return median_of_three(median_of_three(keys[0], keys[3 * step], keys[6 * step]),
						   median_of_three(keys[step], keys[4 * step], keys[7 * step]),
						   median_of_three(keys[2 * step], keys[5 * step], keys[8 * step]));
}

/* Returns false if all the keys are equal. */
static bool
middle_pivot(const Key *keys, size_t count, Key *pivot)
{
	Key low = keys[0];
	Key high = keys[0];

	for (size_t i = 1; i < count; i++)
	{
		low = keys[i] < low ? keys[i] : low;
		high = keys[i] > high ? keys[i] : high;
	}
	*pivot = low + (Key) (key_distance(low, high) / 2);
	return low != high;
}

/* Puts in place the given ranks, all within keys[first, end), or every key if ranks is NULL. */
static void
place(Job *job, size_t first, size_t end, const uint64_t *ranks, size_t nranks, bool guard)
{
	while (ranks == NULL || nranks > 0)
	{
		Key *keys = job->keys + first;
		size_t count = end - first;
		size_t front;
		size_t front_ranks = 0;
		Key pivot;

		if (count <= TINY_RANGE)
		{
			sort_tiny(keys, count);
			return;
		}
		if (count >= CANCEL_RANGE)
			job->env->check_cancel();
		job->work += count;
		if (!guard)
			pivot = guess_pivot(keys, count);
		else if (!middle_pivot(keys, count, &pivot))
			return;

		front = partition(keys, count, pivot);
		while (ranks != NULL && front_ranks < nranks && ranks[front_ranks] <= first + front)
			front_ranks++;
		place(job, first, first + front, ranks, front_ranks, !guard && front > count - count / 8);

		guard = !guard && front < count / 8;
		first += front;
		if (ranks != NULL)
		{
			ranks += front_ranks;
			nranks -= front_ranks;
		}
	}
}

uint64_t
quickselect(const SelectEnv *env, Key *keys, size_t count, const uint64_t *ranks, size_t nranks,
			Key *answers)
{
	Job job = {env, keys, 0};

	place(&job, 0, count, ranks, nranks, false);
	for (size_t i = 0; i < nranks; i++)
		answers[i] = keys[ranks[i] - 1];
	return job.work;
}

void
sort_keys(const SelectEnv *env, Key *keys, size_t count)
{
	Job job = {env, keys, 0};

	place(&job, 0, count, NULL, 0, false);
}
