/*
 * wanted_values.h
 *	  Lets the outer side's scan ask which texts or uuids the inner side has.
 */
#ifndef CPSELECT_WANTED_VALUES_H
#define CPSELECT_WANTED_VALUES_H

#include "join/key_numbers.h"
#include "scan/wanted_words.h"

/* In the current context.  NULL for any other key, whose functions must see only live rows. */
extern const WantedWords *wanted_values_create(KeyNumbers *keys);

#endif
