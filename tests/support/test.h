/* Declaring and checking CUnit tests. Each file is a suite; a failed check ends its test. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#include "dataplane/runtime/slice.h"

#define TEST(name)                                                 \
    static void name(void);                                        \
    __attribute__((constructor)) static void register_##name(void) \
    {                                                              \
        test_register(__FILE__, #name, name);                      \
    }                                                              \
    static void name(void)

#define COUNT_OF(array) (sizeof(array) / sizeof(*(array)))

/* Makes a failure inside the helper `call` be reported at the test's own line. */
#define HERE(call) (test_locate(__FILE__, __LINE__), call)

#define CHECK(condition) HERE((condition) ? test_pass() : test_fail("%s", #condition))
#define CHECK_EQUAL(actual, expected) HERE(test_numbers(#actual, actual, expected))
#define CHECK_TEXT(actual, expected) HERE(test_texts(slice_of(actual), expected))
#define CHECK_SLICE(actual, expected) HERE(test_texts(actual, expected))
#define CHECK_HAS(text, part) HERE(test_part(text, part, true))
#define CHECK_LACKS(text, part) HERE(test_part(text, part, false))

void test_register(const char *file, const char *name, void (*run)(void));
void test_locate(const char *file, unsigned line);
void test_pass(void);
_Noreturn void test_fail(const char *format, ...) __attribute__((format(printf, 1, 2)));

void test_numbers(const char *what, int64_t actual, int64_t expected);
/* NULL expects an absent slice. */
void test_texts(struct slice actual, const char *expected);
void test_part(const char *text, const char *part, bool wanted);

/* The path of something in $SIP_CORPUS. Without it: NULL and a skip, or under CI a failure. */
const char *test_corpus(const char *name);

/* Starts EAL the first time, with no hugepages and no devices. */
void test_need_eal(void);

/* A seeded generator, so that a failure repeats. */
uint32_t test_random(uint64_t *state, uint32_t bound);
