package org.smsaf.demo;

import android.media.AudioAttributes;
import android.media.AudioFormat;
import android.media.AudioTrack;
import java.io.IOException;
import java.util.function.BooleanSupplier;

/** Mono playback as media. The voice-call path would switch the phone's own echo canceller on. */
final class Speaker implements AutoCloseable {
    static final AudioAttributes ATTRIBUTES = new AudioAttributes.Builder()
            .setUsage(AudioAttributes.USAGE_MEDIA)
            .setContentType(AudioAttributes.CONTENT_TYPE_SPEECH)
            .build();
    private static final int LEAST_BUFFER_MS = 80;

    final AudioTrack track;

    Speaker(int sampleRate) {
        AudioFormat format = format(sampleRate, AudioFormat.CHANNEL_OUT_MONO);
        int leastBytes = AudioTrack.getMinBufferSize(sampleRate, AudioFormat.CHANNEL_OUT_MONO, format.getEncoding());
        track = new AudioTrack.Builder()
                .setAudioAttributes(ATTRIBUTES)
                .setAudioFormat(format)
                .setTransferMode(AudioTrack.MODE_STREAM)
                .setBufferSizeInBytes(Math.max(leastBytes, sampleRate * LEAST_BUFFER_MS / 1000 * Float.BYTES))
                .build();
        track.play();
    }

    static AudioFormat format(int sampleRate, int channelMask) {
        return new AudioFormat.Builder()
                .setEncoding(AudioFormat.ENCODING_PCM_FLOAT)
                .setSampleRate(sampleRate)
                .setChannelMask(channelMask)
                .build();
    }

    void write(float[] samples, int offset, int count) throws IOException {
        // A write comes back short when Android rebuilds the track for a new route.
        for (int done = 0; done < count; ) {
            int written = track.write(samples, offset + done, count - done, AudioTrack.WRITE_BLOCKING);
            if (written <= 0) {
                throw new IOException("the loudspeaker has stopped (code " + written + ")");
            }
            done += written;
        }
    }

    /** Plays a whole clip, unless it stops being wanted. */
    void play(float[] clip, BooleanSupplier wanted) throws IOException {
        int block = track.getBufferSizeInFrames();
        for (int at = 0; at < clip.length && wanted.getAsBoolean(); at += block) {
            write(clip, at, Math.min(block, clip.length - at));
        }
        write(new float[block], 0, block); // Pushes the end of the clip out of the buffer.
    }

    @Override
    public void close() {
        track.release();
    }
}
