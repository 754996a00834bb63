/** Completions for bash, zsh and fish. */

import { type Flag, flagsByTopic } from "../lib/cli/help.ts";
import { IMPORTERS } from "../lib/compat/importers.ts";

const NOTICE = '# Made by "deno task reference" from the table of settings.\n';

/** What a shell can offer for an operand, by the operand's label. */
const KINDS = {
  FILE: "file",
  PATH: "file",
  PROGRAM: "file",
  DIR: "directory",
  WEBDIR: "directory",
  USER: "user",
} as const;
type Kind = typeof KINDS[keyof typeof KINDS];

function kindOf(label: string): Kind | undefined {
  return KINDS[label as keyof typeof KINDS];
}

/** Those of the help, and `--no-NAME` for each setting that can be off. */
function allFlags(): Flag[] {
  const listed = flagsByTopic().flatMap(([, flags]) => flags)
    .map((flag) => flag.name === "import" ? { ...flag, choices: Object.keys(IMPORTERS) } : flag);
  const negations = listed.filter(({ setting }) => setting?.type.off !== undefined)
    .map(({ name }) => ({ name: `no-${name}`, operands: [], help: `Switch ${name} off` }));
  return [...listed, ...negations.filter(({ name }) => !listed.some((flag) => flag.name === name))];
}

function spellingsOf({ name, short }: Flag): string[] {
  return [`--${name}`, ...short ? [`-${short}`] : []];
}

export function bashCompletion(): string {
  const flags = allFlags();
  const offerFor = ({ choices, operands }: Flag): string => {
    const kind = kindOf(operands[0]);
    return choices ? `-W "${choices.join(" ")}"` : kind ? `-A ${kind}` : '-W ""';
  };
  const cases = [...Map.groupBy(flags.filter(({ operands }) => operands.length > 0), offerFor)].map(([offer, flags]) =>
    `    ${flags.flatMap(spellingsOf).join(" | \\\n    ")})\n      offer=(${offer}) ;;\n`
  );
  return `${NOTICE}
_tavi() {
  local word=\${COMP_WORDS[COMP_CWORD]} flag=\${COMP_WORDS[COMP_CWORD - 1]} offer line
  # Bash splits --flag=value into three words.
  if [[ $word == = ]]; then word=; elif [[ $flag == = ]]; then flag=\${COMP_WORDS[COMP_CWORD - 2]}; fi
  case $flag in
${cases.join("")}    *)
      offer=(-A directory)
      [[ $COMP_CWORD -gt 2 && \${COMP_WORDS[COMP_CWORD - 2]} == --import ]] && offer=(-A file)
      [[ $word == -* ]] && offer=(-W "
${flags.map(({ name }) => `        --${name}\n`).join("")}      ") ;;
  esac
  COMPREPLY=()
  while IFS= read -r line; do COMPREPLY+=("$line"); done < <(compgen "\${offer[@]}" -- "$word")
}

complete -o filenames -F _tavi tavi
`;
}

export function zshCompletion(): string {
  const actions = { file: "_files", directory: "_files -/", user: "_users" };
  const escaped = (text: string): string => text.replace(/[\\[\]:]/g, "\\$&");
  const specs = allFlags().flatMap((flag) => {
    const values = flag.operands.map((label, index) => {
      const kind = kindOf(label);
      const action = index === 0 && flag.choices ? `(${flag.choices.join(" ")})` : kind ? actions[kind] : " ";
      return `:${escaped(label)}:${action}`;
    }).join("");
    const joint = (spelling: string): string => !values ? "" : spelling.startsWith("--") ? "=" : "+";
    return spellingsOf(flag).map((spelling) => `*${spelling}${joint(spelling)}[${escaped(flag.help)}]${values}`);
  });
  const words = [...specs, "1:directory:_files -/", "2:hostname:_hosts"];
  return `#compdef tavi\n${NOTICE}\n_arguments -s${
    words.map((word) => ` \\\n  '${word.replaceAll("'", "'\\''")}'`).join("")
  }\n`;
}

export function fishCompletion(): string {
  const actions = {
    file: "-r -F",
    directory: "-x -a '(__fish_complete_directories)'",
    user: "-x -a '(__fish_complete_users)'",
  };
  const lines = allFlags().map(({ name, short, operands, choices, help }) => {
    const kind = kindOf(operands[0]);
    const value = choices ? `-x -a '${choices.join(" ")}'` : kind ? actions[kind] : operands.length > 0 && "-x";
    const words = [short && `-s ${short}`, `-l ${name}`, value, `-d '${help.replace(/[\\']/g, "\\$&")}'`];
    return `complete -c tavi ${words.filter(Boolean).join(" ")}\n`;
  });
  return `${NOTICE}
complete -c tavi -f -a '(__fish_complete_directories)'
complete -c tavi -n '__fish_seen_argument -l import' -F
${lines.join("")}`;
}
