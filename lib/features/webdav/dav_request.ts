/** One WebDAV request, with the checks that all of its methods share. */

import { BoundedMap } from "../../base/bounded_map.ts";
import { Mutex } from "../../base/mutex.ts";
import { withoutLastSlash } from "../../base/slashes.ts";
import type { Entry } from "../../fs/entry.ts";
import { asDirectory, errorFor, type Target } from "../../fs/path_resolver.ts";
import { parseHttpDate } from "../../http/dates.ts";
import { ifMatch, ifNoneMatch } from "../../http/entity_tags.ts";
import { HttpError } from "../../http/http_errors.ts";
import type { HttpRequest } from "../../http/request.ts";
import type { Reader } from "../../pipeline/reading.ts";
import { perProcess } from "../../pipeline/resources.ts";
import { authoriseWrite } from "../../pipeline/writing.ts";
import type { ByteString } from "../../platform/byte_string.ts";
import { tick } from "../../platform/clock.ts";
import { plainAuthority } from "../../routing/host_name.ts";
import { decodePath, hasEncodedSlash, lastSegment } from "../../routing/url_path.ts";
import { entityTag } from "../static/representation.ts";
import { type ConditionList, parseIf } from "./if_header.ts";
import { type Lock, Locks } from "./locks.ts";
import { WriteRules } from "./write_rules.ts";

/** In bytes; more than any file system allows. Checking a name takes more than linear time. */
const MAX_NAME = 1024;

const MAX_SWEPT = 10_000;

/** What all WebDAV requests of a server share. */
export class DavState {
  /** The directories that `sweepOnce` has cleaned. */
  readonly swept = new BoundedMap<ByteString, true>(MAX_SWEPT);
  private readonly mutex = new Mutex();

  constructor(readonly locks: Locks) {}

  /** Runs changes under a mutex, so that no other change comes between a check and its write. */
  withMutex<T>(change: () => Promise<T>): Promise<T> {
    return this.mutex.run(() => {
      tick();
      return change();
    });
  }
}

export const DAV_STATE = perProcess(() => new DavState(new Locks()));

/** A path that the client may write. It need not exist. */
export interface DavResource {
  readonly parent: Target;
  readonly name: ByteString;
  /** The directory entry itself. A symbolic link is not followed. */
  readonly entry: Entry;
  readonly target: Target;
}

/** The target for a directory entry, treated as missing. A symbolic link is not followed. */
export function nameIn(directory: Target, entry: Entry): Target {
  const { url, path, pathInRoot } = directory;
  const { name } = entry;
  return { ...directory, kind: "missing", entry, url: url + name, path: path + name, pathInRoot: pathInRoot + name };
}

export function etagOf({ stat }: Entry): string | undefined {
  return stat && entityTag(stat.modified, stat.kind === "file" ? stat.size : 0);
}

export class DavRequest {
  readonly request: HttpRequest;
  readonly locks: Locks;
  readonly writer: WriteRules;
  private readonly lists: readonly ConditionList[];

  /** `changed` is called after each change, with the real paths affected. */
  constructor(
    readonly reader: Reader,
    readonly url: ByteString,
    readonly state: DavState,
    readonly changed: (...paths: ByteString[]) => void,
  ) {
    const header = reader.request.header("if");
    this.request = reader.request;
    this.locks = state.locks;
    this.writer = new WriteRules(reader);
    this.lists = header === undefined ? [] : parseIf(header);
  }

  /** The path of a URL on this site, or undefined if the URL names another host. */
  localPath(url: ByteString): ByteString | undefined {
    const [, authority = this.request.authority, path] = /^(?:https?:\/\/([^/]*))?(\/[^?#]*)/i.exec(url) ?? [];
    if (!path || hasEncodedSlash(path)) throw new HttpError(400, "a malformed URL in a header");
    const plain = (authority: string): string => plainAuthority(authority.replace(/^.*@/, ""));
    return plain(authority) === plain(this.request.authority) ? decodePath(path) : undefined;
  }

  /** The requested file or directory. Rejects unless it exists and the client may read it. */
  async existing(): Promise<Target> {
    const found = this.reader.site.resolve(this.url);
    const target = found.kind === "directory" ? asDirectory(found) : found;
    if ((target.kind !== "file" && target.kind !== "directory") || target.pathInfo !== "") throw errorFor(target);
    await this.reader.checkRead(target);
    return target;
  }

  /** Resolves a URL, bypassing the stat cache, and rejects unless the client may write it. `kind` is for a new one. */
  async writable(url: ByteString, kind: "file" | "directory" = "file"): Promise<DavResource> {
    const bare = withoutLastSlash(url);
    const name = lastSegment(bare);
    const asked = this.reader.site.resolve(url);
    await authoriseWrite(this.reader, asked.kind === "directory" || kind === "directory" ? asDirectory(asked) : asked);
    if (name.length > MAX_NAME) throw new HttpError(400, "the name is too long");
    if (name === "") throw new HttpError(403, "the document root cannot be changed");
    if (bare.includes("/.")) throw new HttpError(403, "dot files are never written");
    const parent = this.reader.site.resolve(bare.slice(0, -name.length));
    if (parent.kind === "missing" || parent.kind === "file") throw new HttpError(409, "its parent is not a directory");
    if (parent.kind !== "directory") throw new HttpError(403, parent.reason);
    parent.entry.invalidateAll();
    const resource = this.memberOf(parent, name, this.reader.site.resolve(bare));
    await this.checkWritable(resource, kind);
    await this.writer.checkNotBesideScript(parent, resource.target);
    return resource;
  }

  memberOf(parent: Target, name: ByteString, target: Target = this.reader.site.member(parent, name)): DavResource {
    return {
      parent,
      name,
      entry: parent.entry.lstatUncached(name),
      target: target.kind === "directory" ? asDirectory(target) : target,
    };
  }

  async checkWritable({ parent, entry, target }: DavResource, newKind: "file" | "directory" = "file"): Promise<void> {
    const { reader, writer } = this;
    const kind = !entry.stat ? newKind : entry.stat.kind === "directory" ? "directory" : "file";
    await writer.checkName(kind === "directory" ? asDirectory(target) : target, kind);
    if (entry.stat?.kind === "link") return await writer.checkName(nameIn(parent, entry), kind);
    if (target.entry.realPath !== entry.realPath) throw new HttpError(403, "an alias cannot be changed");
    if (entry.stat) await reader.checkRead(target);
  }

  readonly ownsLock = ({ token, user }: Lock): boolean =>
    user === this.request.user &&
    this.lists.some(({ conditions }) => conditions.some(({ value, not }) => value === token && !not));

  /** Checks the HTTP preconditions and the If header against the requested resource. */
  checkConditions(entry: Entry): void {
    const { request } = this;
    const [match, noneMatch, etag] = [request.header("if-match"), request.header("if-none-match"), etagOf(entry)];
    const unmodifiedSince = parseHttpDate(request.header("if-unmodified-since") ?? "") ?? Infinity;
    const isUnchanged = match === undefined
      ? (entry.stat?.modified ?? 0) < unmodifiedSince + 1000
      : ifMatch(match, etag);
    const passesIf = this.lists.length === 0 || this.lists.some((list) => this.isTrue(list, entry));
    if (!isUnchanged || !ifNoneMatch(noneMatch, etag) || !passesIf) throw new HttpError(412);
  }

  private isTrue({ resource, conditions }: ConditionList, own: Entry): boolean {
    const path = resource === undefined ? undefined : this.localPath(resource);
    const target = path === undefined ? undefined : this.reader.site.resolve(path);
    const entry = resource === undefined ? own : target?.entry;
    if (!entry) return false;
    // A condition must not reveal anything about a file that the client may not read.
    const etag = !target || this.reader.mayReadNow(target) ? etagOf(entry) : undefined;
    // Creating an entry in a locked directory takes that directory's lock token.
    const tokens = [entry, ...entry.stat ? [] : [entry.parent!]].flatMap(({ realPath }) =>
      this.locks.covering(realPath)
    ).map(({ token }) => token);
    return conditions.every(({ not, kind, value }) =>
      not !== (kind === "token" ? tokens.includes(value) : value === etag)
    );
  }

  /** Checks a resource's locks. `membership` means that it is created or removed, which also changes its directory. */
  checkLocks({ entry, parent }: DavResource, membership: boolean): void {
    this.locks.check(entry.realPath, membership, this.ownsLock);
    if (membership) this.locks.check(parent.entry.realPath, false, this.ownsLock);
  }
}
