/* The vector line finders against their scalar twin. */
#include <stdio.h>
#include <sys/mman.h>

#include "sipstack/message/lines.h"
#include "tests/support/test.h"
#include "tests/support/text.h"

enum {
    ROOM = 1 << 16
};

static const struct sip_line_finder *scalar(void)
{
    const struct sip_line_finder *finder = sip_line_finders;

    while (finder[1].name)
        finder++;
    return finder;
}

/* Mostly well-formed lines, so that faults turn up at every depth and block boundary. */
static size_t generate(char *text, uint64_t *seed)
{
    static const char *const endings[] = {"\r\n ",  "\r\n\t",   "\n",   "\r",
                                          "\r\r\n", "\r\n\r\n", "\n\n", ""};
    const uint32_t lines =
        test_random(seed, 8) ? test_random(seed, 20) : 250 + test_random(seed, 12);
    const uint32_t longest = 1 << test_random(seed, 8);
    const uint32_t odds = 1 << test_random(seed, 11);
    char *end = text;

    for (uint32_t line = 0; line < lines; line++) {
        for (uint32_t i = 1 + test_random(seed, longest); i > 0; i--) {
            char c = (char)test_random(seed, 256);
            *end++ = c == '\r' || c == '\n' ? 'x' : c;
        }
        end = stpcpy(end, test_random(seed, odds) ? "\r\n"
                                                  : endings[test_random(seed, COUNT_OF(endings))]);
    }
    end = stpcpy(end, "\r\nbody\n\r\r\n");
    return test_random(seed, 4) ? (size_t)(end - text) : test_random(seed, end - text);
}

TEST(every_vector_finder_equals_the_scalar_one)
{
    /* The text ends at a page that cannot be read. */
    char *page = mmap(NULL, 2 * ROOM, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    unsigned faults[SIP_LINES_TOO_MANY + 1] = {0};
    uint64_t seed = 3261;

    CHECK(page != MAP_FAILED && mprotect(page + ROOM, ROOM, PROT_NONE) == 0);
    for (int round = 0; round < 30000; round++) {
        size_t length = generate(page, &seed);
        struct slice text = {memmove(page + ROOM - length, page, length), length};
        struct sip_lines expected;
        struct sip_lines got;

        scalar()->find(text, &expected);
        faults[expected.fault]++;
        for (const struct sip_line_finder *finder = sip_line_finders; finder != scalar();
             finder++) {
            if (!finder->is_supported())
                continue;
            finder->find(text, &got);
            if (got.fault != expected.fault || got.body != expected.body ||
                got.count != expected.count ||
                memcmp(got.ends, expected.ends, got.count * sizeof(*got.ends)) != 0)
                test_fail("%s differs in round %d", finder->name, round);
        }
    }
    munmap(page, 2 * ROOM);
    for (size_t i = 0; i < COUNT_OF(faults); i++)
        CHECK(faults[i] > 50);
    for (const struct sip_line_finder *finder = sip_line_finders; finder->name; finder++)
        if (!finder->is_supported())
            printf("note: this CPU cannot run the %s finder\n", finder->name);
}

TEST(folds_join_lines_and_the_body_is_not_looked_at)
{
    struct sip_lines lines;

    scalar()->find(SLICE("start\r\na: b\r\n c\r\nd: e\r\n\r\n\n\r"), &lines);
    CHECK_EQUAL(lines.fault, SIP_LINES_OK);
    CHECK_EQUAL(lines.count, 3);
    CHECK_EQUAL(lines.ends[1], 17);
    CHECK_EQUAL(lines.body, 25);
    scalar()->find(SLICE("start\r\na: b\nc: d\r\n\r\n"), &lines);
    CHECK_EQUAL(lines.fault, SIP_LINES_BARE);
    scalar()->find(SLICE("start\r\na: b\r\n"), &lines);
    CHECK_EQUAL(lines.fault, SIP_LINES_UNTERMINATED);
}
