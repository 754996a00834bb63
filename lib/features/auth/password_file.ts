import { ConfigError } from "../../config/config_errors.ts";
import { meaningfulLines } from "../../config/text_file.ts";
import { type ByteString, toByteString } from "../../platform/byte_string.ts";

export type DigestAlgorithm = "SHA-256" | "MD5";

interface BasicEntry {
  readonly hash: string;
  readonly origin: string;
}

interface DigestEntry {
  readonly realm: ByteString;
  readonly algorithm: DigestAlgorithm;
  /** The hash of `user:realm:password`, in hexadecimal. */
  readonly secret: string;
}

/** A parsed htpasswd or htdigest file. The keys are user names in UTF-8. */
export class PasswordFile {
  readonly basic = new Map<ByteString, BasicEntry>();
  readonly digest = new Map<ByteString, DigestEntry[]>();
  /** For each realm, in the file's order, how many users have an entry with each algorithm. */
  readonly realms = new Map<ByteString, Record<DigestAlgorithm, number>>();
  /** Each user's last correct credentials. A change to the file replaces this object, and so clears them. */
  readonly verified = new Map<ByteString, ByteString>();
  /** The last correct Authorization header, which need not be decoded again. */
  lastLogin: { readonly header: ByteString; readonly user: ByteString } | undefined = undefined;

  /** A line is `user:hash`, `user:hash:comment` or `user:realm:digest`. A user's first line wins. */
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

  /** A mixed file uses Basic. Browsers prefer Digest, so offering both would lock out the Basic users. */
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
