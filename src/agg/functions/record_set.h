/*
 * record_set.h
 *	  The distinct records of a list, by their bytes, and how often each occurs.
 */
#ifndef CPSELECT_RECORD_SET_H
#define CPSELECT_RECORD_SET_H

#include "agg/functions/record.h"

typedef struct RecordEntry
{
	uint64 hash;
	const Key *record; /* NULL in a free slot */
	uint64 count : 63;
	uint64 is_one_word : 1; /* then no other such record has its hash */
} RecordEntry;

typedef struct RecordSet
{
	Arena arena;
	RecordEntry *slots;
	uint64 nslots;
	uint64 count;
} RecordSet;

extern void record_set_init(RecordSet *set);

/* Gives back its memory. */
extern void record_set_clear(RecordSet *set);

/* Prepares an empty set for about so many records with their repeats. */
extern void record_set_start(RecordSet *set, uint64 expected);

/* Adds a copy of each record, or counts it.  Returns false if a new one finds no room. */
extern bool record_set_add(RecordSet *set, const Key *records, Size words);

/* Moves the entries to the front of the slots.  Nothing can be added after that. */
extern RecordEntry *record_set_entries(RecordSet *set);

#endif
