/* Reads a text file as editors save it. */
#pragma once

#include <stddef.h>

/*
 * Gives the file as a string that the caller frees, without a byte-order mark, and converted if
 * the mark says UTF-16. Returns -EFBIG past `limit` bytes and -EILSEQ if the file is not text.
 */
int text_file_read(const char *path, size_t limit, char **text);
