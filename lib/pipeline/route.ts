/** Where a request leads, and under which rules. Working that out sends nothing and runs nothing. */

import type { Throttle, Throttles } from "../features/throttle/throttles.ts";
import { isDavMethod } from "../features/webdav/dav_methods.ts";
import type { Choice } from "./content_handler.ts";
import type { MaybeAsync } from "../base/maybe_async.ts";
import { HttpRequest } from "../http/request.ts";
import type { ByteString } from "../platform/byte_string.ts";
import type { Target } from "../fs/path_resolver.ts";
import type { Site } from "../routing/hosts.ts";
import { decodePath, hasEncodedSlash } from "../routing/url_path.ts";
import { Access } from "./access.ts";
import { type CompiledLocation, isAnsweredElsewhere } from "./compiled_location.ts";
import { type Name, rulesOf } from "./names.ts";
import { scriptOf } from "./script_choice.ts";

const ENCODED_SLASH = { kind: "hidden", reason: "an encoded slash in the path" } as const;

export class Route implements Name {
  readonly url: ByteString;
  readonly target: Target;
  readonly location: CompiledLocation;
  readonly access: Access;

  /** `asked` is the route of the URL that was rewritten into this one. */
  constructor(readonly request: HttpRequest, readonly site: Site<CompiledLocation>, readonly asked?: Route) {
    const { locations } = site.host;
    this.url = decodePath(request.path);
    const { locate, writers } = locations.at(this.url);
    // WebDAV is about the name itself, not about what stands in for it.
    const isForDav = writers && isDavMethod(request.method);
    this.target = isForDav ? site.resolve(this.url) : locate(site.resolve, this.url, request);
    this.access = new Access(this, asked?.access);
    const refusal = hasEncodedSlash(request.path) ? ENCODED_SLASH : this.access.refusal;
    if (refusal) this.target = { ...this.target, kind: refusal.kind, reason: refusal.reason };
    this.location = locations.serving(this.url, this.target, asked?.url);
  }

  /** WebDAV leaves a request to a backend, to a method's handler, and to a script that is given path info. */
  get isForDav(): boolean {
    const { request, location: features } = this;
    if (!features.writers || !isDavMethod(request.method)) return false;
    return !features.applications?.(request, this.url) && !features.scripts.methods.includes(request.method) &&
      !(this.target.pathInfo !== "" && this.script());
  }

  /** Whether it leads, without any link or alias, to a file that everyone gets as it is. */
  get isOpenFile(): boolean {
    const { target, location: features, request, url } = this;
    return target.kind === "file" && target.pathInfo === "" && target.via.length === 0 && target.url === target.home &&
      target.entry.root === this.site.top.root && features.isImpartial && this.access.names.length === 1 &&
      rulesOf(this).every((rules) => rules.isImpartial && rules.guard.admitsAll(target)) &&
      !isAnsweredElsewhere(features, request, url) && !this.script();
  }

  /** What makes the reply, unless that is a plain file or a listing. */
  maker(): Choice | undefined {
    const { location: features, request, url, target } = this;
    return features.applications?.(request, url) ??
      (target.pathInfo === "" || features.settings.pathInfo ? this.script() : undefined);
  }

  authorise(): MaybeAsync<void> {
    return this.access.authorise(this.request);
  }

  script(): Choice | undefined {
    return scriptOf(this, this.request.method);
  }

  throttles(all: Throttles): readonly Throttle[] {
    const { url, target, site } = this;
    if (url === target.path && url === target.home && site.prefix === "" && !this.asked) {
      return all.matchingFile(target);
    }
    return all.matching([url, this.asked?.url ?? url, target.url, target.path, target.home, site.prefix + target.path]);
  }
}
