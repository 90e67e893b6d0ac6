# Benchmarks; none is part of `make test`. BENCH passes options: make bench BENCH='-n 1 loop'.

BENCH_PYTHON = TIDEMARK_BUILD=$(BUILD) PYTHONPATH=tools $(PYTHON)
BENCH_SOURCES := $(wildcard tests/bench/workload/*.c)

# Linux's cached results are keyed by this file's hash. Its flags are its own, and leave out
# debugging information, so that every checkout builds the same bytes.
$(BUILD)/bench/workload: $(BENCH_SOURCES) tests/bench/workload/workload.h
	@mkdir -p $(@D)
	$(USER_CC) -std=c11 -D_GNU_SOURCE -O2 -I. -Wall -Wextra -fno-pie -static -no-pie -s \
		$(if $(filter 1,$(WERROR)),-Werror) $(sort $(BENCH_SOURCES)) -o $@

test-programs: $(BUILD)/bench/workload

.PHONY: bench
bench: $(BUILD)/tidemark.elf $(BUILD)/bench/workload $(BUILD)/pagesim
	@$(BENCH_PYTHON) tests/bench/compare.py $(BENCH)
