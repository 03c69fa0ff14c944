#include "config/file.h"

#include <errno.h>
#include <stdarg.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "config/suggestion.h"

struct settings_block {
    struct settings_block *next;
    max_align_t bytes[];
};

struct settings_origin {
    struct settings_origin *next;
    const void *value;
    const config_setting_t *node;
};

struct settings_adopted {
    struct settings_adopted *next;
    void *object;
    void (*release)(void *object);
};

static void report_syntax(struct settings_file *file)
{
    struct source_position position = source_locate(&file->source, config_error_line(&file->tree));
    const char *cause = config_error_text(&file->tree);
    const char *advice = "look for a missing quote, comma or bracket on this line or before it";

    if (strstr(cause, "duplicate"))
        advice = "keep only one of the two";
    else if (strstr(cause, "mismatched"))
        advice = "the items between [ and ] must be of one type";
    fprintf(file->errors, "%s:%u: %s; %s\n", position.path, position.line, cause, advice);
}

int settings_open(const char *path, FILE *errors, struct settings_file **opened)
{
    struct settings_file *file = calloc(1, sizeof(*file));
    if (!file)
        return -ENOMEM;
    file->errors = errors;
    config_init(&file->tree);

    int error = source_load(&file->source, path, errors);
    if (!error && !config_read_string(&file->tree, file->source.text)) {
        report_syntax(file);
        error = -EINVAL;
    }
    if (error)
        settings_close(file);
    else
        *opened = file;
    return error;
}

void settings_close(struct settings_file *file)
{
    if (!file)
        return;
    for (struct settings_adopted *adopted = file->adopted; adopted; adopted = adopted->next)
        adopted->release(adopted->object);
    while (file->blocks) {
        struct settings_block *block = file->blocks;
        file->blocks = block->next;
        free(block);
    }
    config_destroy(&file->tree);
    source_free(&file->source);
    free(file);
}

static void print_path(FILE *out, const config_setting_t *node)
{
    const config_setting_t *parent = config_setting_parent(node);
    bool nested = !config_setting_is_root(parent);

    if (nested)
        print_path(out, parent);
    if (config_setting_name(node))
        fprintf(out, "%s%s", nested ? "." : "", config_setting_name(node));
    else
        fprintf(out, "[%d]", config_setting_index(node));
}

/* Starts an error line with the position of `at` and the path of `subject`. */
static void start_report(struct settings_file *file, const config_setting_t *at,
                         const config_setting_t *subject)
{
    struct source_position position = source_locate(&file->source, config_setting_source_line(at));

    fprintf(file->errors, "%s:%u: ", position.path, position.line);
    if (!config_setting_is_root(subject)) {
        print_path(file->errors, subject);
        fputs(": ", file->errors);
    }
    file->error_count++;
}

void settings_unknown(struct settings_file *file, const config_setting_t *node, const char *advice)
{
    start_report(file, node, config_setting_parent(node));
    fprintf(file->errors, "unknown setting \"%s\"; %s\n", config_setting_name(node), advice);
}

__attribute__((format(printf, 3, 0))) static int
report(struct settings_file *file, const config_setting_t *node, const char *format, va_list values)
{
    start_report(file, node, node);
    vfprintf(file->errors, format, values);
    fputc('\n', file->errors);
    return -EINVAL;
}

int settings_node_error(struct settings_file *file, const config_setting_t *node,
                        const char *format, ...)
{
    va_list values;

    va_start(values, format);
    int error = report(file, node, format, values);
    va_end(values);
    return error;
}

int settings_error(struct settings_file *file, const void *value, const char *format, ...)
{
    const struct settings_origin *origin = file->origins;
    va_list values;

    while (origin && origin->value != value)
        origin = origin->next;
    va_start(values, format);
    int error =
        report(file, origin ? origin->node : config_root_setting(&file->tree), format, values);
    va_end(values);
    return error;
}

int settings_dangling(struct settings_file *file, const char *const *name, const char *what,
                      const char *const *known, size_t count)
{
    struct suggestion suggestion = suggestion_start(*name);

    for (size_t i = 0; i < count; i++)
        suggestion_consider(&suggestion, known[i]);
    return settings_error(file, name, "no %s is named \"%s\"; %s", what, *name,
                          suggestion_finish(&suggestion));
}

int settings_error_in(struct settings_file *file, const char *path, unsigned line,
                      const char *format, ...)
{
    va_list values;

    fprintf(file->errors, "%s:%u: ", path, line);
    va_start(values, format);
    vfprintf(file->errors, format, values);
    va_end(values);
    fputc('\n', file->errors);
    file->error_count++;
    return -EINVAL;
}

void settings_warning_in(struct settings_file *file, const char *path, unsigned line,
                         const char *format, ...)
{
    va_list values;

    fprintf(file->errors, "%s:%u: warning: ", path, line);
    va_start(values, format);
    vfprintf(file->errors, format, values);
    va_end(values);
    fputc('\n', file->errors);
}

int settings_status(const struct settings_file *file)
{
    return file->error_count ? -EINVAL : 0;
}

void *settings_allocate(struct settings_file *file, size_t count, size_t size)
{
    struct settings_block *block = calloc(1, sizeof(*block) + count * size);

    if (!block) {
        settings_error(file, NULL, "out of memory");
        return NULL;
    }
    block->next = file->blocks;
    file->blocks = block;
    return block->bytes;
}

int settings_adopt(struct settings_file *file, void *object, void (*release)(void *object))
{
    struct settings_adopted *adopted = settings_allocate(file, 1, sizeof(*adopted));

    if (!adopted) {
        release(object);
        return -ENOMEM;
    }
    *adopted = (struct settings_adopted){file->adopted, object, release};
    file->adopted = adopted;
    return 0;
}

void settings_remember(struct settings_file *file, const void *value, const config_setting_t *node)
{
    struct settings_origin *origin = settings_allocate(file, 1, sizeof(*origin));

    if (origin) {
        *origin = (struct settings_origin){file->origins, value, node};
        file->origins = origin;
    }
}

const char *settings_resolve(struct settings_file *file, const config_setting_t *node,
                             const char *path)
{
    const char *from = source_locate(&file->source, config_setting_source_line(node)).path;
    char *relative = source_resolve(from, path);
    char *folder = relative && *relative != '/' ? get_current_dir_name() : NULL;
    char *absolute = NULL;

    if (relative) {
        size_t size = (folder ? strlen(folder) : 0) + strlen(relative) + 2;
        absolute = settings_allocate(file, 1, size);
        if (absolute)
            snprintf(absolute, size, "%s%s%s", folder ? folder : "", folder ? "/" : "", relative);
    } else {
        settings_node_error(file, node, "out of memory");
    }
    free(folder);
    free(relative);
    return absolute;
}
