/*
 * numeric_form.h
 *	  The stored form of a numeric.
 *
 * PostgreSQL exports no cheap way to the digits, so we read this form, which
 * pg_upgrade keeps the same from version to version.
 */
#ifndef CPSELECT_NUMERIC_FORM_H
#define CPSELECT_NUMERIC_FORM_H

/* The first 16 bits of the stored form */
#define FORM_MASK 0xC000
#define FORM_NEGATIVE 0x4000
#define FORM_SHORT 0x8000
#define FORM_SPECIAL 0xC000
#define SPECIAL_NAN 0xC000
#define SPECIAL_INFINITY 0xD000
#define SPECIAL_MINUS_INFINITY 0xF000
#define SHORT_NEGATIVE 0x2000
#define SHORT_SCALE_SHIFT 7
#define SHORT_SCALE_MASK 0x3F
#define SHORT_WEIGHT_MASK 0x7F
#define LONG_SCALE_MASK 0x3FFF

#define BASE 10000
#define BASE_DIGITS 4

typedef struct Stored
{
	bool negative;
	int scale;
	int weight; /* the power of BASE of the first digit */
	int ndigits;
	const char *digits; /* perhaps unaligned */
} Stored;

static inline uint16
read_uint16(const char *data, Size index)
{
	uint16 word;

	memcpy(&word, data + index * sizeof(word), sizeof(word));
	return word;
}

static inline Stored
read_stored(const char *data, Size bytes)
{
	uint16 header = read_uint16(data, 0);
	int words = (int) (bytes / sizeof(uint16));

	if ((header & FORM_MASK) == FORM_SHORT)
		return (Stored){(header & SHORT_NEGATIVE) != 0,
						header >> SHORT_SCALE_SHIFT & SHORT_SCALE_MASK,
						(int8) ((header & SHORT_WEIGHT_MASK) << 1) >> 1, words - 1, data + 2};
	return (Stored){(header & FORM_MASK) == FORM_NEGATIVE, header & LONG_SCALE_MASK,
					(int16) read_uint16(data, 1), words - 2, data + 4};
}

#endif
