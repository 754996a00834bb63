import type { ByteString } from "../../platform/byte_string.ts";
import type { Source } from "../../platform/child.ts";
import type { Lease } from "../../upstream/load_balancer.ts";
import type { MeasuredBody } from "../../gateway/spool.ts";

/** Sends an SCGI request: a netstring of variables that starts with the length, then the body. The output ends at the close. */
export function askScgi(
  lease: Lease,
  variables: ReadonlyMap<string, ByteString>,
  body: MeasuredBody | undefined,
): Source {
  const { link } = lease;
  const others = [...variables].filter(([name]) => name !== "CONTENT_LENGTH" && name !== "SCGI");
  const text = [["CONTENT_LENGTH", body?.length ?? 0], ["SCGI", 1], ...others].flat().join("\0");
  link.start(`${text.length + 1}:${text}\0,`);
  if (body) lease.upload(body).finally(() => body.close());
  return {
    async read(): Promise<Uint8Array | undefined> {
      if (!link.answered) await link.need();
      return await link.read();
    },
    close: () => lease.end(false),
  };
}
