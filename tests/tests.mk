# `make test` builds the prerequisites of test-programs, to which any part of the project may add,
# and runs pytest on every core. TESTS chooses among them: make test TESTS='-k swap'.

PYTHON ?= /usr/bin/python3
HOST_CC ?= cc
HOST_TEST_CFLAGS := -std=gnu11 -D_GNU_SOURCE -O1 -g -I. -Wall -Wextra -fno-omit-frame-pointer \
	-fsanitize=address,undefined -fno-sanitize-recover=all -fno-pie \
	$(if $(filter 1,$(WERROR)),-Werror)

# tests/host/NAME.c becomes $(BUILD)/host/NAME. To link it with the code that it tests, say
#     $(BUILD)/host/NAME: $(BUILD)/host/obj/lib/tree.o
HOST_TESTS := $(patsubst tests/host/%.c,$(BUILD)/host/%,$(wildcard tests/host/*.c))

$(BUILD)/host/obj/%.o: %.c tests/tests.mk
	@mkdir -p $(@D)
	$(HOST_CC) $(HOST_TEST_CFLAGS) -MMD -MP -c $< -o $@

# Not PIE: older ASan runtimes crash at random under newer kernels' address randomisation.
$(HOST_TESTS): $(BUILD)/host/%: $(BUILD)/host/obj/tests/host/%.o
	$(HOST_CC) $(HOST_TEST_CFLAGS) -no-pie $(filter %.o,$^) -lm -o $@

$(BUILD)/host/stress_arena: $(patsubst %.c,$(BUILD)/host/obj/%.o,$(wildcard user/lib/stress_*.c))

-include $(shell find $(BUILD)/host/obj -name '*.d' 2>/dev/null)

.PHONY: test test-programs test-debian13
test-programs: all $(HOST_TESTS)

test:
	@tools/packages run test
	@$(MAKE) $(QUIET_BUILD) test-programs
	TIDEMARK_BUILD=$(BUILD) $(PYTHON) -m pytest -n auto --dist loadgroup $(TESTS)

# `make run` and `make test` in a new Debian 13 root. ROOT=DIR keeps it for the next time.
test-debian13:
	@tools/test-debian13
