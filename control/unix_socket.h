/* Unix stream sockets by path, of any length: sockaddr_un alone holds only 107 bytes. */
#pragma once

/* Each returns a descriptor or a negative errno. */
int unix_socket_connect(const char *path);

/* Replaces a socket that nobody listens on. Returns -EADDRINUSE if somebody does. */
int unix_socket_listen(const char *path);
