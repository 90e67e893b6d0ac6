# make lab LAB=cow DEST=dir      write a student's tree; HINTS=no takes the hints out of its handout
# make grade LAB=cow             score this tree; SUBMISSION=dir scores another with our tests,
#                                RESULTS=file also writes Gradescope's results.json, and
#                                AGAINST=commit overrules the version that it was handed out from
# make grade LAB=cow SUBMISSIONS=dir RESULTS=marks.csv
#                                score a class, JOBS=n at a time
# make test-labs                 the slow tests of the graders, in tests/answers/; TESTS chooses
# make labs                      build labs/NAME/NAME.c, the workloads, as $(BUILD)/labs/NAME

LAB_NAMES := $(patsubst labs/%/README.md,%,$(wildcard labs/*/README.md))
LAB_PROGRAMS := $(LAB_NAMES:%=$(BUILD)/labs/%)
LAB_OBJECTS := $(foreach lab,$(LAB_NAMES),$(BUILD)/labs/obj/labs/$(lab)/$(lab).o)
LAB_LIBRARY := $(addprefix $(BUILD)/labs/obj/labs/,workload.o contents.o)

.PHONY: lab grade labs test-labs lab-reminder
labs: $(LAB_PROGRAMS)
test-programs: labs

# Only a student's tree has this file.
ifneq ($(wildcard labs/assigned),)
all user: labs
run debug: lab-reminder
# A call that is compiled as a jump would leave the student's function out of backtraces.
$(BUILD)/obj/mm/%.o: KERNEL_FLAGS += -fno-optimize-sibling-calls
endif

LAB_OPTIMISE := -Og
$(BUILD)/labs/obj/%.o: %.c labs/labs.mk
	@mkdir -p $(@D)
	$(USER_CC) $(USER_CFLAGS) -std=gnu11 $(LAB_OPTIMISE) -fdata-sections -MMD -MP -c $< -o $@

# Nobody steps through this, and the projects' workloads spend their time there.
$(BUILD)/labs/obj/labs/contents.o: LAB_OPTIMISE := -O2

$(foreach lab,$(LAB_NAMES),$(eval $(BUILD)/labs/$(lab): $(BUILD)/labs/obj/labs/$(lab)/$(lab).o))
$(LAB_PROGRAMS): $(LAB_LIBRARY)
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
-include $(patsubst %.o,%.d,$(LAB_OBJECTS) $(LAB_POLICY_OBJECTS) $(LAB_LIBRARY))

# Passed in the environment, where any character in a path is safe.
lab grade: export LAB := $(LAB)
lab: export DEST := $(DEST)
lab: export HINTS := $(HINTS)
grade: export SUBMISSION := $(SUBMISSION)
grade: export SUBMISSIONS := $(SUBMISSIONS)
grade: export JOBS := $(JOBS)
grade: export RESULTS := $(RESULTS)
grade: export AGAINST := $(AGAINST)

lab:
	@tools/lab tree "$$LAB" "$$DEST" --hints="$$HINTS"

# The grader does the building, so that a tree that does not build gets a score too.
grade:
	@tools/packages run
	@TIDEMARK_BUILD=$(BUILD) tools/lab grade "$$LAB" --submission="$$SUBMISSION" --results="$$RESULTS" \
		--submissions="$$SUBMISSIONS" --jobs="$$JOBS" --against="$$AGAINST"

lab-reminder:
	@tools/lab missing >&2

test-labs:
	@tools/packages run test
	@$(MAKE) $(QUIET_BUILD) all labs $(BUILD)/pagesim
	TIDEMARK_BUILD=$(BUILD) $(PYTHON) -m pytest -o pythonpath='tools tests tests/bench' \
		-o python_files='*.py' tests/answers $(TESTS)
