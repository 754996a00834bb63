import type { Config } from "../config/layer.ts";
import type { Target } from "../fs/path_resolver.ts";
import type { HttpRequest } from "../http/request.ts";
import { type ByteString, toByteString } from "../platform/byte_string.ts";
import { lastSegment } from "./url_path.ts";

export type Resolve = (url: ByteString) => Target;
export type Locate = (resolve: Resolve, url: ByteString, request: HttpRequest) => Target;

/** Applies the index, clean-URL and single-page-app fallbacks. `defaultIndexes` follow the default `index` names. */
export function locator(config: Config, defaultIndexes: readonly string[]): Locate {
  const { index, cleanUrls, spa } = config.settings;
  const indexNames = [...index, ...config.origins.index ? [] : defaultIndexes].map(toByteString);

  function indexOf(resolve: Resolve, directory: ByteString): Target | undefined {
    for (const name of indexNames) {
      const target = resolve(directory + name);
      // A forbidden index file must not fall back to a directory listing.
      if (target.kind === "file" || target.kind === "forbidden") return target;
    }
    return undefined;
  }

  function pageOf(resolve: Resolve, url: ByteString): Target | undefined {
    const page = cleanUrls ? resolve(`${url}.html`) : undefined;
    return page?.kind === "file" ? page : undefined;
  }

  /** The rules of the requested directory apply too. */
  function appFor(resolve: Resolve, missing: Target): Target | undefined {
    const app = indexOf(resolve, "/");
    return app && { ...app, via: [...missing.via, missing.entry, ...app.via] };
  }

  return (resolve, url, request) => {
    const target = resolve(url);
    if (target.kind === "directory") {
      if (url.endsWith("/")) return indexOf(resolve, url) ?? target;
      const page = pageOf(resolve, url);
      return page && !indexOf(resolve, `${url}/`) ? page : target;
    }
    if (target.kind !== "missing") return target;
    return pageOf(resolve, url) ?? (spa && isRoute(url, request) ? appFor(resolve, target) : undefined) ?? target;
  };
}

/** A missing script or image stays a 404: answering with the app's page would only hide the mistake. */
function isRoute(url: ByteString, request: HttpRequest): boolean {
  if (url.startsWith("/.well-known/")) return false;
  return !lastSegment(url).includes(".") || (request.header("accept")?.includes("text/html") ?? false);
}
