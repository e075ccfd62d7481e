/*
 * hooks.h
 *	  The planner hooks.
 */
#ifndef CPSELECT_HOOKS_H
#define CPSELECT_HOOKS_H

extern void install_planner_hooks(void);

#endif
