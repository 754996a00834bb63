// targets: deno executable node emulated

import { X509Certificate } from "node:crypto";
import { assert, assertEquals, assertMatch, assertStringIncludes } from "@std/assert";
import { certificate } from "../harness/certificates.ts";
import { pattern, script, temporaryDirectory } from "../harness/files.ts";
import { notOn, testWith } from "../harness/needs.ts";
import { startSite } from "../harness/site.ts";
import { execute, tavi } from "../harness/tavi.ts";

const BOTH = "server plain {}\nserver secure { tls = true }\n";
const pem = ({ cert, key }) => key + cert;
const handshake = (site, ...options) =>
  execute(["openssl", "s_client", "-connect", `127.0.0.1:${site.securePort}`, ...options], { input: "" });
const shown = async (site, ...options) =>
  /-----BEGIN CERT[^]*?END CERTIFICATE-----\n/.exec((await handshake(site, ...options)).stdout)?.[0];

/** Connects with the name in SNI and in Host, unless an option sends another Host. */
async function curl(site, name, path, ...options) {
  const url = `https://${name}:${site.securePort}${path}`;
  return (await execute(["curl", "-sk", "--resolve", `${name}:${site.securePort}:127.0.0.1`, ...options, url], {
    cwd: site.path(".."),
  })).stdout;
}

testWith(
  ["openssl", "curl"],
  "--tls alone generates a self-signed certificate for localhost, and prints its fingerprint",
  async () => {
    const big = pattern(3e6);
    await using site = await startSite({ files: { a: "alpha", big }, args: ["--tls"] });
    const cert = await shown(site);
    assertStringIncludes(site.process.stdout, new X509Certificate(cert).fingerprint256);
    await site.write({ "../cert.pem": cert });
    for (const version of ["--http1.0", "--http1.1", "--http2"]) {
      const { stdout } = await execute([
        "curl",
        "-s",
        version,
        "--cacert",
        site.path("../cert.pem"),
        `https://127.0.0.1:${site.securePort}/a`,
      ]);
      assertEquals(stdout, "alpha");
      await curl(site, "localhost", "/big", version, "-o", "copy");
      assert(big.equals(Deno.readFileSync(site.path("../copy"))));
    }
  },
);

testWith(
  ["openssl", "curl"],
  "each host has its certificate by SNI, with its chain, and a renewed one is picked up",
  async () => {
    const root = certificate("root");
    const middle = certificate("middle", root, { authority: true });
    const [main, a, renewed] = [certificate("main"), certificate("a.org", middle), certificate("a.org")];
    await using site = await startSite({
      files: {
        "a": "alpha",
        "main.pem": main.cert,
        "main.key": main.key,
        "../a.pem": (pem(a) + middle.cert).replaceAll("\n", "\r\n"),
        "../root.pem": root.cert,
      },
      config: 'ssl { certfile = www/main.pem  keyfile = www/main.key }\nhost "a.org" { ssl { certfile = a.pem } }',
    });
    assertEquals([
      await shown(site),
      await shown(site, "-servername", "A.org"),
      await shown(site, "-servername", "b.org"),
    ], [main.cert, a.cert, main.cert]);
    assertEquals(await curl(site, "a.org", "/a", "--no-insecure", "--cacert", "root.pem"), "alpha");
    assertMatch(await curl(site, "main", "/main.key"), /Not Found/);

    await site.write({ "../a.pem": pem(renewed), "main.pem": renewed.cert });
    assertEquals([await shown(site, "-servername", "a.org"), await shown(site)], [renewed.cert, main.cert]);
    await site.logs(/the old certificate stays in use: the key in .* does not match/);
    await site.write({ "main.key": renewed.key });
    // Without SNI, Bun has begun the handshake by the time it reports the connection.
    await shown(site);
    assertEquals(await shown(site), renewed.cert);
  },
);

testWith(["openssl"], "an invalid certificate or key is reported at startup", async () => {
  const [a, b] = [certificate("a"), certificate("b")];
  using directory = temporaryDirectory({ "a.pem": a.cert, "b.key": b.key, "text": "hello" });
  for (
    const [args, message] of [
      [["--certfile", "a.pem", "--keyfile", "b.key"], /the key in .*b.key does not match the certificate in .*a.pem/],
      [["--certfile", "a.pem"], /a.pem contains no private key/],
      [["--certfile", "text"], /text contains no certificate/],
      [["--client-ca", "text"], /text contains no certificate/],
      [["--tls-ciphers", "nonsense"], /--tls-ciphers/],
      [["--no-tls", "--require-tls"], /needs a server with tls/],
    ]
  ) {
    const { status, stderr } = await tavi(["--check", "-f", "none", "--tls", ...args], { cwd: directory.path });
    assertEquals(status, 2, String(args));
    assertMatch(stderr, message);
  }
});

testWith(["openssl"], "the TLS version is as configured, and never below TLS 1.2", async () => {
  await using old = await startSite({ config: 'ssl { protocol = "TLSv1.1"  dhfile = x }' });
  assertEquals([await shown(old, "-tls1_1", "-cipher", "ALL:@SECLEVEL=0"), Boolean(await shown(old, "-tls1_2"))], [
    undefined,
    true,
  ]);
  await old.logs(/versions below TLSv1.2[^]*"dhfile" has no effect/);
  await using strict = await startSite({ config: 'ssl { protocol = "TLSv1.3" }' });
  assertEquals([
    await shown(strict, "-tls1_2"),
    await shown(strict, "-tls1_2", "-servername", "a"),
    Boolean(await shown(strict)),
  ], [undefined, undefined, true]);
});

testWith([notOn("deno"), "openssl"], "the ciphers are as configured", async () => {
  await using chosen = await startSite({
    config: 'ssl { ciphers = "TLS_AES_256_GCM_SHA384:ECDHE-ECDSA-CHACHA20-POLY1305:!MD5" }',
  });
  assertMatch(
    (await handshake(chosen, "-tls1_2", "-servername", "a")).stdout,
    /Cipher is ECDHE-ECDSA-CHACHA20-POLY1305/,
  );
});

/** Generates an RSA certificate in a directory, and returns the flags that serve it. */
async function rsaFlags(keys) {
  const request = "req -x509 -newkey rsa:2048 -nodes -keyout key -out cert -subj /CN=a".split(" ");
  await execute(["openssl", ...request], { cwd: keys.path });
  return ["--tls", "--certfile", `${keys.path}/cert`, "--keyfile", `${keys.path}/key`];
}

const takes = async (site, cipher, ...more) => Boolean(await shown(site, "-tls1_2", "-cipher", cipher, ...more));

testWith(["openssl"], "by default, TLS 1.2 takes only forward-secret AEAD ciphers", async () => {
  using keys = temporaryDirectory();
  const rsa = await rsaFlags(keys);
  for (const [args, kind] of [[rsa, "RSA"], [["--tls"], "ECDSA"]]) {
    await using site = await startSite({ args });
    for (const sni of [["-noservername"], ["-servername", "a"]]) {
      for (const weak of ["kRSA", "ALL:!AESGCM:!CHACHA20:!AESCCM:!ARIAGCM"]) {
        assert(!await takes(site, weak, ...sni), weak);
      }
      for (const strong of ["AES128-GCM-SHA256", "AES256-GCM-SHA384", "CHACHA20-POLY1305"]) {
        assert(await takes(site, `ECDHE-${kind}-${strong}`, ...sni), strong);
      }
      assert(await shown(site, "-tls1_3", ...sni));
    }
  }
});

testWith([notOn("deno"), "openssl"], "tls-ciphers can allow a cipher without forward secrecy", async () => {
  using keys = temporaryDirectory();
  const rsa = await rsaFlags(keys);
  await using old = await startSite({ args: [...rsa, "--tls-ciphers", "AES128-SHA"] });
  assert(await takes(old, "AES128-SHA"));
});

testWith(
  ["openssl", "curl"],
  "a client certificate must be issued by the CA for the Host header, regardless of SNI",
  async () => {
    const [ours, theirs] = [certificate("ours"), certificate("theirs")];
    const middle = certificate("middle", ours, { authority: true });
    const files = {
      "who.cgi": script('echo X: y; echo; printf %s "$HTTPS $SSL_CLIENT_VERIFY $SSL_CLIENT_S_DN"'),
      "../ours.pem": ours.cert,
      "../theirs.pem": theirs.cert,
      "../ann.pem": pem(certificate("ann", middle)) + middle.cert,
      "../eve.pem": pem(certificate("eve", theirs)),
      "../forged.pem": pem(certificate("ann", certificate("ours"))),
    };
    const config =
      `${BOTH}directory = www\nhost "ours.org" { client-ca = ours.pem }\nhost "theirs.org" { client-ca = theirs.pem  client-cert = optional }`;
    await using site = await startSite({ files, config });
    for (const version of ["--http1.1", "--http2"]) {
      const who = (name, ...options) => curl(site, name, "/who.cgi", version, ...options);
      assertEquals(await who("ours.org", "--cert", "ann.pem"), "on SUCCESS CN=ann,O=Test");
      assertEquals(
        [await who("theirs.org"), await who("theirs.org", "--cert", "ann.pem"), await who("open.org")],
        Array(3).fill("on NONE "),
      );
      for (const name of ["ours.org", "theirs.org", "open.org"]) {
        for (const options of [[], ["--cert", "eve.pem"], ["--cert", "forged.pem"]]) {
          assertMatch(
            await who(name, "-H", "Host: ours.org", ...options),
            /Forbidden/,
          );
        }
      }
    }
    using plain = await site.connect();
    assertEquals((await plain.request("GET", "/who.cgi", { Host: "ours.org" })).status, 403);
  },
);

testWith(["curl"], "require-tls redirects before any password is asked, sets HSTS, and lets ACME through", async () => {
  await using site = await startSite({
    files: { "private/.htpasswd": "", ".well-known/acme-challenge/t": "token" },
    config: `${BOTH}require-tls = true`,
  });
  using plain = await site.connect();
  const { status, headers } = await plain.request("GET", "/private/a%20b?c", { Host: "a.org:80" });
  assertEquals([status, headers.get("location"), headers.has("strict-transport-security")], [
    301,
    `https://a.org:${site.securePort}/private/a%20b?c`,
    false,
  ]);
  assertEquals([
    (await plain.request("POST", "/")).status,
    (await plain.request("GET", "/.well-known/acme-challenge/t")).text,
  ], [308, "token"]);
  assertEquals((await plain.request("GET", "/.well-known/acme-challenge/../../private/")).status, 301);
  assertMatch(await curl(site, "a.org", "/", "-I"), /strict-transport-security: max-age=15552000/i);
});

testWith(["openssl"], "a handshake times out and counts as a connection; garbage closes only its own", async () => {
  await using site = await startSite({
    config: BOTH,
    args: ["--handshake-timeout", "1", "--max-connections-per-address", "1"],
  });
  using silent = await site.connect({ port: site.securePort, localAddress: "127.0.0.2" });
  using garbage = await site.connect({ port: site.securePort });
  await garbage.send("GET / HTTP/1.1\r\nHost: a\r\n\r\n");
  await garbage.rest();
  using second = await site.connect({ localAddress: "127.0.0.2" });
  assertEquals((await second.request("GET", "/")).status, silent.ended ? 200 : 503);
  await silent.rest();
  assert(await shown(site));
});
