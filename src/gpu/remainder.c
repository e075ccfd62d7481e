/*
 * remainder.c
 *	  A reader without some of its segments.
 */
#include "gpu/remainder.h"

static void
rewind_whole(KeyReader *reader)
{
	KeyReader *whole = ((Remainder *) reader)->whole;

	whole->rewind(whole);
}

static bool
next_of_whole(KeyReader *reader, KeyRun *run)
{
	KeyReader *whole = ((Remainder *) reader)->whole;

	return whole->next(whole, run);
}

static bool
skim_whole(KeyReader *reader, KeyRun *run, bool *is_digest)
{
	KeyReader *whole = ((Remainder *) reader)->whole;

	return whole->skim(whole, run, is_digest);
}

static void
visit_origin(KeySegments *segments, size_t segment, KeyVisitor visit, void *state)
{
	SomeSegments *some = (SomeSegments *) segments;

	some->all->visit(some->all, some->origins[segment], visit, state);
}

/* Each position moves up by the keys that are left out before it. */
static void
pick_origins(KeySegments *segments, Key *positions, size_t count)
{
	SomeSegments *some = (SomeSegments *) segments;
	uint64_t passed = 0;
	uint64_t left_out = 0;
	size_t next = 0;

	for (size_t i = 0; i < some->all->nsegments; i++)
	{
		*(some->left_out[i] ? &left_out : &passed) += some->all->segments[i].count;
		for (; next < count && (uint64_t) positions[next] < passed; next++)
			positions[next] += (Key) left_out;
	}
	some->all->pick(some->all, positions, count);
}

KeyReader *
remainder_init(Remainder *remainder, const SelectEnv *env, KeyReader *whole, const bool *left_out)
{
	KeySegments *all = whole->segments;
	SomeSegments *some = &remainder->segments;

	*some = (SomeSegments){
		.base = {.segments = ENV_ARRAY(env, KeySegment, all->nsegments),
				 .visit = visit_origin,
				 .pick = pick_origins},
		.all = all,
		.left_out = left_out,
		.origins = ENV_ARRAY(env, size_t, all->nsegments),
	};
	for (size_t i = 0; i < all->nsegments; i++)
		if (!left_out[i])
		{
			some->origins[some->base.nsegments] = i;
			some->base.segments[some->base.nsegments++] = all->segments[i];
			some->base.count += all->segments[i].count;
		}
	remainder->whole = whole;
	remainder->reader = (KeyReader){.count = reader_own_count(whole) + some->base.count,
									.format = whole->format,
									.rewind = rewind_whole,
									.next = next_of_whole,
									.skim = whole->skim != NULL ? skim_whole : NULL,
									.segments = &some->base};
	return &remainder->reader;
}

void
remainder_release(Remainder *remainder, const SelectEnv *env)
{
	env->release(remainder->segments.origins);
	env->release(remainder->segments.base.segments);
}
