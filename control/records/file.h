/*
 * The file that records are being added to. Its name ends in ".part" until it is finished, and it
 * holds only whole lines. Every call here may block.
 */
#pragma once

#include <limits.h>

#include "dataplane/runtime/slice.h"

struct record_file {
    char directory[PATH_MAX];
    const char *extension;
    char path[PATH_MAX];
    int fd;            /* -1 between files */
    uint64_t size;     /* 0 between files */
    uint64_t named_ms; /* the time in its name, or in the last one's */
    bool is_torn;      /* a write has failed, and may have left bytes after `size` */
};

/* Makes the directory, and finishes the files that a crash has left there. */
int record_file_init(struct record_file *file, const char *directory, const char *extension);

/*
 * Adds all the lines or none. If `size` is 0 they begin a file, which is named after `now_ms`,
 * counted from 1970.
 */
int record_file_append(struct record_file *file, struct slice lines, uint64_t now_ms);

int record_file_sync(struct record_file *file);

/* True if someone has deleted or moved the file. */
bool record_file_is_gone(const struct record_file *file);

/* Gives the file its final name, or removes it if it is empty. There need not be one. */
int record_file_finish(struct record_file *file);
