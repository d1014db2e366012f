/* The public interface: checks the arguments, and brings each kind of call's samples to the stream. */
#include "smsaf.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "duplex.h"
#include "error.h"
#include "stream.h"

static smsaf_stream *abandon(smsaf_stream *stream, char *error) {
    if (error) snprintf(error, SMSAF_ERROR_SIZE, "%s", stream ? stream->error : "out of memory");
    smsaf_destroy(stream);
    return NULL;
}

smsaf_stream *smsaf_create(const void *model, size_t size, unsigned flags, char *error) {
    smsaf_stream *stream = calloc(1, sizeof *stream);
    return !stream || smsaf_stream_open(stream, model, size, 0, flags) ? abandon(stream, error) : stream;
}

smsaf_stream *smsaf_create_at(const void *model, size_t size, int sample_rate, unsigned flags, char *error) {
    smsaf_stream *stream = calloc(1, sizeof *stream);
    bool failed = !stream || smsaf_check_rate(sample_rate, "the sample rate", stream->error) ||
                  smsaf_stream_open(stream, model, size, sample_rate, flags);
    return failed ? abandon(stream, error) : stream;
}

static int check_echo_canceller(smsaf_stream *stream) {
    if (!stream) return -1;
    return stream->mic.data ? 0 : SMSAF_FAIL(stream->error, "the model is a beamformer, not an echo canceller");
}

smsaf_stream *smsaf_create_duplex(const void *model, size_t size, const smsaf_duplex_options *options, char *error) {
    if (!options) {
        if (error) snprintf(error, SMSAF_ERROR_SIZE, "the options are NULL");
        return NULL;
    }
    smsaf_stream *stream = smsaf_create_at(model, size, options->sample_rate, options->flags, error);
    bool failed = stream && (check_echo_canceller(stream) || smsaf_duplex_open(stream, options));
    return failed ? abandon(stream, error) : stream;
}

void smsaf_destroy(smsaf_stream *stream) {
    if (!stream) return;
    smsaf_duplex_close(stream->duplex);
    smsaf_stream_close(stream);
    free(stream);
}

static int cancel(smsaf_stream *stream, const void *mic, const void *far_end, void *out, smsaf_format format,
                  size_t samples) {
    if (check_echo_canceller(stream)) return -1;
    if (stream->duplex) return SMSAF_FAIL(stream->error, "a duplex stream takes smsaf_playback and smsaf_capture");
    if (samples && !(mic && far_end && out)) return SMSAF_FAIL(stream->error, "mic, far_end or out is NULL");
    for (size_t done = 0, count; done < samples; done += count) {
        count = smsaf_stream_room(stream, samples - done);
        smsaf_decode(mic, format, done, 1, smsaf_stream_input(stream, SMSAF_MIC), count);
        smsaf_decode(far_end, format, done, 1, smsaf_stream_input(stream, SMSAF_FAR_END), count);
        if (smsaf_stream_advance(stream, out, format, done, count)) return -1;
    }
    return 0;
}

int smsaf_cancel(smsaf_stream *stream, const float *mic, const float *far_end, float *out, size_t samples) {
    return cancel(stream, mic, far_end, out, SMSAF_FLOAT, samples);
}

int smsaf_cancel_i16(smsaf_stream *stream, const int16_t *mic, const int16_t *far_end, int16_t *out, size_t samples) {
    return cancel(stream, mic, far_end, out, SMSAF_INT16, samples);
}

static int check_array(smsaf_stream *stream, int microphones) {
    if (!stream) return -1;
    if (!stream->mics.data) return SMSAF_FAIL(stream->error, "the model is an echo canceller, not a beamformer");
    size_t most = stream->microphones;
    if (microphones < 2 || (size_t)microphones > most) {
        return SMSAF_FAIL(stream->error, "the model takes 2 to %zu microphones, not %d", most, microphones);
    }
    return 0;
}

/* With NULL `samples`, writes silence. */
static void fill_input(smsaf_stream *stream, size_t channel, const void *samples, smsaf_format format, size_t first,
                       size_t stride, size_t count) {
    float *row = smsaf_stream_input(stream, channel);
    if (samples) {
        smsaf_decode(samples, format, first, stride, row, count);
    } else {
        memset(row, 0, count * sizeof(float));
    }
}

static int beamform(smsaf_stream *stream, const void *mics, int microphones, const void *far_end, void *out,
                    smsaf_format format, size_t samples) {
    if (check_array(stream, microphones)) return -1;
    if (samples && !(mics && out)) return SMSAF_FAIL(stream->error, "mics or out is NULL");
    size_t used = (size_t)microphones;
    for (size_t done = 0, count; done < samples; done += count) {
        count = smsaf_stream_room(stream, samples - done);
        for (size_t mic = 0; mic < stream->microphones; mic++) {
            size_t channel = mic + (stream->far_end.data && mic >= SMSAF_FAR_END);
            fill_input(stream, channel, mic < used ? mics : NULL, format, done * used + mic, used, count);
        }
        if (stream->far_end.data) fill_input(stream, SMSAF_FAR_END, far_end, format, done, 1, count);
        if (smsaf_stream_advance(stream, out, format, done, count)) return -1;
    }
    return 0;
}

int smsaf_beamform(smsaf_stream *stream, const float *mics, int microphones, float *out, size_t samples) {
    return beamform(stream, mics, microphones, NULL, out, SMSAF_FLOAT, samples);
}

int smsaf_beamform_i16(smsaf_stream *stream, const int16_t *mics, int microphones, int16_t *out, size_t samples) {
    return beamform(stream, mics, microphones, NULL, out, SMSAF_INT16, samples);
}

static int beamform_echo(smsaf_stream *stream, const void *mics, int microphones, const void *far_end, void *out,
                         smsaf_format format, size_t samples) {
    if (check_array(stream, microphones)) return -1;
    if (!stream->far_end.data) return SMSAF_FAIL(stream->error, "the model does not cancel echo; gsc-echo does");
    if (samples && !far_end) return SMSAF_FAIL(stream->error, "far_end is NULL");
    return beamform(stream, mics, microphones, far_end, out, format, samples);
}

int smsaf_beamform_echo(smsaf_stream *stream, const float *mics, int microphones, const float *far_end, float *out,
                        size_t samples) {
    return beamform_echo(stream, mics, microphones, far_end, out, SMSAF_FLOAT, samples);
}

int smsaf_beamform_echo_i16(smsaf_stream *stream, const int16_t *mics, int microphones, const int16_t *far_end,
                            int16_t *out, size_t samples) {
    return beamform_echo(stream, mics, microphones, far_end, out, SMSAF_INT16, samples);
}

int smsaf_steer(smsaf_stream *stream, const float *arrival_seconds, int microphones) {
    if (check_array(stream, arrival_seconds ? microphones : 2)) return -1;
    size_t used = arrival_seconds ? (size_t)microphones : 0, bins = stream->hop + 1;
    for (size_t channel = 0; channel < used; channel++) {
        if (!isfinite(arrival_seconds[channel])) {
            return SMSAF_FAIL(stream->error, "the arrival time at microphone %zu is not a finite number", channel);
        }
    }
    float *real = stream->steering.data, *imaginary = real + stream->microphones * bins;
    memset(real, 0, stream->steering.count * sizeof(float));
    double radians_per_second_and_bin = -SMSAF_PI * stream->description.sample_rate / (double)stream->hop;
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
    smsaf_stream_reset(stream);
    smsaf_duplex_reset(stream->duplex);
}

int smsaf_sample_rate(const smsaf_stream *stream) { return stream ? stream->rate : -1; }

int smsaf_latency(const smsaf_stream *stream) { return stream ? stream->latency : -1; }

int smsaf_echo_delay(const smsaf_stream *stream) {
    if (!stream || !stream->delay.count) return -1;
    double samples = stream->delay.data[0] * (double)stream->hop * stream->rate / stream->description.sample_rate;
    return samples >= 0 && samples < 1e9 ? (int)samples : -1;
}

const char *smsaf_error(const smsaf_stream *stream) { return stream ? stream->error : "the stream is NULL"; }
