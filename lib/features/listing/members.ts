/** One client's view of a site's tree, for whatever goes through more than one name: WebDAV and archives. */

import type { Settings } from "../../config/core_settings.ts";
import { HttpError, Undecided } from "../../http/http_errors.ts";
import { andThen, type MaybeAsync, orElse } from "../../base/maybe_async.ts";
import type { HttpRequest } from "../../http/request.ts";
import type { ByteString } from "../../platform/byte_string.ts";
import { nextTurn } from "../../platform/clock.ts";
import { pacer } from "../../base/pacer.ts";
import { withLastSlash } from "../../base/slashes.ts";
import type { Target } from "../../fs/path_resolver.ts";
import type { Entry } from "../../fs/entry.ts";
import { compareText, sortInTurns } from "../../base/sorting.ts";

export interface Visitor {
  readonly request: HttpRequest;
  readonly reader: ReadRules;
  readonly writer: WriteRules;
  resolve(url: ByteString): Target;
  member(directory: Target, name: ByteString): Target;
  settingsOf(target: Target): Settings;
}

export interface ReadRules {
  /** Throws unless a GET would give the client the file's own bytes, or the client may know of the directory. */
  checkRead(target: Target): MaybeAsync<void>;
  mayRead(target: Target): MaybeAsync<boolean>;
  /** For a caller that cannot wait. A password that has yet to be checked counts as a wrong one. */
  mayReadNow(target: Target): boolean;
  /**
   * Whether a listing shows a name: if a GET of it would get a page. A directory is also shown if it only asks for a
   * password or for TLS, since a visitor has to get there to give one.
   */
  isListed(target: Target): MaybeAsync<boolean>;
  /** Why nobody may list a directory; nothing if it can be listed. */
  listingObjection(directory: Target): string | undefined;
  /** Whether a GET of a directory gets something else than a listing: an index file, or what a rewrite rule gives. */
  isCovered(directory: Target): boolean;
  /** The index file that lies in a directory, under the directory's own URL. */
  indexOf(directory: Target): Target | undefined;
}

export interface WriteRules {
  /** Rejects unless the client is one who may write under this name. The rules for reading apply too. */
  authorise(target: Target): Promise<void>;
  /** Rejects unless the client may make, change or remove a thing of a kind under this name. */
  checkName(target: Target, kind: "file" | "directory"): Promise<void>;
  /** An interpreter reads settings and code from beside a script, as PHP does php.ini, and Python any module. */
  checkNotBesideScript(directory: Target, member: Target): Promise<void>;
}

/** Whether an error is a refusal by the rules, and no failure. */
export function isRefusal(error: unknown): error is HttpError {
  return error instanceof HttpError && (error.status === 401 || error.status === 403) && !(error instanceof Undecided);
}

/** Turns a check into a question. */
export function passes(check: () => MaybeAsync<void>): MaybeAsync<boolean> {
  return orElse(() => andThen(check(), () => true), (error) => {
    if (isRefusal(error)) return false;
    throw error;
  });
}

/** A directory's target with the slash that its members' names are put after. */
export function asDirectory(target: Target): Target {
  return {
    ...target,
    url: withLastSlash(target.url),
    path: withLastSlash(target.path),
    home: withLastSlash(target.home),
  };
}

/** The names in a directory. Other clients get a turn between batches. */
export async function namesIn(directory: Entry, most: number): Promise<ByteString[]> {
  const file = directory.open();
  try {
    const names: ByteString[] = [];
    for (const batch of file.names()) {
      if (names.push(...batch) > most) throw treeTooLarge();
      if (batch.length > 100) await nextTurn();
    }
    return await sortInTurns(names, compareText);
  } finally {
    file.close();
  }
}

export function treeTooLarge(): HttpError {
  return new HttpError(403, "more names than max-tree-size");
}

/** An index file covers its directory, but not for those who may write there. */
export async function seesAllOf({ reader, writer }: Visitor, directory: Target): Promise<boolean> {
  return !reader.isCovered(directory) || await passes(() => writer.authorise(directory));
}

/** Rejects with 401 if a password would show more of a covered directory. A sync client takes a part for the whole. */
export async function askWriterToLogIn({ reader, writer }: Visitor, directory: Target): Promise<void> {
  if (!reader.isCovered(directory)) return;
  await writer.authorise(directory).catch((error) => {
    if (!isRefusal(error) || error.status === 401) throw error;
  });
}

/** The members of a directory that the client may read. */
export async function* visibleMembers(visitor: Visitor, directory: Target): AsyncGenerator<Target> {
  const { reader } = visitor;
  if (!await seesAllOf(visitor, directory)) {
    const index = reader.indexOf(directory);
    if (index && await reader.mayRead(index)) yield index;
    return;
  }
  if (reader.listingObjection(directory)) return;
  const pause = pacer();
  for (const name of await namesIn(directory.entry, visitor.settingsOf(directory).maxTreeSize)) {
    await pause();
    const member = visitor.member(directory, name);
    const target = member.kind === "directory" ? asDirectory(member) : member;
    if (await reader.mayRead(target)) yield target;
  }
}
