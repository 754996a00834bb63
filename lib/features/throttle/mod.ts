/** Bandwidth limits by URL pattern, as in thttpd's throttle file. */

import { LocalConcurrencyLimiter } from "../../base/concurrency_limiter.ts";
import type { Config } from "../../config/layer.ts";
import { setting, topic, type ValuesOf } from "../../config/table.ts";
import { list, path, text } from "../../config/values.ts";
import type { Feature } from "../../pipeline/feature.ts";
import { perConfig, perProcess } from "../../pipeline/resources.ts";
import type { Route } from "../../pipeline/route.ts";
import { sharedLimiterStore } from "./shared_limiters.ts";
import { parseThrottle, parseThrottles } from "./throttle_file.ts";
import { BandwidthLimiter, type LimiterStore, type Throttle, throttled, Throttles } from "./throttles.ts";

const THROTTLE_SETTINGS = topic("Access", "process", {
  throttle: setting(list(text("'PATTERN RATE'")), [], "Limit bandwidth by URL, like a line of a throttle-file"),
  throttleFile: setting(path("FILE"), "", "Read bandwidth limits from this file", { short: "t", isPrivateFile: true }),
});

const LIMITER_STORE = perProcess((): LimiterStore => ({
  transfers: new LocalConcurrencyLimiter(),
  limiterFor: ({ maximum }) => new BandwidthLimiter(maximum),
}));

/** The throttles in effect. A rule that survives a reload keeps its state. */
const IN_EFFECT = perProcess((): { throttles?: Throttles } => ({}));

/** Undefined if there are no rules. */
export const THROTTLES = perConfig(
  ({ settings, origins }: Config<ValuesOf<typeof THROTTLE_SETTINGS>>, { readText, process }) => {
    const { throttle, throttleFile } = settings;
    const rules = [
      ...throttle.map((text) => parseThrottle({ text, origin: origins.throttle! })),
      ...throttleFile ? parseThrottles(readText(throttleFile, origins.throttleFile), throttleFile) : [],
    ];
    return rules.length > 0
      ? new Throttles(rules, process.use(LIMITER_STORE), process.use(IN_EFFECT).throttles)
      : undefined;
  },
);

/** The name of the gauge for a throttle's current rate. */
export function rateGauge(index: number): string {
  return `throttle ${index}`;
}

function matching(all: Throttles, { url, target, site, beforeRewrite }: Route): readonly Throttle[] {
  if (url === target.path && url === target.pathInRoot && site.prefix === "" && !beforeRewrite) {
    return all.matchingFile(target);
  }
  return all.matching([
    url,
    beforeRewrite?.url ?? url,
    target.url,
    target.path,
    target.pathInRoot,
    site.prefix + target.path,
  ]);
}

export const throttle: Feature<typeof THROTTLE_SETTINGS> = {
  settings: THROTTLE_SETTINGS,
  share(sharing) {
    const store = sharedLimiterStore(sharing);
    sharing.provide(LIMITER_STORE, () => store);
  },
  load(_config, context) {
    const throttles = context.use(THROTTLES);
    return {
      commit: () => context.process.use(IN_EFFECT).throttles = throttles,
      gauges: () => Object.fromEntries(throttles?.all.map(({ rate }, index) => [rateGauge(index), rate]) ?? []),
    };
  },
  compileHost(_config, context) {
    const all = context.use(THROTTLES);
    return all && {
      allowsFastPath: (route) => matching(all, route).length === 0,
      around(route, respond) {
        const limits = route.request.method === "HEAD" ? [] : matching(all, route);
        return limits.length > 0 ? throttled(limits, respond) : respond();
      },
      explain: (route) => matching(all, route).map(({ rule }) => ["throttle", `${rule.text} (${rule.origin})`]),
    };
  },
};
