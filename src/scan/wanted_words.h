/*
 * wanted_words.h
 *	  The values of a join key that can find a match, so that a scan may skip the others.
 */
#ifndef CPSELECT_WANTED_WORDS_H
#define CPSELECT_WANTED_WORDS_H

typedef struct WantedWords WantedWords;

/* It has one of the two functions.  NULL is never wanted. */
struct WantedWords
{
	/* For words as in a Vector: false only if none is from low to high.  It may take microseconds.
	 */
	bool (*any_between)(const WantedWords *words, int64 low, int64 high);

	/* For at most BATCH_ROWS texts or uuids, none toasted: 0 for each that is not wanted. */
	void (*find)(const WantedWords *words, Datum *values, int count, uint64 *found);
};

#endif
