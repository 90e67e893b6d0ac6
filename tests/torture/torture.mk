# The torture program, and its long run.

TORTURE_OBJECTS := $(patsubst tests/%.c,$(BUILD)/%.o,$(wildcard tests/torture/*.c))

guest-tests: $(BUILD)/torture/torture

$(BUILD)/torture/%.o: tests/torture/%.c
	@mkdir -p $(@D)
	$(USER_CC) $(GUEST_CFLAGS) -c -o $@ $<

$(BUILD)/torture/torture: $(TORTURE_OBJECTS)
	$(USER_CC) $(USER_LDFLAGS) -o $@ $^

# make soak SOAK='--first 1000 --seeds 50 --jobs 4'
.PHONY: soak
test-programs: $(BUILD)/debug/tidemark.elf
soak: $(BUILD)/tidemark.elf $(BUILD)/debug/tidemark.elf $(BUILD)/torture/torture
	TIDEMARK_BUILD=$(BUILD) PYTHONPATH=tools $(PYTHON) tests/soak.py $(SOAK)

-include $(TORTURE_OBJECTS:.o=.d)
