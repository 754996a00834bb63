import { assert, assertEquals } from "@std/assert";
import { parseIf } from "../../../lib/features/webdav/if_header.ts";
import { acceptedEncodings, SUFFIXES } from "../../../lib/features/compress/encodings.ts";
import { fuzzTest } from "../../harness/random.ts";

fuzzTest("an If header gives lists that each contain a condition, or 400", 18, (random) => {
  let accepted = 0;
  for (let n = 0; n < 3000; n++) {
    const header = random.mutate('</a> (<urn:x> ["e"]) (Not <DAV:no-lock>)', [...'<>()[] "', "not"]);
    let lists;
    try {
      lists = parseIf(header);
    } catch (error) {
      assertEquals(error.status, 400, error.stack);
      continue;
    }
    accepted++;
    assert(lists.length > 0 && lists.every(({ conditions }) => conditions.length > 0), header);
  }
  assert(accepted > 100);
});

fuzzTest("Accept-Encoding gives only encodings that it names, each once", 19, (random) => {
  for (let n = 0; n < 3000; n++) {
    const header = random.mutate("gzip;q=0.5, br, zstd;q=0", [..."*;,=q01. ", "gzip", "__proto__"]);
    const encodings = acceptedEncodings(header).flat();
    assertEquals([...new Set(encodings)], encodings, header);
    for (const name of encodings) assert(name in SUFFIXES && (header.includes(name) || header.includes("*")), header);
  }
});
