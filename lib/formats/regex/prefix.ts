/** How every match of an expression starts. RegExp finds such places much faster than our matcher could try them all. */

import { formatByteSet } from "./byte_set.ts";
import type { Node } from "./regex_tree.ts";

interface Prefix {
  readonly source: string;
  /** Whether it covers all of its node, so that what follows the node can be added. */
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
      // To go on after it would let choices multiply.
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

/** It has no repeats, so at each place it takes no more steps than it has parts. Nothing if it would be empty. */
export function prefixFinder(root: Node): RegExp | undefined {
  const { source } = prefixOf(root);
  return source === "" ? undefined : new RegExp(source, "g");
}
