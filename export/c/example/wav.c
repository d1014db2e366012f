#include "wav.h"

#include <errno.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { PCM = 1, FLOAT = 3, EXTENSIBLE = 0xFFFE };

bool complain(const char *path, const char *reason) {
    fprintf(stderr, "%s: %s\n", path, reason);
    return false;
}

unsigned char *read_file(const char *path, size_t *size) {
    FILE *file = fopen(path, "rb");
    unsigned char *bytes = NULL;
    *size = 0;
    for (size_t capacity = 1 << 16; file; capacity *= 2) {
        unsigned char *larger = realloc(bytes, capacity);
        if (!larger) break;
        bytes = larger;
        *size += fread(bytes + *size, 1, capacity - *size, file);
        if (ferror(file)) break;
        if (feof(file)) {
            fclose(file);
            return bytes;
        }
    }
    complain(path, strerror(errno));
    if (file) fclose(file);
    free(bytes);
    return NULL;
}

static uint32_t get(const unsigned char *bytes, size_t width) {
    uint32_t value = 0;
    while (width--) value = value << 8 | bytes[width];
    return value;
}

static void put(FILE *file, uint32_t value, int width) {
    for (; width--; value >>= 8) fputc((int)(value & 0xFF), file);
}

/* A chunk's content, or NULL. A recorder that was cut off leaves a length beyond the file: take what is there. */
static const unsigned char *find_chunk(const unsigned char *bytes, size_t size, const char *name, size_t *length) {
    if (size < 12 || memcmp(bytes, "RIFF", 4) != 0 || memcmp(bytes + 8, "WAVE", 4) != 0) return NULL;
    for (size_t at = 12; at + 8 <= size; at += 8 + *length + *length % 2) {
        *length = get(bytes + at + 4, 4);
        if (*length > size - at - 8) *length = size - at - 8;
        if (memcmp(bytes + at, name, 4) == 0) return bytes + at + 8;
    }
    return NULL;
}

static bool decode(const char *path, const unsigned char *bytes, size_t size, wav *audio) {
    size_t format_size = 0, data_size = 0;
    const unsigned char *format = find_chunk(bytes, size, "fmt ", &format_size);
    const unsigned char *data = find_chunk(bytes, size, "data", &data_size);
    if (!format || format_size < 16 || !data || !get(format + 2, 2)) return complain(path, "not a WAV file");
    uint32_t coding = get(get(format, 2) == EXTENSIBLE && format_size >= 26 ? format + 24 : format, 2);
    uint32_t bits = get(format + 14, 2);
    if (!(coding == PCM && (bits == 16 || bits == 24 || bits == 32)) && !(coding == FLOAT && bits == 32)) {
        return complain(path, "expected 16-, 24- or 32-bit PCM, or 32-bit float");
    }
    size_t width = bits / 8, channels = get(format + 2, 2);
    audio->channels = (int)channels;
    audio->rate = (int)get(format + 4, 4);
    audio->frames = data_size / width / channels;
    audio->samples = calloc(audio->frames * channels + 1, sizeof(float));
    if (!audio->samples) return complain(path, "out of memory");
    for (size_t index = 0; index < audio->frames * channels; index++) {
        uint32_t word = get(data + index * width, width) << (32 - bits);
        if (coding == FLOAT) memcpy(&audio->samples[index], &word, sizeof word);
        if (coding == PCM) audio->samples[index] = (float)(int32_t)word / 2147483648.0f;
    }
    return true;
}

bool read_wav(const char *path, wav *audio) {
    size_t size;
    unsigned char *bytes = read_file(path, &size);
    bool done = bytes && decode(path, bytes, size, audio);
    free(bytes);
    return done;
}

bool write_wav(const char *path, const float *samples, size_t frames, int rate) {
    if (frames > (UINT32_MAX - 36) / 4) return complain(path, "too long for a WAV file");
    FILE *file = fopen(path, "wbx");
    if (!file) return complain(path, strerror(errno));
    uint32_t data_size = 4 * (uint32_t)frames;
    fputs("RIFF", file);
    put(file, 36 + data_size, 4);
    fputs("WAVEfmt ", file);
    put(file, 16, 4); /* The size of this chunk. */
    put(file, FLOAT, 2);
    put(file, 1, 2); /* Channels. */
    put(file, (uint32_t)rate, 4);
    put(file, 4 * (uint32_t)rate, 4); /* Bytes a second. */
    put(file, 4, 2);                  /* Bytes a frame. */
    put(file, 32, 2);                 /* Bits a sample. */
    fputs("data", file);
    put(file, data_size, 4);
    for (size_t index = 0; index < frames; index++) {
        uint32_t word;
        memcpy(&word, &samples[index], sizeof word);
        put(file, word, 4);
    }
    bool failed = ferror(file);
    if (fclose(file) == 0 && !failed) return true;
    complain(path, strerror(errno));
    remove(path);
    return false;
}
