# Benchmarks; none is part of `make test`. BENCH passes options: make bench BENCH='-n 1 loop'.

BENCH_PYTHON = TIDEMARK_BUILD=$(BUILD) PYTHONPATH=tools $(PYTHON)
BENCH_SOURCES := $(wildcard tests/bench/workload/*.c)

# Linux's cached results are keyed by this file's hash. Its flags are its own, and leave out
# debugging information, so that every checkout builds the same bytes.
$(BUILD)/bench/workload: $(BENCH_SOURCES) tests/bench/workload/workload.h
	@mkdir -p $(@D)
	$(USER_CC) -std=c11 -D_GNU_SOURCE -O2 -I. -Wall -Wextra -fno-pie -static -no-pie -s \
		$(if $(filter 1,$(WERROR)),-Werror) $(sort $(BENCH_SOURCES)) -o $@

$(BUILD)/bench/scale: tests/bench/scale.c $(USER_LIB)
	@mkdir -p $(@D)
	$(USER_CC) $(USER_CFLAGS) $(USER_LDFLAGS) $< $(USER_LIB) -o $@

test-programs: $(BUILD)/bench/workload $(BUILD)/bench/scale

.PHONY: bench bench-mechanisms bench-scale bench-docs
bench:
	@tools/packages run bench
	@$(MAKE) $(QUIET_BUILD) $(BUILD)/tidemark.elf $(BUILD)/bench/workload $(BUILD)/pagesim
	@$(BENCH_PYTHON) tests/bench/compare.py $(BENCH)

bench-mechanisms:
	@tools/packages run
	@$(MAKE) $(QUIET_BUILD) all
	@$(BENCH_PYTHON) tests/bench/mechanisms.py $(BENCH)

bench-scale:
	@tools/packages run
	@$(MAKE) $(QUIET_BUILD) $(BUILD)/tidemark.elf $(BUILD)/bench/scale
	@$(BENCH_PYTHON) tests/bench/scale.py

# Copies the results of the three above into the README and docs/.
bench-docs:
	@$(BENCH_PYTHON) tests/bench/manual.py
