/* For assembly files: functions that gdb knows the extent and the frames of. */
	.cfi_sections .debug_frame

.macro FUNCTION name
	.globl \name
	.type \name, @function
\name:
	.cfi_startproc
.endm

.macro END name
	.cfi_endproc
	.size \name, . - \name
.endm
