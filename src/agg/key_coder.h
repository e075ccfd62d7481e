/*
 * key_coder.h
 *	  Codes for a key that has none, as long as its values are few and short.
 */
#ifndef CPSELECT_KEY_CODER_H
#define CPSELECT_KEY_CODER_H

#include "expr/vector.h"

/* It starts as zeros. */
typedef struct KeyCoder
{
	uint32 count;
	uint64 identity;
	struct CoderSlot *slots;
	int slot_bits;
} KeyCoder;

/*
 * Puts the rows' codes in the buffer.  Gives no codes if a value is too long, or if it would
 * need more than so many bytes; it must then be cleared.
 */
extern Codes key_coder_apply(KeyCoder *coder, const Vector *vector, Rows rows, uint32 *buffer,
							 MemoryContext context, Size max_bytes);

/* Whether, by a sample, most rows have the word or the pointer of the one before. */
extern bool comes_in_runs(const Vector *vector, Rows rows);

extern void key_coder_clear(KeyCoder *coder);
extern Size key_coder_bytes(const KeyCoder *coder);

#endif
