import { Buffer } from "node:buffer";
import { assert, assertEquals, assertMatch, assertNotEquals, assertThrows } from "@std/assert";
import { type Steps, unpaced } from "../../../lib/base/pacer.ts";
import { hashPassword, parseHash } from "../../../lib/formats/hashes/password_hash.ts";
import { COLONS, LONG, VECTORS } from "./vectors.ts";

function verification(text: string, password: Uint8Array): Steps<boolean> {
  const hash = parseHash(text);
  if (hash === undefined) throw new Error(`${text} was not recognised`);
  return hash.verify(password);
}

function verifies(text: string, password: Uint8Array): boolean {
  return unpaced(verification(text, password));
}

function hashBy(command: string, password: Uint8Array = COLONS): string {
  return VECTORS[command].find(([candidate]) => candidate === password)![1];
}

function withByteChanged(password: Uint8Array, index: number): Uint8Array {
  return Uint8Array.from(password, (byte, at) => at === index ? byte ^ 1 : byte);
}

function seededRandom(seed: number): (below: number) => number {
  return (below) => (seed = seed * 48271 % 0x7fffffff) % below;
}

const BCRYPT = hashBy("htpasswd -B -C 4");
const APR1 = hashBy("htpasswd -m");
const SHA_1 = hashBy("htpasswd -s");
const SHA_256 = hashBy("htpasswd -2 -r 1000");
const SHA_512 = hashBy("htpasswd -5 -r 1001");
const DES = hashBy("htpasswd -d");
const EVERY_KIND = [BCRYPT, APR1, SHA_1, SHA_256, SHA_512, DES];

for (const [command, vectors] of Object.entries(VECTORS)) {
  Deno.test(`a hash from ${command} accepts its password and refuses another`, () => {
    for (const [password, hash] of vectors) {
      assert(verifies(hash, password), hash);
      assert(!verifies(hash, password.length === 0 ? COLONS : withByteChanged(password, 0)), hash);
    }
  });
}

Deno.test("bcrypt reads 72 bytes of a password and DES crypt 8, as in Apache", () => {
  for (const [command, length] of [["htpasswd -B -C 4", 72], ["htpasswd -d", 8]] as const) {
    assert(!verifies(hashBy(command, LONG), withByteChanged(LONG, length - 1)));
    assert(verifies(hashBy(command, LONG), withByteChanged(LONG, length)));
  }
});

Deno.test("a password with a NUL or of more than 255 bytes is refused without hashing", () => {
  for (const hash of [...EVERY_KIND, hashBy("htpasswd -B -C 4", LONG)]) {
    for (const password of [Uint8Array.of(...COLONS, 0), Buffer.alloc(256, COLONS), Buffer.alloc(256, LONG)]) {
      assertEquals(verification(hash, password).next(), { done: true, value: false });
    }
  }
});

Deno.test("plain text and unknown kinds are not hashes", () => {
  for (const text of ["", "secret", "plainpassword", "*", "*0", `!${DES}`, BCRYPT.replace("$2y$", "$2x$")]) {
    assertEquals(parseHash(text), undefined, text);
  }
});

Deno.test("a hash with a character too few or too many is malformed", () => {
  for (const hash of EVERY_KIND) {
    for (const text of [hash.slice(0, -1), `${hash}.`, `${hash}\n`, ` ${hash}`]) {
      assertEquals(parseHash(text), undefined, text);
    }
  }
});

Deno.test("a bcrypt cost is from 4 to 17", () => {
  const costs = ["03", "04", "17", "18", "4"].map((cost) => parseHash(`$2y$${cost}${BCRYPT.slice(6)}`)?.cost);
  assertEquals(costs, [undefined, "bcrypt/4", "bcrypt/17", undefined, undefined]);
});

Deno.test("SHA crypt rounds are from 1000 to 10,000,000", () => {
  const costOf = (rounds: string) => parseHash(SHA_256.replace("=1000", `=${rounds}`))?.cost;
  assertEquals(["1000", "10000000"].map(costOf), ["sha256-crypt/1000", "sha256-crypt/10000000"]);
  for (const rounds of ["999", "10000001", "01000", "1e3", "", "9".repeat(400)]) {
    assertEquals(costOf(rounds), undefined, rounds);
  }
  assertEquals(parseHash(`$5$rounds=1000$${SHA_256.slice(-43)}`), undefined);
});

Deno.test("two hashes have equal cost exactly when they take equal work", () => {
  const costOf = (text: string) => parseHash(text)!.cost;
  assertEquals(new Set(EVERY_KIND.map(costOf)).size, EVERY_KIND.length);
  assertEquals(costOf(APR1), costOf(hashBy("openssl passwd -1")));
  assertEquals(costOf(BCRYPT), costOf(hashBy("libxcrypt")));
  assertEquals(costOf(SHA_256.replace("=1000", "=5000")), costOf(hashBy("htpasswd -2")));
});

Deno.test("a mutated hash never throws, and never accepts a wrong password", () => {
  const random = seededRandom(1);
  const insertions = ["", "$", "0", "9", ".", "/", "z", "=", ":", " ", "\0", "\n", "é", "\ud800", "rounds="];
  const cheapCosts = new Set(EVERY_KIND.map((text) => parseHash(text)!.cost));
  let verified = 0;
  for (let trial = 0; trial < 1500; trial++) {
    let text = EVERY_KIND[random(EVERY_KIND.length)];
    for (let edits = 1 + random(3); edits > 0; edits--) {
      const at = random(text.length + 1);
      text = text.slice(0, at) + insertions[random(insertions.length)] + text.slice(at + random(3));
    }
    const hash = parseHash(text);
    if (hash === undefined || !cheapCosts.has(hash.cost)) continue;
    assert(!unpaced(hash.verify(Buffer.from("wrong"))), text);
    verified++;
  }
  assert(verified > 50, `only ${verified} mutants were well-formed`);
});

Deno.test("slow hashes yield in proportion to their work", () => {
  const yields = (text: string) => [...verification(text, COLONS)].length;
  assert(yields(BCRYPT.replace("$04$", "$08$")) >= 64);
  assert(yields(hashBy("htpasswd -5")) >= 50);
  for (const hash of [APR1, SHA_256, DES]) assert(yields(hash) >= 10, hash);
});

Deno.test("interleaved verifications do not disturb each other", () => {
  let running = EVERY_KIND.flatMap((text) => {
    const hash = parseHash(text)!;
    return [COLONS, LONG, COLONS].map((password) => ({ work: hash.verify(password), right: password === COLONS }));
  });
  while (running.length > 0) {
    running = running.filter(({ work, right }) => {
      const step = work.next();
      if (step.done) assertEquals(step.value, right);
      return !step.done;
    });
  }
});

Deno.test("a new hash accepts its password and refuses another", () => {
  const random = seededRandom(2);
  for (const length of [0, 1, 7, 18, 71, 72]) {
    const password = Uint8Array.from({ length }, () => 1 + random(255));
    const hash = hashPassword(password, 4);
    assert(verifies(hash, password), hash);
    assert(!verifies(hash, length === 0 ? COLONS : password.subarray(0, -1)), hash);
  }
});

Deno.test("a new hash is $2y$ at cost 10, with a salt of its own", () => {
  assertMatch(hashPassword(COLONS), /^\$2y\$10\$[./A-Za-z0-9]{53}$/);
  assertNotEquals(hashPassword(COLONS, 4), hashPassword(COLONS, 4));
});

Deno.test("hashing refuses a password that bcrypt would truncate, or a cost that cannot be parsed", () => {
  assertThrows(() => hashPassword(Buffer.from("a\0b")), RangeError, "NUL");
  assertThrows(() => hashPassword(LONG.subarray(0, 73)), RangeError, "73 bytes; bcrypt takes at most 72");
  for (const cost of [3, 18, 4.5, NaN]) assertThrows(() => hashPassword(COLONS, cost), RangeError, "from 4 to 17");
});
