/* The page-fault handler. */
#pragma once

#include "mm/space/map.h"

enum vm_fault_result {
	VM_FAULT_OK,
	VM_FAULT_UNMAPPED,    /* SIGSEGV, SEGV_MAPERR */
	VM_FAULT_PROTECTION,  /* SIGSEGV, SEGV_ACCERR */
	VM_FAULT_STACK_LIMIT, /* SIGSEGV, SEGV_MAPERR: the stack may not grow this far */
	VM_FAULT_PAST_END,    /* SIGBUS, BUS_ADRERR: beyond the end of the file */
	VM_FAULT_IO_ERROR,    /* SIGBUS, BUS_ADRERR */
	VM_FAULT_DISK_FULL,   /* SIGBUS, BUS_ADRERR */
	VM_FAULT_NO_MEMORY,   /* the process has been killed */
};

/* Make `address` accessible; `access` is one of VM_READ, VM_WRITE and VM_EXECUTE. May sleep. */
enum vm_fault_result vm_fault(struct vm_map *map, vaddr_t address, unsigned access);
