/* misuse ECHO_MODEL BEAMFORMER BOTH: every wrong call fails with a reason, and leaves the stream usable. */
#include <math.h>
#include <string.h>

#include "check.h"
#include "still_clock.h"

#define REFUSES(stream, call, words) CHECK((call) == -1 && strstr(smsaf_error(stream), words))

enum { SAMPLES = 2048 };
static float in[2 * SAMPLES], out[SAMPLES];

static void check_creation(const char *beamformer_path) {
    char error[SMSAF_ERROR_SIZE];
    size_t size;
    unsigned char *model = read_file(beamformer_path, &size);
    CHECK(!smsaf_create(NULL, 100, 0, error) && strstr(error, "NULL"));
    CHECK(!smsaf_create(model, 0, 0, error) && strstr(error, "not a TFLite file"));
    CHECK(!smsaf_create(model, 0, 0, NULL));
    CHECK(!smsaf_create(model, size, 6, error) && strstr(error, "unknown flags"));
    CHECK(!smsaf_create(model, size, SMSAF_NO_SUPPRESS, error) && strstr(error, "is a beamformer"));

    for (const int *rate = (const int[]){0, -16000, 7975, 44101, 192025, 1}; *rate != 1; rate++) {
        CHECK(!smsaf_create_at(model, size, *rate, 0, error) && strstr(error, "sample rate must be"));
    }
    CHECK(!smsaf_create_duplex(model, size, NULL, error) && strstr(error, "NULL"));
    CHECK(!smsaf_create_duplex(model, size, &(smsaf_duplex_options){.sample_rate = 16000}, error));
    CHECK(strstr(error, "is a beamformer"));

    unsigned char *shifted = malloc(size + 1);
    smsaf_stream *from_odd_address = smsaf_create(memcpy(shifted + 1, model, size), size, 0, NULL);
    CHECK(from_odd_address);
    smsaf_destroy(from_odd_address);
    free(shifted);
    free(model);
}

static void check_null_stream(void) {
    REFUSES(NULL, smsaf_cancel(NULL, in, in, out, 1), "NULL");
    CHECK(smsaf_beamform(NULL, in, 2, out, 1) == -1 && smsaf_steer(NULL, NULL, 0) == -1);
    CHECK(smsaf_latency(NULL) == -1 && smsaf_sample_rate(NULL) == -1 && smsaf_echo_delay(NULL) == -1);
    CHECK(smsaf_playback(NULL, in, 1) == -1 && smsaf_capture(NULL, in, out, 1) == -1);
    CHECK(smsaf_queued(NULL) == -1 && smsaf_playback_room(NULL) == -1 && smsaf_underruns(NULL) == -1);
    smsaf_drop_playback(NULL);
    smsaf_reset(NULL);
    smsaf_destroy(NULL);
}

static void check_finite_output(void) {
    for (int at = 0; at < SAMPLES; at++) CHECK(isfinite(out[at]));
}

static void check_duplex(const char *path) {
    char error[SMSAF_ERROR_SIZE];
    size_t size;
    unsigned char *model = read_file(path, &size);
    const smsaf_duplex_options wrong[] = {{48000, 24, 1, 1, 0}, {48000, 0, 9, 1, 0}, {48000, 0, 1, 301, 0}};
    const char *reasons[] = {"rate must be", "channels, not 9", "seconds, not 301"};
    for (int at = 0; at < 3; at++) {
        CHECK(!smsaf_create_duplex(model, size, wrong + at, error) && strstr(error, reasons[at]));
    }
    free(model);

    smsaf_stream *call = open_duplex(path, (smsaf_duplex_options){44100, 8000, 2, 1, 0});
    REFUSES(call, smsaf_cancel(call, in, in, out, 1), "smsaf_capture");
    REFUSES(call, smsaf_capture(call, NULL, out, 1), "NULL");
    CHECK(smsaf_playback(call, NULL, 1) == -1 && smsaf_playback(call, NULL, 0) == 0);
    CHECK(smsaf_playback(call, in, SIZE_MAX) == SMSAF_QUEUE_FULL);
    CHECK(smsaf_capture(call, NULL, NULL, 0) == 0);
    for (int turn = 0; turn < 3; turn++) CHECK(smsaf_playback(call, in, SAMPLES) == 0);
    CHECK(smsaf_playback(call, in, SAMPLES) == SMSAF_QUEUE_FULL);
    CHECK(smsaf_queued(call) == 3 * SAMPLES && smsaf_playback_room(call) == 8000 - 3 * SAMPLES);
    smsaf_drop_playback(call);
    CHECK(smsaf_playback_room(call) == 8000 && smsaf_playback(call, in, SAMPLES) == 0);
    for (int turn = 0; turn < 12; turn++) CHECK(smsaf_capture(call, in, out, SAMPLES) == 0);
    check_finite_output();
    smsaf_destroy(call);
}

int main(int argc, char **argv) {
    CHECK(argc == 4);
    check_creation(argv[2]);
    check_null_stream();
    const float wild[] = {NAN, INFINITY, -INFINITY, 3e38f, 0.5f};
    for (int at = 0; at < 2 * SAMPLES; at++) in[at] = wild[at % 5];
    check_duplex(argv[1]);

    smsaf_stream *echo = open_stream(argv[1], 0, 0), *array = open_stream(argv[2], 0, 0);
    CHECK(strcmp(smsaf_error(echo), "") == 0);
    REFUSES(echo, smsaf_cancel(echo, NULL, in, out, 1), "NULL");
    REFUSES(echo, smsaf_beamform(echo, in, 2, out, 1), "not a beamformer");
    REFUSES(echo, smsaf_cancel(echo, in, NULL, out, 1), "NULL");
    REFUSES(echo, smsaf_steer(echo, NULL, 0), "not a beamformer");
    REFUSES(echo, smsaf_cancel(echo, in, in, NULL, 1), "NULL");
    REFUSES(echo, smsaf_capture(echo, in, out, 1), "smsaf_create_duplex");
    CHECK(smsaf_playback(echo, in, 1) == -1 && smsaf_queued(echo) == -1);
    CHECK(smsaf_cancel(echo, in, in + 1, out, SAMPLES) == 0);
    check_finite_output();

    const float arrivals[] = {0, 1e-4f, NAN};
    REFUSES(array, smsaf_cancel(array, in, in, out, 1), "not an echo canceller");
    REFUSES(array, smsaf_beamform(array, in, 1, out, 1), "not 1");
    REFUSES(array, smsaf_beamform(array, in, -2, out, 1), "not -2");
    REFUSES(array, smsaf_beamform(array, in, 9, out, 1), "not 9");
    REFUSES(array, smsaf_beamform(array, NULL, 2, out, 1), "NULL");
    REFUSES(array, smsaf_steer(array, arrivals, 9), "not 9");
    REFUSES(array, smsaf_steer(array, arrivals, 3), "microphone 2");
    CHECK(smsaf_steer(array, arrivals, 2) == 0 && smsaf_steer(array, NULL, 0) == 0);
    CHECK(smsaf_echo_delay(array) == -1);
    int16_t pcm[2 * SAMPLES] = {0};
    REFUSES(array, smsaf_beamform_i16(array, pcm, 9, pcm, 1), "not 9");
    CHECK(smsaf_beamform_i16(array, pcm, 2, pcm, SAMPLES) == 0);
    CHECK(smsaf_beamform(array, in, 2, out, SAMPLES) == 0);
    check_finite_output();

    smsaf_stream *both = open_stream(argv[3], 0, 0);
    REFUSES(array, smsaf_beamform_echo(array, in, 2, in, out, 1), "does not cancel echo");
    REFUSES(echo, smsaf_beamform_echo(echo, in, 2, in, out, 1), "not a beamformer");
    REFUSES(both, smsaf_cancel(both, in, in, out, 1), "not an echo canceller");
    REFUSES(both, smsaf_beamform_echo(both, in, 2, NULL, out, 1), "NULL");
    REFUSES(both, smsaf_beamform_echo_i16(both, pcm, 9, pcm, pcm, 1), "not 9");
    CHECK(smsaf_steer(both, arrivals, 2) == 0 && smsaf_beamform(both, in, 2, out, SAMPLES) == 0);
    CHECK(smsaf_beamform_echo_i16(both, pcm, 2, pcm, pcm, SAMPLES) == 0);
    CHECK(smsaf_beamform_echo(both, in, 2, in + 1, out, SAMPLES) == 0);
    check_finite_output();
    smsaf_destroy(both);
    smsaf_destroy(echo);
    smsaf_destroy(array);
    return 0;
}
