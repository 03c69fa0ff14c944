/* Routes from a CSV file with the columns `prefix`, `trunks` and, if wanted, `choice`. */
#pragma once

#include "apps/trunks/routes.h"

/*
 * `path` is the setting. With `is_e164`, a prefix that starts with 1 to 9 gets the "+" that rate
 * decks leave out and spreadsheets drop. The first problem is reported through the file.
 */
void route_file_read(struct routes *routes, struct settings_file *file, const char *const *path,
                     bool is_e164);
