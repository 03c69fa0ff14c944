#include "tests/scenario/records/reader.h"

#include <glob.h>
#include <unistd.h>

enum {
    PAUSE_US = 2000,
    MOST_TRIES = 15000,
};

static char directory[256];
static size_t read_count;

const char *records_group(const char *settings)
{
    static unsigned serial;

    snprintf(directory, sizeof(directory), "%s%u", text_write("records", SLICE("")), ++serial);
    read_count = 0;
    return text_format("records = { directory = \"%s\"; %s %s };", directory, settings,
                       strstr(settings, "buffer_mb") ? "" : "buffer_mb = 1;");
}

const char *records_directory(void)
{
    return directory;
}

void records_pause(unsigned tries, const char *what)
{
    if (tries == MOST_TRIES)
        test_fail("it never came true that %s", what);
    usleep(PAUSE_US);
}

const char *const *records_files(const char *pattern)
{
    glob_t found = {0};

    glob(text_format("%s/%s", directory, pattern), 0, NULL, &found);
    const char **paths = text_allocate((found.gl_pathc + 1) * sizeof(*paths));

    for (size_t i = 0; i < found.gl_pathc; i++)
        paths[i] = text_format("%s", found.gl_pathv[i]);
    globfree(&found);
    return paths;
}

const char *records_text(void)
{
    const char *text = "";

    for (unsigned tries = 0; rig.node.records.scribe && rig_counter("records_buffered"); tries++)
        records_pause(tries, "the buffer was empty");
    for (const char *const *path = records_files("*"); *path; path++)
        text = text_format("%s%s", text, text_read(*path).data);
    return text;
}

size_t count_lines(const char *text)
{
    size_t count = 0;

    for (; *text; text++)
        count += *text == '\n';
    return count;
}

const char *field_of(const char *line, const char *name)
{
    json_error_t error;
    json_t *record = json_loads(line, JSON_REJECT_DUPLICATES, &error);
    const json_t *value = json_object_get(record, name);

    if (!value)
        test_fail("no field %s in %s %s", name, line, record ? "" : error.text);
    char *dump = json_dumps(value, JSON_ENCODE_ANY | JSON_COMPACT);
    const char *text = text_format("%s", json_is_string(value) ? json_string_value(value) : dump);

    while (json_is_array(value) && strchr(text, '"'))
        text = replaced(text, "\"", "");
    free(dump);
    json_decref(record);
    return text;
}

static const char *next_line(void)
{
    const char *text = records_text();

    for (size_t i = 0; i < read_count; i++)
        text = strchr(text, '\n') + 1;
    return *text ? text_copy(slice_between(text, strchr(text, '\n'))) : NULL;
}

const char *records_expect(const char *fields)
{
    const char *line = next_line();
    char *rest = (char *)text_format("%s", fields);

    if (!line)
        test_fail("there is no record");
    read_count++;
    for (char *value; (value = strsep(&rest, " ")) && *value;) {
        const char *name = strsep(&value, "=");

        if (strcmp(field_of(line, name), value) != 0)
            test_fail("%s is not %s in %s", name, value, line);
    }
    test_pass();
    return line;
}

void records_expect_none(void)
{
    const char *line = next_line();

    if (line)
        test_fail("there is one more record: %s", line);
    test_pass();
}
