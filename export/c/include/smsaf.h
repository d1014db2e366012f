/* Echo cancellation and beamforming with an smsaf-tf model. See docs/embedding.md.
 *
 * Samples are floats with full scale 1, or int16. Streams share nothing. A stream belongs to one thread at a time, but
 * for the calls that say otherwise. Between create and destroy this library neither allocates nor locks.
 */
#ifndef SMSAF_H
#define SMSAF_H

#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

#define SMSAF_ERROR_SIZE 256
#define SMSAF_NO_SUPPRESS 1u /* A model that cancels echo outputs its result before the suppressor. */
#define SMSAF_QUEUE_FULL (-2)

typedef struct smsaf_stream smsaf_stream;

/* Copies the bytes of a .tflite. On failure returns NULL and says why in `error`: NULL or SMSAF_ERROR_SIZE chars.
 * The first runs at the model's own rate. `sample_rate` is a multiple of 25 Hz from 8000 to 192000. */
smsaf_stream *smsaf_create(const void *model, size_t size, unsigned flags, char *error);
smsaf_stream *smsaf_create_at(const void *model, size_t size, int sample_rate, unsigned flags, char *error);
void smsaf_destroy(smsaf_stream *stream);

/* Each takes any number of samples and writes as many, smsaf_latency() samples late. `out` may be an input.
 * `mics` is interleaved, microphone 0 the reference. They return 0, or -1 with the reason in smsaf_error(). */
int smsaf_cancel(smsaf_stream *stream, const float *mic, const float *far_end, float *out, size_t samples);
int smsaf_cancel_i16(smsaf_stream *stream, const int16_t *mic, const int16_t *far_end, int16_t *out, size_t samples);
int smsaf_beamform(smsaf_stream *stream, const float *mics, int microphones, float *out, size_t samples);
int smsaf_beamform_i16(smsaf_stream *stream, const int16_t *mics, int microphones, int16_t *out, size_t samples);

/* For a beamformer that also cancels echo, such as gsc-echo. To it, smsaf_beamform is this with a silent far end. */
int smsaf_beamform_echo(smsaf_stream *stream, const float *mics, int microphones, const float *far_end, float *out,
                        size_t samples);
int smsaf_beamform_echo_i16(smsaf_stream *stream, const int16_t *mics, int microphones, const int16_t *far_end,
                            int16_t *out, size_t samples);

/* An echo canceller for playback and capture that come apart: on two threads, in any sizes, at two rates. */
typedef struct {
    int sample_rate;   /* Of the microphone and the output. */
    int far_rate;      /* Of the playback; 0 for the same. */
    int far_channels;  /* Interleaved, up to 8, and mixed; 0 for one. */
    int queue_seconds; /* How much playback may wait, up to 300; 0 for 30. */
    unsigned flags;
} smsaf_duplex_options;

smsaf_stream *smsaf_create_duplex(const void *model, size_t size, const smsaf_duplex_options *options, char *error);

/* For a second thread. Queues audio as it is handed to the loudspeaker, also a whole sentence before it is heard.
 * Returns 0, or queues nothing and returns SMSAF_QUEUE_FULL, or -1 for a wrong argument. Sets no smsaf_error(). */
int smsaf_playback(smsaf_stream *stream, const float *far_end, size_t frames);
int smsaf_playback_i16(smsaf_stream *stream, const int16_t *far_end, size_t frames);

/* As smsaf_cancel, against as much queued playback, or silence for lack of it. */
int smsaf_capture(smsaf_stream *stream, const float *mic, float *out, size_t samples);
int smsaf_capture_i16(smsaf_stream *stream, const int16_t *mic, int16_t *out, size_t samples);

/* For any thread. The numbers are -1 for a stream that is not duplex. */
void smsaf_drop_playback(smsaf_stream *stream);      /* What is still queued will not be played. */
int smsaf_queued(const smsaf_stream *stream);        /* Frames that wait for smsaf_capture. */
int smsaf_playback_room(const smsaf_stream *stream); /* Frames that would still fit. */
int smsaf_underruns(const smsaf_stream *stream);     /* How often the queue has run dry, other than by a drop. */

/* Aims a beamformer by the talker's arrival time at each microphone. NULL, the default, lets it find the talker. */
int smsaf_steer(smsaf_stream *stream, const float *arrival_seconds, int microphones);

void smsaf_reset(smsaf_stream *stream); /* Forgets all audio heard or queued; keeps the steering. */
int smsaf_sample_rate(const smsaf_stream *stream);   /* For any thread. */
int smsaf_latency(const smsaf_stream *stream);       /* For any thread. */
int smsaf_echo_delay(const smsaf_stream *stream);    /* Samples that the far end is held back; -1 with no tracker. */
const char *smsaf_error(const smsaf_stream *stream); /* The last failure, or "". */

#ifdef __cplusplus
}
#endif
#endif
