/* The tests' main(). An argument runs only the tests whose file or name contains it. */
#include <stdarg.h>
#include <stdlib.h>

#include <CUnit/Basic.h>
#include <rte_eal.h>

#include "tests/support/test.h"
#include "tests/support/text.h"

static struct entry {
    const char *file;
    const char *name;
    void (*run)(void);
} entries[4096];
static size_t entry_count;

static const char *current_file = "";
static unsigned current_line;
static unsigned skipped;

void test_register(const char *file, const char *name, void (*run)(void))
{
    if (entry_count == COUNT_OF(entries))
        abort();
    entries[entry_count++] =
        (struct entry){strchr(strstr(file, "tests/") + strlen("tests/"), '/') + 1, name, run};
}

void test_locate(const char *file, unsigned line)
{
    current_file = file;
    current_line = line;
}

void test_pass(void)
{
    CU_assertImplementation(CU_TRUE, current_line, "", current_file, "", CU_FALSE);
}

void test_fail(const char *format, ...)
{
    char text[8192];
    int length = snprintf(text, sizeof(text), "%s: ", CU_get_current_test()->pName);
    va_list arguments;

    va_start(arguments, format);
    vsnprintf(text + length, sizeof(text) - length, format, arguments);
    va_end(arguments);
    CU_assertImplementation(CU_FALSE, current_line, text, current_file, "", CU_TRUE);
    abort();
}

void test_numbers(const char *what, int64_t actual, int64_t expected)
{
    if (actual != expected)
        test_fail("%s is %lld, not %lld", what, (long long)actual, (long long)expected);
    test_pass();
}

void test_texts(struct slice actual, const char *expected)
{
    if (!actual.data != !expected || !slice_equal(actual, slice_of(expected)))
        test_fail("got \"%.*s\"%s, not \"%s\"", SLICE_PRINT(actual), actual.data ? "" : " (absent)",
                  expected ? expected : "(absent)");
    test_pass();
}

void test_part(const char *text, const char *part, bool wanted)
{
    if (!text || (strstr(text, part) != NULL) != wanted)
        test_fail("\"%s\" is %s in:\n%s", part, wanted ? "not" : "unwanted",
                  text ? text : "(absent)");
    test_pass();
}

const char *test_corpus(const char *name)
{
    const char *corpus = getenv("SIP_CORPUS");

    if (corpus)
        return text_format("%s/%s", corpus, name);
    if (getenv("CI"))
        test_fail("SIP_CORPUS is not set, and under CI nothing may be skipped");
    printf("SKIPPED %s: SIP_CORPUS is not set\n", CU_get_current_test()->pName);
    skipped++;
    return NULL;
}

void test_need_eal(void)
{
    static char *arguments[] = {
        "tests",    "--no-huge",      "--no-shconf",         "-m512",
        "--no-pci", "--no-telemetry", "--log-level=*:error", "--iova-mode=va"};
    static bool started;

    if (!started && rte_eal_init(COUNT_OF(arguments), arguments) < 0)
        test_fail("EAL did not start");
    started = true;
}

uint32_t test_random(uint64_t *state, uint32_t bound)
{
    *state = *state * 6364136223846793005 + 1442695040888963407;
    return (*state >> 32) * bound >> 32;
}

/* With TEST_SHARE=1/2 and TEST_SHARE=2/2, two processes take the tests in turn. */
static bool is_in_share(size_t index)
{
    const char *share = getenv("TEST_SHARE");
    char *slash = NULL;
    const size_t own = share ? strtoul(share, &slash, 10) : 0;
    const size_t count = slash && *slash == '/' ? strtoul(slash + 1, NULL, 10) : 0;

    return count == 0 || index % count + 1 == own;
}

int main(int argc, char **argv)
{
    const char *filter = argc > 1 ? argv[1] : "";

    setvbuf(stdout, NULL, _IOLBF, 0);
    CU_initialize_registry();
    for (const struct entry *entry = entries; entry < entries + entry_count; entry++) {
        if ((!strstr(entry->file, filter) && !strstr(entry->name, filter)) ||
            !is_in_share(entry - entries))
            continue;
        CU_pSuite suite = CU_get_suite(entry->file);
        if (!suite)
            suite = CU_add_suite(entry->file, NULL, text_free_all);
        CU_add_test(suite, entry->name, entry->run);
    }
    CU_basic_set_mode(CU_BRM_NORMAL);
    CU_basic_run_tests();

    unsigned failed = CU_get_number_of_tests_failed();
    unsigned run = CU_get_number_of_tests_run();
    printf("%u passed, %u failed, %u skipped\n", run - failed - skipped, failed, skipped);
    CU_cleanup_registry();
    return failed > 0 || run == 0;
}
