# The torture program, and its long run.

TORTURE_OBJECTS := $(patsubst tests/%.c,$(BUILD)/%.o,$(wildcard tests/torture/*.c))

guest-tests: $(BUILD)/torture/torture

$(BUILD)/torture/%.o: tests/torture/%.c
	@mkdir -p $(@D)
	$(GUEST_CC) $(GUEST_CFLAGS) -c -o $@ $<

$(BUILD)/torture/torture: $(TORTURE_OBJECTS)
	$(GUEST_CC) -static -o $@ $^

-include $(TORTURE_OBJECTS:.o=.d)
