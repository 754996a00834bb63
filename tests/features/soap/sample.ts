/** A service that uses every feature, with helpers to call it over a socket. */

import fs from "node:fs";
import { join } from "node:path";
import { serve } from "../../../lib/mod.ts";
import { Fault, operation, service, t } from "../../../lib/services.ts";

export const Point = t.record("Point", { x: t.double, y: t.double });

export const Everything = t.record("Everything", {
  text: t.string.describe("Any <b>text</b>."),
  flag: t.boolean,
  count: t.int,
  big: t.long,
  price: t.decimal,
  day: t.date,
  moment: t.dateTime,
  data: t.bytes,
  colour: t.enum("red", "<green>"),
  points: t.array(Point),
  note: t.optional(t.string),
});

export const OPERATIONS = {
  add: operation({ input: { a: t.int, b: t.int }, output: t.int, run: ({ a, b }) => a + b }),
  echo: operation({
    description: "Gives <script>it</script> back.\0",
    input: { value: Everything },
    output: Everything,
    run: ({ value }) => value,
  }),
  split: operation({ input: { text: t.string }, output: t.array(t.string), run: ({ text }) => text.split(",") }),
  refuse: operation({ run: () => Promise.reject(new Fault("no <luck> & no\0joy", "Client.Unlucky")) }),
  crash: operation({ run: () => Promise.reject(new Error("the password is swordfish")) }),
  nothing: operation({ run() {} }),
};

export function envelope(body, header = "") {
  return `<s:Envelope xmlns:s="http://schemas.xmlsoap.org/soap/envelope/" xmlns="urn:service:sample">
${header && `<s:Header>${header}</s:Header>`}<s:Body>${body}</s:Body></s:Envelope>`;
}

export async function startHandlers(handlers) {
  const home = Deno.makeTempDirSync();
  const [directory, errorLog, accessLog] = ["www", "error.log", "access.log"].map((name) => join(home, name));
  fs.mkdirSync(directory);
  const server = await serve({ directory, hostname: "127.0.0.1", port: 0, handlers, errorLog, accessLog });
  return {
    url: server.url,
    log: () => fs.readFileSync(errorLog, "utf8"),
    async [Symbol.asyncDispose]() {
      await server[Symbol.asyncDispose]();
      fs.rmSync(home, { recursive: true });
    },
  };
}

export async function startSample(declaration = {}) {
  const server = await startHandlers(service({ name: "sample", operations: OPERATIONS, ...declaration }));
  const base = `${server.url}service/sample`;
  const send = async (path, init) => {
    const response = await fetch(base + path, init);
    return { status: response.status, headers: response.headers, text: await response.text() };
  };
  const post = (path, type, body, headers = {}) =>
    send(path, { method: "POST", body, headers: { "Content-Type": type, ...headers } });
  return {
    ...server,
    wsdl: `${base}/wsdl`,
    send,
    post,
    soap: (body, header) => post("/op", "text/xml", envelope(body, header)),
    async json(name, input, headers) {
      const { status, text } = await post(`/json/${name}`, "application/json", JSON.stringify(input), headers);
      return { status, ...JSON.parse(text) };
    },
  };
}
