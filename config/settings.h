/*
 * Declared settings.
 *
 * A module describes its settings once, in a table that ends with an empty entry. Reading,
 * checking, defaults and the printed reference all come from that table.
 *
 * Every value read lives until settings_close(). A file belongs to the thread that opened it.
 */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <stdio.h>

struct settings_file;

enum setting_kind {
    SETTING_BOOLEAN, /* bool */
    SETTING_INTEGER, /* uint32_t, from `minimum` to `maximum` */
    SETTING_CHOICE,  /* an enum: the index in `choices`, in any letter case */
    SETTING_STRING,  /* const char *, never empty */
    SETTING_PATH,    /* const char *, made absolute from the file that names it */
    SETTING_PARSED,  /* a string that `format` turns into a value */
    SETTING_GROUP,   /* a struct of `size` bytes, described by `members` */
    SETTING_MAP,     /* a group with free names: a SETTING_LIST of `size`-byte structs that start
                        with the name, and hold the value that `members[0]` describes */
    SETTING_ROW, /* in a list of lists: `size` bytes that hold the list `members[0]` describes */
};

/* The storage of a setting declared with `.list = true`, or of a map. */
#define SETTING_LIST(type) \
    struct {               \
        type *items;       \
        size_t count;      \
    }

struct setting_format {
    const char *name; /* for the reference: "prefix" */
    size_t size;
    /* Returns NULL, or what is wrong with `text`. The value may point into `text`. */
    const char *(*parse)(const char *text, void *value);
};

struct setting {
    const char *name;
    enum setting_kind kind;
    size_t offset;
    bool list;
    bool required;        /* a required list must not be empty */
    bool is_live;         /* a reload may change it, and all that is in it */
    bool has_short_form;  /* a group may be written as the value of its first member alone */
    const char *fallback; /* the default, unquoted; of a list, its only item */
    uint32_t minimum;
    uint32_t maximum;
    const char *const *choices; /* ends with NULL */
    const struct setting_format *format;
    const struct setting *members;
    size_t size;
    /*
     * For a group whose further members depend on those in `members`. Returns their table and
     * sets where they are stored, or reports an error and returns NULL.
     */
    const struct setting *(*extend)(struct settings_file *file, void *group, void **storage);
    const char *help;
};

/* The first three fields of a table entry, for a setting named after its struct member. */
#define SETTING(type, member, setting_kind) \
    .name = #member, .kind = (setting_kind), .offset = offsetof(type, member)

/* Parses the file and those that it includes. Problems go to `errors`, one line each. */
int settings_open(const char *path, FILE *errors, struct settings_file **opened);
void settings_close(struct settings_file *file);

/* Fills the zeroed `storage`. Reports every problem that it finds, then returns -EINVAL. */
int settings_read(struct settings_file *file, const struct setting *table, void *storage);

/* The storage given to settings_read(). */
void *settings_root(const struct settings_file *file);

/* What one part of the file declares, for the checks of others to find by name. */
void settings_set_scope(struct settings_file *file, const void *scope);
const void *settings_scope(const struct settings_file *file);

/* Reports a problem at the line that `value` was read from. Returns -EINVAL. */
int settings_error(struct settings_file *file, const void *value, const char *format, ...)
    __attribute__((format(printf, 3, 4)));

/* Reports that `*name` is none of `known`, and suggests the nearest. Returns -EINVAL. */
int settings_dangling(struct settings_file *file, const char *const *name, const char *what,
                      const char *const *known, size_t count);

/* Reports a problem in another file, which a setting named. Returns -EINVAL. */
int settings_error_in(struct settings_file *file, const char *path, unsigned line,
                      const char *format, ...) __attribute__((format(printf, 4, 5)));

/* Likewise, for something that deserves a look but fails nothing. */
void settings_warning_in(struct settings_file *file, const char *path, unsigned line,
                         const char *format, ...) __attribute__((format(printf, 4, 5)));

/* Returns -EINVAL once any problem has been reported. */
int settings_status(const struct settings_file *file);

/* Zeroed memory that lives as long as the file. A failure is reported, and gives NULL. */
void *settings_allocate(struct settings_file *file, size_t count, size_t size);

/* Has settings_close() release the object. A failure is reported, and releases it at once. */
int settings_adopt(struct settings_file *file, void *object, void (*release)(void *object));

/*
 * Reports, in the newer file, each setting of the table that is not live and that the two give
 * differently. A default that is written out is no difference. Returns -EINVAL if there is any.
 */
int settings_compare(const struct settings_file *older, struct settings_file *newer,
                     const struct setting *table);

/* Prints the rows of a Markdown table: one for each setting, with a dagger if it is not live. */
void settings_describe(FILE *out, const struct setting *table, bool is_live);
