/** Tests the SOAP server against a third-party client, and the client against a third-party server. */

import fs from "node:fs";
import http from "node:http";
import { assertEquals, assertRejects } from "@std/assert";
import { listen } from "soap";
import { connect, Fault, t } from "../../../lib/services.ts";
import { run } from "../../../scripts/tools.ts";
import { testWith } from "../../harness/needs.ts";
import { startSample } from "./sample.ts";

testWith(["/usr/bin/python3", "/usr/lib/python3/dist-packages/zeep"], "zeep calls a service by its WSDL", async () => {
  await using sample = await startSample({
    headers: { token: t.string },
    before({ headers }) {
      if (headers.token !== "ok") throw new Fault("who?");
    },
  });
  assertEquals(JSON.parse(await run(["/usr/bin/python3", "tests/features/soap/zeep_client.py", sample.wsdl])), {
    add: 3,
    changed: {},
    split: ["a", "b"],
    nothing: null,
    refuse: ["soap:Client.Unlucky", "no <luck> & no\ufffdjoy"],
    denied: ["soap:Client", "who?"],
  });
});

Deno.test("the client calls a server made with the package soap", async () => {
  const seen = [];
  const port = {
    Order(input, _callback, headers) {
      seen.push(input, headers.Login);
      const line = [{ attributes: { id: "7" }, name: "a & b", price: { attributes: { unit: "EUR" }, $value: "1.50" } }];
      return { number: "9007199254740993", placed: "2030-01-31T12:00:00Z", paid: true, line, extra: "new" };
    },
    Cancel() {
      const Fault = { faultcode: "soap:Client.Late", faultstring: "too late", detail: { days: 3 }, statusCode: 500 };
      throw Object.assign(new Error(), { Fault });
    },
  };
  const server = http.createServer();
  await new Promise((resolve) => server.listen(0, "127.0.0.1", resolve));
  try {
    const address = `http://127.0.0.1:${server.address().port}/shop`;
    const wsdl = fs.readFileSync(new URL("shop.wsdl", import.meta.url), "utf8").replace('"/shop"', `"${address}"`);
    await new Promise((resolve, reject) =>
      listen(server, "/shop", { Shop: { ShopPort: port } }, wsdl, (error) => error ? reject(error) : resolve())
    );
    for (const source of [`${address}?wsdl`, wsdl]) {
      const client = await connect(source);
      assertEquals(client.operations, ["Order", "Cancel"]);
      const line = [{ "@id": 1, name: "<é>" }, { "@id": 2, name: "b", part: [{ "@id": 3, name: "c" }] }];
      assertEquals(await client.call("Order", { line, speed: "fast" }, { headers: { Login: { user: "ann" } } }), {
        number: 9007199254740993n,
        placed: new Date("2030-01-31T12:00:00Z"),
        paid: true,
        line: [{ "@id": 7, name: "a & b", price: { "#text": "1.50", "@unit": "EUR" }, part: [] }],
        extra: "new",
      });
      const [input, login] = seen.splice(0);
      assertEquals([input.speed, login.user], ["fast", "ann"]);
      assertEquals(input.line.map(({ attributes, name }) => attributes.id + name), ["1<é>", "2b"]);
      const fault = await assertRejects(() => client.call("Cancel", { number: 1 }), Fault, "too late");
      assertEquals([fault.code, fault.detail], ["Client.Late", { days: "3" }]);
    }
  } finally {
    server.closeAllConnections();
    await new Promise((resolve) => server.close(resolve));
  }
});
