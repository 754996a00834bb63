/** The manual page, in mdoc. */

import { defaultOf, type Flag, flagsByTopic } from "../lib/cli/help.ts";

const HEAD = String.raw`.\" Made by "deno task reference" from the table of settings.
.Dd $Mdocdate$
.Dt TAVI 1
.Os
.Sh NAME
.Nm tavi
.Nd a small web server
.Sh SYNOPSIS
.Nm
.Op Ar options
.Op Ar webdir Op Ar hostname
.Sh DESCRIPTION
.Nm
serves
.Ar webdir ,
or the current directory, on port 8080.
It listens on
.Ar hostname ,
or on every address.
Started as root, it becomes another user once its ports are bound.
.Pp
Each setting is a flag, and without its dashes a key in the configuration file.
Flags win over the file.
.Fl -no- Ns Ar name
switches a setting off or empties it, and a repeated flag makes a list.
A
.Ar SIZE
is written as 4096, 64k or 16M, and a
.Ar TIME
as 30, 500ms, 10m, 2h or 7d.
`;

const TAIL = `.Sh SIGNALS
.Bl -tag -width Ds
.It Dv SIGHUP
Reopen the logs and reload the settings.
.It Dv SIGUSR1
Toggle debug messages.
.It Dv SIGUSR2
Log statistics.
.It Dv SIGINT , SIGTERM
Let transfers finish, and stop.
A second signal stops at once.
.El
.Sh FILES
.Bl -tag -width Ds
.It Pa tavi.conf , mongoose.conf , shttpd.conf
The first of these beside the executable is the configuration file, unless
.Fl f
names another.
.It Pa /etc/tavi.conf
Read if there is none of those.
.It Pa .htpasswd , .htaccess
The users and the addresses that may enter a served directory.
.El
.Sh EXIT STATUS
0 after a clean stop, 1 for a failure to run,
and 2 for a mistake in usage or configuration.
.Sh EXAMPLES
Serve a directory on a free port, for this machine alone:
.Pp
.Dl tavi -p 0 ~/Public 127.0.0.1
.Pp
Protect the current directory with a password:
.Pp
.Dl tavi --htpasswd .htpasswd ann
.Pp
Ask what the server would do with a URL, and why:
.Pp
.Dl tavi -f site.conf --explain /private/
`;

/** Lines of text that are short, and that roff takes for no request. */
function paragraph(text: string): string {
  const lines = text.replaceAll("\\", "\\e").match(/\S.{0,74}(?=\s|$)|\S+/g)!;
  return lines.map((line) => `${line.replace(/^(?=[.'])/, "\\&")}\n`).join("");
}

function item({ name, short, operands, help, setting }: Flag): string {
  const names = [...short ? [short] : [], `-${name}`, ...setting?.default === true ? [`-no-${name}`] : []];
  const values = operands.length > 0 ? ` Ar ${operands.join(" ")}${setting?.type.isList ? " ..." : ""}` : "";
  const value = setting && defaultOf(setting);
  return `.It ${names.map((name) => `Fl ${name}`).join(" , ")}${values}\n${paragraph(`${help}.`)}` +
    (value ? paragraph(`Default: ${value}`) : "");
}

export function manualPage(): string {
  const topics = flagsByTopic().map(([topic, flags]) =>
    `.Ss ${topic}\n.Bl -tag -width Ds\n${flags.map(item).join("")}.El\n`
  );
  return HEAD + topics.join("") + TAIL;
}
