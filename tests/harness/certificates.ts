import { execFileSync } from "node:child_process";
import fs from "node:fs";
import { temporaryDirectory } from "./files.ts";

/** Creates a PEM key and certificate for a name. The certificate is self-signed unless `issuer` is given. */
export function certificate(name, issuer, { authority = !issuer, days = 2 } = {}) {
  using directory = temporaryDirectory(issuer ? { "ca.pem": issuer.cert, "ca.key": issuer.key } : {});
  const request =
    `req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -keyout key -out cert -days ${days} -subj /O=Test/CN=${name}`;
  const extensions = ["-addext", `basicConstraints=critical,CA:${authority}`, "-addext", `subjectAltName=DNS:${name}`];
  execFileSync("openssl", [
    ...request.split(" "),
    ...extensions,
    ...issuer ? ["-CA", "ca.pem", "-CAkey", "ca.key"] : [],
  ], { cwd: directory.path, stdio: "ignore" });
  const [cert, key] = ["cert", "key"].map((file) => fs.readFileSync(`${directory.path}/${file}`, "utf8"));
  return { cert, key };
}
