/* Regular expressions. */
#include <errno.h>

#include "dataplane/runtime/regex.h"
#include "tests/support/test.h"
#include "tests/support/text.h"

static int match(const char *pattern, enum regex_scope scope, const char *text)
{
    struct regex_problem problem;
    struct regex *regex = regex_compile(pattern, scope, &problem);
    int error = regex ? regex_match(regex, slice_of(text)) : -EINVAL;

    regex_free(regex);
    return error;
}

/* The new text, or else what is wrong. */
static const char *substituted(const char *pattern, const char *text, const char *replacement)
{
    struct regex_problem unused;
    struct regex *regex = regex_compile(pattern, REGEX_ANYWHERE, &unused);
    struct writer result = writer_on(text_allocate(17), 16);
    const char *problem = regex_check_replacement(regex, replacement);
    int error = problem ? 0 : regex_substitute(regex, slice_of(text), replacement, &result);

    regex_free(regex);
    if (problem)
        return problem;
    return error ? strerrorname_np(-error) : result.start;
}

TEST(a_match_is_anywhere_or_whole)
{
    CHECK_EQUAL(match("b", REGEX_ANYWHERE, "abc"), 0);
    CHECK_EQUAL(match("b", REGEX_WHOLE, "bc"), -ENOENT);
    CHECK_EQUAL(match("b", REGEX_WHOLE, "ab"), -ENOENT);
    CHECK_EQUAL(match("a|ab", REGEX_WHOLE, "ab"), 0);
    CHECK_EQUAL(match("a.", REGEX_ANYWHERE, "a\r\nb"), -ENOENT);
    CHECK_EQUAL(match("x*", REGEX_WHOLE, NULL), 0);
    CHECK_EQUAL(match("(", REGEX_WHOLE, ""), -EINVAL);
}

TEST(a_runaway_match_is_given_up)
{
    CHECK_EQUAL(match("(a|aa)+$", REGEX_ANYWHERE, text_format("%s!", text_repeat("a", 60))),
                -E2BIG);
}

TEST(the_first_match_is_replaced)
{
    CHECK_TEXT(substituted("(b)(c)", "abcdbc", "$2$1$$$0"), "acb$bcdbc");
    CHECK_TEXT(substituted("(x)?b(y)?", "abc", "[$1$2]"), "a[]c");
    CHECK_TEXT(substituted("(a)(b)(c)(d)(e)(f)(g)(h)(i)(j)(k)", "abcdefghijk", "$9$1"), "ia");
    CHECK_TEXT(substituted("x", "abc", "y"), "ENOENT");
    CHECK_TEXT(substituted(".*", "abcdef", "$0$0$0"), "EMSGSIZE");
    CHECK_HAS(substituted("(a)", "a", "$2"), "names a group");
    CHECK_HAS(substituted("(a)", "a", "5$"), "stray");
    CHECK_HAS(substituted("(a)", "a", "\\1"), "write a group as $1");
}
