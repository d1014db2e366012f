import java.io.IOException;
import java.io.OutputStream;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.Paths;
import java.util.HashMap;
import java.util.Locale;
import java.util.Map;
import org.smsaf.EchoCanceller;
import org.smsaf.demo.loop.Assets;
import org.smsaf.demo.loop.AudioLoop;
import org.smsaf.demo.loop.Meters;
import org.smsaf.demo.loop.Recording;

/**
 * Simulate ASSETS FOLDER NAME=NUMBER...: runs the app's loop on a simulated device, with FOLDER/near.f32 as the talker.
 * Saves the recording into FOLDER as the app would, and prints the meters as JSON. Times are in hops.
 */
public final class Simulate {
    public static void main(String[] arguments) throws IOException {
        Assets assets = name -> Files.newInputStream(Paths.get(arguments[0], name));
        Path folder = Paths.get(arguments[1]);
        Map<String, Integer> plan = new HashMap<>();
        for (int index = 2; index < arguments.length; index++) {
            plan.put(arguments[index].split("=")[0], Integer.valueOf(arguments[index].split("=")[1]));
        }
        Assets scene = name -> Files.newInputStream(folder.resolve(name));
        SimulatedDevice device = new SimulatedDevice(scene.clip("near"), plan.get("delay"), plan.get("drift_ppm"));
        try (EchoCanceller canceller = new EchoCanceller(assets.model())) {
            Meters meters = new Meters(canceller.sampleRate());
            Recording recording = new Recording(canceller.sampleRate(), canceller.latency(), plan.get("kept_seconds"));
            AudioLoop loop = new AudioLoop(device, canceller, assets.clip("far"), meters, recording);
            for (int hop = 0; hop < plan.get("hops"); hop++) {
                if (plan.containsKey("stall") && hop > 0 && hop % plan.get("stall_every") == 0) {
                    device.stall(plan.get("stall"));
                }
                if (hop == plan.getOrDefault("reroute_at", -1)) {
                    device.changeRoute(plan.get("new_delay"));
                }
                loop.step(hop >= plan.getOrDefault("bypass_from", Integer.MAX_VALUE));
            }
            for (Recording.Track track : Recording.Track.values()) {
                try (OutputStream file = Files.newOutputStream(folder.resolve(track + ".wav"))) {
                    recording.writeWav(track, file);
                }
            }
            System.out.printf(Locale.ROOT,
                    "{\"overruns\": %d, \"catch_ups\": %d, \"route_changes\": %d, \"delay_ms\": %f, \"mic_db\": %f,"
                            + " \"echo_removed_db\": %f, \"hop_ms\": %f}%n",
                    meters.overruns, meters.catchUps, meters.routeChanges, meters.delayMs(), meters.micDb(),
                    meters.echoRemovedDb(), meters.meanHopMs());
        }
    }
}
