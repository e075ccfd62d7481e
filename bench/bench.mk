# The benchmarks' native parts, built from the same objects as the unit tests.
build/selection.so: bench/selection.c bench/nth_element.cpp bench/selection.h $(plain_OBJS)
	$(CC) $(STANDALONE_FLAGS) -O3 -fno-strict-aliasing -shared $(filter-out %.h,$^) -pthread -lm -ldl -lstdc++ -o $@

build/study/study: $(wildcard bench/study/*) $(plain_OBJS)
	@mkdir -p $(@D)
	$(CC) $(STANDALONE_FLAGS) $(filter-out %.h,$^) -pthread -lm -ldl -o $@

build/study/streamed: bench/streamed.c $(plain_OBJS)
	@mkdir -p $(@D)
	$(CC) $(STANDALONE_FLAGS) $^ -pthread -lm -ldl -o $@

study: build/study/study build/study/streamed
.PHONY: study

ifneq ($(NVCC),)
STUDY_CUDA_OBJS = $(CUDA_OBJS) $(CUDA_BUILD)/study/one_thread.o
study: build/study/cuda.so build/study/interpreted.so

build/study/cuda.so: $(STUDY_CUDA_OBJS)
	@mkdir -p $(@D)
	$(CUDA_LINK) $^ -o $@

build/study/interpreted.so: $(STUDY_CUDA_OBJS) $(INTERPRETER_OBJS)
	@mkdir -p $(@D)
	$(INTERPRETED_LINK) $^ -o $@
endif
