/** A request's target, location and access rules. Computing a route sends nothing and runs nothing. */

import type { MaybeAsync } from "../base/maybe_async.ts";
import type { Target } from "../fs/path_resolver.ts";
import { isDavMethod, isReadMethod } from "../http/methods.ts";
import { HttpRequest } from "../http/request.ts";
import type { ByteString } from "../platform/byte_string.ts";
import type { Site } from "../routing/hosts.ts";
import { decodePath, hasEncodedSlash } from "../routing/url_path.ts";
import { Access } from "./access.ts";
import type { CompiledLocation } from "./compiled_location.ts";
import type { ContentHandler } from "./content_handler.ts";
import { locateFor, locationsOf, type Name } from "./names.ts";
import { scriptOf } from "./script_choice.ts";

const ENCODED_SLASH = { kind: "hidden", reason: "an encoded slash in the path" } as const;

export class Route implements Name {
  readonly url: ByteString;
  readonly target: Target;
  readonly location: CompiledLocation;
  readonly access: Access;

  /** `beforeRewrite` is the route of the URL that was rewritten into this one. */
  constructor(readonly request: HttpRequest, readonly site: Site<CompiledLocation>, readonly beforeRewrite?: Route) {
    const { locations } = site.host;
    this.url = decodePath(request.path);
    const { locate, authoring } = locations.at(this.url);
    // WebDAV skips the index, clean-URL and single-page-app fallbacks.
    const isAuthoring = authoring && isDavMethod(request.method);
    const found = isAuthoring ? site.resolve(this.url) : locate(site.resolve, this.url, request);
    const isLinkedDirectory = !isAuthoring && found.kind === "directory" && found.via.length > 0;
    this.target = isLinkedDirectory ? locateFor(site, this.url, found, request) : found;
    this.access = new Access(this, beforeRewrite?.access);
    const refusal = hasEncodedSlash(request.path) ? ENCODED_SLASH : this.access.refusedTarget;
    if (refusal) this.target = { ...this.target, kind: refusal.kind, reason: refusal.reason };
    this.location = locations.serving(this.url, this.target, beforeRewrite?.url);
  }

  /** Whether WebDAV handles the request. A handler for the method, or a script with path info, takes precedence. */
  get isAuthoring(): boolean {
    const { request: { method }, location } = this;
    return location.authoring !== undefined && isDavMethod(method) && !location.scripts.methods.includes(method) &&
      !(this.target.pathInfo !== "" && this.script());
  }

  /** Whether it is a GET or a HEAD for a file or a directory itself. */
  reads(kind: "file" | "directory"): boolean {
    return this.target.kind === kind && this.target.pathInfo === "" && isReadMethod(this.request.method);
  }

  /** Whether the target is a file, reached without a symbolic link or alias, and every feature allows the fast path. */
  get allowsFastPath(): boolean {
    const { target, location, access } = this;
    return this.reads("file") && target.via.length === 0 && target.url === target.pathInRoot &&
      target.entry.root === this.site.top.root && access.names.length === 1 && !access.needsTls &&
      location.allowsFastPath(this) &&
      locationsOf(this).every((other) => other === location || other.allowsFastPath(this));
  }

  /** The handler that runs the target as a script for this request, if any. */
  scriptHandler(): ContentHandler | undefined {
    if (this.isAuthoring) return undefined;
    return this.target.pathInfo === "" || this.location.settings.pathInfo ? this.script() : undefined;
  }

  authorise(): MaybeAsync<void> {
    return this.access.authorise(this.request);
  }

  script(): ContentHandler | undefined {
    return scriptOf(this, this.request.method);
  }
}
