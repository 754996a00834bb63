import { assertEquals } from "@std/assert";
import * as standard from "@std/http/etag";
import { ifMatch, ifNoneMatch } from "../../lib/http/entity_tags.ts";
import { trimmed } from "../../lib/http/field_syntax.ts";
import { fuzzTest } from "../harness/random.ts";

fuzzTest("entity tags are compared as the standard library compares them", 1, ({ join, pick }) => {
  for (let round = 0; round < 3000; round++) {
    const header = trimmed(join(['"a"', '"b"', "W/", ",", " ", "\t", "*"], 5));
    const etag = pick(['"a"', 'W/"a"', undefined]);
    assertEquals(
      [ifMatch(header, etag), ifNoneMatch(header, etag)],
      [standard.ifMatch(header, etag), standard.ifNoneMatch(header, etag)],
      header,
    );
  }
});
