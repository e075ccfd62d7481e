/*
 * by_comparison.c
 *	  Ranks among values that have no keys.
 *
 * These go to PostgreSQL's own sort, as in core, but only those that a sample
 * puts near a wanted rank.  The others are counted.  If the sample misleads,
 * all are sorted.
 */
#include "postgres.h"

#include <math.h>

#include "utils/datum.h"
#include "utils/tuplesort.h"

#include "stats/by_comparison.h"
#include "stats/last_run.h"
#include "gpu/choice.h"
#include "host/compat.h"
#include "host/settings.h"

/* So few are sorted where they lie. */
#define FEW_VALUES 256
#define MAX_SAMPLE 16384
#define MAX_WINDOWS 32
#define WINDOW_DEVIATIONS 3.5

/* Values from low to high are sorted.  An end that is NULL is open. */
typedef struct Window
{
	const Datum *low;
	const Datum *high;
	uint64 before; /* values between the previous window and this one */
	uint64 inside;
} Window;

typedef struct Search
{
	Values *values;
	const uint64 *ranks;
	Size nranks;
	Window windows[MAX_WINDOWS];
	int nwindows;
	Run run;
} Search;

static int
compare_items(const void *a, const void *b, void *type)
{
	return compare_values(type, *(const Datum *) a, *(const Datum *) b);
}

static Datum
copy_value(const ValueType *type, Datum value)
{
	return datumCopy(value, type->by_value, type->length);
}

static void
select_few(Search *search, Datum *answers)
{
	const ValueType *type = search->values->type;
	Datum items[FEW_VALUES + 1];
	Size count = 0;
	ValueScan scan;

	value_scan_open(&scan, search->values);
	while (value_scan_next(&scan, &items[count]))
		count++;
	qsort_arg(items, count, sizeof(Datum), compare_items, (void *) type);
	for (Size i = 0; i < search->nranks; i++)
		answers[i] = copy_value(type, items[search->ranks[i] - 1]);
	value_scan_close(&scan);
	search->run.passes = 1;
	search->run.survivors = count;
}

static Datum *
sorted_sample(Search *search, Size size)
{
	Values *values = search->values;
	Datum *sample = palloc(size * sizeof(Datum));
	uint64 wanted = sample_position(values->nboxed, size, 0);
	Size taken = 0;
	ValueScan scan;
	Datum value;

	value_scan_open(&scan, values);
	for (uint64 position = 0; taken < size && value_scan_next(&scan, &value); position++)
		if (position == wanted)
		{
			sample[taken++] = copy_value(values->type, value);
			wanted = sample_position(values->nboxed, size, taken);
		}
	value_scan_close(&scan);
	qsort_arg(sample, size, sizeof(Datum), compare_items, (void *) values->type);
	return sample;
}

/* Leaves no windows if sampling would not pay. */
static void
place_windows(Search *search)
{
	const ValueType *type = search->values->type;
	double count = (double) search->values->nboxed;
	double value_bytes = (double) key_list_count(&search->values->list) * sizeof(Key) / count;
	double size = floor(Min(Min(pow(count, 2.0 / 3), MAX_SAMPLE),
							(double) selection_bytes() / (2 * value_bytes + 24)));
	Window *window = NULL;
	Datum *sample;

	if (search->nranks > MAX_WINDOWS || size < 32)
		return;
	sample = sorted_sample(search, (Size) size);
	for (Size i = 0; i < search->nranks; i++)
	{
		double fraction = ((double) search->ranks[i] - 0.5) / count;
		double margin = WINDOW_DEVIATIONS * sqrt(size * fraction * (1 - fraction)) + 2;
		double center = fraction * size;
		const Datum *low = center >= margin ? &sample[(Size) (center - margin)] : NULL;

		if (window == NULL ||
			(window->high != NULL && low != NULL && compare_values(type, *low, *window->high) > 0))
		{
			window = &search->windows[search->nwindows++];
			*window = (Window){.low = low};
		}
		window->high = center + margin < size ? &sample[(Size) (center + margin)] : NULL;
	}
}

/* The first window that does not end below the value, or the end of the windows. */
static Window *
window_for(Search *search, Datum value)
{
	int first = 0;
	int end = search->nwindows;

	while (first < end)
	{
		int middle = (first + end) / 2;
		const Datum *high = search->windows[middle].high;

		if (high != NULL && compare_values(search->values->type, value, *high) > 0)
			first = middle + 1;
		else
			end = middle;
	}
	return &search->windows[first];
}

static Tuplesortstate *
sort_windows(Search *search)
{
	const ValueType *type = search->values->type;
	Tuplesortstate *sort =
		tuplesort_begin_datum(type->type, type->less_than, type->collation, false,
							  (int) (selection_bytes() / 1024), NULL, TUPLESORT_NONE);
	ValueScan scan;
	Datum value;

	value_scan_open(&scan, search->values);
	while (value_scan_next(&scan, &value))
	{
		Window *window = window_for(search, value);

		if (window == search->windows + search->nwindows)
			continue;
		if (window->low != NULL && compare_values(type, value, *window->low) < 0)
			window->before++;
		else
		{
			window->inside++;
			search->run.survivors++;
			tuplesort_putdatum(sort, value, false);
		}
	}
	value_scan_close(&scan);
	search->run.passes++;
	tuplesort_performsort(sort);
	return sort;
}

/* Returns false if a rank lies outside the windows. */
static bool
select_in_windows(Search *search, Datum *answers)
{
	Tuplesortstate *sort = sort_windows(search);
	uint64 passed = 0;	 /* values below the current window */
	uint64 left_out = 0; /* those of them that were not sorted */
	uint64 consumed = 0;
	Size found = 0;

	for (const Window *window = search->windows; window < search->windows + search->nwindows;
		 window++)
	{
		passed += window->before;
		left_out += window->before;
		for (; found < search->nranks && search->ranks[found] > passed &&
			   search->ranks[found] <= passed + window->inside;
			 found++)
		{
			uint64 position = search->ranks[found] - left_out;

			CHECK_FOR_INTERRUPTS();
			if (!tuplesort_skiptuples(sort, (int64) (position - 1 - consumed), true) ||
				!next_sorted_datum(sort, &answers[found]))
				elog(ERROR, "a sort lost a value");
			consumed = position;
		}
		passed += window->inside;
	}
	tuplesort_end(sort);
	return found == search->nranks;
}

void
select_boxed(Values *values, const uint64 *ranks, Size nranks, Datum *answers)
{
	Search search = {.values = values, .ranks = ranks, .nranks = nranks};

	search.run = (Run){
		.devices = RAN_ON_CPU,
		.method = "comparison",
		.rows = values->nboxed,
		.spilled_bytes = key_list_spilled(&values->list) * sizeof(Key),
		.fallback_reason = gpu_declined(values->nboxed, ONLY_COMPARABLE),
	};
	if (values->nboxed <= FEW_VALUES && search.run.spilled_bytes == 0)
		select_few(&search, answers);
	else
	{
		place_windows(&search);
		if (search.nwindows == 0 || !select_in_windows(&search, answers))
		{
			search.windows[0] = (Window){0};
			search.nwindows = 1;
			select_in_windows(&search, answers);
		}
	}
	record_run(search.run);
}
