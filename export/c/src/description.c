#include "description.h"

#include <stdbool.h>
#include <stdint.h>
#include <string.h>

#include "error.h"

enum { FORMAT_VERSION = 1 };
enum { LARGEST_NUMBER = 1 << 27 }; /* Far above any rate, hop, latency or size, and ten times it fits an int. */
/* Field numbers in TFLite's FlatBuffers schema. */
enum { MODEL_BUFFERS = 4, MODEL_METADATA = 6, METADATA_NAME = 0, METADATA_BUFFER = 1, BUFFER_DATA = 0 };

typedef struct {
    const unsigned char *bytes;
    uint64_t size;
    bool damaged; /* Set by any read outside the bytes; such a read gives 0. */
} flatbuffer;

typedef struct {
    uint64_t start, count;
} vector;

typedef struct {
    const unsigned char *at, *end;
} text;

static uint32_t number_at(flatbuffer *file, uint64_t position, unsigned width) {
    uint32_t value = 0;
    if (position > file->size || width > file->size - position) {
        file->damaged = true;
        return 0;
    }
    while (width--) value = value << 8 | file->bytes[position + width];
    return value;
}

static uint64_t follow(flatbuffer *file, uint64_t position) { return position + number_at(file, position, 4); }

/* Where a table keeps a field's value, or 0 if it is absent. */
static uint64_t locate(flatbuffer *file, uint64_t table, unsigned field) {
    uint64_t vtable = table - (uint64_t)(int32_t)number_at(file, table, 4);
    unsigned slot = 4 + 2 * field;
    uint32_t offset = slot < number_at(file, vtable, 2) ? number_at(file, vtable + slot, 2) : 0;
    return offset ? table + offset : 0;
}

static vector vector_field(flatbuffer *file, uint64_t table, unsigned field, unsigned item_size) {
    uint64_t position = locate(file, table, field);
    if (!position) return (vector){0, 0};
    uint64_t header = follow(file, position);
    vector found = {header + 4, number_at(file, header, 4)};
    if (found.start + found.count * item_size > file->size) file->damaged = true;
    return file->damaged ? (vector){0, 0} : found;
}

static text text_field(flatbuffer *file, uint64_t table, unsigned field) {
    vector found = vector_field(file, table, field, 1);
    return (text){file->bytes + found.start, file->bytes + found.start + found.count};
}

static bool starts_with(text value, const char *prefix) {
    return (size_t)(value.end - value.at) >= strlen(prefix) && memcmp(value.at, prefix, strlen(prefix)) == 0;
}

static bool equals(text value, const char *wanted) {
    return (size_t)(value.end - value.at) == strlen(wanted) && starts_with(value, wanted);
}

static bool find_metadata(flatbuffer *file, const char *name, text *content) {
    uint64_t root = follow(file, 0);
    vector entries = vector_field(file, root, MODEL_METADATA, 4);
    vector buffers = vector_field(file, root, MODEL_BUFFERS, 4);
    for (uint64_t index = 0; index < entries.count && !file->damaged; index++) {
        uint64_t entry = follow(file, entries.start + 4 * index);
        if (!equals(text_field(file, entry, METADATA_NAME), name)) continue;
        uint64_t position = locate(file, entry, METADATA_BUFFER);
        uint64_t buffer = position ? number_at(file, position, 4) : 0;
        if (buffer >= buffers.count) file->damaged = true;
        *content = text_field(file, follow(file, buffers.start + 4 * buffer), BUFFER_DATA);
        return true;
    }
    return false;
}

static text skip_space(text json) {
    while (json.at < json.end && *json.at <= ' ') json.at++;
    return json;
}

/* The JSON from the value of a top-level key onwards; empty if there is no such key. Nested keys do not count. */
static text json_value(text json, const char *key) {
    int64_t depth = 0;
    while (json.at < json.end) {
        unsigned char symbol = *json.at++;
        depth += (symbol == '{' || symbol == '[') - (symbol == '}' || symbol == ']');
        if (symbol != '"') continue;
        text string = {json.at, json.at};
        while (json.at < json.end && *json.at != '"') json.at += *json.at == '\\' && json.end - json.at > 1 ? 2 : 1;
        string.end = json.at;
        if (json.at < json.end) json = skip_space((text){json.at + 1, json.end});
        if (depth == 1 && starts_with(json, ":") && equals(string, key)) {
            return skip_space((text){json.at + 1, json.end});
        }
    }
    return json;
}

static int json_integer(text json, const char *key, int least, int *value, char *error) {
    text digits = json_value(json, key);
    const unsigned char *first = digits.at;
    int number = 0;
    while (digits.at < digits.end && *digits.at >= '0' && *digits.at <= '9' && number <= LARGEST_NUMBER) {
        number = 10 * number + (*digits.at++ - '0');
    }
    text rest = skip_space(digits);
    if (digits.at == first || number < least || number > LARGEST_NUMBER ||
        !(starts_with(rest, ",") || starts_with(rest, "}"))) {
        return SMSAF_FAIL(error, "the model is damaged: its description gives no valid %s", key);
    }
    *value = number;
    return 0;
}

static bool has_key(text json, const char *key) { return json_value(json, key).at != json.end; }

static bool is_tflite(const unsigned char *model, size_t size) { return size >= 8 && !memcmp(model + 4, "TFL3", 4); }

static int describe_graph(const unsigned char *model, size_t size, smsaf_description *description, int *fullband_bytes,
                          char *error) {
    if (!is_tflite(model, size)) return SMSAF_FAIL(error, "the model is not a TFLite file");
    flatbuffer file = {model, size, false};
    text json = {model, model};
    bool found = find_metadata(&file, "smsaf", &json);
    if (file.damaged) return SMSAF_FAIL(error, "the model is truncated or damaged");
    if (!found) return SMSAF_FAIL(error, "the model is a TFLite file, but not one written by `smsaf export`");

    int version;
    if (json_integer(json, "format_version", 1, &version, error)) return -1;
    if (version > FORMAT_VERSION) {
        return SMSAF_FAIL(error, "the model has format version %d, newer than the %d that this library reads", version,
                          FORMAT_VERSION);
    }
    text task = json_value(json, "task");
    if (!starts_with(task, "\"aec\"") && !starts_with(task, "\"gsc\"")) {
        return SMSAF_FAIL(error, "the model's task is neither aec nor gsc");
    }
    *description = (smsaf_description){.task = starts_with(task, "\"aec\"") ? SMSAF_ECHO_CANCELLER : SMSAF_BEAMFORMER};
    if (json_integer(json, "sample_rate", 1, &description->sample_rate, error) ||
        json_integer(json, "hop", 1, &description->hop, error) ||
        json_integer(json, "latency", 0, &description->latency, error) ||
        (has_key(json, "fullband_bytes") && json_integer(json, "fullband_bytes", 1, fullband_bytes, error))) {
        return -1;
    }
    if (!has_key(json, "filtered_latency")) return 0;
    return json_integer(json, "filtered_latency", 0, &description->filtered_latency, error);
}

int smsaf_describe(const unsigned char *model, size_t size, int rate, smsaf_description *description, char *error) {
    int fullband_bytes = 0;
    if (describe_graph(model, size, description, &fullband_bytes, error)) return -1;
    if (!fullband_bytes) return 0;
    /* Checked at any rate: the main graph's weights lie in the same bytes. */
    size_t tail = (size_t)fullband_bytes;
    if (tail >= size || !is_tflite(model + (size - tail), tail)) {
        return SMSAF_FAIL(error, "the model is truncated or damaged: its 48 kHz graph is missing");
    }
    if (rate <= description->sample_rate) return 0;
    if (describe_graph(model + (size - tail), tail, description, &fullband_bytes, error)) return -1;
    description->start = size - tail;
    return 0;
}
