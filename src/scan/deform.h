/*
 * deform.h
 *	  Taking some columns out of the tuples of a heap page.
 */
#ifndef CPSELECT_DEFORM_H
#define CPSELECT_DEFORM_H

#include "storage/bufpage.h"

#include "expr/batch.h"

typedef struct Deformer Deformer;

extern Deformer *deformer_create(TupleDesc descriptor);

/* The column that will be filled with an attribute. */
extern Column *deformer_want(Deformer *deformer, AttrNumber attribute);

/* The upcoming page is only prefetched, so it need not be pinned. */
extern void deform_page(Deformer *deformer, Page page, const OffsetNumber *offsets, int count,
						Page upcoming);

#endif
