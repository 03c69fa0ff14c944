/*
 * Regular expressions in PCRE2's syntax, over bytes.
 *
 * Compile and free on the control lcore. Any core may match: that takes no lock, and allocates only
 * the first time on each thread. The work of one match is bounded.
 */
#pragma once

#include "dataplane/runtime/writer.h"

struct regex;
struct settings_file;

enum regex_scope {
    REGEX_ANYWHERE,
    REGEX_WHOLE, /* the pattern must match all of the text */
};

struct regex_problem {
    char text[200]; /* a phrase to follow the quoted pattern */
};

/* Returns NULL, and says why, if it cannot. */
struct regex *regex_compile(const char *pattern, enum regex_scope scope,
                            struct regex_problem *problem);

/* Accepts NULL. */
void regex_free(struct regex *regex);

/* Has the regex freed with the file. Returns it, or NULL after reporting why not. */
const struct regex *regex_keep(struct settings_file *file, struct regex *regex);

/* Compiles and keeps the setting that is stored at `pattern`. A problem is reported at its line. */
const struct regex *regex_from_setting(struct settings_file *file, const char *const *pattern,
                                       enum regex_scope scope);

/* Returns 0 for a match and -ENOENT for none. Giving up is -E2BIG, and is logged at debug level. */
int regex_match(const struct regex *regex, struct slice text);

/* Returns NULL, or what is wrong. `$0` to `$9` stand for the match and its groups, `$$` for "$". */
const char *regex_check_replacement(const struct regex *regex, const char *replacement);

/*
 * Writes the text with its first match replaced. The replacement must have passed the check.
 * Returns as regex_match() does, and writes only for a match; or -EMSGSIZE if the writer overflows.
 */
int regex_substitute(const struct regex *regex, struct slice text, const char *replacement,
                     struct writer *result);
