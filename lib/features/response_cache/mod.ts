/** A shared cache for the responses of scripts and backends, following RFC 9111. */

import type { Config } from "../../config/layer.ts";
import { setting, topic, type ValuesOf } from "../../config/table.ts";
import { flag, MiB, size } from "../../config/values.ts";
import type { ScriptContext } from "../../gateway/settings.ts";
import type { Feature } from "../../pipeline/feature.ts";
import { perConfig } from "../../pipeline/resources.ts";
import type { Removal } from "./cache_store.ts";
import { ResponseCache } from "./response_cache.ts";

const CACHE_SETTINGS = {
  ...topic("Scripts", "location", {
    replyCache: setting(flag, false, "Cache script and backend responses that have an explicit lifetime"),
  }),
  ...topic("Limits", "process", {
    replyCacheSize: setting(size(0), 8 * MiB, "Memory for reply-cache", { profiles: { small: MiB } }),
  }),
};

/** Clearing the cache replaces `current`. */
const CACHE = perConfig(({ settings }: Config<ValuesOf<typeof CACHE_SETTINGS>>, { process }) => {
  const create = (): ResponseCache =>
    new ResponseCache(
      settings.replyCacheSize,
      (detail) => process.cluster.broadcast({ kind: "stale-responses", detail }),
    );
  return { current: create(), create };
});

export const responseCache: Feature<typeof CACHE_SETTINGS> = {
  settings: CACHE_SETTINGS,
  load: (_config, context) => ({
    onEvent({ kind, detail }) {
      const cache = context.use(CACHE);
      if (kind === "stale-responses") cache.current.removeAll(detail as Removal);
      if (kind === "clear-cache") cache.current = cache.create();
    },
  }),
  compile({ settings }, context) {
    if (!settings.replyCache) return undefined;
    const cache = context.use(CACHE);
    return {
      allowsFastPath: true,
      aroundHandler: (call: ScriptContext, handler, run) =>
        call.errorStatus === undefined ? cache.current.through(call, handler, run) : run(),
    };
  },
};
