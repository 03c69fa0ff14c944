/* Loading a configuration from text, for unit tests. */
#pragma once

#include "apps/list.h"
#include "control/configuration.h"
#include "tests/support/test.h"
#include "tests/support/text.h"

/* Returns the errors, with the folder taken off each line. Free the configuration either way. */
static inline const char *load_text(struct configuration *configuration, struct slice text)
{
    const char *path = text_write("test.cfg", text);
    const char *folder = replaced(path, "test.cfg", "");
    char *errors = text_allocate(8192);
    FILE *out = fmemopen(errors, 8191, "w");
    int error = configuration_load(configuration, path, app_types, out);

    fclose(out);
    test_numbers("errors go with failure", *errors != '\0', error < 0);
    const char *relative = errors;
    while (strstr(relative, folder))
        relative = replaced(relative, folder, "");
    return relative;
}
