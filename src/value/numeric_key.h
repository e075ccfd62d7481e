/*
 * numeric_key.h
 *	  Keys for numeric values of up to 16 significant digits.
 */
#ifndef CPSELECT_NUMERIC_KEY_H
#define CPSELECT_NUMERIC_KEY_H

#include "select/key.h"

extern bool numeric_to_key(Datum value, Key *key);
extern Datum numeric_from_key(Key key);

#endif
