/*
 * format.c
 *	  The bytes of a cpselect_distribution.
 *
 * Each value of a block has an integer code that ascends with it: its digits if all are short
 * decimals, and else its key.  The gaps between the codes, and the counts, are packed into as
 * many bits as the largest needs.  Nothing is left to choice, so equality can compare bytes.
 */
#include "postgres.h"

#include <math.h>

#include "port/pg_bitutils.h"
#include "port/pg_bswap.h"
#include "utils/memutils.h"

#include "distribution/format.h"

#define FORMAT_VERSION 1

/* In place of a scale: the codes are keys. */
#define NO_SCALE 255

/* Decimals of up to 15 digits are distinct as doubles, and a product with 10^scale rounds back. */
#define DIGITS_LIMIT 1e15

#define MAX_VARINT_BYTES 10
#define MAX_PACKED_BYTES (BLOCK_VALUES * sizeof(uint64))

/* Packing and unpacking touch whole words, and so a little beyond the end. */
#define SLACK_BYTES (2 * sizeof(uint64))
#define MAX_BLOCK_BYTES (4 + MAX_VARINT_BYTES + 2 * MAX_PACKED_BYTES + SLACK_BYTES)

/* All that are exact as doubles.  So a division by one rounds as reading the decimal does. */
static const double powers_of_ten[] = {1e0,	 1e1,  1e2,	 1e3,  1e4,	 1e5,  1e6,	 1e7,
									   1e8,	 1e9,  1e10, 1e11, 1e12, 1e13, 1e14, 1e15,
									   1e16, 1e17, 1e18, 1e19, 1e20, 1e21, 1e22};

void
report_count_overflow(void)
{
	ereport(ERROR,
			(errcode(ERRCODE_NUMERIC_VALUE_OUT_OF_RANGE),
			 errmsg("a distribution cannot have more than %lld values", (long long) PG_INT64_MAX),
			 errhint("Divide the counts by a common factor, or use smaller groups.")));
}

void
report_too_large(const char *what)
{
	ereport(ERROR,
			(errcode(ERRCODE_PROGRAM_LIMIT_EXCEEDED), errmsg("%s would exceed 1 GB", what),
			 errhint("Round the values so that more of them repeat, or use smaller groups.")));
}

static void
require(bool condition, const char *detail)
{
	if (unlikely(!condition))
		ereport(ERROR, (errcode(ERRCODE_INVALID_BINARY_REPRESENTATION),
						errmsg("malformed distribution"), errdetail_internal("%s", detail)));
}

static inline uint64
little_endian(uint64 word)
{
#ifdef WORDS_BIGENDIAN
	return pg_bswap64(word);
#else
	return word;
#endif
}

static inline bool
is_finite(Key key)
{
	return isfinite(key_to_double(key));
}

static uint8 *
put_varint(uint8 *out, uint64 number)
{
	for (; number >= 0x80; number >>= 7)
		*out++ = (uint8) (number | 0x80);
	*out++ = (uint8) number;
	return out;
}

static uint8
width_of(const uint64 *numbers, int count)
{
	uint64 all = 0;

	for (int i = 0; i < count; i++)
		all |= numbers[i];
	return all == 0 ? 0 : (uint8) (pg_leftmost_one_pos64(all) + 1);
}

static uint8 *
put_packed(uint8 *out, const uint64 *numbers, int count, int width)
{
	uint64 pending = 0;
	int bits = 0;

	for (int i = 0; i < count; i++)
	{
		pending |= numbers[i] << bits;
		bits += width;
		if (bits >= 64)
		{
			memcpy(out, &(uint64){little_endian(pending)}, sizeof(uint64));
			out += sizeof(uint64);
			bits -= 64;
			pending = bits > 0 ? numbers[i] >> (width - bits) : 0;
		}
	}
	memcpy(out, &(uint64){little_endian(pending)}, sizeof(uint64));
	return out + (bits + 7) / 8;
}

/* Returns -1 if there would be too many. */
static inline int64
digits_at_scale(Key key, int scale)
{
	double digits = fabs(key_to_double(key)) * powers_of_ten[scale] + 0.5;

	return digits < DIGITS_LIMIT ? (int64) digits : -1;
}

/* The fewest decimal places that give every value exactly. */
static int
scale_of(const ValueBlock *block)
{
	int scale = 0;

	for (int i = 0; i < block->length; i++)
	{
		int64 digits;

		while ((digits = digits_at_scale(block->keys[i], scale)) >= 0 &&
			   (double) digits / powers_of_ten[scale] != fabs(key_to_double(block->keys[i])))
			if (++scale == lengthof(powers_of_ten))
				return NO_SCALE;
		if (digits < 0)
			return NO_SCALE;
	}

	/* An earlier value stays exact at a larger scale, but the first may have grown too long. */
	return digits_at_scale(block->keys[0], scale) >= 0 ? scale : NO_SCALE;
}

/* A negative decimal has the complement of its digits, which leaves -1 for negative zero. */
static inline uint64
code_of(Key key, int scale)
{
	return scale == NO_SCALE ? key : digits_at_scale(key, scale) ^ (key >> 63);
}

static Size
encode_block(const ValueBlock *block, uint8 *start)
{
	int scale = scale_of(block);
	uint64 first = code_of(block->keys[0], scale);
	uint64 previous = first;
	uint64 gaps[BLOCK_VALUES] = {0};
	uint64 repeats[BLOCK_VALUES];
	uint8 *out;

	for (int i = 1; i < block->length; i++)
	{
		uint64 code = code_of(block->keys[i], scale);

		gaps[i - 1] = code - previous - 1;
		previous = code;
	}
	for (int i = 0; i < block->length; i++)
		repeats[i] = block->counts[i] - 1;
	start[0] = (uint8) block->length;
	start[1] = (uint8) scale;
	start[2] = width_of(gaps, block->length - 1);
	start[3] = width_of(repeats, block->length);
	out = put_varint(start + 4, first << 1 ^ -(first >> 63));
	out = put_packed(out, gaps, block->length - 1, start[2]);
	return put_packed(out, repeats, block->length, start[3]) - start;
}

void
distribution_begin(DistributionWriter *writer, int64 total)
{
	uint8 header[VARHDRSZ + DISTRIBUTION_HEADER_BYTES] = {[VARHDRSZ] = FORMAT_VERSION};

	Assert(total > 0);
	initStringInfo(&writer->bytes);
	appendBinaryStringInfo(&writer->bytes, (const char *) header,
						   (int) (put_varint(header + VARHDRSZ + 1, total) - header));
	writer->unwritten = total;
	writer->block.length = 0;
}

static void
flush_block(DistributionWriter *writer)
{
	uint8 bytes[MAX_BLOCK_BYTES];
	Size length = encode_block(&writer->block, bytes);

	CHECK_FOR_INTERRUPTS();
	if (writer->bytes.len + length >= MaxAllocSize)
		report_too_large("a distribution");
	appendBinaryStringInfo(&writer->bytes, (const char *) bytes, (int) length);
	writer->block.length = 0;
}

/* An infinity or a NaN would keep the decimals beside it from having a scale. */
static inline bool
starts_block(int length, Key last, Key key)
{
	return length == BLOCK_VALUES || is_finite(last) != is_finite(key);
}

void
distribution_write(DistributionWriter *writer, Key key, int64 count)
{
	ValueBlock *block = &writer->block;

	Assert(count > 0 && count <= writer->unwritten);
	Assert(block->length == 0 || block->keys[block->length - 1] < key);
	if (block->length > 0 && starts_block(block->length, block->keys[block->length - 1], key))
		flush_block(writer);
	block->keys[block->length] = key;
	block->counts[block->length++] = count;
	writer->unwritten -= count;
}

Distribution *
distribution_end(DistributionWriter *writer)
{
	Assert(writer->unwritten == 0 && writer->block.length > 0);
	flush_block(writer);
	SET_VARSIZE(writer->bytes.data, writer->bytes.len);
	return (Distribution *) writer->bytes.data;
}

static const uint8 *
get_bytes(DistributionReader *reader, Size count)
{
	require(count <= (Size) (reader->end - reader->next), "It ends too early.");
	reader->next += count;
	return reader->next - count;
}

static uint64
get_varint(DistributionReader *reader)
{
	uint64 number = 0;

	for (int shift = 0;; shift += 7)
	{
		uint8 byte = *get_bytes(reader, 1);

		require((shift < 63 || byte == 1) && (shift == 0 || byte != 0), "A number is too long.");
		number |= (uint64) (byte & 0x7F) << shift;
		if (byte < 0x80)
			return number;
	}
}

static void
get_packed(DistributionReader *reader, uint64 *numbers, int count, int width)
{
	Size length = ((Size) count * width + 7) / 8;
	uint64 mask = width < 64 ? (UINT64CONST(1) << width) - 1 : PG_UINT64_MAX;
	uint8 bytes[MAX_PACKED_BYTES + SLACK_BYTES];

	memcpy(bytes, get_bytes(reader, length), length);
	memset(bytes + length, 0, SLACK_BYTES);
	for (Size i = 0, bit = 0; i < (Size) count; i++, bit += width)
	{
		uint64 word;

		memcpy(&word, bytes + bit / 8, sizeof(word));
		word = little_endian(word) >> bit % 8;
		if (width > 56)
			word |= (uint64) bytes[bit / 8 + 8] << (63 - bit % 8) << 1;
		numbers[i] = word & mask;
	}
}

void
distribution_open(DistributionReader *reader, const Distribution *distribution)
{
	int version;

	reader->next = (const uint8 *) VARDATA_ANY(distribution);
	reader->end = reader->next + VARSIZE_ANY_EXHDR(distribution);
	reader->position = reader->block.length = 0;
	version = *get_bytes(reader, 1);
	if (version != FORMAT_VERSION)
		ereport(ERROR, (errcode(ERRCODE_INVALID_BINARY_REPRESENTATION),
						errmsg("distribution has format %d, but this cpselect reads format %d",
							   version, FORMAT_VERSION),
						errhint("If a later cpselect wrote it, install that version here.")));
	reader->unread = (int64) get_varint(reader);
	require(reader->unread > 0, "Its number of values is out of range.");
}

int64
distribution_count(const Distribution *distribution)
{
	DistributionReader reader;

	distribution_open(&reader, distribution);
	return reader.unread;
}

static inline Key
key_of_decimal(int64 code, double power)
{
	return key_from_double((double) (code ^ (code >> 63)) / power) ^ (code >> 63);
}

bool
distribution_next_block(DistributionReader *reader)
{
	ValueBlock *block = &reader->block;
	uint64 numbers[BLOCK_VALUES];
	uint64 unread = reader->unread;
	bool too_many = false;
	const uint8 *header;
	uint64 code;
	int length;
	int scale;

	CHECK_FOR_INTERRUPTS();
	if (unread == 0)
	{
		require(reader->next == reader->end, "It goes on after its last value.");
		return false;
	}
	header = get_bytes(reader, 4);
	length = header[0];
	scale = header[1];
	require(length > 0 && length <= BLOCK_VALUES &&
				(scale < (int) lengthof(powers_of_ten) || scale == NO_SCALE) && header[2] <= 64 &&
				header[3] < 64,
			"The header of a block is out of range.");

	code = get_varint(reader);
	block->keys[0] = (Key) (code = code >> 1 ^ -(code & 1));
	get_packed(reader, numbers, length - 1, header[2]);
	for (int i = 1; i < length; i++)
		block->keys[i] = (Key) (code += numbers[i - 1] + 1);
	if (scale != NO_SCALE)
		for (int i = 0; i < length; i++)
			block->keys[i] = key_of_decimal(block->keys[i], powers_of_ten[scale]);

	get_packed(reader, numbers, length, header[3]);
	for (int i = 0; i < length; i++)
	{
		too_many |= numbers[i] >= unread;
		unread -= numbers[i] + 1;
		block->counts[i] = (int64) (numbers[i] + 1);
	}
	require(!too_many, "Its counts exceed its number of values.");
	reader->unread = (int64) unread;
	reader->position = 0;
	block->length = length;
	return true;
}

void
distribution_check(const Distribution *distribution)
{
	DistributionReader reader;
	const ValueBlock *block = &reader.block;
	uint8 bytes[MAX_BLOCK_BYTES];
	int last_length = 0;
	Key last = KEY_MIN;

	distribution_open(&reader, distribution);
	for (const uint8 *start = reader.next; distribution_next_block(&reader); start = reader.next)
	{
		for (int i = 0; i < block->length; i++)
		{
			Key key = block->keys[i];

			require(key == key_from_double(key_to_double(key)), "It has a NaN of another kind.");
			require(key > last, "Its values do not ascend.");
			require(i > 0 ? !starts_block(i, last, key)
						  : last_length == 0 || starts_block(last_length, last, key),
					"A block ends in the wrong place.");
			last = key;
		}
		last_length = block->length;
		require(encode_block(block, bytes) == (Size) (reader.next - start) &&
					memcmp(bytes, start, reader.next - start) == 0,
				"A block is not in its shortest form.");
	}
}
