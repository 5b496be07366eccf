/* Confines itself as the service does, unless told "free", and then makes the one call that it is asked for. */
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/socket.h>
#include <unistd.h>

void prim_process_confine(void);
void rt_panic(const char *message) { abort(); }

static long attempt(const char *call, const char *file) {
    char byte;
    if (!strcmp(call, "open")) return open(file, O_RDONLY);
    if (!strcmp(call, "socket")) return socket(AF_UNIX, SOCK_STREAM, 0);
    if (!strcmp(call, "fork")) return fork();
    if (!strcmp(call, "map")) return mmap(NULL, 4096, PROT_EXEC, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0) == MAP_FAILED ? -1 : 0;
    if (!strcmp(call, "read-other")) return pread(STDOUT_FILENO, &byte, 1, 0);
    if (!strcmp(call, "console")) return write(STDOUT_FILENO, "logged", 6);
    return -1;
}

int main(int count, char **arguments) {
    if (strcmp(arguments[1], "free")) prim_process_confine();
    _exit(attempt(arguments[2], arguments[3]) < 0);
}
