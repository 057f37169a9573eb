package io.reservoir.spark.internal.input;

import com.fasterxml.jackson.core.JsonFactory;
import com.fasterxml.jackson.core.JsonGenerator;
import com.fasterxml.jackson.core.JsonParser;
import com.fasterxml.jackson.core.JsonProcessingException;
import com.fasterxml.jackson.core.JsonToken;
import com.fasterxml.jackson.core.StreamReadConstraints;
import com.fasterxml.jackson.core.StreamReadFeature;
import com.fasterxml.jackson.core.json.JsonReadFeature;
import java.io.IOException;
import java.io.Reader;
import java.io.StringWriter;
import java.util.regex.Pattern;
import org.jspecify.annotations.Nullable;

/**
 * Splits JSON into its objects, each as one field of text: one on each line, in an array, or spread
 * over lines. Spark must be told which, and drops what follows the first value where it guesses
 * wrong.
 */
final class JsonObjects implements Records {
  /** The one column of a file, for its objects as they are or masked. */
  static final String PLAIN = "_reservoir_json";

  static final String MASKED = "_reservoir_masked_json";

  private static final Pattern DECIMAL = Pattern.compile("[-.\\d]+");

  /** Has more digits than a decimal can. */
  private static final String A_DOUBLE = "0." + "1".repeat(40);

  private static final JsonFactory JSON =
      JsonFactory.builder()
          .enable(JsonReadFeature.ALLOW_NON_NUMERIC_NUMBERS)
          .enable(StreamReadFeature.STRICT_DUPLICATE_DETECTION)
          .streamReadConstraints(
              StreamReadConstraints.builder().maxStringLength(Integer.MAX_VALUE).build())
          .build();

  private final JsonParser parser;

  private final boolean masked;

  /**
   * Masked objects are for Spark to infer decimals from. It would take the string "00501" for one,
   * and fail on NaN and on 1e5.
   */
  JsonObjects(Reader text, boolean masked) throws IOException {
    this.masked = masked;
    parser = JSON.createParser(text);
  }

  @Override
  public String @Nullable [] read() throws IOException {
    try {
      JsonToken token = parser.nextToken();
      while (token == JsonToken.START_ARRAY || token == JsonToken.END_ARRAY) {
        token = parser.nextToken();
      }
      if (token != null && token != JsonToken.START_OBJECT) {
        throw new Malformed("a row must be a JSON object, but got " + parser.getText());
      }
      return token == null ? null : new String[] {object()};
    } catch (JsonProcessingException broken) {
      throw new Malformed(
          "this is not JSON: " + broken.getOriginalMessage().replaceAll(" \\(start marker.*", ""));
    }
  }

  @Override
  public long line() {
    return parser.currentLocation().getLineNr();
  }

  private String object() throws IOException {
    StringWriter text = new StringWriter();
    try (JsonGenerator copy = JSON.createGenerator(text)) {
      int depth = 0;
      do {
        JsonToken token = parser.currentToken();
        depth += token.isStructStart() ? 1 : token.isStructEnd() ? -1 : 0;
        if (token.isNumeric()) {
          String number = parser.getText();
          copy.writeNumber(masked && !DECIMAL.matcher(number).matches() ? A_DOUBLE : number);
        } else if (masked && token == JsonToken.VALUE_STRING) {
          copy.writeString("text");
        } else {
          copy.copyCurrentEvent(parser);
        }
      } while (depth > 0 && parser.nextToken() != null);
    }
    return text.toString();
  }
}
