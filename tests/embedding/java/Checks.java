import java.io.IOException;
import java.lang.management.ManagementFactory;
import java.nio.ByteBuffer;
import java.nio.ByteOrder;
import java.nio.file.Files;
import java.nio.file.Paths;
import java.util.Arrays;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.CopyOnWriteArrayList;
import java.util.concurrent.TimeUnit;
import org.smsaf.EchoCanceller;
import org.smsaf.demo.loop.Assets;
import org.smsaf.demo.loop.AudioLoop;
import org.smsaf.demo.loop.Meters;
import org.smsaf.demo.loop.Recording;
import org.smsaf.demo.loop.SelfTest;
import org.smsaf.demo.loop.Worker;

/** Checks ASSETS NAME [FILE]: runs one check, and prints what it found. */
public final class Checks {
    private static Assets assets;

    public static void main(String[] arguments) throws Exception {
        assets = name -> Files.newInputStream(Paths.get(arguments[0], name));
        switch (arguments[1]) {
            case "self_test" -> {
                SelfTest test = new SelfTest(assets);
                System.out.println(test.passed() + " " + test.largestError);
            }
            case "pcm" -> Files.write(Paths.get(arguments[2]), pcmWithoutSuppressor());
            case "misuse" -> misuse(Files.readAllBytes(Paths.get(arguments[2])));
            case "garbage" -> System.out.println(bytesAllocatedByTheLoop());
            case "worker" -> System.out.println(String.join("\n", workerEvents()));
            default -> throw new IllegalArgumentException(arguments[1]);
        }
    }

    /** The test vector as 16-bit PCM, in place, and its last 700 samples with no far end. */
    private static byte[] pcmWithoutSuppressor() throws IOException {
        short[] mic = pcm("test_mic");
        int first = mic.length - 700;
        short[] tail = Arrays.copyOfRange(mic, first, mic.length);
        try (EchoCanceller canceller = new EchoCanceller(assets.model(), false)) {
            canceller.process(mic, pcm("test_far"), mic, first);
            canceller.process(tail, null, tail, tail.length);
        }
        ByteBuffer bytes = ByteBuffer.allocate(2 * mic.length).order(ByteOrder.LITTLE_ENDIAN);
        bytes.asShortBuffer().put(mic, 0, first).put(tail);
        return bytes.array();
    }

    private static short[] pcm(String name) throws IOException {
        float[] clip = assets.clip(name);
        short[] samples = new short[clip.length];
        for (int at = 0; at < clip.length; at++) {
            samples[at] = EchoCanceller.toPcm(clip[at]);
        }
        return samples;
    }

    private static void misuse(byte[] beamformer) throws IOException {
        byte[] model = assets.model();
        float[] four = new float[4];
        EchoCanceller canceller = new EchoCanceller(model);
        show(() -> new EchoCanceller(null));
        show(() -> new EchoCanceller(new byte[0]));
        show(() -> new EchoCanceller(Arrays.copyOf(model, model.length / 2)));
        show(() -> new EchoCanceller(beamformer));
        show(() -> canceller.process(four, new float[3], four, 4));
        show(() -> canceller.process(new short[4], null, new short[4], -1));
        show(() -> canceller.process(four, null, four, 4));
        show(canceller::close);
        show(canceller::close);
        show(() -> canceller.process(four, four, four, 4));
    }

    private static void show(Runnable call) {
        try {
            call.run();
            System.out.println("fine");
        } catch (RuntimeException error) {
            System.out.println(error.getClass().getSimpleName() + ": " + error.getMessage());
        }
    }

    private static long bytesAllocatedByTheLoop() throws IOException {
        com.sun.management.ThreadMXBean threads = (com.sun.management.ThreadMXBean) ManagementFactory.getThreadMXBean();
        try (EchoCanceller canceller = new EchoCanceller(assets.model())) {
            SimulatedDevice device = new SimulatedDevice(new float[80000], 800, 0);
            Recording recording = new Recording(16000, canceller.latency(), 1);
            AudioLoop loop = new AudioLoop(device, canceller, assets.clip("far"), new Meters(16000), recording);
            long before = 0;
            for (int hop = 0; hop < 300; hop++) {
                if (hop <= 100) { // Until then, classes load.
                    before = threads.getCurrentThreadAllocatedBytes();
                }
                loop.step(false);
            }
            return threads.getCurrentThreadAllocatedBytes() - before;
        }
    }

    /** What the screen does: a job displaced by another, a device that fails, and leaving for the background. */
    private static List<String> workerEvents() throws Exception {
        List<String> events = new CopyOnWriteArrayList<>();
        Worker.Job endless = wanted -> {
            events.add("opened");
            while (wanted.getAsBoolean()) {
                Thread.yield();
            }
            events.add("released");
        };
        CompletableFuture<Throwable> last = new CompletableFuture<>();
        try (Worker worker = new Worker()) {
            worker.start(endless, failure -> events.add("ended " + failure));
            worker.start(wanted -> {
                throw new IOException("no microphone");
            }, failure -> events.add("ended " + failure.getMessage()));
            worker.start(endless, last::complete);
            worker.stop();
            events.add("ended " + last.get(60, TimeUnit.SECONDS));
        }
        return events;
    }
}
