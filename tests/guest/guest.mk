# Guest tests, static against musl. tests/guest/NAME.c passes on Linux too and runs as it is.
# tests/guest/hostile/NAME.c exhausts or abuses the machine, or needs its disks set up, so it runs
# only in QEMU, under a test of its own.

GUEST_CFLAGS = $(USER_CFLAGS) -std=gnu11 -MMD -MP
GUEST_SOURCES := $(filter-out %/harness.c,$(wildcard tests/guest/*.c tests/guest/hostile/*.c))
GUEST_PROGRAMS := $(GUEST_SOURCES:tests/guest/%.c=$(BUILD)/guest/%)

.PHONY: guest-tests
test-programs: guest-tests
guest-tests: $(GUEST_PROGRAMS)

$(BUILD)/guest/%.o: tests/guest/%.c
	@mkdir -p $(@D)
	$(USER_CC) $(GUEST_CFLAGS) -c -o $@ $<

$(GUEST_PROGRAMS): %: %.o $(BUILD)/guest/harness.o
	$(USER_CC) $(USER_LDFLAGS) -o $@ $^

-include $(wildcard $(BUILD)/guest/*.d $(BUILD)/guest/hostile/*.d)
