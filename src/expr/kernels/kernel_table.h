/*
 * kernel_table.h
 *	  Which kernel stands for which function.
 */
#ifndef CPSELECT_KERNEL_TABLE_H
#define CPSELECT_KERNEL_TABLE_H

#include "expr/kernels/kernel.h"

/* Stands for floor(a / b) of numerics, which is two functions. */
#define F_FLOOR_QUOTIENT InvalidOid

/* NULL if there is none that suits the collation. */
extern const Kernel *find_kernel(Oid function, Oid collation);

#endif
