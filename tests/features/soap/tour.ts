/** A program that takes every type and limit through a server and a client. runtimes_test.ts runs it. */

import { deepStrictEqual, rejects, strictEqual } from "node:assert";
import { Buffer } from "node:buffer";
import { serve } from "../../../lib/mod.ts";
import { connect, service } from "../../../lib/services.ts";
import { OPERATIONS } from "./sample.ts";

const handlers = {
  ...service({ name: "sample", operations: OPERATIONS, maxBodySize: 2000 }),
  "/slow": () => new Response(new ReadableStream({ start: (stream) => stream.enqueue(Uint8Array.of(32)) })),
};
await using server = await serve({ hostname: "127.0.0.1", port: 0, logLevel: "none", graceTime: 1, handlers });
const base = `${server.url}service/sample`;
const wsdl = await (await fetch(`${base}/wsdl`)).text();
const client = await connect(Buffer.from(`\ufeff${wsdl}`, "utf16le").swap16());
const value = {
  text: "<é😀>\r\n",
  flag: true,
  count: -1,
  big: 2n ** 63n - 1n,
  price: "1.50",
  day: "2024-02-29",
  moment: new Date(125),
  data: Uint8Array.of(0, 255),
  colour: "red",
  points: [{ x: 1e300, y: 0.1 }],
};
deepStrictEqual(await client.call("echo", { value }), { result: value });
await rejects(client.call("echo", { value: { ...value, day: "2023-02-29" } }), /must be a date/);
await rejects(client.call("refuse"), { code: "Client.Unlucky" });
await rejects(client.call("split", { text: "a".repeat(3000) }), /longer than 2000 bytes/);
await rejects(connect(`${base}/wsdl`, { maxBodySize: 1000 }), /longer than/);
await rejects(connect(`${server.url}slow`, { timeout: 50 }), /in time/);
strictEqual((await (await fetch(`${base}/openapi.json`)).json()).openapi, "3.1.0");
strictEqual((await (await fetch(base)).text()).includes("<h1>sample</h1>"), true);
console.log("done");
