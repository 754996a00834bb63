import { Buffer } from "node:buffer";
import http2 from "node:http2";

/** Returns false for a request that only HTTP/1 can express, or that the HTTP/2 client library would reject. */
export function fitsHttp2(method, path, headers = {}) {
  const { Host = "localhost", ...others } = headers;
  return method !== "CONNECT" && /^\/[!-~]*$/.test(path) && /^[\w.:[\]-]+$/.test(Host) &&
    Object.entries(others).every(([name, value]) =>
      !/^(content-length|transfer-encoding|connection|expect)$/i.test(name) && /^[!-~]([ -~]*[!-~])?$/.test(value)
    );
}

export class Http2Client {
  constructor(port, host = "127.0.0.1", options = {}) {
    this.session = http2.connect(`https://${host.includes(":") ? `[${host}]` : host}:${port}`, {
      rejectUnauthorized: false,
      ...options,
    });
    this.session.on("error", () => {});
    this.closed = new Promise((resolve) => this.session.on("close", resolve));
  }

  open(method, path, { Host = "localhost", ...headers } = {}, endStream = true) {
    return this.session.request({ ":method": method, ":path": path, ":authority": Host, ...headers }, { endStream }).on(
      "error",
      () => {},
    );
  }

  request(method, path, headers, body) {
    const stream = this.open(method, path, headers, body === undefined);
    if (body !== undefined) stream.end(body);
    return replyOn(stream);
  }

  [Symbol.dispose]() {
    this.session.destroy();
  }
}

/** Rejects if the stream is reset. */
export function replyOn(stream) {
  return new Promise((resolve, reject) => {
    const chunks = [];
    let head;
    stream.on("response", (fields) => head = fields).on("data", (chunk) => chunks.push(chunk)).on("error", reject);
    stream.on("close", () => {
      if (!head || stream.rstCode) return reject(new Error(`the stream was reset with ${stream.rstCode}`));
      const fields = Object.entries(head).filter(([name]) => !name.startsWith(":"));
      const headers = new Headers(fields.flatMap(([name, values]) => [values].flat().map((value) => [name, value])));
      const bytes = Buffer.concat(chunks);
      resolve({ status: head[":status"], headers, bytes, text: bytes.toString() });
    });
  });
}
