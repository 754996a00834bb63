import fs from "node:fs";
import { assertEquals } from "@std/assert";
import { startSite } from "./site.ts";

/** Starts a site that loopback clients may write to, unless `writers` overrides that. */
export async function startShare({ args = [], writers = ["--write-access", "allow from 127.0.0.1"], ...options } = {}) {
  const site = await startSite({ ...options, args: ["-u", String(Deno.uid()), ...writers, ...args] });
  return Object.assign(site, {
    read: (name) => fs.readFileSync(site.path(name), "utf8"),
    /** Lists every name below the document root, including hidden ones. */
    names: () => fs.readdirSync(site.root, { recursive: true }).sort(),
    /** Asserts the status of each request in a table, whose keys are `METHOD PATH [DESTINATION]`. */
    async answers(statuses, headers = {}) {
      const found = {};
      for (const line of Object.keys(statuses)) {
        const [method, path, destination] = line.split(" ");
        const all = {
          ...method === "PROPFIND" && { Depth: "1" },
          ...destination && { Destination: destination },
          ...headers,
        };
        found[line] = (await site.request(method, path, all, method === "PUT" ? "new" : undefined)).status;
      }
      assertEquals(found, statuses);
    },
  });
}
