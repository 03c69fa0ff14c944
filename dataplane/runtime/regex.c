#include "dataplane/runtime/regex.h"

#include <ctype.h>
#include <errno.h>
#include <pthread.h>
#include <stdlib.h>

#define PCRE2_CODE_UNIT_WIDTH 8
#include <pcre2.h>

#include "config/settings.h"
#include "dataplane/runtime/log.h"

enum {
    GROUPS = 10, /* $0 to $9 */
    MATCH_LIMIT = 200000,
    HEAP_LIMIT_KB = 1024, /* for the interpreter, on a host that forbids JIT */
};

struct regex {
    pcre2_code *code;
    pcre2_match_context *limits;
    char pattern[];
};

static pthread_key_t match_data_key;

static void free_match_data(void *data)
{
    pcre2_match_data_free(data);
}

__attribute__((constructor)) static void create_match_data_key(void)
{
    if (pthread_key_create(&match_data_key, free_match_data) != 0)
        abort();
}

static pcre2_match_data *own_match_data(void)
{
    pcre2_match_data *data = pthread_getspecific(match_data_key);

    if (data)
        return data;
    data = pcre2_match_data_create(GROUPS, NULL);
    if (pthread_setspecific(match_data_key, data) == 0)
        return data;
    pcre2_match_data_free(data);
    return NULL;
}

static pcre2_code *compile(const char *pattern, enum regex_scope scope,
                           struct regex_problem *problem)
{
    const uint32_t options = scope == REGEX_WHOLE ? PCRE2_ANCHORED | PCRE2_ENDANCHORED : 0;
    pcre2_compile_context *context = pcre2_compile_context_create(NULL);
    PCRE2_UCHAR cause[128];
    PCRE2_SIZE offset;
    int error;

    if (!context)
        return NULL;
    pcre2_set_newline(context, PCRE2_NEWLINE_ANYCRLF);
    pcre2_code *code = pcre2_compile((PCRE2_SPTR)pattern, PCRE2_ZERO_TERMINATED, options, &error,
                                     &offset, context);
    pcre2_compile_context_free(context);
    if (!code) {
        pcre2_get_error_message(error, cause, sizeof(cause));
        snprintf(problem->text, sizeof(problem->text),
                 "is not a regular expression: %s, at offset %zu", cause, offset);
    }
    return code;
}

struct regex *regex_compile(const char *pattern, enum regex_scope scope,
                            struct regex_problem *problem)
{
    const size_t size = strlen(pattern) + 1;
    struct regex *regex = malloc(sizeof(*regex) + size);

    *problem = (struct regex_problem){"cannot be compiled: out of memory"};
    if (!regex)
        return NULL;
    memcpy(regex->pattern, pattern, size);
    regex->code = compile(pattern, scope, problem);
    regex->limits = pcre2_match_context_create(NULL);
    if (!regex->code || !regex->limits) {
        regex_free(regex);
        return NULL;
    }
    pcre2_set_match_limit(regex->limits, MATCH_LIMIT);
    pcre2_set_heap_limit(regex->limits, HEAP_LIMIT_KB);
    /* If this fails the interpreter runs, which is slower and gives the same answers. */
    pcre2_jit_compile(regex->code, PCRE2_JIT_COMPLETE);
    return regex;
}

void regex_free(struct regex *regex)
{
    if (!regex)
        return;
    pcre2_match_context_free(regex->limits);
    pcre2_code_free(regex->code);
    free(regex);
}

static void release(void *regex)
{
    regex_free(regex);
}

const struct regex *regex_keep(struct settings_file *file, struct regex *regex)
{
    return settings_adopt(file, regex, release) < 0 ? NULL : regex;
}

const struct regex *regex_from_setting(struct settings_file *file, const char *const *pattern,
                                       enum regex_scope scope)
{
    struct regex_problem problem;
    struct regex *regex = regex_compile(*pattern, scope, &problem);

    if (regex)
        return regex_keep(file, regex);
    settings_error(file, pattern, "\"%s\" %s", *pattern, problem.text);
    return NULL;
}

int regex_match(const struct regex *regex, struct slice text)
{
    pcre2_match_data *data = own_match_data();
    int result = data ? pcre2_match(regex->code, (PCRE2_SPTR)(text.data ? text.data : ""),
                                    text.length, 0, 0, data, regex->limits)
                      : PCRE2_ERROR_NOMEMORY;

    if (result >= 0)
        return 0;
    if (result == PCRE2_ERROR_NOMATCH)
        return -ENOENT;
    log_write(LOG_LEVEL_DEBUG, "gave up matching \"%s\" against %zu bytes (PCRE2 error %d)",
              regex->pattern, text.length, result);
    return -E2BIG;
}

const char *regex_check_replacement(const struct regex *regex, const char *replacement)
{
    uint32_t groups = 0;

    pcre2_pattern_info(regex->code, PCRE2_INFO_CAPTURECOUNT, &groups);
    for (const char *at = replacement; *at; at++) {
        if (*at == '\\' && isdigit((unsigned char)at[1]))
            return "has a backslash before a digit; write a group as $1";
        if (*at != '$' || *++at == '$')
            continue;
        if (!isdigit((unsigned char)*at))
            return "has a stray \"$\"; write a group as $1, and a dollar sign as $$";
        if ((uint32_t)(*at - '0') > groups)
            return "names a group that the pattern does not have";
    }
    return NULL;
}

static void put_range(struct writer *result, struct slice text, size_t start, size_t end)
{
    if (start < end && end <= text.length)
        writer_put(result, slice_between(text.data + start, text.data + end));
}

int regex_substitute(const struct regex *regex, struct slice text, const char *replacement,
                     struct writer *result)
{
    int error = regex_match(regex, text);
    if (error)
        return error;

    const PCRE2_SIZE *offsets = pcre2_get_ovector_pointer(own_match_data());
    put_range(result, text, 0, offsets[0]);
    for (const char *at = replacement; *at; at++) {
        if (*at != '$' || *++at == '$') {
            writer_put_char(result, *at);
        } else {
            const PCRE2_SIZE *group = &offsets[2 * (*at - '0')];

            put_range(result, text, group[0], group[1]);
        }
    }
    put_range(result, text, offsets[1], text.length);
    return result->overflow ? -EMSGSIZE : 0;
}
