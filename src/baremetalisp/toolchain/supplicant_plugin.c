/* The plugin with which `tee-supplicant` keeps a large store's file. It runs in Linux, and is not trusted.
 *
 * Any trusted application can call it, so the path is fixed and no offset reaches past 4 GiB. It makes its own
 * system calls, so that one build loads under every C library. toolchain/optee_plugin.py defines the names
 * that it shares with the service.
 *
 * The file holds each byte inverted. So what has never been written reads as erased flash, and an erase
 * writes no data. */
#include <stddef.h>
#include <stdint.h>

enum { FALLOCATE = 47, FTRUNCATE = 46, MKDIRAT = 34, OPENAT = 56, CLOSE = 57, LSEEK = 62 };
enum { PREAD = 67, PWRITE = 68, FSYNC = 82, FDATASYNC = 83 };
enum { AT_FDCWD = -100, O_RDWR = 02, O_CREAT = 0100, O_CLOEXEC = 02000000, SEEK_END = 2, ZERO_RANGE = 0x10 };
enum { EINTR = 4, EINVAL = 22, EFBIG = 27, ENOSPC = 28, EOPNOTSUPP = 95, EDQUOT = 122 };

/* Any other failure is this plus Linux's number for it. */
#define ERROR_OF_LINUX 0x80000000u

static long linux_call(long number, long first, long second, long third, long fourth) {
    for (;;) {
        register long x8 __asm__("x8") = number, x0 __asm__("x0") = first, x1 __asm__("x1") = second;
        register long x2 __asm__("x2") = third, x3 __asm__("x3") = fourth;
        __asm__ volatile("svc 0" : "+r"(x0) : "r"(x8), "r"(x1), "r"(x2), "r"(x3) : "memory");
        if (x0 != -EINTR || number == CLOSE) return x0;
    }
}

static void invert(uint8_t *data, size_t length) {
    for (size_t at = 0; at < length; at++) data[at] = ~data[at];
}

static long read_piece(long file, uint8_t *data, size_t length, long offset) {
    size_t done = 0;
    while (done < length) {
        long count = linux_call(PREAD, file, (long)(data + done), length - done, offset + done);
        if (count < 0) return count;
        if (count == 0) break;
        done += count;
    }
    while (done < length) data[done++] = 0;
    invert(data, length);
    return 0;
}

static long write_all(long file, const uint8_t *data, size_t length, long offset) {
    for (size_t done = 0; done < length;) {
        long count = linux_call(PWRITE, file, (long)(data + done), length - done, offset + done);
        if (count <= 0) return count ? count : -ENOSPC;
        done += count;
    }
    return 0;
}

static long erase_sector(long file, long offset) {
    static uint8_t zeros[SECTOR_BYTES];
    long result = linux_call(FALLOCATE, file, ZERO_RANGE, offset, SECTOR_BYTES);
    return result == -EOPNOTSUPP ? write_all(file, zeros, SECTOR_BYTES, offset) : result;
}

static long sync_folder(const char *path) {
    long folder = linux_call(OPENAT, AT_FDCWD, (long)path, O_CLOEXEC, 0);
    if (folder < 0) return folder;
    long result = linux_call(FSYNC, folder, 0, 0, 0);
    linux_call(CLOSE, folder, 0, 0, 0);
    return result == -EINVAL ? 0 : result; /* Some file systems have nothing to do for a folder. */
}

/* Take the room now, where the file system can, so that the disk does not run out years later. */
static long reserve(long file, long size) {
    long before = linux_call(LSEEK, file, 0, SEEK_END, 0);
    if (before < 0) return before;
    long result = linux_call(FALLOCATE, file, 0, 0, size);
    if (result < 0 && result != -EOPNOTSUPP) {
        linux_call(FTRUNCATE, file, before, 0, 0); /* It keeps what it took before it failed. */
        return result;
    }
    result = linux_call(FSYNC, file, 0, 0, 0);
    if (result == 0) result = sync_folder(FOLDER);
    return result == 0 ? sync_folder(FOLDER "/..") : result;
}

static long carry_out(unsigned command, long file, long offset, uint8_t *data, size_t length) {
    switch (command) {
    case RESERVE: return reserve(file, offset + SECTOR_BYTES);
    case READ: return read_piece(file, data, length, offset);
    case WRITE: invert(data, length); return write_all(file, data, length, offset);
    case ERASE: return erase_sector(file, offset);
    case SYNC: return linux_call(FDATASYNC, file, 0, 0, 0);
    default: return -EINVAL;
    }
}

static uint32_t invoke(unsigned command, unsigned offset, void *data, size_t length, size_t *returned) {
    size_t reach = command == RESERVE || command == ERASE ? SECTOR_BYTES : length;
    if (length > PIECE_BYTES || offset + reach > MOST_BYTES) return ERROR_OF_LINUX + EINVAL;
    /* Only this command makes the file, so that a missing one is an error and not an empty store. */
    if (command == RESERVE) linux_call(MKDIRAT, AT_FDCWD, (long)FOLDER, 0700, 0);
    long flags = O_RDWR | O_CLOEXEC | (command == RESERVE ? O_CREAT : 0);
    long file = linux_call(OPENAT, AT_FDCWD, (long)PATH, flags, 0600);
    long result = file < 0 ? file : carry_out(command, file, offset, data, length);
    if (file >= 0) linux_call(CLOSE, file, 0, 0, 0);
    if (result == -ENOSPC || result == -EDQUOT || result == -EFBIG) return ERROR_STORAGE_NO_SPACE;
    if (result < 0) return ERROR_OF_LINUX - result;
    /* Only on success: OP-TEE forgets an error if it also has bytes to return. */
    if (command == READ) *returned = length;
    return 0;
}

/* The layout is that of optee_client's tee_plugin_method.h. */
struct {
    const char *name;
    struct {
        uint32_t time_low;
        uint16_t time_middle, time_high;
        uint8_t node[8];
    } uuid;
    uint32_t (*init)(void);
    uint32_t (*invoke)(unsigned, unsigned, void *, size_t, size_t *);
} plugin_method = {"baremetalisp", UUID, NULL, invoke};
