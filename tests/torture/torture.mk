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

$(BUILD)/host/swap_header: $(BUILD)/host/obj/drivers/swap_header.o

# For tests/test_seeded_bugs.py: link $(MUTANT).elf from the kernel as last built, with
# $(MUTANT).c in place of the source file $(ORIGINAL).
.PHONY: mutant
mutant:
	$(KERNEL_CC) $(KERNEL_FLAGS) $(KERNEL_RELEASE_FLAGS) -w -c "$(MUTANT).c" -o "$(MUTANT).o"
	$(KERNEL_LD) $(KERNEL_LDFLAGS) -o "$(MUTANT).elf" \
		$(patsubst $(BUILD)/obj/$(ORIGINAL:.c=.o),"$(MUTANT).o",$(call kernel_objects,$(BUILD)))
