#pragma once

#include <jansson.h>

/* The node's health and its workers, from the result of `status`. */
void status_print_summary(json_t *status);
