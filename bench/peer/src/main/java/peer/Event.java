package peer;

import com.fasterxml.jackson.core.JsonFactory;
import com.fasterxml.jackson.core.JsonParser;
import java.io.IOException;
import java.io.UncheckedIOException;

/** An input event, read with Jackson's streaming parser. */
final class Event {
    private static final JsonFactory JSON = new JsonFactory();

    String type, lot, chip, a, b, aSays, bSays;
    int size;

    static Event parse(byte[] text) {
        Event e = new Event();
        try (JsonParser p = JSON.createParser(text)) {
            p.nextToken();
            for (String name; (name = p.nextFieldName()) != null; ) {
                switch (name) {
                    case "type" -> e.type = p.nextTextValue();
                    case "lot" -> e.lot = p.nextTextValue();
                    case "chip" -> e.chip = p.nextTextValue();
                    case "a" -> e.a = p.nextTextValue();
                    case "b" -> e.b = p.nextTextValue();
                    case "a_says" -> e.aSays = p.nextTextValue();
                    case "b_says" -> e.bSays = p.nextTextValue();
                    case "size" -> e.size = p.nextIntValue(0);
                    default -> {
                        p.nextToken();
                        p.skipChildren();
                    }
                }
            }
        } catch (IOException cause) {
            throw new UncheckedIOException(cause);
        }
        return e;
    }
}
