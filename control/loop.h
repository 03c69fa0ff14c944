/* The control lcore's event loop: letters from workers, the management socket, signals, ticks. */
#pragma once

#include "control/management.h"

/* Starts the workers, and runs until a signal stops the node. Logs the cause of a failure. */
int loop_run(struct node *node, struct management *management);
