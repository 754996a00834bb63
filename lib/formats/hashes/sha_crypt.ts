import { Buffer } from "node:buffer";
import type { Steps } from "../../base/pacer.ts";
import {
  type ByteGroups,
  digest,
  type DigestName,
  encodeChecksum,
  repeatTo,
  spellInBinary,
  stretch,
} from "./digest_crypt.ts";
import type { ParsedHash } from "./password_hash.ts";

interface Variant {
  readonly name: DigestName;
  readonly checksumLength: number;
  readonly groups: ByteGroups;
}

const SHA_256: Variant = {
  name: "sha256",
  checksumLength: 43,
  // deno-fmt-ignore
  groups: [
    [0, 10, 20], [21, 1, 11], [12, 22, 2], [3, 13, 23], [24, 4, 14], [15, 25, 5],
    [6, 16, 26], [27, 7, 17], [18, 28, 8], [9, 19, 29], [31, 30],
  ],
};

const SHA_512: Variant = {
  name: "sha512",
  checksumLength: 86,
  // deno-fmt-ignore
  groups: [
    [0, 21, 42], [22, 43, 1], [44, 2, 23], [3, 24, 45], [25, 46, 4], [47, 5, 26],
    [6, 27, 48], [28, 49, 7], [50, 8, 29], [9, 30, 51], [31, 52, 10], [53, 11, 32],
    [12, 33, 54], [34, 55, 13], [56, 14, 35], [15, 36, 57], [37, 58, 16], [59, 17, 38],
    [18, 39, 60], [40, 61, 19], [62, 20, 41], [63],
  ],
};

/** A salt is printable ASCII other than `$`. A malformed `rounds=` must not be taken for a salt. */
const FORMAT = /^\$([56])\$(?:rounds=([1-9]\d*)\$|(?!rounds=))([ -#%-~]{0,16})\$([./0-9A-Za-z]+)$/;
const MIN_ROUNDS = 1000;
const DEFAULT_ROUNDS = 5000;
const MAX_ROUNDS = 10_000_000;

/** Reads `$5$[rounds=N$]SALT$CHECKSUM`, which uses SHA-256, and its `$6$` twin, which uses SHA-512. */
export function parseShaCrypt(text: string): ParsedHash | undefined {
  const match = FORMAT.exec(text);
  if (match === null) return undefined;
  const [, id, statedRounds, salt, checksum] = match;
  const variant = id === "5" ? SHA_256 : SHA_512;
  const rounds = Number(statedRounds ?? DEFAULT_ROUNDS);
  if (rounds < MIN_ROUNDS || rounds > MAX_ROUNDS || checksum.length !== variant.checksumLength) return undefined;
  return {
    cost: `${variant.name}-crypt/${rounds}`,
    checksum,
    compute: (password: Uint8Array): Steps<string> => shaCrypt(variant, password, Buffer.from(salt), rounds),
  };
}

function* shaCrypt({ name, groups }: Variant, password: Uint8Array, salt: Uint8Array, rounds: number): Steps<string> {
  const alternate = digest(name, [password, salt, password]);
  const seed = digest(name, [
    password,
    salt,
    repeatTo(password.length, alternate),
    ...spellInBinary(password.length, { zero: password, one: alternate }),
  ]);
  const result = yield* stretch(name, seed, {
    password: byteSequence(name, password, password.length),
    salt: byteSequence(name, salt, 16 + seed[0]),
    rounds,
  });
  return encodeChecksum(result, groups);
}

/** The specification's P and S sequences: the digest of `copies` copies, repeated to the input's length. */
function byteSequence(name: DigestName, bytes: Uint8Array, copies: number): Uint8Array {
  return repeatTo(bytes.length, digest(name, [repeatTo(copies * bytes.length, bytes)]));
}
