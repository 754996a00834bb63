/** Hotlink protection: `url-pattern` paths are refused when the Referer names another site. */

import type { Target } from "../../fs/path_resolver.ts";
import type { HttpRequest } from "../../http/request.ts";
import { withContents } from "../../routing/hidden_names.ts";
import { hostNameOf } from "../../routing/host_name.ts";
import { pathPattern, textPattern } from "../../routing/pattern.ts";
import type { RequestFilterSettings } from "./settings.ts";

interface RefererFilter {
  covers(target: Target): boolean;
  admits(request: HttpRequest): boolean;
}

const REFERER_HOST = /^[a-z][a-z\d+.-]*:\/\/(?:[^/?#\\]*@)?(?:\[([^\]]*)\]|([^/?#\\:]*))/;

export function refererFilter(
  { urlPattern, localPattern, checkReferer }: RequestFilterSettings,
): RefererFilter | undefined {
  if (urlPattern === "") return undefined;
  const isGuarded = pathPattern(withContents(urlPattern));
  const isLocal = textPattern(localPattern.toLowerCase());
  return {
    covers: ({ url, path }) => isGuarded(url) || isGuarded(path),
    admits(request) {
      const [, address, name] = REFERER_HOST.exec(request.header("referer")?.toLowerCase() ?? "") ?? [];
      const host = address ?? name?.replace(/\.$/, "");
      return host ? host === hostNameOf(request) || isLocal(host) : !checkReferer;
    },
  };
}
