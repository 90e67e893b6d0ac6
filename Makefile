# Each part of the project keeps its rules beside its sources.

BUILD := build

# For targets that must install packages first, and so build by calling make again.
QUIET_BUILD = -s --no-print-directory $(if $(filter -j%,$(MAKEFLAGS)),,-j$(shell nproc))

.DELETE_ON_ERROR:
.PHONY: all clean

all: $(BUILD)/tidemark.elf

include $(wildcard kernel/*.mk user/*.mk tools/*.mk tools/*/*.mk tests/*.mk tests/*/*.mk labs/*.mk)

clean:
	rm -rf $(BUILD)
