#include "runner.h"

#include <stdbool.h>
#include <stdlib.h>
#include <string.h>

#include "error.h"

static const char STATE_PREFIX[] = "state_";
enum { LONGEST_NAME = 200 };

struct smsaf_state {
    smsaf_tensor current, next;
    float *staging; /* Only where `next` merely passes an input on, and so is memory that another copy overwrites. */
};

static void keep_complaint(void *context, const char *format, va_list arguments) {
    smsaf_runner *runner = context;
    if (!runner->complaint[0]) vsnprintf(runner->complaint, sizeof runner->complaint, format, arguments);
}

static int refuse(const smsaf_runner *runner, char *error) {
    return SMSAF_FAIL(error, "the model is truncated, damaged or too new for this TFLite runtime%s%s",
                      runner->complaint[0] ? ": " : "", runner->complaint);
}

static smsaf_tensor floats_of(const TfLiteTensor *tensor) {
    if (!tensor || TfLiteTensorType(tensor) != TFLITE_FLOAT32 || !TfLiteTensorData(tensor)) return (smsaf_tensor){0};
    return (smsaf_tensor){TfLiteTensorData(tensor), TfLiteTensorByteSize(tensor) / sizeof(float)};
}

static int32_t input_count(const smsaf_runner *runner) {
    return (int32_t)TfLiteSignatureRunnerGetInputCount(runner->signature);
}

static const char *input_name(const smsaf_runner *runner, int32_t index) {
    return TfLiteSignatureRunnerGetInputName(runner->signature, index);
}

smsaf_tensor smsaf_runner_input(const smsaf_runner *runner, const char *name) {
    return floats_of(TfLiteSignatureRunnerGetInputTensor(runner->signature, name));
}

smsaf_tensor smsaf_runner_output(const smsaf_runner *runner, const char *name) {
    return floats_of(TfLiteSignatureRunnerGetOutputTensor(runner->signature, name));
}

static int start_interpreter(smsaf_runner *runner, size_t size, char *error) {
    runner->model = TfLiteModelCreate(runner->content, size);
    if (!runner->model) return refuse(runner, error);
    TfLiteInterpreterOptions *options = TfLiteInterpreterOptionsCreate();
    TfLiteInterpreterOptionsSetNumThreads(options, 1);
    TfLiteInterpreterOptionsSetErrorReporter(options, keep_complaint, runner);
#ifndef SMSAF_NO_XNNPACK
    /* Unlike Python's interpreter, some builds of the C API use the fast kernels only when asked. */
    runner->xnnpack = TfLiteXNNPackDelegateCreate(NULL);
    if (runner->xnnpack) TfLiteInterpreterOptionsAddDelegate(options, runner->xnnpack);
#endif
    runner->interpreter = TfLiteInterpreterCreate(runner->model, options);
    TfLiteInterpreterOptionsDelete(options);
    if (!runner->interpreter) return refuse(runner, error);
    if (TfLiteInterpreterGetSignatureCount(runner->interpreter) != 1) {
        return SMSAF_FAIL(error, "the model is damaged: it must have exactly one signature");
    }
    const char *key = TfLiteInterpreterGetSignatureKey(runner->interpreter, 0);
    runner->signature = TfLiteInterpreterGetSignatureRunner(runner->interpreter, key);
    if (!runner->signature || TfLiteSignatureRunnerAllocateTensors(runner->signature) != TFLITE_OK) {
        return refuse(runner, error);
    }
    return 0;
}

/* Kernels set themselves up, and may still move tensors, on the first call: get it done off the audio thread. */
static int warm_up(smsaf_runner *runner, char *error) {
    for (int32_t index = 0; index < input_count(runner); index++) {
        const char *name = input_name(runner, index);
        smsaf_tensor input = smsaf_runner_input(runner, name);
        if (!input.data) return SMSAF_FAIL(error, "the model is damaged: its input %s is not float32", name);
        memset(input.data, 0, input.count * sizeof(float));
    }
    return TfLiteSignatureRunnerInvoke(runner->signature) == TFLITE_OK ? 0 : refuse(runner, error);
}

static bool is_an_input(const smsaf_runner *runner, smsaf_tensor tensor) {
    for (int32_t index = 0; index < input_count(runner); index++) {
        if (smsaf_runner_input(runner, input_name(runner, index)).data == tensor.data) return true;
    }
    return false;
}

static int bind_states(smsaf_runner *runner, char *error) {
    runner->states = calloc((size_t)input_count(runner) + 1, sizeof(smsaf_state));
    if (!runner->states) return SMSAF_FAIL(error, "out of memory");
    for (int32_t index = 0; index < input_count(runner); index++) {
        const char *name = input_name(runner, index);
        if (strncmp(name, STATE_PREFIX, sizeof STATE_PREFIX - 1) != 0) continue;
        char next_name[LONGEST_NAME];
        snprintf(next_name, sizeof next_name, "next_%s", name);
        smsaf_state *state = &runner->states[runner->state_count++];
        state->current = smsaf_runner_input(runner, name);
        state->next = smsaf_runner_output(runner, next_name);
        if (!state->next.data || state->next.count != state->current.count) {
            return SMSAF_FAIL(error, "the model is damaged: it has no %s to match its state", next_name);
        }
        if (is_an_input(runner, state->next)) {
            state->staging = calloc(state->next.count, sizeof(float));
            if (!state->staging) return SMSAF_FAIL(error, "out of memory");
        }
    }
    return 0;
}

int smsaf_runner_open(smsaf_runner *runner, const void *model, size_t size, char *error) {
    /* TFLite reads the weights in place for as long as it runs, and needs them aligned. */
    runner->content = malloc(size);
    if (!runner->content) return SMSAF_FAIL(error, "out of memory");
    memcpy(runner->content, model, size);
    return start_interpreter(runner, size, error) || warm_up(runner, error) || bind_states(runner, error) ? -1 : 0;
}

void smsaf_runner_close(smsaf_runner *runner) {
    for (size_t index = 0; index < runner->state_count; index++) free(runner->states[index].staging);
    free(runner->states);
    if (runner->signature) TfLiteSignatureRunnerDelete(runner->signature);
    if (runner->interpreter) TfLiteInterpreterDelete(runner->interpreter);
#ifndef SMSAF_NO_XNNPACK
    if (runner->xnnpack) TfLiteXNNPackDelegateDelete(runner->xnnpack);
#endif
    if (runner->model) TfLiteModelDelete(runner->model);
    free(runner->content);
}

int smsaf_runner_step(smsaf_runner *runner, smsaf_tensor output, float *result, char *error) {
    runner->complaint[0] = '\0';
    if (TfLiteSignatureRunnerInvoke(runner->signature) != TFLITE_OK) {
        return SMSAF_FAIL(error, "TFLite failed to run the model: %s", runner->complaint);
    }
    memcpy(result, output.data, output.count * sizeof(float));
    const smsaf_state *end = runner->states + runner->state_count;
    for (const smsaf_state *state = runner->states; state < end; state++) {
        if (state->staging) memcpy(state->staging, state->next.data, state->next.count * sizeof(float));
    }
    for (const smsaf_state *state = runner->states; state < end; state++) {
        const float *next = state->staging ? state->staging : state->next.data;
        memcpy(state->current.data, next, state->current.count * sizeof(float));
    }
    return 0;
}

void smsaf_runner_reset(smsaf_runner *runner) {
    for (size_t index = 0; index < runner->state_count; index++) {
        memset(runner->states[index].current.data, 0, runner->states[index].current.count * sizeof(float));
    }
}
