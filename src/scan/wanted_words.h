/*
 * wanted_words.h
 *	  The values of a join key that can find a match, so that a scan may skip the others.
 */
#ifndef CPSELECT_WANTED_WORDS_H
#define CPSELECT_WANTED_WORDS_H

typedef struct WantedWords WantedWords;

/* They are words as in a Vector, in the order of int64.  NULL is never among them. */
struct WantedWords
{
	/* False only if none is from low to high.  It may take some microseconds. */
	bool (*any_between)(const WantedWords *words, int64 low, int64 high);
};

#endif
