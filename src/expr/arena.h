/*
 * arena.h
 *	  Memory that is taken in small pieces and given back all at once.
 */
#ifndef CPSELECT_ARENA_H
#define CPSELECT_ARENA_H

typedef struct Arena
{
	MemoryContext context;
	char *next;
	char *end;
	Size used;
} Arena;

/* The arena's own context is a child of the current one. */
extern void arena_init(Arena *arena);
extern void arena_reset(Arena *arena);
extern void arena_grow(Arena *arena, Size bytes);

static inline void *
arena_take(Arena *arena, Size bytes)
{
	bytes = MAXALIGN(bytes);
	if (unlikely(bytes > (Size) (arena->end - arena->next)))
		arena_grow(arena, bytes);
	arena->next += bytes;
	arena->used += bytes;
	return arena->next - bytes;
}

/* Copies a value that is passed by reference.  An expanded one is flattened. */
extern Datum arena_copy(Arena *arena, Datum value, int length);

#endif
