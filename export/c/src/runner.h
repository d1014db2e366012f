/* Steps a model hop by hop and carries its state, whatever its task. */
#ifndef SMSAF_RUNNER_H
#define SMSAF_RUNNER_H

#include <stddef.h>

#include "smsaf.h"
#include "tflite_api.h"

/* A float32 tensor's memory. Shapes are fixed, so it stays put. `data` is NULL if there is no such tensor. */
typedef struct {
    float *data;
    size_t count;
} smsaf_tensor;

typedef struct smsaf_state smsaf_state;

typedef struct {
    void *content;
    TfLiteModel *model;
    TfLiteDelegate *xnnpack;
    TfLiteInterpreter *interpreter;
    TfLiteSignatureRunner *signature;
    smsaf_state *states;
    size_t state_count;
    char complaint[SMSAF_ERROR_SIZE / 2]; /* TFLite's first message, which names the cause. */
} smsaf_runner;

/* `runner` starts zeroed and must not move. Close it even if opening fails. Both ints are 0, or -1 with `error` set. */
int smsaf_runner_open(smsaf_runner *runner, const void *model, size_t size, char *error);
void smsaf_runner_close(smsaf_runner *runner);

smsaf_tensor smsaf_runner_input(const smsaf_runner *runner, const char *name);
smsaf_tensor smsaf_runner_output(const smsaf_runner *runner, const char *name);

/* Runs one hop and copies `output` to `result`. */
int smsaf_runner_step(smsaf_runner *runner, smsaf_tensor output, float *result, char *error);
void smsaf_runner_reset(smsaf_runner *runner);

#endif
