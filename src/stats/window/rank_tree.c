/*
 * rank_tree.c
 *	  An ordered multiset that finds its n-th item: a B+tree with counts.
 *
 * An inner node knows the greatest item below each child, so it never refers to
 * an item that has been removed.  Nodes are freed when empty and never merged:
 * a frame drops every item in its turn, so sparse nodes do not last.
 */
#include "postgres.h"

#include "stats/window/rank_tree.h"

/* So that a leaf fills an allocation of 512 bytes. */
#define FANOUT 63

typedef struct Branch
{
	TreeNode *child;
	uint64 count;
} Branch;

struct TreeNode
{
	int size;
	bool is_leaf;
	Key items[FANOUT];
	Branch branches[FLEXIBLE_ARRAY_MEMBER]; /* of an inner node */
};

static TreeNode *
new_node(RankTree *tree, bool is_leaf)
{
	TreeNode *node = MemoryContextAlloc(tree->context,
										sizeof(TreeNode) + (is_leaf ? 0 : FANOUT * sizeof(Branch)));

	node->size = 0;
	node->is_leaf = is_leaf;
	return node;
}

/* The first position whose item is not below the given one. */
static int
search(const RankTree *tree, const TreeNode *node, Key item)
{
	int first = 0;
	int end = node->size;

	if (tree->compare == NULL)
		return (int) key_lower_bound(node->items, node->size, item);
	while (first < end)
	{
		int middle = (first + end) / 2;

		if (tree->compare(node->items[middle], item, tree->argument) < 0)
			first = middle + 1;
		else
			end = middle;
	}
	return first;
}

static void
move_entries(TreeNode *to, int to_position, const TreeNode *from, int from_position, int count)
{
	memmove(to->items + to_position, from->items + from_position, count * sizeof(Key));
	if (!from->is_leaf)
		memmove(to->branches + to_position, from->branches + from_position, count * sizeof(Branch));
}

static void
open_gap(TreeNode *node, int position)
{
	move_entries(node, position + 1, node, position, node->size++ - position);
}

static void
close_gap(TreeNode *node, int position)
{
	move_entries(node, position, node, position + 1, --node->size - position);
}

static Key
greatest(const TreeNode *node)
{
	return node->items[node->size - 1];
}

static void
attach(TreeNode *parent, int position, TreeNode *child)
{
	uint64 count = child->is_leaf ? child->size : 0;

	for (int i = 0; !child->is_leaf && i < child->size; i++)
		count += child->branches[i].count;
	parent->items[position] = greatest(child);
	parent->branches[position] = (Branch){child, count};
}

static void
split_child(RankTree *tree, TreeNode *parent, int position)
{
	TreeNode *left = parent->branches[position].child;
	TreeNode *right = new_node(tree, left->is_leaf);

	right->size = FANOUT / 2;
	left->size -= right->size;
	move_entries(right, 0, left, left->size, right->size);
	open_gap(parent, position);
	attach(parent, position, left);
	attach(parent, position + 1, right);
}

/* The node has room.  It may be full afterwards, and its parent then splits it. */
static void
insert_below(RankTree *tree, TreeNode *node, Key item)
{
	int position = search(tree, node, item);
	Branch *branch;

	if (node->is_leaf)
	{
		open_gap(node, position);
		node->items[position] = item;
		return;
	}
	position = Min(position, node->size - 1);
	branch = &node->branches[position];
	insert_below(tree, branch->child, item);
	branch->count++;
	node->items[position] = greatest(branch->child);
	if (branch->child->size == FANOUT)
		split_child(tree, node, position);
}

void
rank_tree_insert(RankTree *tree, Key item)
{
	if (tree->root == NULL)
		tree->root = new_node(tree, true);
	insert_below(tree, tree->root, item);
	tree->count++;
	if (tree->root->size == FANOUT)
	{
		TreeNode *root = new_node(tree, false);

		attach(root, root->size++, tree->root);
		split_child(tree, root, 0);
		tree->root = root;
	}
}

static bool
remove_below(RankTree *tree, TreeNode *node, Key item, Key *removed)
{
	int position = search(tree, node, item);
	Branch *branch;

	if (position == node->size)
		return false;
	if (node->is_leaf)
	{
		*removed = node->items[position];
		if (tree->compare != NULL ? tree->compare(*removed, item, tree->argument) != 0
								  : *removed != item)
			return false;
		close_gap(node, position);
		return true;
	}
	branch = &node->branches[position];
	if (!remove_below(tree, branch->child, item, removed))
		return false;
	if (--branch->count > 0)
		node->items[position] = greatest(branch->child);
	else
	{
		pfree(branch->child);
		close_gap(node, position);
	}
	return true;
}

bool
rank_tree_remove(RankTree *tree, Key item, Key *removed)
{
	if (tree->root == NULL || !remove_below(tree, tree->root, item, removed))
		return false;
	tree->count--;
	while (!tree->root->is_leaf && tree->root->size == 1)
	{
		TreeNode *root = tree->root;

		tree->root = root->branches[0].child;
		pfree(root);
	}
	return true;
}

Key
rank_tree_get(const RankTree *tree, uint64 rank)
{
	const TreeNode *node = tree->root;

	while (!node->is_leaf)
	{
		const Branch *branch = node->branches;

		for (; rank > branch->count; branch++)
			rank -= branch->count;
		node = branch->child;
	}
	return node->items[rank - 1];
}
