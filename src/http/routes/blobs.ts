import type { Tokens } from "../../urls/tokens.ts";
import { readGrant } from "../../urls/url-builder.ts";
import { notFound, type Route, unlessRead } from "../exchange.ts";
import type { Reading } from "../reading.ts";

/** `GET blobs/:mode/:token/:filename`. The name in the path is for people, and decides nothing. */
export function blobsRoute(tokens: Tokens, reading: Reading): Route {
  return (request, [mode, token = ""]) => {
    const verified = tokens.verify("blob", token);
    return verified ? (unlessRead(request) ?? reading.serve(request, mode, readGrant(verified))) : notFound();
  };
}
