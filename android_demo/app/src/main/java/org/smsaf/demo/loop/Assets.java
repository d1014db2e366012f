package org.smsaf.demo.loop;

import java.io.ByteArrayOutputStream;
import java.io.IOException;
import java.io.InputStream;
import java.nio.ByteBuffer;
import java.nio.ByteOrder;

/** The files that tools/make_assets.py bundles with the app, wherever they are kept. */
public interface Assets {
    InputStream open(String name) throws IOException;

    default byte[] model() throws IOException {
        return bytes("aec.tflite");
    }

    /** A clip, stored as bare little-endian float32 samples at the model's rate. */
    default float[] clip(String name) throws IOException {
        byte[] bytes = bytes(name + ".f32");
        float[] samples = new float[bytes.length / Float.BYTES];
        ByteBuffer.wrap(bytes).order(ByteOrder.LITTLE_ENDIAN).asFloatBuffer().get(samples);
        return samples;
    }

    default byte[] bytes(String name) throws IOException {
        try (InputStream file = open(name)) {
            ByteArrayOutputStream content = new ByteArrayOutputStream();
            byte[] block = new byte[1 << 16];
            for (int count = file.read(block); count >= 0; count = file.read(block)) {
                content.write(block, 0, count);
            }
            return content.toByteArray();
        }
    }
}
