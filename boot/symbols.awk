# Turn `nm -n` into the table that names functions in a backtrace: for each, the low 32 bits
# of its address and its name. kernel/base/panic.c reads it.
BEGIN { print ".section .symbols, \"a\"" }
$2 ~ /^[tT]$/ { printf ".long 0x%s\n.asciz \"%s\"\n", substr($1, 9), $3 }
