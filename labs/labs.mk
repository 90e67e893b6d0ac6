# make lab LAB=cow DEST=dir      write a student's tree
# make grade LAB=cow             score this tree; SUBMISSION=dir scores another with our tests,
#                                RESULTS=file also writes Gradescope's results.json, and
#                                AGAINST=commit overrules the version that it was handed out from
# make grade LAB=cow SUBMISSIONS=dir RESULTS=marks.csv
#                                score a class, JOBS=n at a time
# make labs                      build labs/NAME/NAME.c, the workloads, as $(BUILD)/labs/NAME

LAB_NAMES := $(patsubst labs/%/README.md,%,$(wildcard labs/*/README.md))
LAB_PROGRAMS := $(LAB_NAMES:%=$(BUILD)/labs/%)
LAB_OBJECTS := $(foreach lab,$(LAB_NAMES),$(BUILD)/labs/obj/labs/$(lab)/$(lab).o)

.PHONY: lab grade labs lab-reminder
labs: $(LAB_PROGRAMS)
test-programs: labs

# Only a student's tree has this file.
ifneq ($(wildcard labs/assigned),)
all user: labs
run debug: lab-reminder
# A call that is compiled as a jump would leave the student's function out of backtraces.
$(BUILD)/obj/mm/%.o: KERNEL_FLAGS += -fno-optimize-sibling-calls
endif

$(BUILD)/labs/obj/%.o: %.c labs/labs.mk
	@mkdir -p $(@D)
	$(USER_CC) $(USER_CFLAGS) -std=gnu11 -Og -fdata-sections -MMD -MP -c $< -o $@

$(foreach lab,$(LAB_NAMES),$(eval $(BUILD)/labs/$(lab): $(BUILD)/labs/obj/labs/$(lab)/$(lab).o))
$(LAB_PROGRAMS): $(BUILD)/labs/obj/labs/workload.o
	$(USER_CC) $(USER_LDFLAGS) -Wl,--gc-sections $^ -o $@

# This workload is a third host for the policy, beside the kernel and the simulator. The linker
# drops the table of all policies, which it does not use.
LAB_POLICY_OBJECTS := $(addprefix $(BUILD)/labs/obj/mm/,policy/freebsd.o policy_list.o)
$(BUILD)/labs/aging: $(LAB_POLICY_OBJECTS)

ifneq ($(filter cow,$(LAB_NAMES)),)
labs: $(BUILD)/labs/cow.elf
endif
$(BUILD)/labs/cow.elf: $(call kernel_objects,$(BUILD)) $(BUILD)/obj/labs/cow/greedy.o linker.ld
	@mkdir -p $(@D)
	@$(KERNEL_LD) $(KERNEL_LDFLAGS) --wrap=vm_frame_alloc --wrap=vm_frame_alloc_in \
		$(filter %.o,$^) -o $@

-include $(BUILD)/obj/labs/cow/greedy.d
-include $(patsubst %.o,%.d,$(LAB_OBJECTS) $(LAB_POLICY_OBJECTS) $(BUILD)/labs/obj/labs/workload.o)

# Passed in the environment, where any character in a path is safe.
lab grade: export LAB := $(LAB)
lab: export DEST := $(DEST)
grade: export SUBMISSION := $(SUBMISSION)
grade: export SUBMISSIONS := $(SUBMISSIONS)
grade: export JOBS := $(JOBS)
grade: export RESULTS := $(RESULTS)
grade: export AGAINST := $(AGAINST)

lab:
	@tools/lab tree "$$LAB" "$$DEST"

# The grader does the building, so that a tree that does not build gets a score too.
grade:
	@tools/packages run
	@TIDEMARK_BUILD=$(BUILD) tools/lab grade "$$LAB" --submission="$$SUBMISSION" --results="$$RESULTS" \
		--submissions="$$SUBMISSIONS" --jobs="$$JOBS" --against="$$AGAINST"

lab-reminder:
	@tools/lab missing >&2
