/* Whole-file input and output for the example. Each function says what is wrong on stderr when it fails. */
#ifndef WAV_H
#define WAV_H

#include <stdbool.h>
#include <stddef.h>

typedef struct {
    float *samples; /* Interleaved; the caller frees them. */
    size_t frames;
    int channels, rate;
} wav;

/* Prints "path: reason" and returns false. */
bool complain(const char *path, const char *reason);

/* The caller frees the bytes. */
unsigned char *read_file(const char *path, size_t *size);

/* Reads 16-, 24- or 32-bit PCM, or 32-bit float. */
bool read_wav(const char *path, wav *audio);

/* Writes mono 32-bit float to a file that must not exist yet. */
bool write_wav(const char *path, const float *samples, size_t frames, int rate);

#endif
