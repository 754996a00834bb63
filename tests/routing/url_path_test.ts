import { assert, assertEquals, assertInstanceOf } from "@std/assert";
import { HttpError } from "../../lib/http/http_errors.ts";
import { decodePath, encodePath } from "../../lib/routing/url_path.ts";
import { fuzzTest } from "../harness/random.ts";

fuzzTest("a decoded path is normalised, and survives an encoding round trip", 3, (random) => {
  const pieces = ["/", "/", ".", "..", "a", "%2e", "%2F", "%25", "%00", "%", "%e9", "\\", " ", "\xff"];
  let accepted = 0;
  for (let n = 0; n < 20_000; n++) {
    const raw = `/${random.join(pieces, 8)}`;
    let path;
    try {
      path = decodePath(raw);
    } catch (error) {
      assertInstanceOf(error, HttpError);
      continue;
    }
    accepted++;
    assert(path.startsWith("/") && !/\/\/|\/\.\.?(\/|$)|\0/.test(path), raw);
    assertEquals(decodePath(encodePath(path)), path);
  }
  assert(accepted > 5000);
});
