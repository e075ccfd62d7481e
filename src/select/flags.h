/*
 * flags.h
 *	  Listing the flags that are set, without a branch on each.
 */
#ifndef CPSELECT_FLAGS_H
#define CPSELECT_FLAGS_H

#include <stddef.h>
#include <stdint.h>
#include <string.h>

#define WORD_FLAGS 64

/* The lowest bits of 64 bytes.  The multiplication gathers eight of them in its top byte. */
static inline uint64_t
pack_flags(const uint8_t *flags)
{
	uint64_t bits = 0;

#pragma GCC unroll 8
	for (size_t i = 0; i < WORD_FLAGS; i += 8)
	{
		uint64_t word;

		memcpy(&word, flags + i, sizeof(word));
#if __BYTE_ORDER__ == __ORDER_BIG_ENDIAN__
		word = __builtin_bswap64(word);
#endif
		bits |= ((word & UINT64_C(0x0101010101010101)) * UINT64_C(0x0102040810204080)) >> 56 << i;
	}
	return bits;
}

/*
 * Lists the positions of the bytes whose lowest bit is set, and returns how
 * many they are.  The bytes are padded with 0 to a multiple of WORD_FLAGS.
 */
static inline size_t
list_flagged(const uint8_t *flags, size_t count, uint16_t *positions)
{
	size_t listed = 0;

	for (size_t first = 0; first < count; first += WORD_FLAGS)
		for (uint64_t bits = pack_flags(flags + first); bits != 0; bits &= bits - 1)
			positions[listed++] = (uint16_t) (first + (size_t) __builtin_ctzll(bits));
	return listed;
}

#endif
