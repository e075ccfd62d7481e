/*
 * deform.h
 *	  Taking some columns out of a batch of heap tuples.
 */
#ifndef CPSELECT_DEFORM_H
#define CPSELECT_DEFORM_H

#include "expr/vector.h"

typedef struct Deformer Deformer;

/* `tuples` is where each batch will be. */
extern Deformer *deformer_create(TupleDesc descriptor, const HeapTupleHeader *tuples);

/* The vector that the attribute is loaded into. */
extern Vector *deformer_want(Deformer *deformer, AttrNumber number, Oid type);

/* As the start and the load of a Feed */
extern void deformer_start(Deformer *deformer, Rows rows);
extern void deformer_load(Deformer *deformer, AttrNumber number, Rows rows);

#endif
