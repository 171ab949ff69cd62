import { readFileSync } from "node:fs";
import { isIP } from "node:net";
import { createSecureContext } from "node:tls";
import { InputError } from "@girsanov/model/formula";

export interface Address {
  /** The URL without its user and password: the only form that is ever shown. */
  readonly label: string;
  readonly host: string;
  readonly port: number;
  readonly db: number;
  readonly username?: string;
  readonly password?: string;
  readonly tls?: { readonly servername?: string } & Credentials;
}

const FILES = ["ca", "cert", "key"] as const;
/** In PEM: the authority that signed the server's certificate, and the client's own certificate and key. */
type Credentials = Partial<Record<(typeof FILES)[number], Buffer>>;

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

function credentialsOf({ searchParams }: URL): Credentials {
  const credentials: Credentials = {};
  const refuseFiles = (reason: string, cure: string): never => {
    throw new InputError(`the queue's URL ${reason}`, cure, { key: "queue" });
  };
  for (const name of FILES.filter((each) => searchParams.has(each))) {
    try {
      credentials[name] = readFileSync(searchParams.get(name) as string);
    } catch (error) {
      refuseFiles(
        `names a \`${name}\` that cannot be read (${(error as NodeJS.ErrnoException).code})`,
        "check its path",
      );
    }
  }
  if (!credentials.cert !== !credentials.key) refuseFiles("names only one of `cert` and `key`", "give both");
  try {
    createSecureContext(credentials);
  } catch (error) {
    const cure = "give a certificate and its own key, in PEM and with no passphrase";
    refuseFiles(`names a \`cert\` and a \`key\` that cannot be used (${(error as NodeJS.ErrnoException).code})`, cure);
  }
  return credentials;
}

export function parseAddress(text: string): Address {
  if (typeof text !== "string" || !/^(redis|valkey)s?:\/\//i.test(text))
    refuse("does not start with redis://, rediss://, valkey:// or valkeys://");
  if (!URL.canParse(text)) refuse("is malformed");
  const url = new URL(text);
  if (!url.hostname) refuse("names no host");
  if (url.port === "0") refuse("has the port 0");
  if (url.hash || !/^(\/\d{0,9})?$/.test(url.pathname)) refuse("has more than a database's number after the host");
  const isSecure = /^(redis|valkey)s:$/.test(url.protocol);
  if ([...url.searchParams.keys()].some((name) => !isSecure || !FILES.some((file) => file === name)))
    refuse("has a query, which only rediss:// may have, and only for `ca`, `cert` and `key`");
  const host = url.hostname.replace(/^\[(.*)\]$/, "$1");
  const [port, db] = [Number(url.port || DEFAULT_PORT), Number(url.pathname.slice(1))];
  return {
    label: `${url.protocol}//${url.hostname}:${port}${db ? `/${db}` : ""}`,
    host,
    port,
    db,
    username: unescaped(url.username),
    password: unescaped(url.password),
    tls: isSecure ? { servername: isIP(host) ? undefined : host, ...credentialsOf(url) } : undefined,
  };
}

/** An error's gist, fit to show. The client's errors hold the failed command, and a server may echo its arguments. */
export function gistOf(error: unknown, { password }: Address): string {
  const { code, message } = error as NodeJS.ErrnoException;
  const [gist] = (code ?? message).split(/,? with args|\n/);
  return (password ? gist.replaceAll(password, "***") : gist).replace(/\.\s*$/, "");
}
