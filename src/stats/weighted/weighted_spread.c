/*
 * weighted_spread.c
 *	  A group's weighted values, which stay in the processes that read them if windows will do.
 *
 * Each part fills the same windows, and their exact sums add up in any order.
 */
#include "postgres.h"

#include "libpq/pqformat.h"

#include "stats/weighted/weighted_spread.h"
#include "store/handover.h"

/* With no windows it asks for the next piece of the values themselves. */
typedef struct PairRequest
{
	Size nwindows;
	struct
	{
		Key low;
		Key high;
		Size capacity;
	} windows[MAX_KEY_WINDOWS];
} PairRequest;

/* The pairs inside each window follow. */
typedef struct WindowReply
{
	bool fit;
	ExactSum total;
	KeyWindow windows[MAX_KEY_WINDOWS];
} WindowReply;

typedef struct Filling
{
	KeyWindow *windows;
	Size count;
	ExactSum *total;
	bool fit;
} Filling;

typedef struct Collecting
{
	const SpreadWeights *spread;
	bool any_left;
} Collecting;

static void
answer_windows(WeightedValues *values, const PairRequest *request, StringInfo message)
{
	WindowReply *reply = palloc0(sizeof(WindowReply));

	for (Size i = 0; i < request->nwindows; i++)
	{
		reply->windows[i].low = request->windows[i].low;
		reply->windows[i].high = request->windows[i].high;
		open_window(&reply->windows[i], values->type, request->windows[i].capacity);
	}
	reply->fit = fill_windows(values, reply->windows, request->nwindows, &reply->total);
	pq_sendbytes(message, (char *) reply, sizeof(WindowReply));
	for (Size i = 0; reply->fit && i < request->nwindows; i++)
		pq_sendbytes(message, (char *) reply->windows[i].inside.pairs.keys,
					 (int) (reply->windows[i].inside.pairs.used * sizeof(Key)));
}

static void
take_windows(void *state, const void *data, Size bytes)
{
	Filling *filling = state;
	const WindowReply *reply = data;
	const Key *words = (const Key *) (reply + 1);

	filling->fit &= reply->fit;
	for (Size i = 0; filling->fit && i < filling->count; i++)
	{
		KeyList *list = &filling->windows[i].inside.pairs;
		uint32 count = reply->windows[i].inside.pairs.used;

		filling->fit = count <= list->capacity - list->used;
		if (!filling->fit)
			return;
		memcpy(list->keys + list->used, words, count * sizeof(Key));
		list->used += count;
		words += count;
		exact_sum_merge(&filling->windows[i].below, &reply->windows[i].below);
		exact_sum_merge(&filling->windows[i].through, &reply->windows[i].through);
	}
	exact_sum_merge(filling->total, &reply->total);
}

/* The reply says whether more is left. */
static void
answer_piece(WeightedValues *values, const PairRequest *request, StringInfo reply)
{
	KeyList piece;
	bool is_split = key_list_split(&values->pairs, &piece);

	pq_sendbyte(reply, is_split);
	key_list_export(is_split ? &piece : &values->pairs, reply, NULL);
	if (!is_split)
		key_list_clear(&values->pairs);
}

static void
take_piece(void *state, const void *data, Size bytes)
{
	Collecting *collecting = state;
	WeightedValues *values = collecting->spread->parts.local.values;
	StringInfoData reply = {.data = (char *) data, .len = (int) bytes};

	collecting->any_left |= pq_getmsgbyte(&reply);
	key_list_import(&values->pairs, collecting->spread->context, &reply, true, NULL);
}

static void
answer_for_pairs(void *values, const void *data, StringInfo reply)
{
	const PairRequest *request = data;

	(request->nwindows > 0 ? answer_windows : answer_piece)(values, request, reply);
}

static void
draw(void *values, Key *sample, Size size)
{
	draw_pairs(values, (Pair *) sample, size);
}

LocalPart
part_of_pairs(WeightedValues *values)
{
	return (LocalPart){values,
					   key_list_count(&values->pairs) / PAIR_WORDS,
					   weighted_spilled_bytes(values),
					   answer_for_pairs,
					   draw,
					   PAIR_WORDS};
}

bool
spread_fill_windows(const SpreadWeights *spread, KeyWindow *windows, Size count, ExactSum *total)
{
	PairRequest request = {count};
	Filling filling = {windows, count, total, true};

	Assert(count > 0 && count <= MAX_KEY_WINDOWS);
	for (Size i = 0; i < count; i++)
	{
		request.windows[i].low = windows[i].low;
		request.windows[i].high = windows[i].high;
		request.windows[i].capacity = windows[i].inside.pairs.capacity / PAIR_WORDS;
	}
	exact_sum_init(total);
	parts_ask(&spread->parts, &request, sizeof(request), take_windows, &filling);
	return filling.fit;
}

void
spread_collect(const SpreadWeights *spread)
{
	Collecting collecting = {spread, true};
	Parts others = spread->parts;

	others.local.values = NULL;
	while (collecting.any_left)
	{
		collecting.any_left = false;
		parts_ask(&others, &(PairRequest){0}, sizeof(PairRequest), take_piece, &collecting);
	}
}
