# test_pushdown.py runs this in a directory of its own.
MODULES = pushdown
VPATH := $(dir $(MAKEFILE_LIST))
override with_llvm = no
PGXS := $(shell $(PG_CONFIG) --pgxs)
include $(PGXS)
