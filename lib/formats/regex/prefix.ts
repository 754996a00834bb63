/** The prefix that every match starts with. RegExp finds candidate positions much faster than our matcher could. */

import { formatByteSet } from "./byte_set.ts";
import type { Node } from "./regex_tree.ts";

interface Prefix {
  readonly source: string;
  /** Whether the prefix covers its whole node, so that the next node's prefix can be appended. */
  readonly isWhole: boolean;
}

function prefixOf(node: Node): Prefix {
  switch (node.kind) {
    case "byte":
      return { source: formatByteSet(node.set), isWhole: true };
    case "assertion":
      return { source: node.which, isWhole: true };
    case "lookaround":
      return { source: "", isWhole: true };
    case "backreference":
      return { source: "", isWhole: false };
    case "group":
      return prefixOf(node.body);
    case "repeat":
      return { source: node.min > 0 ? prefixOf(node.body).source : "", isWhole: false };
    case "alternation":
      // Extending the prefix past an alternation would multiply the choices.
      return { source: `(?:${node.options.map((option) => prefixOf(option).source).join("|")})`, isWhole: false };
    case "sequence": {
      let source = "";
      for (const item of node.items) {
        const prefix = prefixOf(item);
        source += prefix.source;
        if (!prefix.isWhole) return { source, isWhole: false };
      }
      return { source, isWhole: true };
    }
  }
}

/** The prefix has no quantifiers, so its cost at each position is bounded by its size. Undefined if it is empty. */
export function prefixFinder(root: Node): RegExp | undefined {
  const { source } = prefixOf(root);
  return source === "" ? undefined : new RegExp(source, "g");
}
