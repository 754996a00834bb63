/** Tells browsers from simple flooding tools: the client must follow a redirect and send a cookie back. */

import type { Reply } from "../../http/reply.ts";
import type { HttpRequest } from "../../http/request.ts";
import { perProcess } from "../../pipeline/resources.ts";
import { builtin } from "../../platform/runtime.ts";
import { isSameSecret } from "../auth/credentials.ts";

const HOUR_MS = 3_600_000;

export class CookieChallenge {
  /** Each server behind a load balancer has its own secret, so it needs its own cookie name. Workers share both. */
  constructor(
    readonly name: string = `tavi-${Math.random().toString(36).slice(2, 8)}`,
    private generatedSecret?: string,
  ) {}

  get secret(): string {
    return this.generatedSecret ??= crypto.randomUUID();
  }

  private token(client: string, hoursAgo: number): string {
    return builtin("node:crypto").createHmac("sha256", this.secret)
      .update(`${client} ${Math.floor(Date.now() / HOUR_MS) - hoursAgo}`).digest("base64url").slice(0, 22);
  }

  /** Whether the request has this client's cookie. Removes it, so that scripts and the response cache never see it. */
  consumeCookie(request: HttpRequest, client: string): boolean {
    const header = request.header("cookie");
    if (!header?.includes(`${this.name}=`)) return false;
    const cookies = header.split(/; */);
    const isOurs = (cookie: string): boolean => cookie.startsWith(`${this.name}=`);
    const others = cookies.filter((cookie) => !isOurs(cookie)).join("; ");
    const fields = new Map(request.fields).set("cookie", others);
    if (others === "") fields.delete("cookie");
    request.fields = fields;
    const given = cookies.find(isOurs)?.slice(this.name.length + 1) ?? "";
    return [0, 1].some((hoursAgo) => isSameSecret(given, this.token(client, hoursAgo)));
  }

  /** 307 keeps the method and the body. */
  redirect({ target }: HttpRequest, client: string): Reply {
    return {
      status: 307,
      headers: [
        ["Location", target.replace(/^[/\\]*/, "/")],
        ["Set-Cookie", `${this.name}=${this.token(client, 0)}; Path=/; Max-Age=3600; HttpOnly; SameSite=Lax`],
        ["Cache-Control", "no-store"],
      ],
    };
  }
}

export const COOKIE_CHALLENGE = perProcess(() => new CookieChallenge());
