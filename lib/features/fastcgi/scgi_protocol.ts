import type { ByteString } from "../../platform/byte_string.ts";
import type { Source } from "../../platform/child.ts";
import type { Lease } from "../../upstream/load_balancer.ts";
import type { SizedBody } from "../../gateway/spool.ts";

/** Sends a netstring of variables, CONTENT_LENGTH first, then the body. The output ends when the connection closes. */
export function sendScgi(
  lease: Lease,
  variables: ReadonlyMap<string, ByteString>,
  body: SizedBody | undefined,
): Source {
  const upstream = lease.connection;
  const others = [...variables].filter(([name]) => name !== "CONTENT_LENGTH" && name !== "SCGI");
  const text = [["CONTENT_LENGTH", body?.length ?? 0], ["SCGI", 1], ...others].flat().join("\0");
  upstream.start(`${text.length + 1}:${text}\0,`);
  if (body) lease.upload(body).finally(() => body.close());
  return {
    async read(): Promise<Uint8Array | undefined> {
      if (!upstream.answered) await upstream.need();
      return await upstream.read();
    },
    close: () => lease.end(false),
  };
}
