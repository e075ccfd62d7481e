/*
 * key.h
 *	  Order-preserving integer keys.
 *
 * Every fast type maps to a signed integer that sorts as the value does, so
 * one selector serves them all.  The CUDA module shares this header.
 */
#ifndef CPSELECT_KEY_H
#define CPSELECT_KEY_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

#ifdef __CUDACC__
#define KEY_INLINE static inline __host__ __device__
#else
#define KEY_INLINE static inline
#endif

typedef int64_t Key;

#define KEY_MIN INT64_MIN
#define KEY_MAX INT64_MAX

/* How wide a key is on a device, and what it adds to a sum. */
typedef enum KeyFormat
{
	KEY_INT64,
	KEY_INT32,
	KEY_FLOAT64,
	KEY_FLOAT32
} KeyFormat;

KEY_INLINE size_t
key_width(KeyFormat format)
{
	return format == KEY_INT32 || format == KEY_FLOAT32 ? sizeof(int32_t) : sizeof(int64_t);
}

/* Negative floats sort backwards as integers.  Flipping their magnitude is its own inverse. */
KEY_INLINE int64_t
flip_negative64(int64_t bits)
{
	return bits ^ (int64_t) ((uint64_t) (bits >> 63) >> 1);
}

KEY_INLINE int32_t
flip_negative32(int32_t bits)
{
	return bits ^ (int32_t) ((uint32_t) (bits >> 31) >> 1);
}

/* Every NaN, whatever its sign and payload, becomes the one quiet NaN above Infinity. */
KEY_INLINE Key
key_from_double(double value)
{
	int64_t bits;

	memcpy(&bits, &value, sizeof(bits));
	return value != value ? INT64_C(0x7FF8000000000000) : flip_negative64(bits);
}

KEY_INLINE Key
key_from_float(float value)
{
	int32_t bits;

	memcpy(&bits, &value, sizeof(bits));
	return value != value ? INT32_C(0x7FC00000) : flip_negative32(bits);
}

KEY_INLINE double
key_to_double(Key key)
{
	int64_t bits = flip_negative64(key);
	double value;

	memcpy(&value, &bits, sizeof(value));
	return value;
}

KEY_INLINE float
key_to_float(Key key)
{
	int32_t bits = flip_negative32((int32_t) key);
	float value;

	memcpy(&value, &bits, sizeof(value));
	return value;
}

/* What a key adds to a sum.  Sums only steer, so rounding is harmless. */
KEY_INLINE double
key_value(KeyFormat format, Key key)
{
	if (format == KEY_FLOAT64)
		return key_to_double(key);
	return format == KEY_FLOAT32 ? key_to_float(key) : (double) key;
}

/* A key close to a value: the inverse of key_value, up to rounding. */
KEY_INLINE Key
key_near(KeyFormat format, double value)
{
	if (format == KEY_FLOAT64)
		return key_from_double(value);
	if (format == KEY_FLOAT32)
		return key_from_float((float) value);
	if (value > -0x1p63 && value < 0x1p63)
		return (Key) value;
	return value < 0 ? KEY_MIN : KEY_MAX;
}

/* high - low, which may not fit a signed key. */
KEY_INLINE uint64_t
key_distance(Key low, Key high)
{
	return (uint64_t) high - (uint64_t) low;
}

/* The index of the first of the ascending keys that is not below the probe. */
KEY_INLINE size_t
key_lower_bound(const Key *keys, size_t count, Key probe)
{
	size_t first = 0;

	if (count == 0)
		return 0;
	for (; count > 1; count -= count / 2)
		first += keys[first + count / 2 - 1] < probe ? count / 2 : 0;
	return first + (keys[first] < probe);
}

/* SplitMix64's output function: repeatable randomness with no state. */
KEY_INLINE uint64_t
scramble(uint64_t x)
{
	x += UINT64_C(0x9E3779B97F4A7C15);
	x = (x ^ (x >> 30)) * UINT64_C(0xBF58476D1CE4E5B9);
	x = (x ^ (x >> 27)) * UINT64_C(0x94D049BB133111EB);
	return x ^ (x >> 31);
}

/* Where a sample of `size` takes its i-th key: at random within the i-th stratum. */
KEY_INLINE uint64_t
sample_position(uint64_t count, uint64_t size, uint64_t i)
{
	uint64_t stratum = count / size;
	uint64_t longer = count % size;
	uint64_t start = i * stratum + (uint64_t) ((double) i * (double) longer / (double) size);

	return start + scramble(i) % stratum;
}

#endif
