/*
 * word_map.h
 *	  A map from words to numbers above 0: an array if the words lie close, else a hash table.
 */
#ifndef CPSELECT_WORD_MAP_H
#define CPSELECT_WORD_MAP_H

#include "expr/vector.h"
#include "select/key.h"

typedef struct WordSlot
{
	uint64 word;
	uint32 number; /* 0 if the slot is free */
} WordSlot;

typedef struct WordMap
{
	int64 low;
	int64 high;
	uint32 *numbers; /* by word - low, and then a 0 for every other word */
	WordSlot *slots; /* if there are no `numbers`; at most half are taken */
	Size size;		 /* of either */
} WordMap;

/* A map for up to `count` words from low to high.  It has no memory yet. */
extern WordMap word_map_plan(Size count, int64 low, int64 high);
extern Size word_map_bytes(const WordMap *map);
extern void word_map_allocate(WordMap *map, MemoryContext context);

/* Sets numbers[row] for each of the rows: to 0 if the map lacks words[row]. */
extern void word_map_find(const WordMap *map, const uint64 *words, Rows rows, uint32 *numbers);

/* Those whose number is not 0.  The buffer may be the list of the given rows. */
extern Rows rows_found(const uint32 *numbers, Rows rows, uint16 *buffer);

/* As WantedWords has it. */
extern bool word_map_any_between(const WordMap *map, int64 low, int64 high);

static inline Size
word_map_home(const WordMap *map, uint64 word)
{
	return scramble(word) & (map->size - 1);
}

/* The word's slot, or the free one where it belongs. */
static inline WordSlot *
word_map_probe(const WordMap *map, uint64 word, Size place)
{
	while (map->slots[place].word != word && map->slots[place].number != 0)
		place = (place + 1) & (map->size - 1);
	return &map->slots[place];
}

/* Where the word's number is kept.  If that is 0, the caller sets it. */
static inline uint32 *
word_map_enter(const WordMap *map, uint64 word)
{
	WordSlot *slot;

	Assert((int64) word >= map->low && (int64) word <= map->high);
	if (map->numbers != NULL)
		return &map->numbers[word - map->low];
	slot = word_map_probe(map, word, word_map_home(map, word));
	slot->word = word;
	return &slot->number;
}

static inline void
word_map_prefetch(const WordMap *map, uint64 word)
{
	if (map->numbers == NULL)
		__builtin_prefetch(&map->slots[word_map_home(map, word)]);
}

#endif
