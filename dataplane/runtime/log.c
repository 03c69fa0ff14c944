#include "dataplane/runtime/log.h"

#include <inttypes.h>
#include <stdarg.h>
#include <time.h>

#include "config/utf8.h"
#include "dataplane/runtime/writer.h"

enum {
    LONGEST_TEXT = 1024,
    KINDS = 256,
};

/* The lines that one format has made in one second. */
union allowance {
    uint64_t word;
    struct {
        uint32_t second;
        uint32_t count;
    };
};

const char *const log_level_names[] = {"error", "warning", "info", "debug", NULL};

const struct setting log_settings_table[] = {
    {SETTING(struct log_settings, level, SETTING_CHOICE), .choices = log_level_names,
     .fallback = "info",
     .help = "`\"debug\"` adds a line for each refusal, and slows the workers."},
    {SETTING(struct log_settings, format, SETTING_CHOICE),
     .choices = (const char *const[]){"text", "json", NULL}, .fallback = "text",
     .help = "With `\"json\"`, each line is an object of `time`, `level` and `message`."},
    {SETTING(struct log_settings, lines_per_second, SETTING_INTEGER), .fallback = "200",
     .maximum = 1000000,
     .help = "The most of one kind. The rest are counted, in a line of their own. 0 for no limit."},
    {0},
};

static struct log_settings current = {.level = LOG_LEVEL_INFO};
static union allowance allowances[KINDS];
static uint64_t suppressed;

void log_configure(const struct log_settings *settings)
{
    log_set_level(settings->level);
    __atomic_store_n(&current.format, settings->format, __ATOMIC_RELAXED);
    __atomic_store_n(&current.lines_per_second, settings->lines_per_second, __ATOMIC_RELAXED);
}

void log_set_level(enum log_level level)
{
    __atomic_store_n(&current.level, level, __ATOMIC_RELAXED);
}

bool log_enabled(enum log_level level)
{
    return level <= __atomic_load_n(&current.level, __ATOMIC_RELAXED);
}

/* So that a flood of one kind hides no line of another. Kinds that share a slot share a limit. */
static bool is_allowed(const void *kind, uint32_t second)
{
    const uint32_t limit = __atomic_load_n(&current.lines_per_second, __ATOMIC_RELAXED);
    uint64_t *slot = &allowances[((uintptr_t)kind * 0x9e3779b97f4a7c15 >> 32) % KINDS].word;
    union allowance seen = {__atomic_load_n(slot, __ATOMIC_RELAXED)};
    union allowance next;

    do {
        next = (union allowance){.second = second,
                                 .count = seen.second == second ? seen.count + 1 : 1};
        if (limit && next.count > limit) {
            __atomic_add_fetch(&suppressed, 1, __ATOMIC_RELAXED);
            return false;
        }
    } while (!__atomic_compare_exchange_n(slot, &seen.word, next.word, true, __ATOMIC_RELAXED,
                                          __ATOMIC_RELAXED));
    return true;
}

static void put_message(struct writer *line, const char *text, bool is_json)
{
    for (size_t length; *text; text += length ?: 1) {
        uint32_t code_point;

        length = utf8_decode(text, &code_point);
        if (length == 0 || utf8_is_control(code_point)) {
            writer_put_char(line, '?');
            continue;
        }
        if (is_json && (code_point == '"' || code_point == '\\'))
            writer_put_char(line, '\\');
        writer_put(line, (struct slice){text, length});
    }
}

static void write_line(enum log_level level, const struct timespec *now, const char *text)
{
    const bool is_json = __atomic_load_n(&current.format, __ATOMIC_RELAXED) == LOG_JSON;
    char escaped[2 * LONGEST_TEXT];
    struct writer message = writer_on(escaped, sizeof(escaped));
    char date[32];
    struct tm fields;

    put_message(&message, text, is_json);
    strftime(date, sizeof(date), "%FT%T", gmtime_r(&now->tv_sec, &fields));
    fprintf(stderr,
            is_json ? "{\"time\":\"%s.%03ldZ\",\"level\":\"%s\",\"message\":\"%.*s\"}\n"
                    : "%s.%03ldZ %s: %.*s\n",
            date, now->tv_nsec / 1000000, log_level_names[level],
            SLICE_PRINT(writer_text(&message)));
}

void log_write_as(const void *kind, enum log_level level, const char *format, ...)
{
    char text[LONGEST_TEXT];
    struct timespec now;
    va_list arguments;

    if (!log_enabled(level))
        return;
    clock_gettime(CLOCK_REALTIME, &now);
    if (!is_allowed(kind, now.tv_sec))
        return;
    va_start(arguments, format);
    vsnprintf(text, sizeof(text), format, arguments);
    va_end(arguments);
    write_line(level, &now, text);
}

uint64_t log_suppressed(void)
{
    return __atomic_load_n(&suppressed, __ATOMIC_RELAXED);
}

void log_report_suppressed(void)
{
    static uint64_t reported;
    const uint64_t total = log_suppressed();

    if (total > reported)
        log_write(LOG_LEVEL_WARNING, "%" PRIu64 " lines were left out, for log.lines_per_second",
                  total - reported);
    reported = total;
}
