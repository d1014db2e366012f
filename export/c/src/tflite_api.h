/* The part of TFLite's C API that this library calls, so that building it needs no TFLite headers. */
#ifndef SMSAF_TFLITE_API_H
#define SMSAF_TFLITE_API_H

#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>

typedef struct TfLiteDelegate TfLiteDelegate;
typedef struct TfLiteModel TfLiteModel;
typedef struct TfLiteInterpreterOptions TfLiteInterpreterOptions;
typedef struct TfLiteInterpreter TfLiteInterpreter;
typedef struct TfLiteSignatureRunner TfLiteSignatureRunner;
typedef struct TfLiteTensor TfLiteTensor;

enum { TFLITE_OK = 0 };      /* TfLiteStatus */
enum { TFLITE_FLOAT32 = 1 }; /* TfLiteType */

TfLiteModel *TfLiteModelCreate(const void *, size_t);
void TfLiteModelDelete(TfLiteModel *);

TfLiteDelegate *TfLiteXNNPackDelegateCreate(const void *options);
void TfLiteXNNPackDelegateDelete(TfLiteDelegate *);

TfLiteInterpreterOptions *TfLiteInterpreterOptionsCreate(void);
void TfLiteInterpreterOptionsSetNumThreads(TfLiteInterpreterOptions *, int32_t);
void TfLiteInterpreterOptionsSetErrorReporter(TfLiteInterpreterOptions *, void (*)(void *, const char *, va_list),
                                              void *);
void TfLiteInterpreterOptionsAddDelegate(TfLiteInterpreterOptions *, TfLiteDelegate *);
void TfLiteInterpreterOptionsDelete(TfLiteInterpreterOptions *);

TfLiteInterpreter *TfLiteInterpreterCreate(const TfLiteModel *, const TfLiteInterpreterOptions *);
int32_t TfLiteInterpreterGetSignatureCount(const TfLiteInterpreter *);
const char *TfLiteInterpreterGetSignatureKey(const TfLiteInterpreter *, int32_t);
TfLiteSignatureRunner *TfLiteInterpreterGetSignatureRunner(const TfLiteInterpreter *, const char *);
void TfLiteInterpreterDelete(TfLiteInterpreter *);

int TfLiteSignatureRunnerAllocateTensors(TfLiteSignatureRunner *);
size_t TfLiteSignatureRunnerGetInputCount(const TfLiteSignatureRunner *);
const char *TfLiteSignatureRunnerGetInputName(const TfLiteSignatureRunner *, int32_t);
TfLiteTensor *TfLiteSignatureRunnerGetInputTensor(TfLiteSignatureRunner *, const char *);
const TfLiteTensor *TfLiteSignatureRunnerGetOutputTensor(const TfLiteSignatureRunner *, const char *);
int TfLiteSignatureRunnerInvoke(TfLiteSignatureRunner *);
void TfLiteSignatureRunnerDelete(TfLiteSignatureRunner *);

int TfLiteTensorType(const TfLiteTensor *);
size_t TfLiteTensorByteSize(const TfLiteTensor *);
void *TfLiteTensorData(const TfLiteTensor *);

#endif
