import { checkSameSite } from "../access/admission.ts";
import type { Visitor } from "../content/visitor.ts";
import { HttpError } from "../http/errors.ts";
import type { Features } from "./features.ts";
import type { Route } from "./route.ts";
import type { Target } from "../site/door.ts";

/** The site as a route's client sees it: each target under the rules of its own place. */
export function visitorOf({ request, site }: Route): Visitor {
  const { locations, door } = site.host;
  const rulesOf = (target: Target): readonly Features[] => locations.guarding(target.url, target);
  /** A wrong password is tried once for each directory and set of rules, not once for each name. */
  const refusals = new Map<Features, { directory: string; error: unknown }>();

  async function checkRead(rules: Features, target: Target): Promise<void> {
    const directory = target.kind === "file" && target.via.length === 0 && !rules.settings.urlPattern
      ? target.entry.parent!.realPath
      : undefined;
    const known = refusals.get(rules);
    if (directory !== undefined && known?.directory === directory) throw known.error;
    try {
      await rules.guard.check(request, target, site);
    } catch (error) {
      if (directory !== undefined) refusals.set(rules, { directory, error });
      throw error;
    }
  }

  return {
    request,
    resolve: site.resolve,
    member: (directory, name) => site.member(directory, name),
    settingsOf: (target) => locations.serving(target.url, target).settings,
    isReserved: (realPath) => door.rules.isReserved(realPath),
    wouldRun: (target) => rulesOf(target).some(({ scripts }) => scripts.covers(target, site.prefix)),
    indexOf(directory) {
      const found = locations.at(directory.url).locate(site.resolve, directory.url, request);
      return found.kind === "directory" ? undefined : found;
    },
    async authorise(target, purpose) {
      if (purpose === "write") checkSameSite(request);
      for (const rules of rulesOf(target)) {
        if (rules.settings.requireTls && !request.peer.tls) throw new HttpError(403, "require-tls holds there");
        if (rules.applications?.(request, target.url)) throw new HttpError(403, "a backend answers there");
        await checkRead(rules, target);
        if (purpose === "read") continue;
        if (!rules.writers?.hasRules) {
          throw new HttpError(403, "writing needs write-password-file, write-access or --writable");
        }
        await rules.writers.check(request);
      }
    },
  };
}
