import type { Visitor } from "../features/listing/members.ts";
import { Reader } from "./reading.ts";
import type { Route } from "./route.ts";
import { Writer } from "../features/webdav/write_rules.ts";

/** The site as a route's client sees it: each target under the rules of its own place. */
export function visitorOf(route: Route): Visitor {
  const { request, site } = route;
  const reader = new Reader(request, site, route);
  return {
    request,
    reader,
    writer: new Writer(reader),
    resolve: site.resolve,
    member: (directory, name) => site.member(directory, name),
    settingsOf: (target) => site.host.locations.serving(target.url, target).settings,
  };
}
