/* Tells systemd, or whatever has set $NOTIFY_SOCKET, how the node is. See sd_notify(3). */
#pragma once

/* Does nothing without a supervisor. It never blocks. */
void supervisor_notify(const char *state);
