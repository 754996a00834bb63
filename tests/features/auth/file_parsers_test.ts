import { Buffer } from "node:buffer";
import { assert, assertEquals, assertInstanceOf } from "@std/assert";
import { decidingRule, parseAddressRule } from "../../../lib/ip/addresses.ts";
import { parseHash } from "../../../lib/formats/hashes/password_hash.ts";
import { parseGroups, PasswordFile } from "../../../lib/features/auth/password_file.ts";
import { ConfigError } from "../../../lib/config/config_errors.ts";
import { decodeText, meaningfulLines } from "../../../lib/config/text_file.ts";
import { passwordLine } from "../../harness/passwords.ts";
import { fuzzTest } from "../../harness/random.ts";

const PIECES = [...':$#/., "\t\r\n\0\xff\xfe019a', "__proto__", "all"];

/** Passes mutated files to `check`. Some must parse and some must throw, and each error must name a line. */
function damage(random, sample, check) {
  const rounds = 3000;
  let refused = 0;
  for (let n = 0; n < rounds; n++) {
    try {
      check(decodeText(Buffer.from(random.mutate(sample, PIECES), "latin1")));
    } catch (error) {
      assertInstanceOf(error, ConfigError, error.stack);
      assert(/^file:\d+: /.test(error.message), error.message);
      refused++;
    }
  }
  assert(refused > 0 && refused < rounds, `${refused} were refused`);
}

fuzzTest("a mutated password file gives only users that it names, or an error with a line", 15, (random) => {
  const sample = `${passwordLine("ann", "x")}bob:$2y$05$${"a".repeat(53)}\ncy:$apr1$salt$${"b".repeat(22)}\n` +
    `di:$5$rounds=1000$salt$${"c".repeat(43)}\ned:abcdefghijklm\nflo:realm:${"0".repeat(32)}\n`;
  damage(random, sample, (text) => {
    const { basic, digest } = new PasswordFile(text, "file");
    for (const user of [...basic.keys(), ...digest.keys()]) {
      assert(/^[^:\n]+$/.test(user) && Buffer.from(text).includes(`${user}:`, "latin1"), JSON.stringify(text));
    }
    for (const { hash } of basic.values()) assert(hash.length >= 13 || !parseHash(hash), hash);
  });
});

fuzzTest("a mutated group file gives only members that it names, or an error with a line", 16, (random) => {
  damage(random, 'staff: ann bob\n# note\nguests: "cy d", ed\n', (text) => {
    for (const users of parseGroups(text, "file").values()) {
      for (const user of users) assert(Buffer.from(text).includes(user, "latin1"), JSON.stringify(text));
    }
  });
});

fuzzTest("a mutated .htaccess gives a rule for each line, or an error with a line", 17, (random) => {
  damage(
    random,
    "deny from 10.0.0.7\nallow from 10.0.0.0/8 192.168.0.0/255.255.0.0\nallow from 2001:db8::/32\n",
    (text) => {
      const rules = meaningfulLines(text, "file").map(parseAddressRule);
      for (const rule of rules) assertEquals(rule.allows, /^allow/i.test(rule.text), rule.text);
      const stranger = decidingRule(rules, "fe80::1");
      assert(!stranger || /all|\/0+\b/.test(stranger.text), JSON.stringify(text));
    },
  );
});
