/*
 * format_time.c
 *	  The kernel for to_char of a timestamp.
 *
 * The real function is asked once for each day, hour, minute or second, as the format requires.
 */
#include "postgres.h"

#include "expr/kernels/local_time.h"
#include "value/bytes.h"

#define REMEMBERED_TEXTS 512
#define MAX_TEXT_BYTES 56

typedef struct TextResult
{
	Timestamp bucket;
	char text[MAX_TEXT_BYTES]; /* with its header, or zeros */
} TextResult;

typedef struct FormatState
{
	TimeState time;
	Timestamp latest_bucket;
	Datum latest_text; /* in the arena; 0 at the start of each call */
	TextResult texts[REMEMBERED_TEXTS];
} FormatState;

/*
 * For how long a format gives one text, or 0 if that depends on more than the local second.  It
 * looks for the patterns of DCH_keywords anywhere, even in quotes, and so may give too little.
 */
static int64
step_of_format(Datum format)
{
	static const struct
	{
		const char *pattern;
		int64 step;
	} steps[] = {{"ms", 0},
				 {"us", 0},
				 {"ff", 0},
				 {"tz", 0},
				 {"of", 0},
				 {"ss", USECS_PER_SEC},
				 {"mi", USECS_PER_MINUTE},
				 {"hh", USECS_PER_HOUR},
				 {"am", USECS_PER_HOUR},
				 {"pm", USECS_PER_HOUR},
				 {".m.", USECS_PER_HOUR}};
	Bytes bytes = bytes_of(format);

	if (is_toasted(format))
		return 0;
	for (Size i = 0; i < lengthof(steps); i++)
		for (Size at = 0, length = strlen(steps[i].pattern); at + length <= bytes.length; at++)
			if (pg_strncasecmp(bytes.data + at, steps[i].pattern, length) == 0)
				return steps[i].step;
	return USECS_PER_DAY;
}

static pg_noinline Datum
text_of_bucket(const Operands *in, Size row, Timestamp bucket)
{
	FormatState *state = in->state;
	TextResult *known = &state->texts[(uint64) (bucket / state->time.step) % REMEMBERED_TEXTS];
	Datum text;

	if (known->bucket == bucket && VARSIZE(known->text) != 0)
		return PointerGetDatum(
			memcpy(arena_take(in->arena, MAX_TEXT_BYTES), known->text, MAX_TEXT_BYTES));
	in->call->ask(in->call, row);
	text = in->result.values[row];
	if (in->result.nulls[row] || VARSIZE_ANY(DatumGetPointer(text)) > MAX_TEXT_BYTES)
	{
		state->time.declines = true;
		return 0;
	}
	known->bucket = bucket;
	memcpy(known->text, DatumGetPointer(text), VARSIZE_ANY(DatumGetPointer(text)));
	return text;
}

static pg_attribute_always_inline bool
format_row(const Operands *in, Size row)
{
	FormatState *state = in->state;
	Timestamp local;

	if (state->time.declines ||
		!local_time_of(&state->time, FIRST_KIND(in->variant), integer_arg(in, 0, row), &local))
		return false;
	local = start_of_bucket(&state->time, local);
	if (local != state->latest_bucket || state->latest_text == 0)
	{
		state->latest_bucket = local;
		state->latest_text = text_of_bucket(&in->call->operands, row, local);
	}
	if (state->latest_text != 0)
		in->result.values[row] = state->latest_text;
	return true;
}

void
format_time(KernelCall *call)
{
	bool is_new;
	TimeState *state = prepare_zone(call, sizeof(FormatState), -1, &is_new);

	if (is_new)
	{
		state->step = step_of_format(call->operands.args[1].values[call->rows.index[0]]);
		state->declines = state->step == 0;
	}
	((FormatState *) state)->latest_text = 0;
	compute_times(call, state, format_row);
}
