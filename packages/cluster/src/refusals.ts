import type { Address } from "./address.js";

/** A server that has become a replica, as in a failover, answers so until it is a master again. */
export const READ_ONLY = /\bREADONLY\b/;
const NOT_READY = /^(LOADING|BUSY|MASTERDOWN|NOREPLICAS|UNBLOCKED|ERR max number)/;
const IN_A_CLUSTER = /^(CLUSTERDOWN|CROSSSLOT|MOVED|ERR SELECT is not allowed in cluster)/;
const CLIENT_REFUSED = /^ERR_SSL_.*ALERT_.*(CERTIFICATE|UNKNOWN_CA|HANDSHAKE_FAILURE)/;
const SERVER_UNTRUSTED = /SELF_SIGNED|UNABLE_TO_(VERIFY|GET_ISSUER)|^CERT_|CERT_ALTNAME/;

export const CLUSTER = "is a node of a Redis Cluster, which girsanov cannot use. Give the URL of a single server.";

/** Why trying again would not help, going on from "The server". `gist` is the error as it may be shown. */
export function refusalOf(error: unknown, gist: string, { password, tls }: Address): string | undefined {
  const { name, message, code = "" } = error as NodeJS.ErrnoException;
  if (/^(WRONGPASS|NOAUTH|ERR invalid password)/.test(message)) {
    const fault = password ? "refused the user or the password" : "needs a password";
    return `${fault}. Give them as redis://user:password@host, or as redis://:password@host.`;
  }
  if (CLIENT_REFUSED.test(code)) {
    const fault = tls?.cert ? "refused the client's certificate" : "needs a client's certificate";
    return `${fault} (${gist}). Give one that it trusts, as rediss://host?cert=client.crt&key=client.key.`;
  }
  if (SERVER_UNTRUSTED.test(code))
    return `has a certificate that is not trusted (${gist}). Use the host's name in it, and name its authority, as rediss://host?ca=ca.crt.`;
  if (IN_A_CLUSTER.test(message)) return CLUSTER;
  if (name === "ReplyError" && !NOT_READY.test(message) && !READ_ONLY.test(message))
    return `refused a command (${gist}). Check the URL and the server's settings.`;
  return undefined;
}
