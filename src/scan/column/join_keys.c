/*
 * join_keys.c
 *	  Skipping the blocks in which no row can find a match in a join above the scan.
 *
 * The join is asked about the ends of the segment, and then about each of its tiles.  No function
 * of a type is called, so it does not matter that those also tell of deleted and hidden rows.
 */
#include "postgres.h"

#include "host/trees.h"
#include "scan/column/bounds.h"
#include "scan/column/join_keys.h"

/* Each question may take microseconds, so tiles are asked about only while that skips. */
#define MAX_ASKED_TILES 128

void
join_keys_add(JoinKeys *keys, Expr *input, const WantedWords *words)
{
	const Var *column = as_column(input);

	if (column != NULL && keys->count < MAX_JOIN_KEYS)
		keys->keys[keys->count++] = (JoinKey){column->varattno, words};
}

static BlockSet
blocks_of_wanted_tiles(const JoinKey *key, const Segment *segment, int place)
{
	Tile tiles[MAX_ASKED_TILES];
	BlockSet wanted = {0};

	if (!segment_tiles(segment, place, tiles))
		return block_set_full();
	for (const Tile *tile = tiles; tile < tiles + segment->head.columns[place].tiles; tile++)
		if (block_set_count(block_set_minus(blocks_of_tile(tile), wanted)) > 0 &&
			key->words->any_between(key->words, tile->least, tile->greatest))
			wanted = block_set_union(wanted, blocks_of_tile(tile));
	return wanted;
}

static BlockSet
admit_by_key(JoinKey *key, const Segment *segment, BlockSet blocks)
{
	int place = segment_column(segment, key->column);
	const PackedColumn *column = &segment->head.columns[place];
	BlockSet admitted = blocks;

	if (column->values == 0)
		return (BlockSet){0};

	/* A float's marks are not the words of its vector. */
	if (column->packing != PACKED_BY_VALUE || segment->types[place].codec == CODEC_FLOAT32 ||
		segment->types[place].codec == CODEC_FLOAT64)
		return blocks;
	if (!key->words->any_between(key->words, column->least, column->greatest))
		admitted = (BlockSet){0};
	else if (column->tiles > 0 && column->tiles <= MAX_ASKED_TILES &&
			 is_worth_a_search(key->searches_in_vain))
		admitted = block_set_intersect(blocks, blocks_of_wanted_tiles(key, segment, place));
	key->searches_in_vain =
		block_set_count(admitted) < block_set_count(blocks) ? 0 : key->searches_in_vain + 1;
	return admitted;
}

BlockSet
join_keys_admit(JoinKeys *keys, const Segment *segment, BlockSet blocks)
{
	for (int i = 0; i < keys->count && block_set_count(blocks) > 0; i++)
		blocks = admit_by_key(&keys->keys[i], segment, blocks);
	return blocks;
}
