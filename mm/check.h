/* The checker: vm_check(), in vm.h, audits the whole VM. */
#ifndef MM_CHECK_H
#define MM_CHECK_H

/* Audit as often as the tunable check_every asks, and panic at a broken rule. Never sleeps. */
void vm_check_sometimes(void);

#endif
