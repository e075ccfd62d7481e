/*
 * join_keys.c
 *	  Skipping the blocks in which no row can find a match in a join above the scan.
 *
 * The join is asked about a segment's ends or its dictionary, and then about each of its tiles.  No
 * function of a type is called, so it does not matter that those also tell of deleted and hidden
 *rows.
 */
#include "postgres.h"

#include "host/trees.h"
#include "scan/column/bounds.h"
#include "scan/column/join_keys.h"
#include "value/bytes.h"

/* Each question may take microseconds, so tiles are asked about only while that skips. */
#define MAX_ASKED_TILES 128

void
join_keys_add(JoinKeys *keys, Expr *input, const WantedWords *words)
{
	const Var *column = as_column(input);

	if (column != NULL && keys->count < MAX_JOIN_KEYS)
		keys->keys[keys->count++] = (JoinKey){column->varattno, words};
}

/* For a dictionary, `found` has the answer for each entry. */
static BlockSet
blocks_of_wanted_tiles(const JoinKey *key, const Segment *segment, int place, const uint64 *found)
{
	const PackedColumn *column = &segment->head.columns[place];
	Tile tiles[MAX_ASKED_TILES];
	BlockSet wanted = {0};

	if (column->tiles == 0 || column->tiles > MAX_ASKED_TILES ||
		!segment_tiles(segment, place, tiles))
		return block_set_full();
	for (const Tile *tile = tiles; tile < tiles + column->tiles; tile++)
	{
		if (block_set_count(block_set_minus(blocks_of_tile(tile), wanted)) == 0)
			continue;
		if (found == NULL
				? key->words->any_between(key->words, tile->least, tile->greatest)
				: tile->least != tile->greatest ||
					  (uint64) tile->least >= column->dictionary_entries || found[tile->least] != 0)
			wanted = block_set_union(wanted, blocks_of_tile(tile));
	}
	return wanted;
}

static BlockSet
blocks_with_words(const JoinKey *key, const Segment *segment, int place)
{
	const PackedColumn *column = &segment->head.columns[place];
	Codec codec = segment->types[place].codec;

	/* A float's marks are not the words of its vector. */
	if (column->packing != PACKED_BY_VALUE || codec == CODEC_FLOAT32 || codec == CODEC_FLOAT64)
		return block_set_full();
	if (!key->words->any_between(key->words, column->least, column->greatest))
		return (BlockSet){0};
	return is_worth_a_search(key->searches_in_vain)
			   ? blocks_of_wanted_tiles(key, segment, place, NULL)
			   : block_set_full();
}

static BlockSet
blocks_with_values(const JoinKey *key, const Segment *segment, int place, ColumnCopy *copy)
{
	const PackedColumn *column = &segment->head.columns[place];
	uint32 entries = column->dictionary_entries;
	const Datum *dictionary;

	if (column->packing != PACKED_DICTIONARY ||
		(column->dictionary_bytes > SMALL_DICTIONARY_BYTES &&
		 !is_worth_a_search(key->searches_in_vain)) ||
		(dictionary = column_copy_read_dictionary(copy, segment, place)) == NULL)
		return block_set_full();
	for (uint32 first = 0; first < entries; first += BATCH_ROWS)
	{
		int count = (int) Min(entries - first, BATCH_ROWS);
		Datum values[BATCH_ROWS];
		uint64 found[BATCH_ROWS];

		for (int i = 0; i < count; i++)
		{
			values[i] = dictionary[first + i];
			if (segment->types[place].length == -1 && is_toasted(values[i]))
				return block_set_full();
		}
		key->words->find(key->words, values, count, found);
		for (int i = 0; i < count; i++)
			if (found[i] != 0)
				return entries <= BATCH_ROWS ? blocks_of_wanted_tiles(key, segment, place, found)
											 : block_set_full();
	}
	return (BlockSet){0};
}

BlockSet
join_keys_admit(JoinKeys *keys, const Segment *segment, BlockSet blocks, ColumnCopy *copy)
{
	for (JoinKey *key = keys->keys; key < keys->keys + keys->count && block_set_count(blocks) > 0;
		 key++)
	{
		int place = segment_column(segment, key->column);
		int before = block_set_count(blocks);

		if (segment->head.columns[place].values == 0)
			return (BlockSet){0};
		blocks = block_set_intersect(blocks, key->words->find != NULL
												 ? blocks_with_values(key, segment, place, copy)
												 : blocks_with_words(key, segment, place));
		key->searches_in_vain = block_set_count(blocks) < before ? 0 : key->searches_in_vain + 1;
	}
	return blocks;
}
