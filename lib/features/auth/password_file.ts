import { ConfigError } from "../../config/config_errors.ts";
import { meaningfulLines } from "../../config/text_file.ts";
import { type ByteString, toByteString } from "../../platform/byte_string.ts";

export type DigestAlgorithm = "SHA-256" | "MD5";

export interface BasicEntry {
  readonly hash: string;
  readonly origin: string;
}

export interface DigestEntry {
  readonly realm: ByteString;
  readonly algorithm: DigestAlgorithm;
  /** The hash of `user:realm:password`, in hexadecimal. */
  readonly secret: string;
}

/** The users in one state of an htpasswd or htdigest file, by their names in UTF-8. */
export class PasswordFile {
  readonly basic = new Map<ByteString, BasicEntry>();
  readonly digest = new Map<ByteString, DigestEntry[]>();
  /** For each realm, in the file's order, how many users have an entry with each algorithm. */
  readonly realms = new Map<ByteString, Record<DigestAlgorithm, number>>();
  /** The last credentials that were found right for each user. They go when the file changes, with this object. */
  readonly verified = new Map<ByteString, ByteString>();
  /** The Authorization field that was last found right, which need not be decoded again. */
  lastLogin: { readonly field: ByteString; readonly user: ByteString } | undefined = undefined;

  /** A line is `user:hash`, perhaps with `:comment`, or `user:realm:digest`. A user's first line counts. */
  constructor(text: string, readonly path: string) {
    for (const { text: line, origin } of meaningfulLines(text, path, { trailingComments: false })) {
      const [user, ...fields] = toByteString(line).split(":");
      if (user === "" || fields.length === 0) {
        throw new ConfigError(origin, `expected "user:hash"; tavi --htpasswd writes such lines`);
      }
      const last = fields[fields.length - 1];
      if (fields.length > 1 && /^([\da-f]{32}){1,2}$/i.test(last)) {
        this.addDigest(user, fields.slice(0, -1).join(":"), last);
      } else if (!this.basic.has(user)) this.basic.set(user, { hash: fields[0], origin });
    }
  }

  /** A browser that is offered both schemes takes Digest, which would lock out the others; so a mixed file is Basic. */
  get scheme(): "Basic" | "Digest" {
    return this.basic.size === 0 && this.digest.size > 0 ? "Digest" : "Basic";
  }

  private addDigest(user: ByteString, realm: ByteString, secret: string): void {
    const algorithm = secret.length === 32 ? "MD5" : "SHA-256";
    const counts = this.realms.get(realm) ?? { "SHA-256": 0, "MD5": 0 };
    counts[algorithm]++;
    this.realms.set(realm, counts);
    this.digest.set(user, [...this.digest.get(user) ?? [], { realm, algorithm, secret: secret.toLowerCase() }]);
  }
}

/** Apache's format: on each line `group: user user`. A name with a space goes in quotes. */
export function parseGroups(text: string, path: string): Map<string, Set<ByteString>> {
  const groups = new Map<string, Set<ByteString>>();
  for (const { text: line, origin } of meaningfulLines(text, path)) {
    const [, group, members] = /^([^:]+):(.*)$/s.exec(line) ?? [];
    if (!group) throw new ConfigError(origin, `expected "group: user user"`);
    const users = groups.get(group.trim()) ?? new Set();
    for (const [word, quoted] of members.matchAll(/"([^"]*)"|[^\s,]+/g)) users.add(toByteString(quoted ?? word));
    groups.set(group.trim(), users);
  }
  return groups;
}
