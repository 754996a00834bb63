import { Buffer } from "node:buffer";
import { assert, assertEquals, assertMatch, assertRejects, assertStringIncludes, assertThrows } from "@std/assert";
import { textIn } from "../../../lib/formats/xml/xml_query.ts";
import { elementsIn, parseXml } from "../../../lib/formats/xml/xml_reader.ts";
import { connect, Fault, operation, service, t } from "../../../lib/services.ts";
import { eventually } from "../../harness/waiting.ts";
import { envelope, OPERATIONS, Point, startSample } from "./sample.ts";

const ADD = "<add><a>1</a><b>2</b></add>";

function faultOf({ text }) {
  const [fault] = elementsIn(elementsIn(parseXml(text))[0]);
  return elementsIn(fault).slice(0, 2).map(textIn).join(" ");
}

Deno.test("an operation answers in SOAP and in JSON", async () => {
  await using sample = await startSample();
  const { status, headers, text } = await sample.soap(
    "<add>\n <b> +2 </b><!-- any order --><a><![CDATA[1]]></a></add>",
  );
  assertEquals([status, headers.get("content-type")], [200, "text/xml; charset=utf-8"]);
  assertStringIncludes(text, '<addResponse xmlns="urn:service:sample"><result>3</result></addResponse>');
  assertEquals(await sample.json("add", { a: 1, b: 2 }), { status: 200, result: 3 });
  assertEquals(await sample.json("nothing", undefined), { status: 200 });
});

Deno.test("wrong arguments get a fault that names them", async () => {
  await using sample = await startSample();
  for (
    const [body, message] of [
      ["<add><a>1</a></add>", "add.b is missing"],
      ["<add><a>1</a><a>1</a><b>2</b></add>", "add.a is given twice"],
      ["<add><a>1</a><b>2147483648</b></add>", "add.b must be a whole number"],
      ["<add><a>1</a><b/></add>", "add.b must be a whole number"],
      ["<add><a>1</a><b>2</b><c/></add>", 'add has no field "c"'],
      ['<add><a xmlns="">1</a><b>2</b></add>', "add.a must be in the namespace urn:service:sample"],
      ['<add xmlns="urn:other"/>', "add must be in the namespace"],
      ["<split><text><b/></text></split>", "split.text must be a string"],
      ["<constructor/>", "there is no operation constructor"],
      [ADD + ADD, "the Body must hold one element"],
      ["<a>".repeat(5000), "the request is not acceptable XML: elements are nested"],
    ]
  ) {
    const answer = await sample.soap(body);
    assertEquals(answer.status, 500);
    assertStringIncludes(faultOf(answer), `soap:Client ${message}`);
  }
  for (
    const input of [{ a: 1 }, { a: 1, b: "2" }, { a: 1, b: 2.5 }, { a: 1, b: null }, { a: 1, b: 2, c: 3 }, [], null]
  ) {
    const { status, fault } = await sample.json("add", input);
    assertEquals([status, fault.code], [400, "Client"], JSON.stringify(input));
  }
  assertEquals((await sample.post("/json/add", "application/json", "[".repeat(100_000))).status, 400);
  assertEquals((await sample.json("__proto__", {})).status, 404);
});

Deno.test("an envelope must be SOAP 1.1, with no DTD and no unknown mustUnderstand header", async () => {
  await using sample = await startSample();
  const fault = async (text) => faultOf(await sample.post("/op", "text/xml", text));
  assertMatch(await fault(envelope(ADD).replace("schemas.xmlsoap.org/soap", "x")), /^soap:VersionMismatch/);
  assertMatch(await fault(`<!DOCTYPE a [<!ENTITY b "1">]>${envelope(ADD)}`), /DTD is not accepted/);
  assertMatch(await fault(envelope(ADD).replace("<s:Body>", "<s:Body/><s:Body>")), /one Body/);
  assertMatch(await fault(envelope(ADD, '<x s:mustUnderstand="1"/>')), /^soap:MustUnderstand/);
  assertEquals((await sample.soap(ADD, '<x/><y s:mustUnderstand="1" s:actor="urn:another"/>')).status, 200);
});

Deno.test("an envelope is decoded in its declared encoding, which is never guessed", async () => {
  await using sample = await startSample();
  const text = envelope("<split><text>é\r\n</text></split>");
  for (
    const [type, bytes] of [
      ["text/xml", Buffer.from(`\ufeff${text}`)],
      ["text/xml; charset=utf-8", Buffer.from(`\ufeff${text}`, "utf16le")],
      ["text/xml", Buffer.from(text, "utf16le").swap16()],
      ["text/xml", Buffer.from(`<?xml version="1.0" encoding="utf-16"?>${text}`)],
      ["text/xml", Buffer.from(`<?xml version="1.0" encoding="ISO-8859-1"?>${text}`, "latin1")],
      ['TEXT/XML; Charset="iso-8859-1"', Buffer.from(text, "latin1")],
    ]
  ) assertStringIncludes((await sample.post("/op", type, bytes)).text, "<result>é&#10;</result>");
  assertMatch(faultOf(await sample.post("/op", "text/xml", Buffer.from(text, "latin1"))), /cannot be read as utf-8/);
});

Deno.test("a fault is sent to the caller, and any other error is only logged", async () => {
  await using upstream = await startSample();
  const client = await connect(upstream.wsdl);
  const relay = operation({ run: () => client.call("refuse") });
  const wrong = operation({ output: t.int, run: () => "swordfish" });
  await using sample = await startSample({ operations: { ...OPERATIONS, relay, wrong } });
  assertEquals(faultOf(await sample.soap("<refuse/>")), "soap:Client.Unlucky no <luck> & no\ufffdjoy");
  assertEquals((await sample.json("refuse", {})).fault, { code: "Client.Unlucky", message: "no <luck> & no\0joy" });
  const message = "the service failed; the server's log says why";
  for (const [name, logged] of [["crash", "swordfish"], ["relay", "no <luck>"], ["wrong", "must be a whole number"]]) {
    assertEquals(faultOf(await sample.soap(`<${name}/>`)), `soap:Server ${message}`);
    assertEquals(await sample.json(name, {}), { status: 500, fault: { code: "Server", message } });
    await eventually(() => new RegExp(`sample.${name} failed.*${logged}`).test(sample.log()), sample.log);
  }
});

Deno.test("a result's undeclared properties are not sent", async () => {
  const where = operation({ output: Point, run: () => ({ x: 1, y: 2, secret: "swordfish" }) });
  await using sample = await startSample({ operations: { where } });
  assertEquals((await sample.json("where", {})).result, { x: 1, y: 2 });
  assertStringIncludes((await sample.soap("<where/>")).text, "<result><x>1</x><y>2</y></result>");
});

Deno.test("hooks surround a call, and check its headers in both formats", async () => {
  const seen = [];
  await using sample = await startSample({
    headers: { token: t.string, at: t.optional(Point) },
    operations: { ping: operation({ output: t.int, run: () => seen.push("run") }) },
    async before({ operation, headers, request, context }) {
      await Promise.resolve();
      seen.push([operation, headers, request.method, context.address]);
      if (headers.token === "wrong") throw new Fault("who?", "Client.Denied");
    },
    after({ headers }, outcome) {
      seen.push(outcome.ok ? outcome.result : outcome.error.code);
      if (headers.token === "late") throw new Fault("too late", "Server");
    },
  });
  const expected = [["ping", { token: "ok", at: { x: 1, y: 2 } }, "POST", "127.0.0.1"], "run", 2];
  await sample.soap("<ping/>", '<token s:mustUnderstand="1">ok</token><at><x>1</x><y>2</y></at>');
  assertEquals(seen.splice(0), expected);
  await sample.json("ping", {}, { token: "ok", at: '{"x":1,"y":2}' });
  assertEquals(seen.splice(0), expected);
  await sample.json("ping", {}, { token: "gr\xc3\xbc\xc3\x9f" });
  assertEquals(seen.splice(0)[0][1], { token: "grüß" });
  const client = await connect(sample.wsdl);
  await assertRejects(() => client.call("ping", {}, { headers: { token: "wrong" } }), Fault, "who?");
  assertEquals(seen.splice(0).slice(1), ["Client.Denied"]);
  await assertRejects(() => client.call("ping"), Fault, "headers.token is missing");
  assertEquals((await sample.json("ping", {})).fault.message, "headers.token is missing");
  assertEquals(seen, []);
  assertEquals((await sample.json("ping", {}, { token: "late" })).fault.message, "too late");
});

Deno.test("an HTML form or a link cannot call an operation", async () => {
  let calls = 0;
  await using sample = await startSample({ operations: { ping: operation({ run: () => void calls++ }) } });
  const types = ["text/plain", "text/plain; a=text/xml,application/json", "application/x-www-form-urlencoded"];
  for (const [path, body] of [["/op", envelope("<ping/>")], ["/json/ping", "{}"]]) {
    for (const type of [...types, "multipart/form-data"]) {
      assertEquals((await sample.post(path, type, body)).status, 415);
    }
    assertEquals((await sample.send(path, { method: "POST", body: Buffer.from(body) })).status, 415);
    assertEquals((await sample.send(path)).status, 405);
  }
  assertEquals(calls, 0);
});

Deno.test("a long request is refused without waiting for its end", async () => {
  await using sample = await startSample({ maxBodySize: 500 });
  for (
    const framing of [
      "Content-Length: 100000000\r\n\r\n",
      `Transfer-Encoding: chunked\r\n\r\n1f5\r\n${" ".repeat(501)}`,
    ]
  ) {
    using socket = await Deno.connect({ hostname: "127.0.0.1", port: Number(new URL(sample.url).port) });
    await socket.write(
      Buffer.from(`POST /service/sample/op HTTP/1.1\r\nHost: a\r\nContent-Type: text/xml\r\n${framing}`),
    );
    const start = Buffer.alloc(12);
    await socket.read(start);
    assertEquals(start.toString(), "HTTP/1.1 413");
  }
  assertEquals((await sample.post("/json/nothing", "application/json", "{}".padEnd(500))).status, 200);
});

Deno.test("the page, the WSDL and the OpenAPI description escape text", async () => {
  await using sample = await startSample({ description: '"a" <i> & b', headers: { token: t.optional(t.string) } });
  const page = await sample.send("");
  assertMatch(page.headers.get("content-security-policy"), /default-src 'none'/);
  assert(!/<(script|i|b|green)>/.test(page.text));
  for (
    const part of ["&lt;script&gt;it", 'array of <a href="#record-Point">', 'href="/service/sample/wsdl"', "token"]
  ) {
    assertStringIncludes(page.text, part);
  }
  const wsdl = parseXml((await sample.send("/wsdl")).text);
  assertEquals(textIn(elementsIn(elementsIn(wsdl).at(-1))[0]), '"a" <i> & b');

  const api = JSON.parse((await sample.send("/openapi.json")).text);
  assertEquals([api.openapi, api.info.description, api.servers], ["3.1.0", '"a" <i> & b', [{
    url: "/service/sample",
  }]]);
  assertEquals(Object.keys(api.paths), Object.keys(OPERATIONS).map((name) => `/json/${name}`));
  const { parameters, requestBody } = api.paths["/json/add"].post;
  assertEquals(parameters, [{ name: "token", in: "header", required: false, schema: { type: "string" } }]);
  assertEquals(requestBody.content["application/json"].schema.required, ["a", "b"]);
  assertEquals(api.components.schemas.Everything.properties.points.items, { $ref: "#/components/schemas/Point" });
  assertEquals(api.components.schemas.Point.properties.x, { type: "number", format: "double" });

  assertEquals((await sample.send("/other")).status, 404);
  assertEquals((await sample.post("/wsdl", "text/xml", "")).status, 405);
  assertEquals((await sample.send("?wsdl")).text, (await sample.send("/wsdl")).text);
});

Deno.test("the property names of Object.prototype are ordinary names", async () => {
  const Odd = t.record("__proto__", { ["__proto__"]: Point, constructor: t.optional(t.int) });
  const same = operation({ input: { odd: Odd }, output: Odd, run: ({ odd }) => odd });
  await using sample = await startSample({ operations: { ["__proto__"]: same } });
  const text = '{"__proto__":{"x":1,"y":2}}';
  const input = { odd: JSON.parse(text) };
  assertEquals(JSON.stringify((await sample.json("__proto__", input)).result), text);
  assertEquals(JSON.stringify((await (await connect(sample.wsdl)).call("__proto__", input)).result), text);
  assertEquals({}.x, undefined);
});

Deno.test("a mistake in a declaration throws at once", () => {
  const { add } = OPERATIONS;
  const declare = (more) => () => service({ name: "a", operations: { add }, ...more });
  for (
    const [mistake, message] of [
      [declare({ name: "a|/**" }), "cannot be a name"],
      [declare({ befor() {} }), 'no option "befor"'],
      [declare({ operations: {} }), "no operations"],
      [declare({ operations: { add() {} } }), "made with operation()"],
      [declare({ operations: { add, addResponse: add } }), "would be named addResponse"],
      [declare({ headers: { a: t.record("R", {}), b: t.record("R", {}) } }), "two records"],
      [declare({ headers: { a: t.array(t.int) } }), "is an array"],
      [declare({ maxBodySize: NaN }), "maxBodySize must be"],
      [declare({ namespace: "" }), "is not a URI"],
      [() => operation({ input: { a: "int" }, run() {} }), "a needs a type"],
      [() => t.array(t.array(t.int)), "put that in a t.record"],
      [() => t.enum(), "one or more"],
      [() => new Fault("", "<x>"), "Client or Server"],
    ]
  ) assertThrows(mistake, TypeError, message);
});
