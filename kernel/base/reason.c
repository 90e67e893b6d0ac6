#include "lib/reason.h"

#define WORDS(name, words) words,

const char *const vm_why_words[VM_WHY_COUNT] = {VM_REASONS(WORDS)};
