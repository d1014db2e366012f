/* The public interface: binds a task's tensors, and turns blocks of any length into hops. */
#include "smsaf.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "description.h"
#include "error.h"
#include "runner.h"

static const double PI = 3.14159265358979323846;

struct smsaf_stream {
    smsaf_description description;
    smsaf_runner runner;
    smsaf_tensor mic, far_end, delay; /* An echo canceller's. */
    smsaf_tensor mics, steering;      /* A beamformer's: [channels, hop] and [real and imaginary, channels, bins]. */
    smsaf_tensor output;
    size_t hop, channels;
    size_t filled; /* Samples of the next hop that have arrived. */
    float *result; /* The last hop's output. */
    int latency;
    char error[SMSAF_ERROR_SIZE];
};

static int expect(smsaf_stream *stream, smsaf_tensor tensor, const char *name, size_t count) {
    if (tensor.data && tensor.count == count) return 0;
    return SMSAF_FAIL(stream->error, "the model is damaged: it has no float32 tensor %s of the right size", name);
}

static int bind_echo_canceller(smsaf_stream *stream) {
    stream->mic = smsaf_runner_input(&stream->runner, "mic");
    stream->far_end = smsaf_runner_input(&stream->runner, "far");
    stream->delay = smsaf_runner_input(&stream->runner, "state_delay");
    return expect(stream, stream->mic, "mic", stream->hop) || expect(stream, stream->far_end, "far", stream->hop);
}

static int bind_beamformer(smsaf_stream *stream) {
    stream->mics = smsaf_runner_input(&stream->runner, "mics");
    stream->steering = smsaf_runner_input(&stream->runner, "steering");
    stream->channels = stream->mics.count / stream->hop;
    return expect(stream, stream->mics, "mics", stream->channels * stream->hop) ||
           expect(stream, stream->steering, "steering", 2 * stream->channels * (stream->hop + 1));
}

static int open_stream(smsaf_stream *stream, const void *model, size_t size, unsigned flags) {
    if (!model) return SMSAF_FAIL(stream->error, "the model is NULL");
    if (flags & ~SMSAF_NO_SUPPRESS) return SMSAF_FAIL(stream->error, "unknown flags %#x", flags);
    if (smsaf_describe(model, size, &stream->description, stream->error)) return -1;
    const smsaf_description *description = &stream->description;
    if (flags && description->task != SMSAF_ECHO_CANCELLER) {
        return SMSAF_FAIL(stream->error, "SMSAF_NO_SUPPRESS is for echo cancellers, and the model is a beamformer");
    }
    if (smsaf_runner_open(&stream->runner, model, size, stream->error)) return -1;

    stream->hop = (size_t)description->hop;
    if (description->task == SMSAF_ECHO_CANCELLER ? bind_echo_canceller(stream) : bind_beamformer(stream)) return -1;
    const char *output = flags & SMSAF_NO_SUPPRESS ? "filtered" : "out";
    stream->output = smsaf_runner_output(&stream->runner, output);
    if (expect(stream, stream->output, output, stream->hop)) return -1;
    int model_latency = flags & SMSAF_NO_SUPPRESS ? description->filtered_latency : description->latency;
    stream->latency = description->hop + model_latency;
    stream->result = calloc(stream->hop, sizeof(float));
    return stream->result ? 0 : SMSAF_FAIL(stream->error, "out of memory");
}

smsaf_stream *smsaf_create(const void *model, size_t size, unsigned flags, char *error) {
    smsaf_stream *stream = calloc(1, sizeof *stream);
    if (stream && open_stream(stream, model, size, flags) == 0) return stream;
    if (error) snprintf(error, SMSAF_ERROR_SIZE, "%s", stream ? stream->error : "out of memory");
    smsaf_destroy(stream);
    return NULL;
}

void smsaf_destroy(smsaf_stream *stream) {
    if (!stream) return;
    smsaf_runner_close(&stream->runner);
    free(stream->result);
    free(stream);
}

/* How many of `samples` still fit into the hop that is being filled. */
static size_t room_for(const smsaf_stream *stream, size_t samples) {
    size_t room = stream->hop - stream->filled;
    return samples < room ? samples : room;
}

/* Answers the `count` samples just written to the inputs from the last hop's output, and runs a hop once it is full. */
static int advance(smsaf_stream *stream, float *out, size_t count) {
    memcpy(out, stream->result + stream->filled, count * sizeof(float));
    stream->filled = (stream->filled + count) % stream->hop;
    return stream->filled ? 0 : smsaf_runner_step(&stream->runner, stream->output, stream->result, stream->error);
}

int smsaf_cancel(smsaf_stream *stream, const float *mic, const float *far_end, float *out, size_t samples) {
    if (!stream) return -1;
    if (!stream->mic.data) return SMSAF_FAIL(stream->error, "the model is a beamformer, not an echo canceller");
    if (samples && !(mic && far_end && out)) return SMSAF_FAIL(stream->error, "mic, far_end or out is NULL");
    for (size_t done = 0, count; done < samples; done += count) {
        count = room_for(stream, samples - done);
        memcpy(stream->mic.data + stream->filled, mic + done, count * sizeof(float));
        memcpy(stream->far_end.data + stream->filled, far_end + done, count * sizeof(float));
        if (advance(stream, out + done, count)) return -1;
    }
    return 0;
}

static int check_array(smsaf_stream *stream, int microphones) {
    if (!stream) return -1;
    if (!stream->mics.data) return SMSAF_FAIL(stream->error, "the model is an echo canceller, not a beamformer");
    if (microphones < 2 || (size_t)microphones > stream->channels) {
        return SMSAF_FAIL(stream->error, "the model takes 2 to %zu microphones, not %d", stream->channels, microphones);
    }
    return 0;
}

int smsaf_beamform(smsaf_stream *stream, const float *mics, int microphones, float *out, size_t samples) {
    if (check_array(stream, microphones)) return -1;
    if (samples && !(mics && out)) return SMSAF_FAIL(stream->error, "mics or out is NULL");
    size_t used = (size_t)microphones;
    for (size_t done = 0, count; done < samples; done += count) {
        count = room_for(stream, samples - done);
        for (size_t channel = 0; channel < stream->channels; channel++) {
            float *row = stream->mics.data + channel * stream->hop + stream->filled;
            for (size_t at = 0; at < count; at++) row[at] = channel < used ? mics[(done + at) * used + channel] : 0;
        }
        if (advance(stream, out + done, count)) return -1;
    }
    return 0;
}

int smsaf_steer(smsaf_stream *stream, const float *arrival_seconds, int microphones) {
    if (check_array(stream, arrival_seconds ? microphones : 2)) return -1;
    size_t used = arrival_seconds ? (size_t)microphones : 0, bins = stream->hop + 1;
    for (size_t channel = 0; channel < used; channel++) {
        if (!isfinite(arrival_seconds[channel])) {
            return SMSAF_FAIL(stream->error, "the arrival time at microphone %zu is not a finite number", channel);
        }
    }
    float *real = stream->steering.data, *imaginary = real + stream->channels * bins;
    memset(real, 0, stream->steering.count * sizeof(float));
    double radians_per_second_and_bin = -PI * stream->description.sample_rate / (double)stream->hop;
    for (size_t channel = 0; channel < used; channel++) {
        double lag = (double)arrival_seconds[channel] - arrival_seconds[0];
        for (size_t bin = 0; bin < bins; bin++) {
            double phase = radians_per_second_and_bin * lag * (double)bin;
            real[channel * bins + bin] = (float)cos(phase);
            imaginary[channel * bins + bin] = (float)sin(phase);
        }
    }
    return 0;
}

void smsaf_reset(smsaf_stream *stream) {
    if (!stream) return;
    smsaf_runner_reset(&stream->runner);
    memset(stream->result, 0, stream->hop * sizeof(float));
    stream->filled = 0;
}

int smsaf_sample_rate(const smsaf_stream *stream) { return stream ? stream->description.sample_rate : -1; }

int smsaf_latency(const smsaf_stream *stream) { return stream ? stream->latency : -1; }

int smsaf_echo_delay(const smsaf_stream *stream) {
    if (!stream || !stream->delay.count) return -1;
    float samples = stream->delay.data[0] * (float)stream->hop;
    return samples >= 0 && samples < 1e9f ? (int)samples : -1;
}

const char *smsaf_error(const smsaf_stream *stream) { return stream ? stream->error : "the stream is NULL"; }
