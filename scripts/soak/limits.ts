/** Tests each documented limit on a new server. Load just below the limit must pass. Load far above must hit it. */

import { type Finding, report, timed } from "./findings.ts";
import type { Limit } from "./limit.ts";
import { LOAD_LIMITS } from "./load_limits.ts";
import { PAGE } from "./mixed_site.ts";
import { SIZE_LIMITS } from "./size_limits.ts";
import { type Build, TestServer } from "./test_server.ts";
import { TIME_LIMITS } from "./time_limits.ts";
import { requestOnce, requestText } from "./raw_connection.ts";

async function tryLimit(build: Build, limit: Limit): Promise<Finding> {
  const { name, below, above } = limit;
  using backend = await limit.backend?.();
  const files = { "index.html": PAGE, ...limit.files?.() };
  await using server = await TestServer.start(build, files, `${limit.config ?? ""}\n${backend?.config ?? ""}`);
  const near = String(await limit.attempt(server, below[0]));
  let far = "";
  const time = await timed(async () => far = String(await limit.attempt(server, above[0])));
  const { status } = await requestOnce(server.port, requestText("GET", "/"));
  const show = (amount: number, outcome: string): string => `${amount.toLocaleString("en")}: ${outcome}`;
  return {
    cells: [name, show(below[0], near), show(above[0], far), time, server.memory("VmHWM")],
    met: near === String(below[1]) && far === String(above[1]) && status === 200,
  };
}

export async function limits(build: Build, only: RegExp): Promise<boolean> {
  const findings: Finding[] = [];
  for (const limit of [...SIZE_LIMITS, ...LOAD_LIMITS, ...TIME_LIMITS].filter(({ name }) => only.test(name))) {
    const broken = (error: unknown): Finding => ({ cells: [limit.name, String(error), "", "", ""], met: false });
    findings.push(await tryLimit(build, limit).catch(broken));
  }
  return report(["limit", "just below", "far above", "ms above", "peak MB"], findings);
}
