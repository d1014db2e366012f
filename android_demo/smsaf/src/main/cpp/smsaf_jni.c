/* The native half of org.smsaf.EchoCanceller, which has checked the arguments. */
#include <jni.h>
#include <stdint.h>

#include "smsaf.h"

#define METHOD(type, name) JNIEXPORT type JNICALL Java_org_smsaf_EchoCanceller_##name
#define STREAM(handle) ((smsaf_stream *)(intptr_t)(handle))

enum { CHUNK = 256 }; /* Samples copied to the stack at a time: pinning the arrays would stall the garbage collector. */

static void throw_new(JNIEnv *env, const char *class_name, const char *reason) {
    /* The reason may quote a damaged model's bytes, and JNI aborts on invalid UTF-8. */
    char ascii[SMSAF_ERROR_SIZE] = "";
    for (size_t at = 0; reason[at] && at + 1 < sizeof ascii; at++) ascii[at] = reason[at] & 0x80 ? '?' : reason[at];
    jclass exception = (*env)->FindClass(env, class_name);
    if (exception) (*env)->ThrowNew(env, exception, ascii);
}

METHOD(jlong, create)(JNIEnv *env, jclass type, jbyteArray model, jboolean suppress) {
    size_t size = (size_t)(*env)->GetArrayLength(env, model);
    jbyte *bytes = (*env)->GetByteArrayElements(env, model, NULL);
    if (!bytes) return 0;
    char error[SMSAF_ERROR_SIZE];
    smsaf_stream *stream = smsaf_create(bytes, size, suppress ? 0 : SMSAF_NO_SUPPRESS, error);
    (*env)->ReleaseByteArrayElements(env, model, bytes, JNI_ABORT);
    if (stream && smsaf_cancel(stream, NULL, NULL, NULL, 0) == 0) return (jlong)(intptr_t)stream;
    throw_new(env, "java/lang/IllegalArgumentException", stream ? smsaf_error(stream) : error);
    smsaf_destroy(stream);
    return 0;
}

METHOD(void, cancel)(JNIEnv *env, jclass type, jlong handle, jfloatArray mic, jfloatArray far_end, jfloatArray out,
                     jint samples) {
    float chunk[CHUNK], far_chunk[CHUNK] = {0};
    for (jint done = 0, count; done < samples; done += count) {
        count = samples - done < CHUNK ? samples - done : CHUNK;
        (*env)->GetFloatArrayRegion(env, mic, done, count, chunk);
        if (far_end) (*env)->GetFloatArrayRegion(env, far_end, done, count, far_chunk);
        if (smsaf_cancel(STREAM(handle), chunk, far_chunk, chunk, (size_t)count)) {
            throw_new(env, "java/lang/IllegalStateException", smsaf_error(STREAM(handle)));
            return;
        }
        (*env)->SetFloatArrayRegion(env, out, done, count, chunk);
    }
}

METHOD(jint, sampleRateOf)(JNIEnv *env, jclass type, jlong handle) { return smsaf_sample_rate(STREAM(handle)); }

METHOD(jint, latencyOf)(JNIEnv *env, jclass type, jlong handle) { return smsaf_latency(STREAM(handle)); }

METHOD(jint, echoDelayOf)(JNIEnv *env, jclass type, jlong handle) { return smsaf_echo_delay(STREAM(handle)); }

METHOD(void, restart)(JNIEnv *env, jclass type, jlong handle) { smsaf_reset(STREAM(handle)); }

METHOD(void, destroy)(JNIEnv *env, jclass type, jlong handle) { smsaf_destroy(STREAM(handle)); }
