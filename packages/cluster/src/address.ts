import { isIP } from "node:net";
import { InputError } from "@girsanov/model/formula";

export interface Address {
  /** The URL without its user and password: the only form that is ever shown. */
  readonly label: string;
  readonly host: string;
  readonly port: number;
  readonly db: number;
  readonly username?: string;
  readonly password?: string;
  readonly tls?: { readonly servername?: string };
}

const DEFAULT_PORT = 6379;

/** Quotes no part of the URL, since in a malformed one any part may be the password. */
function refuse(fault: string): never {
  const cure =
    "write it as redis://[user:password@]host[:port][/database], and percent-encode any of / ? # % in a password";
  throw new InputError(`the queue's URL ${fault}`, cure, { key: "queue" });
}

function unescaped(part: string): string | undefined {
  try {
    return decodeURIComponent(part) || undefined;
  } catch {
    return refuse("has a stray %");
  }
}

export function parseAddress(text: string): Address {
  if (typeof text !== "string" || !/^(redis|valkey)s?:\/\//i.test(text))
    refuse("does not start with redis://, rediss://, valkey:// or valkeys://");
  if (!URL.canParse(text)) refuse("is malformed");
  const url = new URL(text);
  if (!url.hostname) refuse("names no host");
  if (url.port === "0") refuse("has the port 0");
  if (url.search || url.hash || !/^(\/\d{0,9})?$/.test(url.pathname))
    refuse("has more than a database's number after the host");
  const host = url.hostname.replace(/^\[(.*)\]$/, "$1");
  const [port, db] = [Number(url.port || DEFAULT_PORT), Number(url.pathname.slice(1))];
  return {
    label: `${url.protocol}//${url.hostname}:${port}${db ? `/${db}` : ""}`,
    host,
    port,
    db,
    username: unescaped(url.username),
    password: unescaped(url.password),
    tls: /^(redis|valkey)s:$/.test(url.protocol) ? { servername: isIP(host) ? undefined : host } : undefined,
  };
}

/** An error's gist, fit to show. The client's errors hold the failed command, and a server may echo its arguments. */
export function gistOf(error: unknown, { password }: Address): string {
  const { code, message } = error as NodeJS.ErrnoException;
  const [gist] = (code ?? message).split(/,? with args|\n/);
  return (password ? gist.replaceAll(password, "***") : gist).replace(/\.\s*$/, "");
}
