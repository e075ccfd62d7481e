/*
 * bytes.h
 *	  Hashing and comparing short strings without a call, and without reading past their ends.
 */
#ifndef CPSELECT_BYTES_H
#define CPSELECT_BYTES_H

#include "host/compat.h"
#include "select/key.h"

typedef struct Bytes
{
	const char *data;
	Size length;
} Bytes;

static pg_attribute_always_inline bool
is_toasted(Datum value)
{
	const char *pointer = DatumGetPointer(value);

	return VARATT_IS_1B_E(pointer) || VARATT_IS_4B_C(pointer);
}

/* Of a value that is not toasted. */
static pg_attribute_always_inline Bytes
bytes_of(Datum value)
{
	const char *pointer = DatumGetPointer(value);

	return likely(VARATT_IS_1B(pointer))
			   ? (Bytes){VARDATA_1B(pointer), VARSIZE_1B(pointer) - VARHDRSZ_SHORT}
			   : (Bytes){VARDATA_4B(pointer), VARSIZE_4B(pointer) - VARHDRSZ};
}

static pg_attribute_always_inline uint64
load_uint32(const char *data)
{
	uint32 word;

	memcpy(&word, data, sizeof(word));
	return word;
}

static pg_attribute_always_inline uint64
load_uint64(const char *data)
{
	uint64 word;

	memcpy(&word, data, sizeof(word));
	return word;
}

/* Two words that, with the length, determine up to 16 bytes.  From 4 on, no branch is taken. */
static pg_attribute_always_inline void
load_tail(Bytes bytes, uint64 *first, uint64 *second)
{
	const char *data = bytes.data;
	Size step = bytes.length / 8 * 4;

	if (unlikely(bytes.length < 4))
	{
		*first = bytes.length == 0 ? 0
								   : (uint8) data[0] | (uint8) data[bytes.length / 2] << 8 |
										 (uint8) data[bytes.length - 1] << 16;
		*second = 0;
		return;
	}
	*first = load_uint32(data) << 32 | load_uint32(data + step);
	*second =
		load_uint32(data + bytes.length - 4) << 32 | load_uint32(data + bytes.length - 4 - step);
}

#define SHORT_BYTES 16

/* That of a string of up to SHORT_BYTES is shared by no other. */
typedef struct Fingerprint
{
	uint64 first;
	uint64 second;
	uint64 length;
} Fingerprint;

static pg_attribute_always_inline Fingerprint
fingerprint_of(Bytes bytes)
{
	Fingerprint print = {.length = bytes.length};

	load_tail(bytes, &print.first, &print.second);
	return print;
}

/* With no branch, for where the outcome cannot be foreseen. */
static pg_attribute_always_inline bool
fingerprints_equal(Fingerprint a, Fingerprint b)
{
	return ((a.first ^ b.first) | (a.second ^ b.second) | (a.length ^ b.length)) == 0;
}

/* Tables take the low bits, so those must depend on all that goes in. */
static pg_attribute_always_inline uint64
fold_words(uint64 hash, uint64 first, uint64 second)
{
	uint128 product;

	hash = (hash ^ first) * UINT64CONST(0x9E3779B97F4A7C15);
	product = (uint128) (hash ^ hash >> 32 ^ second) * UINT64CONST(0xD6E8FEB86659FD93);
	return (uint64) product ^ (uint64) (product >> 64);
}

static pg_attribute_always_inline uint64
bytes_hash(Bytes bytes)
{
	uint64 hash = bytes.length * UINT64CONST(0xBF58476D1CE4E5B9);
	uint64 first;
	uint64 second;

	if (bytes.length > 16)
	{
		for (Size done = 0; done + 16 < bytes.length; done += 16)
			hash = fold_words(hash, load_uint64(bytes.data + done),
							  load_uint64(bytes.data + done + 8));
		return fold_words(hash, load_uint64(bytes.data + bytes.length - 16),
						  load_uint64(bytes.data + bytes.length - 8));
	}
	load_tail(bytes, &first, &second);
	return fold_words(hash, first, second);
}

static pg_attribute_always_inline bool
bytes_equal(Bytes a, Bytes b)
{
	uint64 words[4];

	if (a.length != b.length)
		return false;
	if (a.length > 32)
		return memcmp(a.data, b.data, a.length) == 0;
	if (a.length > 16)
		return memcmp(a.data, b.data, 16) == 0 &&
			   memcmp(a.data + a.length - 16, b.data + a.length - 16, 16) == 0;
	load_tail(a, &words[0], &words[1]);
	load_tail(b, &words[2], &words[3]);
	return ((words[0] ^ words[2]) | (words[1] ^ words[3])) == 0;
}

#endif
